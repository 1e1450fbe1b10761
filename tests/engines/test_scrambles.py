"""Every engine keeps independent scrambles apart, and finds the same sums for each."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close
from scipy import stats

import jaxsa
from jaxsa._compiler import layout
from jaxsa._results import contents_of
from jaxsa_kernels.intervals import jackknife_half_width

INPUTS = 3 * [jaxsa.Uniform(0, 1)]


def model(x):
    return x[..., 0] + 2 * x[..., 1] * x[..., 2] ** 2


def fragile(x):
    return jnp.where((x @ jnp.array([1234.5, 2345.6, 3456.7])) % 1 < 0.1, jnp.nan, model(x))


def by_hand(y, scrambles):
    """The total and second order of Saltelli's rows, and their half-widths."""

    def indices(rows):
        rows = rows[np.isfinite(rows[:, :2]).all(axis=1)]
        d, e = rows[:, 2:5] - rows[:, :1], rows[:, 5:] - rows[:, 1:2]
        pair = (np.nanmean(d[:, 1] * e[:, 2]) + np.nanmean(d[:, 2] * e[:, 1])) / 2
        return np.r_[np.nanmean(d**2, axis=0) / 2, pair] / rows[:, :2].var()

    rows = np.reshape(y, (-1, 8))
    without = [indices(rows[np.arange(len(rows)) % scrambles != k]) for k in range(scrambles)]
    error = np.sqrt((scrambles - 1) * np.var(without, axis=0))
    return indices(rows), stats.t(scrambles - 1).ppf(0.975) * error


ENGINES = {
    "compiled": lambda f, **options: jaxsa.sobol(f, INPUTS, **options),
    "sharded": lambda f, **options: jaxsa.sobol(f, INPUTS, devices=3, **options),
    "traced": lambda f, **options: jax.jit(lambda: jaxsa.sobol(f, INPUTS, **options))(),
    "hosted": lambda f, **options: jaxsa.sobol(
        jaxsa.BlackBox(f, vectorized=True), INPUTS, **options
    ),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("scrambles", "n", "f"), [(8, 2048, model), (5, 1003, fragile), (24, 300, fragile)]
)
def test_the_blocks_are_the_scrambles(engine, scrambles, n, f, monkeypatch):
    if scrambles == 24:  # More than a chunk has rows.
        monkeypatch.setattr(layout, "CPU_BUDGET", layout.CPU_BUDGET._replace(rows=16))
    options = {"n": n, "scrambles": scrambles, "second_order": True}
    values, half = by_hand(f(jaxsa.design.sobol(INPUTS, **options).points), scrambles)
    result = ENGINES[engine](f, on_failure="drop", **options)
    close(np.r_[result.total_order, result.second_order[1, 2]], values, 1e-10)
    spread = jackknife_half_width(contents_of(result).replicates["second_order"], 0.95)
    close(spread[1, 2], half[3], 1e-10)


def test_each_scramble_is_balanced_and_a_larger_sample_begins_with_a_smaller():
    points = jaxsa.design.sobol(INPUTS, n=192, scrambles=3).points[::5]
    for own in points.reshape(64, 3, 3).swapaxes(0, 1):
        close(np.sort(np.floor(64 * own), axis=0).T, np.tile(np.arange(64), (3, 1)), 0)
    close(jaxsa.design.sobol(INPUTS, n=50, scrambles=3).points[::5], points[:50], 0)
    assert len(np.unique(points)) == points.size


@pytest.mark.parametrize("engine", ENGINES)
def test_fewer_rows_than_scrambles(engine, recwarn):
    result = ENGINES[engine](model, n=3, scrambles=8)
    assert np.isfinite(result.interval("total_order")).all()


def test_a_checkpoint_keeps_its_own_number(tmp_path):
    path = tmp_path / "study.npz"
    jaxsa.sobol(model, INPUTS, n=96, scrambles=3, checkpoint=path)
    with pytest.raises(ValueError, match="another scrambles"):
        jaxsa.sobol(model, INPUTS, n=192, scrambles=6, checkpoint=path)
    resumed = jaxsa.sobol(model, INPUTS, n=3072, checkpoint=path)
    fresh = jaxsa.sobol(model, INPUTS, n=3072, scrambles=3)
    close(resumed.interval("total_order"), np.array(fresh.interval("total_order")), 1e-12)


@pytest.mark.parametrize("method", ["sobol", "covariance", "shapley", "morris", "dgsm"])
def test_one_scramble_says_that_its_intervals_can_miss(method):
    run = getattr(jaxsa, method)
    assert "intervals can miss" in str(run(model, INPUTS, n=256, scrambles=1))
    assert "can miss" not in str(run(model, INPUTS, n=256))
    with pytest.raises(ValueError, match="scrambles"):
        run(model, INPUTS, scrambles=0)
