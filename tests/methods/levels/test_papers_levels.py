"""`urq` and `factorial` give the figures of Chen et al. 2019 and Awad 2017."""

import functools
import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import CHEN, PAIRS, assert_matches, indices

import jaxsa
from jaxsa import SensitivityWarning, models

WITH_RESULT = [name for name in CHEN if name != "T4-1"]
BATCH = 256


@functools.cache
def compiled(name):
    return jax.jit(jax.vmap(models.chen(name).model))


def urq(name, **options):
    """Through a design, with every batch of one size, so that a case compiles once."""
    design = jaxsa.design.urq(models.chen(name).inputs, **options)
    y = compiled(name)(np.resize(design.points, (BATCH, 3)))
    return design.analyze(np.asarray(y)[: design.n_runs])


@pytest.fixture
def quietly():
    """For figures that are poor enough to be warned of. Other tests check the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SensitivityWarning)
        yield


def largest_error(result, name, orders=(0, 2)):
    errors = np.abs(indices(result) - CHEN[name]["exact"][2:]).reshape(3, 3)
    return errors[list(orders)].max()


def assert_as_printed(value, printed):
    assert f"{value:.{len(printed.partition('.')[2])}f}" == printed


@pytest.mark.parametrize("name", WITH_RESULT)
def test_every_option_comes_from_19_runs(name):
    result = urq(name)
    assert result.n_runs == 19
    assert_matches(result, CHEN[name]["pairwise"], 1e-6)
    for option in (1, 2, 3, 4):
        assert_matches(result.options[option], CHEN[name][str(option)], 1e-6)


@pytest.mark.parametrize("levels", [3, 9])
def test_t4_1_has_no_pairwise_result_either(levels):
    # Every run leaves an input at its mean, where its factor is zero.
    with pytest.warns(SensitivityWarning, match="NaN"):
        result = urq("T4-1", levels=levels)
    assert np.isnan(result.first_order).all()


def test_the_check_finds_that_t4_1_is_not_constant(quietly):
    assert urq("T4-1", check=32).missed == 1


@pytest.mark.parametrize(("name", "option"), [("T2-4", "pairwise"), ("T3-1", 1)])
def test_the_direct_call_gives_the_same(name, option):
    case = models.chen(name)
    assert_matches(jaxsa.urq(case.model, case.inputs, option=option), CHEN[name][str(option)], 1e-6)


@pytest.mark.parametrize("name", WITH_RESULT)
def test_auto_takes_the_option_whose_sum_is_nearest_one(name, quietly):
    rows = np.array([CHEN[name][option] for option in "1234"])
    best = np.abs(rows[:, 2:8].sum(axis=1) - 1).round(6).argmin()
    result = urq(name, option="auto")
    assert_matches(result, rows[best], 1e-6)
    assert f"option {best + 1}" in " ".join(str(result).split())


@pytest.mark.parametrize("name", WITH_RESULT)
def test_option_4_alone_takes_7_runs(name, quietly):
    result = urq(name, option=4)
    assert result.n_runs == 7
    assert_matches(result, CHEN[name]["4"], 1e-6)


def test_propagate_gives_the_moments_of_urq():
    case = models.chen("T2-6")
    result = jaxsa.propagate(case.model, case.inputs)
    assert result.n_runs == 7
    assert_allclose([result.mean, result.variance], CHEN["T2-6"]["1"][:2], rtol=1e-6)


@pytest.mark.parametrize("option", [1, 2, 3, 4, "auto"])
def test_a_vanishing_variance_is_an_error(option):
    with pytest.raises(ValueError, match="variance vanishes"):
        urq("T4-1", option=option)


@pytest.mark.parametrize("option", [1, 2, 3, "auto"])
def test_a_variance_far_from_the_pairwise_one_is_warned_of(option):
    with pytest.warns(SensitivityWarning, match="disagrees with the pairwise"):
        urq("T3-3", option=option)


@pytest.mark.parametrize("name", ["T2-3", "T2-5"])
@pytest.mark.parametrize("seed", range(2))
def test_the_check_finds_aliasing(name, seed):
    with pytest.warns(SensitivityWarning, match="aliasing"):
        assert urq(name, check=32, seed=seed).n_runs == 19 + 32


@pytest.mark.parametrize(
    "name", ["T1-1", "T1-2", "T2-1", "T2-2", "T3-1", "T3-2", "T5-1", "T5-2", "T5-3"]
)
def test_the_check_is_silent_where_the_indices_are_good(name):
    result = urq(name, check=32)
    assert result.missed < (1e-20 if name.startswith("T1") else 0.1)
    assert_matches(result, CHEN[name]["pairwise"], 1e-6)


def test_the_result_says_when_no_check_was_made():
    assert "No check" in str(urq("T1-1"))
    assert "No check" not in str(urq("T1-1", check=32))


@pytest.mark.parametrize(
    ("name", "option_1", "pairwise", "nine_levels"),
    [
        ("T3-1", "0.069", "0.0005", "0.0005"),
        ("T3-2", "0.38", "0.016", "0.006"),
        ("T3-3", "2.6", "0.016", "0.020"),
        ("T4-2", "1.2", "0.033", "0.028"),
        ("T2-3", "0.56", "0.56", "0.012"),
        ("T2-5", "0.39", "0.39", "0.002"),
    ],
)
def test_largest_errors(name, option_1, pairwise, nine_levels):
    result = urq(name)
    assert_as_printed(largest_error(result.options[1], name), option_1)
    assert_as_printed(largest_error(result, name), pairwise)
    assert_as_printed(largest_error(urq(name, levels=9), name, (0, 1, 2)), nine_levels)


def factorial(case, inputs=None, **options):
    design = jaxsa.design.factorial(case.inputs | (inputs or {}), **options)
    return design.analyze(case.model(*design.points.T))


def assert_table(result, first, pairs):
    assert result.n_runs == 27
    assert_allclose(result.first_order, first, rtol=0, atol=5e-5)
    assert_allclose(result.second_order[PAIRS], pairs, rtol=0, atol=5e-5)


def test_the_weighted_beam_is_exact():
    case = models.beam()
    result = jaxsa.factorial(case.model, case.inputs)
    assert_table(result, [0.0143, 0.5867, 0.3755], [0, 0, 0.0235])
    assert_allclose([result.mean, result.variance], [1687.5, 426103.5], rtol=0, atol=0.05)
    assert_allclose(indices(result), indices(case), rtol=0, atol=1e-12)


def test_the_unweighted_beam_is_awads_table_2():
    # Table 1 gives the load a normal's levels.
    result = factorial(models.beam(), {"P": jaxsa.Normal(4, 1)}, weighted=False)
    assert_table(result, [0.0140, 0.5733, 0.3669], [0, 0, 0.0459])


def test_the_weighted_bottle_is_exact_to_four_decimals():
    assert_table(factorial(models.bottle()), [0.2739, 0.0007, 0.7232], [0, 0.0022, 0])


def test_the_unweighted_bottle_is_awads_table_6():
    case = models.bottle()
    # Table 5 takes the ends and the middle of each range as levels.
    ends = {name: jaxsa.Discrete(law.ppf([0, 0.5, 1])) for name, law in case.inputs.items()}
    result = factorial(case, ends, weighted=False)
    assert_table(result, [0.2742, 0.0007, 0.7207], [0, 0.0043, 0])
    assert_allclose(result.total_order, [0.279, 0.0007, 0.725], rtol=0, atol=5e-4)


def test_the_pump_has_a_level_outside_its_support():
    with pytest.warns(SensitivityWarning, match=r'x3.*outside its support.*rule="gauss"'):
        design = jaxsa.design.factorial(models.oil_pump().inputs)
    assert_allclose(design.points[:, 2].min(), -1.25, atol=5e-3)


def test_gauss_rules_converge_on_the_pump():
    case = models.oil_pump()
    # The flow is linear in x1 and x2, and nearly singular in x3.
    results = [factorial(case, levels=[2, 2, m], rule="gauss") for m in (3, 10, 20, 30)]
    errors = [np.abs(indices(result) - indices(case)).max() for result in results]
    assert np.all(np.diff(errors) < 0)
    assert errors[-1] < errors[0] / 5
