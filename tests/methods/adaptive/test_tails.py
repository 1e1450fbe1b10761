"""Weighted runs find what lies in the inputs' tails, and a failure there ends no study."""

import jax.numpy as jnp
import numpy as np
import pytest
from cases import close
from scipy import stats

import jaxsa
from jaxsa._inputs import space_of
from jaxsa._methods.frugal.tails import REACH, Tails
from jaxsa._surrogates import Coordinates

UNIT, NORMAL = jaxsa.Uniform(0, 1), jaxsa.Normal(0, 1)


def test_widened_points_with_their_weights_have_the_inputs_moments():
    inputs = space_of(
        [jaxsa.LogNormal(log_mean=0, log_std=1), jaxsa.Discrete([0, 9], [999, 1]), UNIT]
    )
    pool = Tails(inputs.transform(), 3).pool(2**16, np.random.default_rng(0))
    close(np.mean(1 / pool.ratio), 1, 0.02)
    close(pool.x**2 @ pool.shares / [np.e**2, 0.081, 1 / 3], 1, 0.04)
    assert np.mean(pool.x[1] == 9) > 0.1
    assert 4.5 < np.log(pool.x[0].max()) < REACH + 0.2


def test_a_rare_level_among_many_inputs_is_met_at_once():
    inputs = [jaxsa.Discrete([0, 1], [0.999, 0.001]), *19 * [NORMAL]]
    result = jaxsa.adaptive(lambda x: 50 * x[0] + x[1], inputs, budget=128)
    close(result.total_order[0], 2.4975 / 3.4975, 0.002)


def test_a_rare_level_between_common_ones_is_met_at_once():
    chance = 0.001
    inputs = [jaxsa.Discrete([0, 1, 2], [0.3, chance, 0.7 - chance]), NORMAL]
    result = jaxsa.adaptive(lambda x: (x[0] == 1) / chance**0.5 + x[1], inputs, budget=128)
    close(result.total_order, [0.5, 0.5], 0.002)


def test_a_threshold_that_plain_runs_would_miss_is_found():
    chance = stats.norm.sf(3.3)
    step = 40**2 * chance * (1 - chance)
    result = jaxsa.adaptive(lambda x: x[0] + 40 * (x[1] > 3.3), 2 * [NORMAL], tolerance=0.05)
    assert result.converged
    assert result.n_runs <= 4096
    close(result.total_order, np.array([1, step]) / (1 + step), 0.05)


def test_an_exact_fit_to_the_counts_so_far_is_not_trusted_beyond_them():
    count = stats.poisson(3)
    excess = [count.expect(lambda k, p=p: (20 * np.maximum(k - 9, 0)) ** p, lb=10) for p in (1, 2)]
    share = 1 - 1 / (1 + excess[1] - excess[0] ** 2)
    model = jaxsa.BlackBox(lambda x: x[:, 0] + 20 * np.maximum(x[:, 1] - 9, 0), vectorized=True)
    low, high = jaxsa.adaptive(model, [NORMAL, count], budget=256, seed=2).interval("total_order")
    assert low[1] - 0.01 < share < high[1] + 0.01


def test_the_polynomials_of_a_count_stay_orthonormal():
    count, values = stats.poisson(0.5), np.arange(60.0)
    for factors, exists in Coordinates.of(space_of([count])).bases:
        table = factors.at(values[None])[exists[:, 0]]
        assert len(table) > 5
        close(table * count.pmf(values) @ table.T, np.eye(len(table)), 1e-3)


def test_a_guard_that_never_acts_costs_no_runs():
    result = jaxsa.adaptive(lambda x: x[0] / jnp.maximum(1 + x[1], 1e-9), 2 * [UNIT])
    assert (result.converged, result.n_runs) == (True, 256)


def test_what_lies_beyond_a_table_is_in_its_intervals():
    # No row reaches the cap, so an exact fit says nothing of it.
    x = np.exp(np.random.default_rng(5).normal(size=(200, 2)))
    cap, inputs = 2 * x[:, 0].max(), 2 * [jaxsa.LogNormal(log_mean=0, log_std=1)]
    result = jaxsa.from_data.total_order(x, x[:, 0] + x[:, 1], inputs)
    below = [np.exp(k * k / 2) * stats.norm.cdf(np.log(cap) - k) for k in (1, 2)]
    mean, square = np.array(below) + cap ** np.array([1, 2]) * stats.norm.sf(np.log(cap))
    capped = (square - mean**2) / (square - mean**2 + np.e**2 - np.e)
    low, high = result.interval("first_order")
    assert low[0] < capped < 0.49 < 0.5 < high[0]


def raising(x):
    if np.any(x[..., 0] > 3.6):
        raise ArithmeticError("diverged")
    return x[..., 0] + 2 * x[..., 1]


@pytest.mark.parametrize(
    "model",
    [
        jaxsa.BlackBox(raising),
        jaxsa.BlackBox(raising, vectorized=True),
        lambda x: jnp.where(x[0] > 3.6, jnp.nan, x[0] + 2 * x[1]),
    ],
    ids=["black box", "vectorised", "JAX"],
)
def test_a_failure_far_out_is_a_doubt(model):
    with pytest.warns(jaxsa.SensitivityWarning):
        result = jaxsa.adaptive(model, 2 * [NORMAL])
    assert result.doubts[0].code == "failed_in_tails"
    assert result.converged
    assert 0 < result.n_failed < 20
    close(result.total_order, [0.2, 0.8], 1e-4)


def test_a_failure_of_a_plain_run_is_still_an_error():
    with pytest.raises(ValueError, match="failed"):
        jaxsa.adaptive(lambda x: jnp.log(x[0] + 1.5) + x[1], 2 * [NORMAL])


def test_predict_names_the_input_that_lies_outside_the_runs():
    result = jaxsa.adaptive(lambda a, b: a * b, {"a": UNIT, "b": NORMAL})
    close(result.predict(a=1.0, b=-3.0), -3, 1e-4)
    with pytest.warns(jaxsa.SensitivityWarning, match="in a ") as said:
        result.predict(a=np.array([0.5, 1.5]), b=0.0)
    assert said[0].message.doubt.inputs == ("a",)
