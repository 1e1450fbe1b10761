"""The levels of an input have its moments."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxsa
from jaxsa._inputs import space_of
from jaxsa._inputs.levels import choose_levels
from jaxsa_kernels.distributions import rules

POWERS = np.arange(18)
VALUES = np.random.default_rng(0).gamma(2.0, size=30)
WEIGHTS = np.arange(1.0, 31)


def levels_of(law, count=3, rule=None):
    return choose_levels(space_of({"load": law}), count, rule)


def of_density(law, *breaks):
    """Raw moments, from SciPy's density between breaks. The weights need not sum to one."""
    nodes, weights = special.roots_legendre(150)
    half = np.diff(breaks)[:, None] / 2
    x = np.array(breaks[:-1])[:, None] + half * (1 + nodes)
    return of_atoms(x.ravel(), (half * weights * law.pdf(x)).ravel())


def of_atoms(values, weights=None):
    return np.average(np.asarray(values, float)[:, None] ** POWERS, 0, weights)


NORMAL = of_density(stats.norm(1, 2), -30, 1, 32)
GAMMA = special.poch(0.6, POWERS) * 2.0**POWERS
BETA = special.poch(0.7, POWERS) / special.poch(1.6, POWERS)
WEIBULL = special.gamma(1 + POWERS / 1.5)
FAMILIES = {
    "uniform": (jaxsa.Uniform(-1, 3), of_density(stats.uniform(-1, 4), -1, 3)),
    "log-uniform": (jaxsa.LogUniform(0.1, 10), of_density(stats.loguniform(0.1, 10), 0.1, 10)),
    "normal": (jaxsa.Normal(1, 2), NORMAL),
    "log-normal": (jaxsa.LogNormal(log_mean=0, log_std=0.4), np.exp(0.08 * POWERS**2)),
    "triangular": (
        jaxsa.Triangular(low=-2, mode=1, high=3),
        of_density(stats.triang(0.6, -2, 5), -2, 1, 3),
    ),
    "beta": (jaxsa.Beta(0.7, 0.9), BETA),
    "gamma": (jaxsa.Gamma(shape=0.6, scale=2), GAMMA),
    "exponential": (jaxsa.Exponential(scale=3), special.factorial(POWERS) * 3.0**POWERS),
    "weibull": (jaxsa.Weibull(shape=1.5, scale=1), WEIBULL),
    "gumbel": (jaxsa.Gumbel(loc=0, scale=1), of_density(stats.gumbel_r(), -5, 5, 120)),
    "truncated": (jaxsa.Truncated(jaxsa.Normal(1, 2), 0, 5), of_density(stats.norm(1, 2), 0, 5)),
    "truncated-cauchy": (jaxsa.Truncated(stats.cauchy(), -3, 9), of_density(stats.cauchy(), -3, 9)),
    "truncated-triangular": (
        jaxsa.Truncated(jaxsa.Triangular(low=-2, mode=1, high=3), 0, 2.5),
        of_density(stats.triang(0.6, -2, 5), 0, 1, 2.5),
    ),
    "mixture": (
        jaxsa.Mixture([jaxsa.Normal(1, 2), jaxsa.Uniform(8, 9)], [3, 1]),
        0.75 * NORMAL + 0.25 * of_density(stats.uniform(8, 1), 8, 9),
    ),
    "mixture-with-an-atom": (
        jaxsa.Mixture([jaxsa.Discrete([0.0]), jaxsa.Weibull(shape=1.5, scale=1)], [4, 1]),
        0.8 * of_atoms([0]) + 0.2 * WEIBULL,
    ),
    "discrete": (jaxsa.Discrete(VALUES, WEIGHTS), of_atoms(VALUES, WEIGHTS)),
    "empirical": (jaxsa.Empirical(VALUES), of_atoms(VALUES)),
    "integer": (jaxsa.Integer(-5, 20), of_atoms(range(-5, 21))),
    "scipy-normal": (stats.norm(1, 2), NORMAL),
    "scipy-gamma": (stats.gamma(0.6, scale=2), GAMMA),
    "scipy-beta": (stats.beta(0.7, 0.9), BETA),
    "scipy-log-normal": (stats.lognorm(0.4), np.exp(0.08 * POWERS**2)),
    "scipy-rayleigh": (stats.rayleigh(), 2 ** (POWERS / 2) * special.gamma(1 + POWERS / 2)),
    "scipy-logistic": (stats.logistic(1), of_density(stats.logistic(1), -99, -9, 9, 99)),
    "scipy-poisson": (stats.poisson(3), of_atoms(range(99), stats.poisson(3).pmf(range(99)))),
}


