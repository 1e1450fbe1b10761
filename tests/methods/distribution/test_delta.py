"""Delta indices against closed forms, the properties of Wei et al. 2013, and awkward data."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import UNIT, Counter, close, compilations, linear
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxsa
from jaxsa import from_data

SLOPES = np.array([1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 0.0])
SLOPES_DELTA = [0.1194, 0.1286, 0.1380, 0.1477, 0.1577, 0.1681, 0]
# The output of `linear` has a trapezoid density f, with ∫f² = 5/12. Given one input, it is uniform
# over a width w, with a density of at least f, so that δ = 1 − w ∫f².
LINEAR_DELTA = [1 / 6, 7 / 12, 0]
double_loop = functools.partial(jaxsa.delta, method="double_loop", n=256)


def normals(n, d, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


def normal_delta(rho):
    """Eq. 2 and 3 on a grid, for a jointly normal input and output."""
    x, y = np.linspace(-6, 6, 121)[:, None], np.linspace(-8, 8, 801)
    gap = stats.norm.pdf(y, rho * x, np.sqrt(1 - rho**2)) - stats.norm.pdf(y)
    return (abs(gap) * stats.norm.pdf(x)).sum() * 0.1 * 0.02 / 2


def ishigami(x):
    x = np.pi * (2 * stats.norm.cdf(x.T) - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


@pytest.mark.parametrize(
    ("model", "exact", "tolerances"),
    [
        (lambda x: x @ SLOPES, SLOPES_DELTA, (0.022, 0.008)),
        (ishigami, [0.263, 0.425, 0.210, 0], (0.055, 0.018)),
    ],
)
def test_random_samples_give_the_exact_indices(model, exact, tolerances):
    for n, seeds, tolerance in zip((2**12, 2**16), (5, 1), tolerances, strict=True):
        samples = [normals(n, len(exact), seed) for seed in range(seeds)]
        results = [from_data.delta(x, model(x)) for x in samples]
        assert np.median([abs(r.delta - np.array(exact)).max() for r in results]) < tolerance
        low, high = np.stack([r.interval("delta") for r in results], axis=1)
        assert np.mean((low <= exact) & (exact <= high)) >= 0.75


@pytest.mark.parametrize("method", [functools.partial(jaxsa.delta, n=2**15), double_loop])
def test_correlated_normals_match_the_closed_form(method):
    slopes = np.array([1.0, 1.0, 0.0])
    matrix = np.array([[1, -0.3, 0], [-0.3, 1, 0.7], [0, 0.7, 1]])
    inputs = jaxsa.Inputs(3 * [jaxsa.LogNormal(log_mean=0, log_std=1)], correlation=matrix)
    result = method(jaxsa.BlackBox(lambda x: np.log(x) @ slopes, vectorized=True), inputs)
    rho = matrix @ slopes / np.sqrt(slopes @ matrix @ slopes)
    close(result.delta, [normal_delta(r) for r in rho], 0.012)


def test_groups_have_the_properties_of_the_papers_table_1():
    slopes, inputs = np.array([1.0, 1.0, 1.0, 0.0]), 4 * [jaxsa.Uniform(0, 1)]
    groups = {"both": ["x1", "x2"], "padded": ["x3", "x4"]}
    model = jaxsa.BlackBox(lambda x: stats.norm.ppf(x) @ slopes, vectorized=True)
    alone, result = double_loop(model, inputs).delta, double_loop(model, inputs, groups=groups)
    assert (result.names, result.n_runs) == (("both", "padded"), 2 * 256**2)
    both, padded = result.delta
    close(alone, [*3 * [normal_delta(3**-0.5)], 0], 0.01)
    close(both, normal_delta((2 / 3) ** 0.5), 0.01)
    close(padded, alone[2], 0.01)  # An input without effect adds nothing to a group.
    # Given x1, the output is x2 + x3 and a constant.
    assert alone[0] < both < alone[0] + normal_delta(0.5**0.5)
    close(double_loop(model, inputs, groups={"all": ["x1", "x2", "x3", "x4"]}).delta, [1], 0.01)


@given(st.integers(64, 200), st.integers(0, 99), st.sampled_from([0, 1, 8]), st.floats(0, 3))
@pytest.mark.filterwarnings("ignore:.*finer detail")
def test_indices_are_bounded_and_depend_only_on_ranks(n, seed, digits, noise):
    x = normals(n, 2, seed).round(digits)
    y = (x[:, 0] + noise * x[:, 1]).round(digits)
    result = from_data.delta(x, y)
    low, high = result.interval("delta")
    assert (np.diff([0 * low, low, result.delta, high, 0 * low + 1], axis=0) >= 0).all()
    order = np.argsort(y)
    close(from_data.delta(np.exp(x)[order], 1e-30 * y[order] ** 3).delta, result.delta, 1e-12)


def test_heavy_tails_and_an_outlier_change_nothing():
    x = normals(2**14, 2)
    y = x.sum(axis=1)
    result = from_data.delta(x, np.stack([y, np.exp(y), np.r_[1e10, y[1:]], y + 1e8], axis=1))
    close(result.delta, np.full((2, 4), 0.306), 0.01)


@pytest.mark.parametrize("method", [jaxsa.delta, double_loop])
def test_discrete_inputs_and_outputs(method):
    def model(x1, x2, x3, k):
        rare = np.where((x1 > 0.8) & (x2 > 0.8), x3, 0)
        return {"flag": x1 > 0.5, "mostly zero": rare, "steps": k + x1}

    result = method(jaxsa.BlackBox(model, vectorized=True), UNIT | {"k": jaxsa.Integer(1, 3)})
    close(result["flag"].delta, [0.5, 0, 0, 0], 0.012)
    # Given x3, the 4% that are not zero are an atom, which the density misses altogether.
    close(result["mostly zero"].delta, [0.064, 0.064, 0.04, 0], 0.012)
    close(result["steps"].delta[1:], [0, 0, 2 / 3], 0.012)


def test_ties_stay_together_in_sorted_rows():
    x = normals(2**12, 2)
    x[:, 1] *= np.random.default_rng(1).random(len(x)) > 0.8
    x = np.c_[x[np.argsort(x[:, 0])], np.ones(len(x))]
    result = from_data.delta(x, x[:, 0])
    close(result.delta, [1, 0, 0], 0.02)


def test_the_noise_floor_tells_a_small_effect_from_none():
    x = normals(2**12, 41)
    result = from_data.delta(x, 0.15 * x[:, 0] + normals(2**12, 1, seed=1)[:, 0])
    above = np.asarray(result.delta > result.noise_floor)
    assert above[0]
    assert above[1:].sum() <= 5  # Of 40, at 5% each.
    np.testing.assert_array_equal(result.interval("delta")[0] > 0, above)


def test_the_sample_invents_no_dependence():
    # On Sobol' points, some of these would get an index above 0.2.
    model = jaxsa.BlackBox(lambda x: x[:, [7, 15, 22, 30]], vectorized=True)
    found = np.array(jaxsa.delta(model, 40 * [jaxsa.Uniform(0, 1)], n=1024).delta)
    assert found[found < 0.9].max() < 0.08
    assert (found >= 0.9).sum() == 4


def test_a_constant_output_is_nan_and_harms_no_other():
    with pytest.warns(jaxsa.SensitivityWarning, match="constant"):
        result = jaxsa.delta(lambda **x: jnp.array([0.1, linear(**x)]), UNIT, n=2**14)
    assert np.isnan([result.delta[:, 0], result.noise_floor[:, 0]]).all()
    close(result.delta[:, 1], LINEAR_DELTA, 0.02)


def test_a_black_box_makes_each_run_once():
    counter = Counter(lambda x: x[0] + x[1])
    result = jaxsa.delta(counter.model, 3 * [jaxsa.Uniform(0, 1)], n=100)
    assert len(set(counter.runs)) == len(counter.runs) == result.n_runs == 100


def test_a_new_seed_or_n_compiles_nothing():
    jaxsa.delta(linear, UNIT, n=64)
    with compilations() as found:
        jaxsa.delta(linear, UNIT, n=1000, seed=1)
    assert not found


def test_the_double_loop_drops_failed_runs_under_jit_too():
    def model(**x):
        return jnp.where(jnp.sin(1e5 * sum(x.values())) > 0.999, jnp.nan, linear(**x))

    result = double_loop(model, UNIT, on_failure="drop")
    close(result.delta, LINEAR_DELTA, 0.02)
    traced = jax.jit(lambda: double_loop(model, UNIT, on_failure="drop"))()
    assert traced.n_failed == result.n_failed > 0
    close(
        [traced.delta, *traced.interval("delta")], [result.delta, *result.interval("delta")], 1e-9
    )


def test_vmap_in_float32_agrees_and_turns_a_gap_into_nan(float32):
    x = normals(512, 2).astype(np.float32)
    y = np.stack([x.sum(axis=1), np.r_[np.float32("nan"), x[1:, 0]]])
    lowered = jax.jit(jax.vmap(lambda y: from_data.delta(x, y))).lower(y)
    assert "callback" not in lowered.as_text()
    batch = lowered.compile()(y)
    close(batch.delta[0], from_data.delta(x, y[0]).delta, 1e-4)
    assert np.isnan(batch.delta[1]).all()
    assert batch.n_failed.tolist() == [0, 1]


def test_a_derivative_is_an_error():
    x = normals(64, 2)
    with pytest.raises(TypeError, match="no useful derivative"):
        jax.grad(lambda a: from_data.delta(a * x, x[:, 0]).delta[0])(1.0)
    with pytest.raises(TypeError, match="no useful derivative"):
        jax.jit(jax.grad(lambda a: jaxsa.delta(lambda x: a * x, UNIT["x1"], n=64).delta[0]))(1.0)


def test_a_long_table_keeps_the_largest_indices_and_survives_a_file(tmp_path):
    frame = pd.DataFrame(normals(64, 60)).add_prefix("c")
    result = from_data.delta(frame, frame["c59"])
    lines = str(result).splitlines()
    assert lines[2].split() == ["input", "delta", "95%", "interval", "noise", "floor"]
    assert lines[4].split()[0] == "c59"
    result.save(tmp_path / "result.npz")
    pd.testing.assert_frame_equal(
        jaxsa.load(tmp_path / "result.npz").to_pandas(), result.to_pandas()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: from_data.delta(normals(8, 2), np.arange(8)), "Too few rows.* 64.* 8"),
        (lambda: from_data.delta({"alloy": list(map(str, range(64)))}, np.arange(64)), "alloy"),
        (lambda: jaxsa.delta(linear, UNIT, n=8), "n must be a whole number from 64"),
        (lambda: jaxsa.delta(linear, UNIT, n=2**26), "holds its sample"),
        (lambda: double_loop(linear, UNIT, n=2**20), "holds every output"),
        (lambda: jaxsa.delta(linear, UNIT, method="double"), "Did you mean 'double_loop'"),
        (lambda: jaxsa.delta(linear, UNIT, groups={"g": ["x1", "x2"]}), "double_loop"),
    ],
)
def test_bad_requests_say_why(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_quasi_random_rows_get_a_warning():
    x = np.asarray(jaxsa.Inputs(3 * [jaxsa.Normal(0, 1)]).sample(1000))
    with pytest.warns(jaxsa.SensitivityWarning, match="too evenly"):
        jaxsa.from_data.delta(x, x[:, 0] + x[:, 1])
