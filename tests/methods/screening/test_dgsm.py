"""Mean square gradients, Poincaré constants, and the bounds that they give."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import UNIT, close, compilations, linear
from scipy import special, stats

import jaxsa
from jaxsa import models
from jaxsa._inputs.distributions.conversion import as_distribution
from jaxsa._inputs.distributions.poincare import poincare_constants
from jaxsa._inputs.inputs import space_of

NORMALS = {name: jaxsa.Normal(0, 1) for name in UNIT}


@pytest.mark.parametrize(
    "case",
    [
        *(models.ishigami(), models.g_function(), models.borehole(), models.oscillator()),
        *(models.beam(), models.oil_pump(), models.bottle(), models.chen("T3-1")),
    ],
    ids=lambda case: case.name,
)
@pytest.mark.filterwarnings("ignore:upper_bound is NaN")
@pytest.mark.filterwarnings("ignore:.* runs hold most")
def test_the_bound_is_at_least_the_total_index(case):
    result = jaxsa.dgsm(case.model, case.inputs)
    laws = space_of(jaxsa.Inputs(case.inputs)).distributions
    heavy = np.concatenate([np.full(x.batch_shape, type(x) is jaxsa.LogNormal).flat for x in laws])
    high = np.asarray(result.interval("upper_bound")[1])
    assert np.isnan(high[heavy]).all()
    assert (high[~heavy] >= case.total_order[~heavy]).all()
    if case.name == models.ishigami().name:
        fourth, eighth = np.pi**4 / 5, np.pi**8 / 9
        exact = [(1 + 0.2 * fourth + 0.01 * eighth) / 2, 24.5, 0.08 * np.pi**6 / 7]
        np.testing.assert_allclose(result.mean_square_gradient, exact, rtol=0.005)


@pytest.mark.parametrize(("scale", "offset"), [(1.0, 0.0), (1.0, 1e8), (1e-30, 0.0)])
def test_the_bound_is_the_total_index_of_a_linear_model_of_normals(scale, offset):
    inputs = NORMALS | {"x1": jaxsa.Normal(1e4, 1e3), "x2": jaxsa.Normal(0, 1e-9)}
    result = jaxsa.dgsm(lambda x1, x2, x3: scale * (1e-3 * x1 + 2e9 * x2) + offset, inputs)
    close(result.upper_bound, [0.2, 0.8, 0], 0.002)
    np.testing.assert_allclose(result.mean_square_gradient / scale**2, [1e-6, 4e18, 0])


def test_groups_add_up_and_nothing_compiles_again(tmp_path):
    jaxsa.dgsm(linear, NORMALS)
    with compilations() as later:
        result = jaxsa.dgsm(linear, NORMALS, n=2**13, seed=1, groups={"ends": ["x3", "x1"]})
    assert not later
    assert (result.names, result.n_runs) == (("ends", "x2"), 2**13)
    close([result.mean_square_gradient, result.upper_bound], [[1, 4], [0.2, 0.8]], 0.002)
    result.save(tmp_path / "saved")
    assert str(jaxsa.load(tmp_path / "saved")) == str(result)


def test_many_outputs_of_any_size_in_float32(float32):
    def model(x):
        return {"series": 1e-30 * (jnp.arange(1.0, 3) * x[0] + x[1]), "flat": 0.1}

    with pytest.warns(jaxsa.SensitivityWarning, match="output flat: it is constant"):
        result = jaxsa.dgsm(model, 2 * [jaxsa.Normal(0, 1)])
    close(result["series"].upper_bound, [[0.5, 0.8], [0.5, 0.2]], 0.002)
    assert np.isnan(result["flat"].upper_bound).all()


def test_ten_thousand_inputs_of_a_network():
    weights = np.zeros((2, 10_000))
    weights[0, 7], weights[1, 9_000] = 1, 2
    inputs = jaxsa.Normal(np.zeros(10_000), 0.01)
    result = jaxsa.dgsm(lambda x: jnp.tanh(weights @ x).sum(), inputs, n=64)
    close(np.asarray(result.mean_square_gradient), (weights**2).sum(0), 0.01)
    assert list(np.flatnonzero(result.upper_bound)) == [7, 9_000]


@jax.custom_vjp
def doubled_in_reverse(x):
    return 2 * x


doubled_in_reverse.defvjp(lambda x: (2 * x, None), lambda _, g: (2 * g,))


def doubled_forward(x):
    return jax.lax.while_loop(lambda s: s[0] < 2, lambda s: (s[0] + 1, s[1] + x), (0, 0 * x))[1]


def test_the_mode_suits_the_model():
    inputs = 2 * [jaxsa.Normal(0, 1)]
    wide = jaxsa.dgsm(lambda x: doubled_in_reverse(x[0]) * jnp.ones(3) + x[1], inputs, n=16)
    narrow = jaxsa.dgsm(lambda x: doubled_forward(x[0]) + x[1], inputs, n=16)
    close([wide.mean_square_gradient[:, 2], narrow.mean_square_gradient], 2 * [[4, 1]], 1e-12)


def test_what_cannot_be_analysed_is_refused():
    def called_back(x):
        return jax.pure_callback(np.sin, jax.ShapeDtypeStruct((), x.dtype), x[0])

    with pytest.raises(TypeError, match=r"cannot differentiate the model.*morris"):
        jaxsa.dgsm(called_back, list(UNIT.values()))
    with pytest.raises(ValueError, match="x2 and x3 are correlated"):
        jaxsa.dgsm(linear, jaxsa.Inputs(UNIT, correlation={("x2", "x3"): 0.5}))


@pytest.mark.filterwarnings("ignore:A few runs hold most")
def test_a_nan_gradient_is_a_failed_run():
    def model(x):
        return x[1] + jnp.where(x[0] > 0.25, jnp.sqrt(x[0] - 0.25), 0)

    inputs = 2 * [jaxsa.Uniform(0, 1)]
    with pytest.raises(ValueError, match=r"64 of 256 runs failed.*derivative alone"):
        jaxsa.dgsm(model, inputs, n=256)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"depends on x1\."):
        result = jaxsa.dgsm(model, inputs, n=256, on_failure="drop")
    assert (result.n_failed, result.mean_square_gradient[1]) == (64, 1)


def test_a_jump_gives_a_warning():
    def model(x1, x2, x3):
        return {"step": x1 > 0.5, "masked": (x2 > 0.5) + jnp.sin(20 * x1)}

    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        jaxsa.dgsm(model, UNIT, n=256)
    small, zero = (str(warning.message) for warning in caught)
    assert "output step are false: they sum to less than one" in small
    assert "zero for x1, x2 may be false" in zero


def test_inputs_without_a_constant_are_named_and_spoil_no_other():
    inputs = NORMALS | {"x2": jaxsa.Integer(0, 1), "x3": jaxsa.LogNormal(mean=1, std=1)}
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        result = jaxsa.dgsm(linear, inputs)
    assert [str(w.message)[:30] for w in caught] == [
        "upper_bound is NaN for x2: a d",
        "upper_bound is NaN for x3: no ",
    ]
    close(result.upper_bound, [0.5, np.nan, np.nan], 0.002)
    close(result.mean_square_gradient, [1, np.nan, 0], 1e-12)


def test_jit_vmap_and_grad():
    def share(parameters):
        slope, std, jump = parameters
        inputs = NORMALS | {"x1": jaxsa.Normal(0, std)}
        result = jaxsa.dgsm(lambda x1, x2, x3: x1 + slope * x2 + jump * (x2 > 0), inputs)
        return result.upper_bound[0]

    at = np.array([[2.0, 1, 0], [2, -1, 0], [2, 1, 10]])
    bound, gradient = jax.jit(jax.vmap(jax.value_and_grad(share)))(at)
    close(bound, [0.2, np.nan, np.nan], 0.002)
    close(gradient[0, :2], [-4 / 25, 8 / 25], 0.002)  # Of std² / (std² + slope²).


J0, J1 = special.jn_zeros(0, 1)[0], special.jn_zeros(1, 1)[0]
UNIFORM = jaxsa.Uniform(0, 1)


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        # Roustant, Barthe and Iooss 2017.
        (jaxsa.Uniform(1, 3), 4 / np.pi**2),
        (jaxsa.Exponential(scale=3), 36),
        (jaxsa.Gumbel(loc=1, scale=3), 36),
        (stats.logistic(0, [1, 2]), [4, 16]),
        (stats.laplace(), 4),
        (jaxsa.Triangular(low=-1, mode=[0, 1], high=1), [1 / J0**2, 4 / J1**2]),
        (jaxsa.Truncated(jaxsa.Exponential(scale=1), 0, 3), 1 / (1 / 4 + np.pi**2 / 9)),
        # The eigenfunctions are the Hermite polynomials of degree 3 and 2.
        (jaxsa.Truncated(jaxsa.Normal(5, 2), [3, 5], [7, np.inf]), [4 / 3, 2]),
        # The radius of a plane normal, and other forms of the above.
        (jaxsa.Weibull(shape=[2, 1, 0.99], scale=2), [1, 16, np.nan]),
        (jaxsa.Beta([1, 2], 1, 0, 2), [4 / np.pi**2, 4 / J1**2]),
        (jaxsa.Mixture([UNIFORM, jaxsa.Uniform([1, 1.01], 2)], [1, 1]), [4 / np.pi**2, np.nan]),
        (jaxsa.Mixture([UNIFORM, jaxsa.Discrete([2.0])], [1, 1]), np.nan),
        (jaxsa.Truncated(jaxsa.LogNormal(mean=1, std=0.01), 1, None), np.nan),
        (stats.t([3, 50]), [np.nan, np.nan]),
        (stats.dweibull(2), np.nan),
    ],
    ids=lambda value: type(value).__name__,
)
def test_constants_are_optimal_and_never_too_small(law, exact):
    found = poincare_constants(as_distribution(law))
    np.testing.assert_allclose(found, np.ravel(exact), rtol=0.006)
    assert not (found < np.ravel(exact) * (1 - 1e-12)).any()


@pytest.mark.parametrize(
    "law", [jaxsa.Gamma(shape=[1.2, 9], scale=2), jaxsa.Triangular(low=0, mode=0.3, high=2)]
)
def test_closed_forms_agree_with_the_eigenproblem(law):
    solved = poincare_constants(jaxsa.Truncated(law, None, None))
    close(solved / poincare_constants(law), 1.005, 0.001)


def test_a_black_box_is_differentiated_within_its_inputs_ranges():
    def model(a, b, k):
        assert 1e8 <= a <= 1e8 + 1
        return (a - 1e8) ** 2 + np.sin(1e9 * b) + 0.1 * k

    inputs = {
        "a": jaxsa.Uniform(1e8, 1e8 + 1),
        "b": jaxsa.Normal(0, 1e-9),
        "k": jaxsa.Integer(0, 1),
    }
    with pytest.warns(jaxsa.SensitivityWarning, match="NaN for k"):
        result = jaxsa.dgsm(jaxsa.BlackBox(model), inputs, n=1024)
    exact = [4 / 3, 1e18 * (1 + np.exp(-2)) / 2, np.nan]
    np.testing.assert_allclose(result.mean_square_gradient, exact, 5e-3)
    assert result.n_runs == 3 * 1024


def test_intervals_allow_for_the_runs_that_a_sample_lacks():
    """A slope of one, but for 1% of the range. And a tiny one, which is large in a corner."""

    def model(a, b, c):
        return jnp.maximum(a, 0.01) * (1 + c / 2) + 1e-5 * jnp.log(b + 1e-3)

    exact = [0.99 * (1.5**3 - 1) / 1.5, 1e-10 * (1e3 - 1 / 1.001)]
    for seed in range(10):
        result = jaxsa.dgsm(model, dict.fromkeys("abc", jaxsa.Uniform(0, 1)), n=32, seed=seed)
        low, high = result.interval("mean_square_gradient")
        assert low[0] < exact[0] < high[0]
        assert result.interval("upper_bound")[1][1] > exact[1] / np.pi**2 / result.variance
