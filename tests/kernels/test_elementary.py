import jax
import numpy as np
import pytest

from jaxsa_kernels import elementary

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
def test_a_huge_angle_is_off_by_no_more_than_its_own_rounding(ours, numpys):
    x = 10 ** uniform(8, 14) * np.sign(uniform(-1, 1)[::-1])
    assert np.all(np.abs(ours(x) - numpys(x)) <= 4 * np.spacing(np.abs(x)))


def test_angles_whose_neighbours_are_radians_apart_still_lie_on_the_circle():
    x = 10 ** uniform(15, 300)
    sine, cosine = elementary.sin(x), elementary.cos(x)
    np.testing.assert_allclose(sine**2 + cosine**2, 1, atol=1e-2)
    counts, _ = np.histogram(np.arctan2(sine, cosine), 8, (-np.pi, np.pi))
    np.testing.assert_allclose(counts, SIZE / 8, rtol=0.1)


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