def assert_has_moments(levels, expected, tolerance):
    values, weights = levels.values[0], levels.weights[0]
    assert np.all(weights >= 0)
    assert_allclose(weights.sum(), 1, rtol=1e-13)
    terms = values[:, None] ** np.arange(len(expected))
    size = weights @ np.abs(terms)
    assert_allclose(weights @ terms / size, expected / size, rtol=0, atol=tolerance)


@pytest.mark.parametrize("family", FAMILIES)
def test_three_points_have_four_moments(family):
    law, moments = FAMILIES[family]
    levels = levels_of(law)
    assert_has_moments(levels, moments[:5], 1e-7)
    assert_allclose([levels.values[0, 1], levels.centre[0]], moments[1], rtol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("count", [2, 3, 9])
def test_a_gauss_rule_has_twice_its_size_less_one_and_stays_inside(family, count):
    law, moments = FAMILIES[family]
    levels = levels_of(law, count, "gauss")
    assert levels.counts == [count]
    assert_has_moments(levels, moments[: 2 * count], 1e-6)
    assert not any("support" in str(doubt) for doubt in levels.warnings)


@given(st.floats(-9, 9), st.floats(0.01, 9), st.floats(-9, 9), st.floats(0, 99))
def test_three_points_have_any_possible_moments(mean, std, skewness, room):
    kurtosis = skewness**2 + 1 + room
    levels = levels_of(jaxsa.Moments(mean=mean, std=std, skewness=skewness, kurtosis=kurtosis))
    standard = levels._replace(values=(levels.values - mean) / std)
    assert_has_moments(standard, np.array([1, 0, 1, skewness, kurtosis]), 1e-9)


@given(st.floats(0.2, 20), st.floats(0.2, 20), st.integers(2, 20))
def test_a_beta_gets_the_rule_of_jacobi(a, b, count):
    nodes, weights = special.roots_jacobi(count, b - 1, a - 1)
    levels = levels_of(jaxsa.Beta(a, b, low=-1, high=1), count, "gauss")
    assert_allclose(levels.values[0], nodes, atol=1e-8)
    assert_allclose(levels.weights[0], weights / weights.sum(), rtol=1e-6)


@pytest.mark.parametrize(
    ("law", "roots"),
    [
        (jaxsa.Normal(0, 1), special.roots_hermitenorm),
        (jaxsa.Uniform(-1, 1), special.roots_legendre),
        (jaxsa.Exponential(scale=1), special.roots_laguerre),
    ],
)
def test_large_rules_are_the_classical_ones(law, roots):
    nodes, weights = roots(30)
    levels = levels_of(law, 30)
    assert_allclose(levels.values[0], nodes, rtol=1e-6)
    assert_allclose(levels.weights[0], weights / weights.sum(), rtol=1e-5)


@pytest.mark.parametrize(("mean", "std"), [(1e8, 1), (0, 1e-200), (1e-9, 1e-10), (0, 1e200)])
def test_a_rule_does_not_depend_on_the_units(mean, std):
    levels = levels_of(jaxsa.Normal(mean, std), 5)
    assert_allclose((levels.values[0] - mean) / std, special.roots_hermitenorm(5)[0], atol=1e-7)
    assert levels.centre_level == [2]


@pytest.mark.parametrize(
    ("law", "count", "rule"),
    [
        (stats.cauchy(), 3, None),
        (stats.t(4), 3, None),
        (stats.pareto(3.5), 3, None),
        (stats.cauchy(), 2, "gauss"),
        (stats.t(5), 3, "gauss"),
        (stats.pareto(8), 5, "gauss"),
        (stats.zipf(6), 5, "gauss"),
        (jaxsa.Mixture([jaxsa.Normal(0, 1), stats.t(3)], [99, 1]), 3, None),
        (jaxsa.Mixture([jaxsa.Normal(0, 1), stats.t(3)], [99, 1]), 4, "gauss"),
    ],
)
def test_infinite_moments_are_an_error_that_names_the_input(law, count, rule):
    with pytest.raises(ValueError, match=r"load.*moments.*Truncated"):
        levels_of(law, count, rule)


def test_impossible_moments_are_an_error():
    with pytest.raises(ValueError, match=r"kurtosis must be at least.*add 3"):
        jaxsa.Moments(mean=0.4375, std=0.3, skewness=1.14, kurtosis=2.2)


def test_four_moments_make_no_gauss_rule():
    with pytest.raises(TypeError, match=r"load.*four moments"):
        levels_of(jaxsa.Moments(mean=0, std=1, skewness=0, kurtosis=3), 5)


@pytest.mark.parametrize(
    ("law", "count", "values", "weights"),
    [
        (jaxsa.Discrete([5, 1, 9, 1], [1, 1, 0, 2]), 3, [1, 5], [0.75, 0.25]),
        (jaxsa.Integer(1, 6), 3, range(1, 7), 6 * [1 / 6]),
        (jaxsa.Integer(1, 12), 15, range(1, 13), 12 * [1 / 12]),
        (jaxsa.Integer(4, 4), 3, [4], [1]),
        (jaxsa.Empirical(np.tile([0.5, 0.5, 2.0], 50)), 5, [0.5, 2], [2 / 3, 1 / 3]),
        (jaxsa.Truncated(jaxsa.Integer(0, 99), 7, 8), 3, [7, 8], [0.5, 0.5]),
        (stats.binom(2, 0.5), 3, [0, 1, 2], [0.25, 0.5, 0.25]),
    ],
)
def test_a_discrete_input_with_few_values_uses_them(law, count, values, weights):
    levels = levels_of(law, count)
    assert_array_equal(levels.values[0], values)
    assert_allclose(levels.weights[0], weights)
    assert levels.centre[0] in values
    assert not levels.warnings


@pytest.mark.parametrize("rule", ["moments", "gauss"])
def test_a_level_in_a_gap_is_warned_of(rule):
    law = jaxsa.Mixture([jaxsa.Uniform(-2, np.array([-1, 1])), jaxsa.Uniform(1, 2)], [1, 1])
    (warning,) = levels_of(law, 3, rule).warnings
    assert "load[0] lies in a gap" in warning.message
    assert "load[1]" not in warning.message


def test_levels_between_integers_are_warned_of():
    (warning,) = levels_of(jaxsa.Integer(1, 100)).warnings
    assert "load" in warning.message
    assert "floats" in warning.message


@pytest.mark.parametrize("spec", [[2, 5, 3], {"a": 2, "w[0]": 5}, {"w": 5, "a": 2, "w[1]": 3}])
def test_levels_may_differ_by_input(spec):
    inputs = space_of({"a": jaxsa.Uniform(0, 1), "w": jaxsa.Normal(np.array([1, 2]), 3)})
    levels = choose_levels(inputs, spec, None)
    assert_array_equal(levels.counts, [2, 5, 3])
    assert_allclose((levels.weights * levels.values).sum(1), [0.5, 1, 2])
    assert_allclose((levels.weights * levels.values**2).sum(1), [1 / 3, 10, 13])


@pytest.mark.parametrize(
    ("spec", "rule", "message"),
    [
        (1, None, "levels"),
        (41, None, "levels"),
        ([3, 3], None, "2 entries for 1 input"),
        ({"laod": 3}, None, "load"),
        (5, "moments", "three levels"),
        (3, "gaus", "gauss"),
    ],
)
def test_bad_levels_are_refused(spec, rule, message):
    with pytest.raises(ValueError, match=message):
        levels_of(jaxsa.Normal(0, 1), spec, rule)


def test_a_traced_discrete_input_keeps_its_centre():
    def centre(weights):
        levels = levels_of(jaxsa.Discrete([0.0, 1.0, 2.0, 3.0], weights))
        at_level = levels.values[0, levels.centre_level[0]]
        return jnp.stack([levels.centre[0], at_level, levels.values[0] @ levels.weights[0]])

    assert_allclose(jax.jit(centre)(np.array([0.8, 0.1, 0.05, 0.05])), [0, 0, 0.35])


@pytest.mark.parametrize("gap", [0, 1e-17, 1e-12, 1e-6, 0.3])
def test_interpolation_survives_a_level_at_the_centre(gap):
    nodes, x = np.array([[0, -2, -1, gap, 1, 2.0]]), np.linspace(-3, 3, 7)[None]
    basis = rules.lagrange(nodes, np.ones((1, 6), bool), x)
    assert_allclose((1 + nodes[0]) ** 3 @ basis[0], (1 + x[0]) ** 3, atol=1e-6)
