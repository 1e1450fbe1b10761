"""First-order indices from existing runs, on the samples that trip other estimators."""

import jax
import numpy as np
import pandas as pd
import pytest
from cases import LINEAR_INDICES, close, linear
from scipy import stats
from tables import fast, grid, morris, saltelli

import jaxsa
from jaxsa.from_data import first_order


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_ishigami(random):
    x = random.uniform(-np.pi, np.pi, (3, 2**16))
    y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    close(first_order(x.T, y).first_order, [0.3139, 0.4424, 0], 0.01)


def test_noise_adds_no_bias(random):
    # Uncorrected, 8 cells of 256 rows would explain 15 / 255 of pure noise.
    result = first_order(random.random((256, 20)), random.normal(size=(256, 20)))
    close(result.first_order.mean(), 0, 0.005)


def test_intervals_cover_and_are_not_too_wide(random):
    samples = random.random((60, 3, 1024))
    ends = np.array([first_order(x.T, linear(*x)).interval("first_order") for x in samples])
    low, high = ends[:, 0], ends[:, 1]
    assert (((low < LINEAR_INDICES) & (high > LINEAR_INDICES)).mean(axis=0) > 0.85).all()
    # An exact interval is 4 standard errors wide. The jackknife doubles that at an index of zero.
    assert ((high - low).mean(axis=0) < [6, 6, 10] * ((high + low) / 2).std(axis=0)).all()


def test_ties_stay_together_and_the_order_of_rows_does_not_matter(random):
    n = 2**14
    k, u = random.integers(1, 4, n), random.random(n)
    mostly_zero = random.random(n) * (random.random(n) < 0.2)
    x, y = np.c_[k, u, mostly_zero, u.round(2), np.ones(n)], k + u
    result = first_order(x[np.argsort(y)], np.sort(y))
    close(result.first_order, [8 / 9, 1 / 9, 0, 1 / 9, 0], 0.01)
    close(result.first_order, first_order(x, y, seed=1).first_order, 1e-9)


def test_many_levels_in_no_order(random):
    k = random.integers(0, 200, 2**13)
    close(first_order(k, random.normal(size=200)[k]).first_order, [1], 1e-9)


@pytest.mark.parametrize(
    "table",
    [
        lambda random: np.repeat(random.random((300, 3)), 5, axis=0),
        lambda random: np.repeat(random.random((300, 3)), random.geometric(0.2, 300), axis=0),
        lambda random: saltelli(random, 256, 3),
        lambda random: morris(random, 100, 10),
    ],
)
def test_rows_that_repeat_values(random, table):
    errors, covered = [], []
    for _ in range(24):
        x = random.permutation(table(random))
        result = first_order(x, linear(*x.T[:3]))
        low, high = result.interval("first_order")
        exact = np.r_[0.2, 0.8, np.zeros(len(low) - 2)]
        errors.append(result.first_order - exact)
        covered.append((low < exact) & (exact < high))
    close(np.mean(errors, axis=0), 0, 0.04)
    assert np.mean(covered) > 0.85


def test_noise_between_replicates_is_unexplained(random):
    x = np.repeat(random.random((1000, 3)), 10, axis=0)
    y = linear(*x.T) + random.normal(0, (5 / 12) ** 0.5, len(x))
    close(first_order(x, y).first_order, [0.1, 0.4, 0], 0.04)


@pytest.mark.parametrize(("n", "d"), [(257, 3), (1000, 8)])
def test_a_shuffled_table_of_fast(random, n, d):
    x = np.pi * (2 * random.permutation(fast(random, n, d)).T - 1)
    y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    with pytest.warns(jaxsa.SensitivityWarning, match=f"only {d} independent draws"):
        result = first_order(x.T, y)
    close(result.first_order, [0.3139, 0.4424, *(d - 2) * [0]], 0.03)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
@pytest.mark.parametrize("replicates", [1, 20])
@pytest.mark.parametrize("name", ["first_order", "pce", "index_function", "anova"])
def test_a_few_rows_that_hold_the_variance(random, name, replicates):
    x = np.repeat(random.integers(100, size=(600, 4)) / 100 + 0.005, replicates, axis=0)
    inputs = [4 * [jaxsa.Uniform(0, 1)]] * (name in ("pce", "index_function"))
    options = {"degree": 2} if name == "pce" else {}
    for y, is_rare in [(x[:, 0] + x[:, 1] > 1.85, True), (x[:, 0] + x[:, 1], False)]:
        result = getattr(jaxsa.from_data, name)(x, y, *inputs, **options)
        assert any("hold most of the variance" in text for text in result.warnings) == is_rare


def test_few_points_run_many_times(random):
    x = np.repeat(random.random((12, 3)), 20, axis=0)
    with pytest.warns(jaxsa.SensitivityWarning, match="only 12 independent draws"):
        first_order(x, linear(*x.T))


@pytest.mark.parametrize("x", [grid(6, 6, 6), stats.qmc.Sobol(3, seed=0).random(256)])
def test_intervals_allow_for_a_sample_that_is_too_even(x):
    low, high = np.array(first_order(x, linear(*x.T)).interval("first_order"))
    assert ((low < LINEAR_INDICES) & (high > LINEAR_INDICES)).all()


def test_long_tails_and_a_mostly_zero_cause(random):
    x = np.c_[random.lognormal(0, 2, 4096), random.random(4096) * (random.random(4096) < 0.05)]
    with pytest.warns(jaxsa.SensitivityWarning, match="heavy tail"):
        close(first_order(x, x).first_order.diagonal(), 1, 1e-6)


def test_scales_and_a_constant_output(random, float32):
    x = random.random((3, 2**14))
    y = {"big": linear(*x) + 1e8, "small": linear(*x) * 1e-30, "flat": np.full(2**14, 0.1)}
    with pytest.warns(jaxsa.SensitivityWarning, match="flat.*constant"):
        result = first_order(x.T * [1, 1e-9, 1] + [1e8, 0, 0], y)
    close([result["big"].first_order, result["small"].first_order], 2 * [LINEAR_INDICES], 0.02)
    assert np.isnan(result["flat"].first_order).all()


def test_faulty_data(random):
    x = pd.DataFrame(random.random((256, 2)), columns=["a", "b"])
    y = x.a.where(x.index != 7)
    with pytest.raises(ValueError, match="1 of 256 rows"):
        first_order(x, y)
    result = first_order(x, y, on_failure="drop")
    assert (result.names, result.n_failed) == (("a", "b"), 1)
    with pytest.raises(TypeError, match="Column 'b'"):
        first_order(x.assign(b=1j), x.a)
    with pytest.raises(ValueError, match="needs 32, and there are 8"):
        first_order(x[:8], x.a[:8])
    with pytest.raises(TypeError, match="outside"):
        jax.jit(lambda y: first_order(x, y))(x.a.to_numpy())
