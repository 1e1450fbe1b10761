"""What every variance-based method must do, on the inputs that trip other libraries."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, linear

import jaxsa

METHODS = {
    "sobol": functools.partial(jaxsa.sobol, n=4096),
    "factorial": jaxsa.factorial,
    "urq": jaxsa.urq,
    "pce": functools.partial(jaxsa.pce, n=32, degree=2),
}
TOLERANCE = 0.005


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def has_linear_indices(result):
    close([result.first_order, result.total_order], 2 * [LINEAR_INDICES], TOLERANCE)


@pytest.mark.parametrize(("scale", "offset"), [(1.0, 0.0), (1.0, 1e8), (1e-30, 0.0), (1e150, 0.0)])
def test_the_size_of_the_output_does_not_matter(method, scale, offset):
    result = method(lambda **x: scale * linear(**x) + offset, UNIT)
    has_linear_indices(result)
    np.testing.assert_allclose((result.mean - offset) / scale, 1.5, rtol=1e-3)
    np.testing.assert_allclose(result.variance, scale**2 * 5 / 12, rtol=0.01)


def test_huge_and_tiny_inputs_together(method):
    inputs = UNIT | {"x1": jaxsa.Uniform(1e8, 1e8 + 1), "x2": jaxsa.Uniform(1e-9, 2e-9)}
    has_linear_indices(method(lambda x1, x2, x3: x1 + 2e9 * x2, inputs))


@pytest.mark.parametrize("scale", [1.0, 1e-30])
def test_float32_is_good(method, scale, float32):
    result = method(lambda **x: scale * (linear(**x) + 100), UNIT)
    assert result.first_order.dtype == np.float32
    has_linear_indices(result)


def test_float64_outputs_survive_while_jax_is_in_float32(method, float32):
    has_linear_indices(method(jaxsa.BlackBox(lambda **x: linear(**x) + 1e8, vectorized=True), UNIT))


def test_float32_warns_of_an_output_it_cannot_resolve(method, float32):
    with pytest.warns(jaxsa.SensitivityWarning, match="output.*float64.*jax_enable_x64"):
        method(lambda **x: linear(**x) + 1e7, UNIT)


def test_float32_warns_of_an_input_it_cannot_resolve(method, float32):
    with pytest.warns(jaxsa.SensitivityWarning, match="input x3.*jax_enable_x64"):
        method(linear, UNIT | {"x3": jaxsa.Uniform(1e7, 1e7 + 8)})


def test_a_constant_output_is_nan_and_spoils_no_other(method):
    with pytest.warns(jaxsa.SensitivityWarning, match="flat.*constant"):
        result = method(lambda **x: {"slope": linear(**x), "flat": 0.1}, UNIT)
    assert list(result.first_order) == ["slope", "flat"]
    assert np.isnan(result["flat"].total_order).all()
    assert (result["flat"].mean, result["flat"].variance) == (0.1, 0)
    has_linear_indices(result["slope"])


def test_a_time_series_and_its_aggregate(method):
    t = jnp.arange(3.0)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"y\[0\]"):
        result = method(lambda x: t * x[0] + t**2 * x[1], 2 * [jaxsa.Uniform(0, 1)])
    close(result.first_order, [[np.nan, 0.5, 0.2], [np.nan, 0.5, 0.8]], TOLERANCE)
    close(result.aggregate().first_order, [5 / 22, 17 / 22], TOLERANCE)


def test_outputs_keep_their_shape(method):
    result = method(lambda **x: linear(**x) * jnp.ones((2, 4)), UNIT)
    assert (result.first_order.shape, result.mean.shape) == ((3, 2, 4), (2, 4))


def test_an_integer_input(method):
    result = method(lambda k, u: k + u, {"k": jaxsa.Integer(1, 3), "u": jaxsa.Uniform(0, 1)})
    close(result.first_order, [8 / 9, 1 / 9], TOLERANCE)


def test_a_truncated_input_keeps_its_moments(method):
    result = method(lambda x: x[0], [jaxsa.Truncated(jaxsa.Normal(1, 2), 0, 5)])
    close([result.mean, result.variance], [1.8915, 1.5064], 0.002)


def test_groups(method):
    result = method(linear, UNIT, groups={"pair": ["x3", "x2"]})
    assert result.names == ("x1", "pair")
    close([result.first_order, result.total_order], 2 * [[0.2, 0.8]], TOLERANCE)


def test_correlated_inputs_are_refused_with_the_methods_that_take_them(method):
    inputs = jaxsa.Inputs(UNIT, correlation={("x2", "x3"): 0.5})
    with pytest.raises(ValueError, match=r"x2 and x3 are correlated.*delta.*sobol"):
        method(linear, inputs)


def test_constants_cost_no_runs(method):
    plain = method(linear, UNIT)
    result = method(lambda mode, **x: {"on": linear(**x)}[mode], UNIT | {"mode": "on"})
    assert (result.names, result.n_runs) == (plain.names, plain.n_runs)


def test_n_runs_is_what_the_model_saw(method):
    counter = Counter(sum)
    assert method(counter.model, list(UNIT.values())).n_runs == len(counter.runs)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("wrap", [lambda model: model, jaxsa.BlackBox], ids=["jax", "black box"])
def test_a_failed_run_is_an_error_that_gives_its_inputs(method, bad, wrap):
    with pytest.raises(ValueError, match=r"\d of [\d,]+ runs failed.*x1=0\.[7-9]"):
        method(wrap(lambda **x: jnp.where(x["x1"] > 0.7, bad, linear(**x))), UNIT)


@pytest.mark.parametrize(
    "model", [lambda x: x[0] if x[0] > 0 else x[1], lambda x: np.sin(x), lambda x: math.exp(x[0])]
)
def test_an_untraceable_model_is_told_its_two_ways_out(method, model):
    with pytest.raises(TypeError, match=r"jnp\.where.*BlackBox"):
        method(model, list(UNIT.values()))


def scaled_by(method):
    def analyse(slope, high):
        inputs = UNIT | {"x1": jaxsa.Uniform(0, high)}
        return method(lambda x1, x2, x3: x1 + slope * x2, inputs)

    return analyse


def test_jit_changes_nothing(method):
    plain, jitted = scaled_by(method)(2.0, 1.0), jax.jit(scaled_by(method))(2.0, 1.0)
    for field in ("first_order", "total_order", "mean", "variance"):
        close(getattr(jitted, field), getattr(plain, field), 1e-9)
    assert str(jitted).splitlines()[0] == str(plain).splitlines()[0]


def test_vmap_gives_a_batch_of_results(method):
    batch = jax.jit(jax.vmap(scaled_by(method)))(jnp.array([2.0, 1.0]), jnp.array([1.0, 1.0]))
    close(batch.first_order, [LINEAR_INDICES, [0.5, 0.5, 0]], TOLERANCE)
    has_linear_indices(jax.tree.map(lambda x: x[0], batch))


def test_gradients_match_the_closed_form_and_finite_differences(method):
    def share(parameters):
        return scaled_by(method)(*parameters).total_order[0]

    at, steps = np.array([2.0, 1.0]), 1e-5 * np.eye(2)
    gradient = jax.jit(jax.grad(share))(at)
    close(gradient, [-4 / 25, 8 / 25], TOLERANCE)  # Of high² / (high² + slope²).
    close(gradient, [(share(at + step) - share(at - step)) / 2e-5 for step in steps], 1e-7)


def test_faults_under_a_trace_are_nan_and_a_count(method):
    @jax.jit
    def analyse(limit, high):
        inputs = UNIT | {"x3": jaxsa.Uniform(0, high)}
        return method(lambda **x: jnp.where(x["x1"] > limit, jnp.nan, linear(**x)), inputs)

    has_linear_indices(analyse(2.0, 1.0))
    failing, invalid = analyse(0.7, 1.0), analyse(2.0, -1.0)
    assert failing.n_failed > 0
    assert np.isnan([failing.first_order, invalid.first_order]).all()
