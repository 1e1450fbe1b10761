"""A sample that cannot carry the answer says so, and one that can does not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close

import jaxsa

UNIT, NORMAL = jaxsa.Uniform(0, 1), jaxsa.Normal(0, 1)


def warns(words):
    return pytest.warns(jaxsa.SensitivityWarning, match=words)


def said(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")
class TestWarnings:
    @pytest.mark.parametrize(
        "method", ["sobol", "shapley", "covariance", "dgsm", "correlation_ratio"]
    )
    def test_a_heavy_tail(self, method):
        result = getattr(jaxsa, method)(lambda x: x[0] / x[1], 2 * [NORMAL], n=1024)
        assert said(result, "hold most of the variance")

    def test_a_rare_event_is_doubled_until_it_is_seen_often(self):
        def event(x):
            return x[0] + x[1] > 3.9

        assert said(jaxsa.sobol(event, 2 * [NORMAL], n=1024), "hold most of the variance")
        result = jaxsa.sobol(event, 2 * [NORMAL], tolerance=0.9)
        assert (result.converged, result.warnings) == (True, ())
        assert result.n > 4096

    def test_an_input_that_acts_only_where_no_run_was(self):
        result = jaxsa.sobol(
            lambda a, b: a + jnp.maximum(b - 4.5, 0), {"a": UNIT, "b": NORMAL}, n=64
        )
        assert said(result, "No run showed an effect of b")

    def test_a_derivative_that_is_zero_wherever_a_run_was(self):
        result = jaxsa.dgsm(lambda a, b: a + jnp.maximum(b - 4.5, 0), {"a": UNIT, "b": NORMAL})
        assert said(result, "The derivative by b was zero in every run")

    def test_a_value_too_rare_for_the_sample(self):
        inputs = [UNIT, jaxsa.Discrete([0, 1], [0.999, 0.001])]
        assert said(jaxsa.sobol(jaxsa.BlackBox(sum), inputs, n=64), "rare values of x2")

    def test_switches_that_were_never_all_on(self):
        inputs = [UNIT, *7 * [jaxsa.Discrete([0, 1], [0.7, 0.3])]]
        result = jaxsa.sobol(lambda x: x[0] + x[1:7].prod(), inputs, n=16)
        (text,) = (x for x in result.warnings if "can be chance" in x)
        assert "x2" in text
        assert "x8" not in text  # The model never reads it.

    def test_a_tail_that_a_large_sample_still_lacks(self):
        inputs = [jaxsa.LogNormal(log_mean=0, log_std=1.5), UNIT]
        for seed in range(4):
            result = jaxsa.sobol(lambda x: x[0] / 20 + 3 * x[1], inputs, n=2**16, seed=seed)
            assert said(result, "cannot be trusted")

    def test_a_long_tail_beside_a_short_one(self):
        inputs = [UNIT, jaxsa.LogNormal(log_mean=-4, log_std=1.5)]
        assert said(jaxsa.sobol(jnp.sum, inputs, n=4096), "most of the effect of x2")

    def test_outputs_that_no_model_gives(self):
        design = jaxsa.design.sobol(3 * [UNIT], n=4096)
        y = design.points[:, 0].reshape(-1, 5).copy()
        y[:, 3] += 0.5 * (y[:, 1] - 0.5)
        y[:, 4] -= 0.5 * (y[:, 1] - 0.5)
        result = design.analyze(y.ravel())
        assert said(result, "total index of x2 lies clearly below")
        assert said(result, "variance of x3 is clearly negative")

    def test_no_input_has_any_effect(self):
        y = np.zeros((64, 5))
        y[7, 1] = 1
        result = jaxsa.design.sobol(3 * [UNIT], n=64).analyze(y.ravel())
        assert said(result, "No input has any effect")

    @pytest.mark.parametrize("weights", [[1, 0, 0], [1, 2, 0.3], [0.2, 0.2, 0.2]], ids=str)
    @pytest.mark.parametrize("n", [128, 1024])
    def test_noise(self, weights, n):
        rng = np.random.default_rng(0)
        model = jaxsa.BlackBox(lambda x: x @ weights + rng.random(len(x)), vectorized=True)
        assert said(jaxsa.sobol(model, 3 * [UNIT], n=n), "noisy")

    @pytest.mark.parametrize("method", ["sobol", "morris", "shapley"])
    def test_two_answers_at_one_point(self, method):
        rng = np.random.default_rng(0)
        model = jaxsa.BlackBox(lambda x: x[0] + x[1] + 0.1 * rng.random())
        result = getattr(jaxsa, method)(model, 3 * [jaxsa.Integer(1, 3)], n=32)
        assert said(result, "two answers at one point")


@pytest.mark.parametrize(
    "model",
    [
        lambda x: x.prod(axis=1),
        lambda x: 1.0 * (x.sum(axis=1) > 0),
        lambda x: np.sin(5 * x).sum(axis=1),
        lambda x: np.float32(x[:, 0] + x[:, 1]) + 1e-9 * x[:, 2],
    ],
)
@pytest.mark.parametrize("n", [64, 1024])
def test_interactions_steps_and_waves_are_no_noise(model, n):
    for seed in range(5):
        design = jaxsa.design.sobol(3 * [jaxsa.Uniform(-1, 1)], n=n, seed=seed)
        assert design.analyze(model(design.points)).warnings == ()


def by_chance(x, share):
    return jnp.sum(x, axis=-1) * 1e6 % 1 < share


@pytest.mark.parametrize(
    ("method", "field", "expected", "options"),
    [
        ("sobol", "total_order", [9 / 14, 4 / 14], {}),
        ("sobol", "first_order", [9 / 14, 4 / 14], {"estimator": "janon"}),
        ("shapley", "shapley", [9 / 14, 4 / 14], {}),
        ("morris", "mu_star", [3, 2], {}),
        ("morris", "mu", [3, 2], {"method": "radial"}),
        ("covariance", "total_order", [[[9 / 12]], [[4 / 12]]], {}),
    ],
)
def test_a_failed_run_costs_only_the_indices_that_need_it(method, field, expected, options):
    # Hardly a row of these 66 runs is whole.
    weights = np.r_[3, 2, np.full(62, 62**-0.5)]
    model = jaxsa.BlackBox(
        lambda x: np.where(by_chance(x, 0.15), np.nan, x @ weights), vectorized=True
    )
    result = getattr(jaxsa, method)(model, 64 * [UNIT], n=2048, on_failure="drop", **options)
    close(getattr(result, field)[:2], expected, 0.05)


def test_dropping_claims_no_region():
    with warns("neither the given distribution nor"):
        jaxsa.sobol(lambda x: jnp.sqrt(1 - x.sum()), 2 * [UNIT], n=1024, on_failure="drop")


@pytest.mark.parametrize("method", ["sobol", "shapley", "correlation_ratio"])
def test_a_gradient_passes_the_runs_that_fail(method):
    def share(width, slope):
        def model(a, b):
            return a + slope * b + 0 * jnp.sqrt(slope * (jnp.sin(977 * b) + 0.9995))

        inputs = {"a": jaxsa.Uniform(0, width), "b": UNIT}
        result = getattr(jaxsa, method)(model, inputs, n=1024, on_failure="drop")
        return (result.shapley if method == "shapley" else result.first_order)[0]

    # The share is width² / (width² + slope²).
    close(np.array(jax.grad(share, (0, 1))(1.0, 2.0)), [0.32, -0.16], 0.02)
