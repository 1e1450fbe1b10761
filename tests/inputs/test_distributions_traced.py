"""Distributions with traced parameters: values, derivatives and faults."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxsa
from jaxsa._inputs.distributions.conversion import as_distribution
from jaxsa._inputs.distributions.traits import is_valid, prepared_quantile

UNIT = np.array([1e-6, 0.02, 0.31, 0.5, 0.77, 0.999])

FAMILIES = {
    "uniform": (jaxsa.Uniform, [1, 3]),
    "log-uniform": (jaxsa.LogUniform, [1, 30]),
    "normal": (jaxsa.Normal, [1, 3]),
    "lognormal": (lambda m, s: jaxsa.LogNormal(mean=m, std=s), [2, 1]),
    "triangular": (lambda a, c, b: jaxsa.Triangular(low=a, mode=c, high=b), [0, 1, 4]),
    "beta": (jaxsa.Beta, [0.8, 3, 0, 2]),
    "gamma": (lambda s, x: jaxsa.Gamma(shape=2.5, scale=s, loc=x), [2, 1]),
    "exponential": (lambda s, x: jaxsa.Exponential(scale=s, loc=x), [2, 1]),
    "weibull": (lambda k, s: jaxsa.Weibull(shape=k, scale=s), [1.5, 2]),
    "gumbel": (lambda m, s: jaxsa.Gumbel(mean=m, std=s), [4, 1]),
    "truncated": (lambda m, s, a: jaxsa.Truncated(jaxsa.Normal(m, s), a, None), [1, 2, 0]),
    "mixture": (
        lambda m, w, x: jaxsa.Mixture([jaxsa.Normal(m, 1), jaxsa.Discrete([x])], [w, 1]),
        [1, 2, 0.9],
    ),
    "discrete": (lambda x, y: jaxsa.Discrete([x, y], [2, 1]), [3, 1]),
    "user's own": (
        lambda s: as_distribution(SimpleNamespace(ppf=lambda u: s * jnp.log(u / (1 - u)))),
        [2],
    ),
}


def quick_jit(function):
    """Compiling is nearly all of these tests' time."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})


def central_differences(function, point, step=1e-5):
    steps = step * np.eye(len(point))
    return np.stack([(function(point + h) - function(point - h)) / (2 * step) for h in steps], -1)


def assert_traces(traced, concrete, point):
    """The traced value and its reverse derivatives are those of the concrete function."""
    point = np.array(point, float)
    slopes, value = quick_jit(jax.jacrev(lambda p: (traced(p),) * 2, has_aux=True))(point)
    assert_allclose(value, concrete(point), rtol=1e-9, atol=1e-11)
    assert_allclose(slopes, central_differences(concrete, point), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_quantile_is_differentiable_in_the_parameters(name):
    make, point = FAMILIES[name]
    assert_traces(lambda p: prepared_quantile(make(*p))(UNIT), lambda p: make(*p).ppf(UNIT), point)


@pytest.mark.parametrize("name", ["lognormal", "triangular"])
def test_cdf_density_and_moments_are_differentiable(name):
    make, point = FAMILIES[name]

    def describe(p, xp):
        law, x = make(*p), np.array([-1, 0.7, 2.1])
        return xp.concatenate([law.cdf(x), law.pdf(x), xp.stack(law.moments())])

    assert_traces(lambda p: describe(p, jnp), lambda p: describe(p, np), point)


def test_integrated_moments_are_differentiable():
    def mean(p):
        return jaxsa.Truncated(jaxsa.Normal(1, 2), 0, p[0]).moments().mean

    assert_traces(mean, mean, [5])


def test_gamma_is_accurate_and_differentiable_in_float32(float32):
    shapes = np.array([0.3, 2, 50])
    draw = jax.value_and_grad(lambda k, u: prepared_quantile(jaxsa.Gamma(shape=k, scale=1))(u))
    k, u = np.repeat(shapes, 3), np.tile([0.02, 0.5, 0.999], 3)
    x, slopes = quick_jit(jax.vmap(draw))(k, u)
    assert_allclose(stats.gamma.cdf(np.asarray(x, float), k), u, atol=1e-5)
    rise = stats.gamma.ppf(u, k + 1e-5) - stats.gamma.ppf(u, k - 1e-5)
    assert_allclose(slopes, rise / 2e-5, rtol=1e-3)


def test_bad_traced_parameters_give_nan():
    def draw(std):
        law = jaxsa.Normal(0, std)
        return prepared_quantile(law)(jnp.asarray(0.7)), is_valid(law)

    (x, valid), slope = jax.jit(jax.vmap(jax.value_and_grad(draw, has_aux=True)))(
        np.array([1.0, -1.0])
    )
    assert valid.tolist() == [True, False]
    assert_allclose([x, slope], [[stats.norm.ppf(0.7), np.nan]] * 2)


@pytest.mark.parametrize("exact", [stats.t(5), stats.poisson(3), stats.norm(1, 2)])
def test_scipy_distribution_passes_through_jit(exact):
    x = jax.jit(lambda law, u: prepared_quantile(law)(u))(as_distribution(exact), UNIT)
    assert_allclose(x, exact.ppf(UNIT), rtol=1e-8, atol=1e-9)


def test_new_parameter_values_do_not_recompile():
    traces = []
    draw = jax.jit(lambda quantile: traces.append(None) or quantile(UNIT))
    for k in (3, 4):
        for law in (jaxsa.Normal(k, 1), jaxsa.Beta(k, 2), as_distribution(stats.t(k))):
            draw(prepared_quantile(law))
    assert len(traces) == 3
