import jax
import numpy as np
import pytest
from scipy import special

from jaxsa_kernels import elementary
from jaxsa_kernels.distributions import sampled_normal

pytestmark = [pytest.mark.usefixtures("optimised"), pytest.mark.as_released]

SIZE = 20_000
WAVES = [(elementary.sin, np.sin), (elementary.cos, np.cos)]


def uniform(low, high):
    return np.random.default_rng(0).uniform(low, high, SIZE)


def assert_within_3_units(found, expected):
    assert np.max(np.abs(np.asarray(found) - expected) / np.spacing(np.abs(expected))) <= 3


@pytest.mark.parametrize(("ours", "numpys"), WAVES)
def test_sine_and_cosine_are_accurate(ours, numpys):
    zeros_and_peaks = np.round(uniform(-1e6, 1e6)) * (np.pi / 2)
    for x in uniform(-4, 4), uniform(-2e8, 2e8), 10 ** uniform(-300, 0), zeros_and_peaks:
        assert_within_3_units(ours(x), numpys(x))


@pytest.mark.parametrize(("ours", "numpys"), WAVES)
def test_a_huge_angle_is_accurate_too(ours, numpys):
    x = 10 ** uniform(0, 300) * np.sign(uniform(-1, 1)[::-1])
    assert_within_3_units(jax.vmap(ours)(x), numpys(x))


def test_powers_are_accurate():
    for x, most in (uniform(0.5, 2), 16), (10 ** uniform(-19, 19), 16), (uniform(0.9, 1.1), 5000):
        y = uniform(-most, most)[::-1]
        assert_within_3_units(elementary.power(x, y), x**y)


def test_special_values_are_xlas():
    odd = np.array([0.0, -0.0, 1e-310, -1e-310, 1, -1, -2, 0.5, 3, 1e308, np.inf, -np.inf, np.nan])
    x, y = (part.ravel() for part in np.meshgrid(odd, odd))
    pairs = [(elementary.power(x, y), jax.lax.pow(x, y))]
    pairs += [
        (getattr(elementary, f)(odd), getattr(jax.lax, f)(odd)) for f in ("sin", "cos", "log")
    ]
    for ours, xlas in pairs:
        # The sine of a subnormal is that number, which some versions of XLA flush to zero.
        np.testing.assert_allclose(ours, xlas, rtol=1e-15, atol=2e-310)
        assert (np.signbit(ours) == np.signbit(xlas))[~np.isnan(xlas)].all()


def test_the_normal_quantile_of_sampled_points_is_accurate():
    p = np.concatenate([np.round(uniform(0, 1) * 2**32) + 0.5, 2 ** uniform(-22, 31)]) / 2**32
    p = p[(p < 0.25) | (1 - (1 - p) == p)]
    found = jax.jit(sampled_normal.normal)(0.0, 1.0, p, 1 - p)
    np.testing.assert_allclose(found, special.ndtri(p), rtol=1e-12)


def test_the_logarithm_is_accurate():
    for x in uniform(0.5, 2), 1 + uniform(-1e-9, 1e-9), 10 ** uniform(-307, 308):
        assert_within_3_units(elementary.log(x), np.log(x))


@pytest.mark.parametrize(("ours", "numpys"), [*WAVES, (elementary.log, np.log)])
def test_special_values_are_numpys(ours, numpys):
    x = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, -np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(ours(x), numpys(x))


def test_the_logarithm_is_zero_at_one_and_undefined_below_zero():
    np.testing.assert_array_equal(elementary.log(np.array([1.0, -1.0])), [0.0, np.nan])


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        (elementary.sin, np.cos(0.7), -np.sin(0.7)),
        (elementary.cos, -np.sin(0.7), -np.cos(0.7)),
        (elementary.log, 1 / 0.7, -1 / 0.7**2),
    ],
)
def test_derivatives(function, first, second):
    found = jax.jit(jax.value_and_grad(jax.grad(function)))(0.7)
    np.testing.assert_allclose(found, [first, second], rtol=1e-14)
