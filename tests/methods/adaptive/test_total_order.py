"""Total indices from runs that already exist."""

import numpy as np
import pandas as pd
import pytest
from cases import LINEAR_INDICES, UNIT, close, linear
from scipy.stats import qmc

import jaxsa
import jaxsa.models
from jaxsa._methods.frugal.adaptive.resampling import TablePairs
from jaxsa.from_data import total_order

ISHIGAMI = jaxsa.models.ishigami()


def rows(n, d=3, seed=0):
    return np.random.default_rng(seed).random((n, d))


def ishigami(n):
    x = np.pi * (2 * rows(n) - 1)
    return x, np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def holds(result, field, exact, widest):
    low, high = np.array(result.interval(field))
    assert np.all((low - 1e-9 <= exact) & (exact <= high + 1e-9))
    assert np.max(high - low) < widest


def test_known_distributions_leave_no_error_to_a_smooth_model():
    result = total_order(*ishigami(400), ISHIGAMI.inputs, second_order=True)
    for field in "first_order", "total_order", "second_order", "mean", "variance":
        close(getattr(result, field), getattr(ISHIGAMI, field), 1e-4)
    assert result.unexplained < 1e-6


def test_without_them_the_intervals_show_the_noise_of_the_columns():
    result = total_order(*ishigami(1000), second_order=True, confidence=0.99)
    for field in "first_order", "total_order", "second_order":
        holds(result, field, getattr(ISHIGAMI, field), 0.15)
    assert np.ptp(result.interval("total_order"), axis=0).min() > 0.02


def test_blocks_of_two_rows_bias_no_index():
    # Each block's own variance is a half too small, which would double every index.
    found = [total_order(x, linear(*x.T)) for x in (rows(32, seed=seed) for seed in range(12))]
    close(np.mean([one.variance for one in found]), 5 / 12, 0.07)
    close(np.mean([one.total_order for one in found], axis=0), LINEAR_INDICES, 0.07)


def test_a_poor_fit_gives_a_wide_bracket_and_says_so():
    x = rows(1500)
    y = x[:, 0] + np.sin(2000 * np.pi * x[:, 1]) / 6**0.5
    with pytest.warns(jaxsa.SensitivityWarning, match="wide bracket.*Add rows"):
        result = total_order(x, y, UNIT)
    holds(result, "total_order", [0.5, 0.5, 0], 0.8)
    close(result.unexplained, 0.5, 0.1)


def test_sorted_rows_of_a_quasi_random_sample():
    x = qmc.Sobol(3, seed=0).random(8192)
    x = x[np.argsort(x[:, 1])]
    result = total_order(x, x[:, 0] + (x[:, 1] > 0.5))
    holds(result, "total_order", [0.25, 0.75, 0], 0.05)


def test_replicates_count_once():
    x = rows(100)
    once, often = (total_order(x, linear(*x.T)) for x in (x, np.tile(x, (16, 1))))
    assert "100 families" in str(often)
    widths = [np.ptp(one.interval("total_order"), axis=0)[0] for one in (once, often)]
    assert widths[1] > 0.6 * widths[0]
    with pytest.warns(jaxsa.SensitivityWarning, match="only 10 independent draws"):
        total_order(few := np.tile(x[:10], (16, 1)), linear(*few.T))


def test_pairs_come_from_two_families_of_one_block():
    family = np.random.default_rng(0).permutation(np.repeat(np.arange(9), np.arange(9) % 3 + 1))
    x = np.tile(family, (3, 1))
    pairs = TablePairs(x, family, 4, np.array([0, 1, 0]), np.zeros(2, int))
    (a, b), partners = pairs(8, 408), pairs.partners(0, len(family))
    assert (np.stack([a, b]) % 4 == np.arange(400) % 4).all()
    assert (a != b).all()
    assert ((partners != x) & (partners % 4 == x % 4)).all()
    assert (a[0] == a[2]).all()
    assert (a[0] != a[1]).any()
    assert set(b[0]) == set(family)


@pytest.mark.parametrize("inputs", [None, UNIT])
def test_dependent_columns_are_refused(inputs):
    x = rows(100)
    x[:, 2] = abs(2 * x[:, 0] - 1)
    with pytest.raises(ValueError, match=r"x1 and x3 depend.*from_data.delta.*groups="):
        total_order(x, linear(*x.T), inputs)


def test_a_group_may_hold_dependent_columns():
    x = np.random.default_rng(0).normal(size=(2000, 3))
    x[:, 2] = 0.5 * x[:, 1] + 0.75**0.5 * x[:, 2]
    groups = {"pair": ["x2", "x3"]}
    holds(total_order(x, x.sum(axis=1), groups=groups), "total_order", [0.25, 0.75], 0.08)
    with pytest.raises(ValueError, match="x2 and x3 depend"):
        total_order(x, x.sum(axis=1), 3 * [jaxsa.Normal(0, 1)], groups=groups)


def test_columns_that_a_design_ties_together_get_a_warning():
    x = qmc.Sobol(60, seed=0).random(64)
    with pytest.warns(jaxsa.SensitivityWarning, match="move together in x"):
        total_order(x, x[:, 0], 60 * [jaxsa.Uniform(0, 1)])


def test_wrong_distributions_get_a_warning():
    x = rows(200) * [1, 2, 1]
    with pytest.warns(jaxsa.SensitivityWarning, match="x2 do not follow"):
        total_order(x, linear(*x.T), UNIT)


def test_a_frame_with_a_discrete_and_a_constant_column(tmp_path):
    u = rows(1000)
    x = pd.DataFrame({"k": np.floor(3 * u[:, 0]), "x": u[:, 1], "fixed": 4.0})
    total_order(x, {"y": x.k + x.x + 0.1 * u[:, 2], "z": x.x}).save(tmp_path / "result.npz")
    result = jaxsa.load(tmp_path / "result.npz")
    holds(result["y"], "total_order", np.array([8, 1, 0]) / 9.01, 0.05)
    assert result["y"].interval("total_order")[1][2] == 0
    close(result["y"].predict(k=2, x=0.5, fixed=4), 2.55, 0.01)
    close(result.predict(x)["z"], x.x, 1e-9)


def test_many_outputs():
    x, slopes = rows(2000), np.linspace(0, 2, 6)
    result = total_order(x, x[:, :1] + slopes * x[:, 1:2])
    close(result.total_order[0], 1 / (1 + slopes**2), 0.03)
    close(result.predict([0.5, 1, 0]), 0.5 + slopes, 1e-9)


def test_nothing_varies():
    with pytest.warns(jaxsa.SensitivityWarning, match="NaN"):
        assert np.isnan(total_order(rows(40), np.ones(40)).total_order).all()
    with pytest.warns(jaxsa.SensitivityWarning, match="misses 100%"):
        close(total_order(np.ones((40, 2)), rows(40)[:, 0]).total_order, 0, 0)


def test_the_seed_decides_the_result():
    x = rows(64)
    first, same, other = (total_order(x, linear(*x.T), seed=s).total_order for s in (1, 1, 2))
    assert (first == same).all()
    assert (first != other).any()


def test_too_few_rows():
    with pytest.raises(ValueError, match="needs 32"):
        total_order(rows(31), rows(31)[:, 0])
