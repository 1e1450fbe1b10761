"""The exact indices of the test models agree with figures found in other ways."""

import dataclasses

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import CHEN, PAIRS, assert_matches
from scipy import integrate, stats

from jaxsa import models
from jaxsa.models._benchmark import decompose_on_grid, uniform_rule

CASES = {
    "ishigami": models.ishigami(),
    "ishigami-5-0.05": models.ishigami(a=5, b=0.05),
    "g_function": models.g_function(a=[0, 1, 4.5, 9, 99]),
    "borehole": models.borehole(),
    "oscillator": models.oscillator(n_times=4),
    "beam": models.beam(),
    "bottle": models.bottle(),
    "chen": models.chen("T3-2"),
}


def run(case, x):
    """Map points of shape (d, runs) to outputs of shape (runs, *output_shape)."""
    if isinstance(case.inputs, dict):
        return np.array(jax.jit(jax.vmap(case.model))(**dict(zip(case.inputs, x, strict=True))))
    return np.array(jax.jit(jax.vmap(case.model))(x.T))


def distributions(case):
    return list(case.inputs.values()) if isinstance(case.inputs, dict) else case.inputs


def test_ishigami_has_its_published_indices():
    case = models.ishigami()
    assert_allclose(case.first_order, [0.3139, 0.4424, 0], atol=5e-5)
    assert_allclose(case.total_order, [0.5576, 0.4424, 0.2437], atol=5e-5)
    assert_allclose([case.mean, case.variance], [3.5, 13.8446], atol=5e-5)


def test_g_function_has_its_published_indices():
    case = models.g_function(a=[0, 1, 4.5, 9, 99, 99, 99, 99])
    assert_allclose(case.first_order, [0.7162, 0.1790, 0.0237, 0.0072] + 4 * [0.0001], atol=5e-5)


@pytest.mark.parametrize("name", CHEN)
def test_chen_has_the_indices_of_another_quadrature(name):
    assert_matches(models.chen(name), CHEN[name]["exact"], 1e-5)


def test_chen_refuses_an_unknown_case():
    with pytest.raises(ValueError, match=r"T6-1.*unknown"):
        models.chen("T6-1")


@pytest.mark.parametrize(
    ("case", "first", "pairs", "tolerance"),
    [
        (models.beam(), [0.0143, 0.5867, 0.3755], [0, 0, 0.0235], 5e-5),
        (models.bottle(), [0.2739, 0.0007, 0.7232], [0, 0.0022, 0], 5e-5),
        (models.oil_pump(), [0.060, 0.121, 0.254], [0.060, 0.126, 0.254], 1e-3),
    ],
)
def test_awads_models_have_their_known_indices(case, first, pairs, tolerance):
    assert_allclose(case.first_order, first, rtol=0, atol=tolerance)
    assert_allclose(case.second_order[PAIRS], pairs, rtol=0, atol=tolerance)


def test_the_pump_has_the_moments_that_scipy_integrates():
    def moment(k):
        inverse = integrate.quad(lambda x: np.exp((0.1 - x) / 3) / 3 / x**k, 0.1, np.inf)[0]
        return 3**k * stats.beta(0.7, 0.9).moment(k) * stats.gamma(1, scale=2).moment(k) * inverse

    case = models.oil_pump()
    assert_allclose([case.mean, case.variance], [moment(1), moment(2) - moment(1) ** 2], rtol=1e-8)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_scipy_finds_the_same_indices(case):
    result = stats.sobol_indices(
        func=lambda x: run(case, x).T, n=2**16, dists=distributions(case), rng=0
    )
    assert_allclose(case.first_order, result.first_order.T, atol=3e-3)
    assert_allclose(case.total_order, result.total_order.T, atol=3e-3)


def g_rule(low, high, size):
    """A rule for each side of the kink."""
    sides = [uniform_rule(low, 0.5, size), uniform_rule(0.5, high, size)]
    nodes, weights = np.concatenate(sides, axis=1)
    return nodes, weights / 2


@pytest.mark.parametrize(
    ("name", "rule", "sizes"),
    [
        ("ishigami", uniform_rule, [25, 25, 5]),
        ("ishigami-5-0.05", uniform_rule, [25, 25, 5]),
        ("g_function", g_rule, 5 * [2]),
        ("borehole", uniform_rule, [8, 120, 4, 2, 6, 2, 8, 4]),
        ("oscillator", uniform_rule, [3, 12, 25, 9, 3]),
        ("bottle", uniform_rule, [12, 12, 12]),
    ],
)
def test_a_finer_quadrature_of_the_model_itself_gives_every_exact_value(name, rule, sizes):
    case = CASES[name]
    rules = [
        rule(*np.asarray(distribution.ppf(np.array([0.0, 1.0]))), size)
        for distribution, size in zip(distributions(case), sizes, strict=True)
    ]

    def on_grid(*axes):
        grid = np.array(np.broadcast_arrays(*axes))
        y = run(case, grid.reshape(len(axes), -1))
        return y.reshape(grid.shape[1:] + y.shape[1:])

    found = decompose_on_grid(on_grid, rules)
    assert_allclose(case.mean, found.mean, rtol=1e-9)
    assert_allclose(case.variance, found.variance, rtol=1e-9)
    for order in ("first_order", "total_order", "second_order"):
        expected = getattr(found, order) / found.variance
        assert_allclose(getattr(case, order), expected, rtol=0, atol=1e-9, strict=True)


def test_exact_values_do_not_depend_on_the_precision_of_jax(float32):
    single = models.oscillator(n_times=4).first_order
    with jax.enable_x64(True):
        assert_allclose(single, models.oscillator(n_times=4).first_order, rtol=1e-14, strict=True)


def test_a_benchmark_cannot_be_changed():
    case = models.oscillator(n_times=2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.inputs = {}
    case.variance[:] = 0
    assert np.all(case.variance > 0)


@pytest.mark.parametrize("a", [[], [1, -1], [np.nan], [[0, 1]], 3])
def test_g_function_refuses_bad_coefficients(a):
    with pytest.raises(ValueError, match="non-negative number for each input"):
        models.g_function(a)
