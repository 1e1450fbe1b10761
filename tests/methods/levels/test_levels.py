"""Limits and messages of the methods that run on levels."""

import jax
import numpy as np
import pytest
from cases import UNIT, close, compilations, linear

import jaxsa

NORMAL = jaxsa.Normal(0, 1)


def test_a_huge_grid_is_refused_with_its_ways_out():
    with pytest.raises(ValueError, match=r'3\^40.*urq takes 3,201 runs, fraction="V" takes 6,561'):
        jaxsa.factorial(sum, 40 * [NORMAL])


def test_too_many_pairs_are_refused_with_a_way_out():
    with pytest.raises(ValueError, match="option=4, which takes 10,001 runs"):
        jaxsa.urq(sum, jaxsa.Normal(np.zeros(5000), 1))


def test_what_a_fraction_cannot_separate_is_nan():
    result = jaxsa.design.factorial(7 * [NORMAL], fraction="III")
    result = result.analyze(result.points.sum(axis=1))
    assert result.n_runs == 27
    close(result.first_order, 1 / 7, 1e-12)
    assert np.isnan([*result.total_order, result.second_order[0, 1], result.kurtosis]).all()
    assert "cannot separate" in str(result)
    with pytest.warns(jaxsa.SensitivityWarning, match="cannot separate x1 × x2"):
        assert np.isnan(result.interaction("x1", "x2"))


def test_a_fraction_warns_of_what_it_leaves_unexplained():
    with pytest.warns(jaxsa.SensitivityWarning, match="unexplained"):
        jaxsa.factorial(lambda x: x[2] + x[0] * x[1], 5 * [NORMAL], fraction="III")


def test_the_printed_result_says_whether_a_check_was_made():
    assert "No check" in str(jaxsa.urq(linear, UNIT))
    checked = jaxsa.urq(linear, UNIT, check=32)
    assert "No check" not in str(checked)
    assert checked.n_runs == 19 + 32
    close(checked.missed, 0, 1e-12)


def test_options_stand_side_by_side():
    table = jaxsa.urq(linear, UNIT).compare()
    assert list(table["total_order"]) == [1, 2, 3, 4, "auto", "pairwise"]
    close(table.loc["x2"], 0.8, 1e-12)


@pytest.mark.parametrize("method", [jaxsa.factorial, jaxsa.urq])
def test_new_parameters_do_not_recompile(method):
    def analyse(slope, high):
        return method(lambda a, b: a + slope * b, {"a": jaxsa.Uniform(0, high), "b": NORMAL})

    analyse(2.0, 1.0)
    with compilations() as found:
        close(analyse(3.0, 6.0).first_order, [0.25, 0.75], 1e-12)
    assert not found


def test_gauss_levels_and_fractions_are_differentiable():
    def share(std, **options):
        inputs = [jaxsa.Normal(0, std), *4 * [NORMAL]]
        return jaxsa.factorial(lambda x: x[0] ** 2 + x[1], inputs, **options).first_order[0]

    for options in ({"levels": {"x1": 4}}, {"fraction": "V"}):
        gradient = jax.jit(jax.grad(lambda std, o=options: share(std, **o)))(1.0)
        close(gradient, 8 / 9, 1e-8)  # Of 2·std⁴ / (2·std⁴ + 1).


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (jaxsa.urq, {"option": 5}, "option must be"),
        (jaxsa.urq, {"check": -1}, "check must be"),
        (jaxsa.factorial, {"fraction": "IV"}, "fraction='IV' is unknown"),
        (jaxsa.factorial, {"fraction": "V", "levels": 5}, "three levels"),
        (jaxsa.factorial, {"levels": {"x9": 4}}, "'x9' is no uncertain input"),
    ],
)
def test_a_bad_option_is_named(method, options, message):
    with pytest.raises(ValueError, match=message):
        method(linear, UNIT, **options)
