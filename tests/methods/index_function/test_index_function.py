"""The index function against closed forms, for each estimator, rule and way in."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, linear
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxsa
from jaxsa import models

FRACTIONS = np.array([0, 0.1, 0.25, 0.5, 0.75])
ISHIGAMI = models.ishigami()
NORMALS = [jaxsa.Normal(np.zeros(2), 1)]


def additive(x):
    return 1.5 * x[0] + x[1] ** 2


# Each with ζ at FRACTIONS and then its average, for the first two inputs.
EXAMPLES = {
    "ishigami": (
        ISHIGAMI.model,
        ISHIGAMI.inputs,
        [
            [0.3139, 0.2401, 0.1272, -0.0165, -0.0373, 0.0528],
            [0.4424, 0.1089, 0, 0.0215, 0.0371, 0.0456],
        ],
    ),
    "additive": (
        additive,
        NORMALS,
        [[*(9 / 17 * (1 - FRACTIONS)), 9 / 34], [*(8 / 17 * (1 - FRACTIONS**2)), 16 / 51]],
    ),
}


def on_host(function):
    """A model of a vector that costs no compilation."""
    return jaxsa.BlackBox(lambda x: function(x.T), vectorized=True)


def check_example(result, exact, tolerance):
    close(np.column_stack([result.zeta, result.average])[:2], exact, tolerance)
    usual, new = np.asarray(result.first_order), np.asarray(result.average)
    assert (usual[0] - usual[1]) * (new[0] - new[1]) < 0


@pytest.mark.parametrize(("method", "tolerance"), [("curve", 0.0005), ("rejection", 0.02)])
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_exact_examples_reverse_the_ranking(example, method, tolerance):
    model, inputs, exact = EXAMPLES[example]
    result = jaxsa.index_function(model, inputs, n=2**16, fractions=FRACTIONS, method=method)
    check_example(result, exact, tolerance)


@pytest.mark.parametrize("method", ["curve", "rejection"])
def test_small_fractions_give_no_spike(method):
    fractions = [0, 1e-300, 1e-12, 1e-8, 1e-6, 1e-4]
    result = jaxsa.index_function(
        ISHIGAMI.model, ISHIGAMI.inputs, n=512, fractions=fractions, method=method
    )
    close(np.ptp(np.asarray(result.zeta), axis=1), 0, 0.003)
    assert np.isfinite(result.interval("zeta")).all()


@settings(max_examples=8)
@given(
    st.floats(0.2, 5), st.floats(-3, 3), st.integers(0, 99), st.sampled_from(["curve", "rejection"])
)
def test_the_ends_and_the_average_of_a_linear_effect(slope, bend, seed, method):
    model = on_host(lambda x: slope * x[0] + bend * x[1] ** 2)
    result = jaxsa.index_function(
        model, NORMALS, n=4096, fractions=[0, 1 - 1e-9, 1], seed=seed, method=method
    )
    share = slope**2 / (slope**2 + 2 * bend**2)
    tolerance = 0.003 if method == "curve" else 0.04
    np.testing.assert_array_equal(result.zeta[:, 0], result.first_order)
    close(result.zeta[:, 1:], 0, 1e-6)
    close([result.first_order[0], result.average[0]], [share, share / 2], tolerance)


def test_the_fraction_is_the_ratio_of_variances_in_every_family():
    laws = [
        jaxsa.LogUniform(1, 3),
        jaxsa.LogNormal(log_mean=0, log_std=1),
        jaxsa.Triangular(low=0, mode=1, high=5),
        jaxsa.Beta(0.5, 2),
        jaxsa.Gamma(shape=0.5, scale=1),
        jaxsa.Exponential(scale=1),
        jaxsa.Weibull(shape=2, scale=1),
        jaxsa.Gumbel(mean=0, std=1),
        jaxsa.Truncated(jaxsa.Normal(1, 2), 0, 5),
        jaxsa.Truncated(jaxsa.Normal(1, 2), 0, None),
        jaxsa.Mixture([jaxsa.Normal(0, 1), jaxsa.Normal(3, 1)], [0.5, 0.5]),
        stats.logistic(),
    ]
    unit = np.random.default_rng(0).random(512)
    for law in laws:
        result = jaxsa.from_data.index_function(law.ppf(unit), law.ppf(unit), [law], fractions=0.3)
        close([result.first_order, result.zeta[0], result.average], [[1], [0.7], [0.5]], 1e-4)


def test_a_jump():
    # The window holds the jump with probability s / (1 − s), at a place that is uniform in it.
    width, jump = 0.25, 0.3
    model = on_host(lambda x: x[0] > jump)
    result = jaxsa.index_function(model, [jaxsa.Uniform(0, 1)], n=2**14, fractions=width**2)
    close(result.zeta, [[1 - width / (1 - width) / 6 / (jump * (1 - jump))]], 0.01)


def test_an_effect_too_fast_for_the_curve_gives_a_warning():
    with pytest.warns(jaxsa.SensitivityWarning, match="x1 varies too fast"):
        jaxsa.index_function(lambda x: jnp.sin(300 * x[0]), [jaxsa.Uniform(0, 1)], n=1024)


def test_it_makes_the_runs_of_sobol_and_no_others():
    ours, theirs = Counter(sum), Counter(sum)
    result = jaxsa.index_function(ours.model, NORMALS, n=100)
    jaxsa.sobol(theirs.model, NORMALS, n=100)
    assert ours.runs == theirs.runs
    assert result.n_runs == len(ours.runs)


def moves_its_mean(law, fraction, position):
    mean = law.mean + law.std * (1 - fraction) ** 0.5 * (2 * position - 1)
    return jaxsa.Normal(mean, law.std * fraction**0.5)


@pytest.mark.parametrize(("method", "tolerance"), [("curve", 0.001), ("rejection", 0.03)])
def test_a_rule_of_ones_own(method, tolerance):
    result = jaxsa.index_function(
        on_host(additive), NORMALS, fractions=FRACTIONS, narrowing=moves_its_mean, method=method
    )
    # Var(X²) = 2σ⁴ + 4μ²σ², and the mean of μ² is (1 − λ) / 3.
    remaining = 2 * FRACTIONS**2 + 4 * FRACTIONS * (1 - FRACTIONS) / 3
    close(result.zeta[1], (2 - remaining) / 4.25, tolerance)


def test_rules_by_name_leave_the_other_inputs_alone():
    inputs = {"a": jaxsa.Normal(0, 1), "b": jaxsa.Normal(np.zeros(1), 1)}
    model = jaxsa.BlackBox(lambda a, b: a**2 + b[:, 0] ** 2, vectorized=True)
    result = jaxsa.index_function(model, inputs, fractions=0.5, narrowing={"b": moves_its_mean})
    close(result.zeta[:, 0], [1.5 / 4, (1.5 - 1 / 3) / 4], 0.001)


def test_doubtful_rules_give_warnings():
    def too_narrow(law, fraction, position):
        return jaxsa.Normal(law.mean, law.std * fraction)

    with pytest.warns(jaxsa.SensitivityWarning, match="leaves 0.01 of its variance"):
        jaxsa.index_function(on_host(additive), NORMALS, n=256, narrowing=too_narrow)
    x = np.random.default_rng(0).random(2048) + np.arange(2048) % 2 * 3
    gap = jaxsa.Mixture([jaxsa.Uniform(0, 1), jaxsa.Uniform(3, 4)], [0.5, 0.5])
    with pytest.warns(jaxsa.SensitivityWarning, match="x1 falls where there are no runs"):
        jaxsa.from_data.index_function(x, x, [gap], fractions=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": UNIT | {"x2": jaxsa.Integer(1, 3)}}, "continuous inputs, but x2"),
        ({"inputs": UNIT | {"x2": stats.cauchy()}}, "x2 has no finite variance"),
        ({"inputs": jaxsa.Inputs(UNIT, correlation={("x1", "x2"): 0.5})}, "are correlated"),
        ({"groups": {"pair": ["x1", "x2"]}}, "takes no groups"),
        ({"fractions": [0.5, 50]}, "numbers from 0 to 1"),
        ({"fractions": []}, "numbers from 0 to 1"),
        ({"method": "reject"}, "Did you mean 'rejection'"),
        ({"narrowing": {"x11": moves_its_mean}}, "Did you mean 'x1'"),
        ({"narrowing": "normal"}, "must be a function"),
        ({"narrowing": lambda law, fraction, position: 0.5}, "must return a continuous"),
        ({"n": 8}, "from 64"),
    ],
)
def test_what_it_refuses(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jaxsa.index_function(linear, **{"inputs": UNIT} | options)


def test_many_outputs_and_every_form_of_the_result(tmp_path):
    def model(**x):
        return {"y": 1e8 + linear(**x)[:, None] * np.ones(2), "flat": 0 * x["x1"] + 0.1}

    box = jaxsa.BlackBox(model, vectorized=True)
    with pytest.warns(jaxsa.SensitivityWarning, match="flat.*constant"):
        result = jaxsa.index_function(box, UNIT, n=1024, fractions=[0, 0.25])
    assert np.isnan(result["flat"].zeta).all()
    assert result["y"].zeta.shape == result["y"].interval("zeta")[0].shape == (3, 2, 2)
    close(result.aggregate().zeta, np.outer(LINEAR_INDICES, [1, 0.75]), 0.002)
    close(result.to_pandas().loc[("y[1]", "x2"), ["zeta(0.25)", "average"]], [0.6, 0.4], 0.002)
    result.save(tmp_path / "result")
    assert str(jaxsa.load(tmp_path / "result")) == str(result)
    pytest.importorskip("xarray")
    close(result["y"].to_xarray().zeta.sel(input="x2", fraction=0.25), 0.6, 0.002)


def test_both_rankings_are_printed():
    lines = str(jaxsa.index_function(on_host(additive), NORMALS, n=1024)).splitlines()
    assert lines[2].endswith("rank if fixed   rank if narrowed")
    assert [line.split()[-2:] for line in lines[4:6]] == [["1", "2"], ["2", "1"]]


def test_jit_vmap_and_grad():
    def average(std):
        return jaxsa.index_function(additive, [jaxsa.Normal(np.zeros(2), std)], n=4096).average[1]

    with_slope = jax.jit(jax.value_and_grad(average))
    for std in (1.0, 2.0):
        total = 2.25 + 2 * std**2
        close(with_slope(std), [4 / 3 * std**2 / total, 6 * std / total**2], 0.005)
    assert np.isnan(with_slope(-1.0)).all()
    assert jax.eval_shape(jax.vmap(average), np.ones(3)).shape == (3,)


def test_rejection_compiles_but_has_no_derivative():
    def zeta(high):
        inputs = [jaxsa.Uniform(np.zeros(2), high)]
        return jaxsa.index_function(additive, inputs, n=256, fractions=0.5, method="rejection").zeta

    close(jax.jit(jax.vmap(zeta))(np.array([1.0, 2.0]))[1], zeta(2.0), 1e-9)
    with pytest.raises(TypeError, match="no derivative"):
        jax.make_jaxpr(jax.grad(lambda high: jnp.sum(zeta(high))))(2.0)


def test_from_data_with_sorted_rows_and_shuffled_columns():
    a, b = np.random.default_rng(0).normal(size=(2, 2**16))
    runs = pd.DataFrame({"b": b, "a": a, "y": additive([a, b])}).sort_values("y")
    inputs = {"a": jaxsa.Normal(0, 1), "b": jaxsa.Normal(0, 1)}
    result = jaxsa.from_data.index_function(runs[["b", "a"]], runs.y, inputs, fractions=FRACTIONS)
    assert result.names == ("a", "b")
    check_example(result, EXAMPLES["additive"][2], 0.02)
    assert "among the inputs: y" in repr(jaxsa.from_data.index_function(runs, runs.y, inputs))
    with pytest.raises(ValueError, match=r"2 columns \(b, y\).*2 inputs"):
        jaxsa.from_data.index_function(runs[["b", "y"]], runs.y, inputs)


def test_from_data_warns_of_a_sample_that_is_not_of_the_inputs():
    a, b = np.random.default_rng(0).normal(size=(2, 512))
    with pytest.warns(jaxsa.SensitivityWarning, match="x2 do not follow"):
        jaxsa.from_data.index_function(np.c_[a, 2 * b], a, NORMALS)
    with pytest.warns(jaxsa.SensitivityWarning, match="x1 and x2 are correlated"):
        jaxsa.from_data.index_function(np.c_[a, 0.6 * a + 0.8 * b], a, NORMALS)


def test_a_jump_within_a_cell_adds_no_bias():
    # The lines alone miss about 0.01 here, which is several times the interval.
    model, parts = on_host(lambda x: (x[0] > 0.42) + x[1]), np.array([0.42 * 0.58, 1 / 12])
    results = [
        jaxsa.index_function(model, 2 * [jaxsa.Uniform(0, 1)], n=4096, fractions=[0], seed=seed)
        for seed in range(4)
    ]
    close(np.mean([result.first_order for result in results], axis=0), parts / parts.sum(), 0.002)


def test_independent_scrambles_show_an_alias():
    # Every first-order index is 0.
    model, inputs = on_host(lambda x: x[2] * (x[0] + x[10])), jaxsa.Uniform(-np.ones(11), 1)
    result = jaxsa.index_function(model, inputs, n=2048, fractions=[0], confidence=0.999)
    low, high = result.interval("first_order")
    assert np.all((low <= 0) & (high >= 0))
    alone = jaxsa.index_function(on_host(additive), NORMALS, n=1024, scrambles=1)
    assert "intervals can miss" in str(alone)


@pytest.mark.parametrize("method", ["curve", "rejection"])
def test_a_failed_run_costs_only_its_own_input_a_row(method):
    # With one run in seven failing, one row in 140 is whole.
    weights = np.r_[9.0, 6.0, np.ones(28)]
    model = on_host(lambda x: np.where(x.sum(axis=0) * 1e6 % 1 < 1 / 7, np.nan, weights @ x))
    options = {"n": 2048, "fractions": [0], "method": method, "on_failure": "drop"}
    result = jaxsa.index_function(model, jaxsa.Normal(np.zeros(30), 1), **options)
    close(result.first_order, weights**2 / 145, 0.06)


def test_a_gradient_through_dropped_runs():
    def share(slope):
        def model(x):
            return slope * x[0] + 2 * x[1] + 0 * jnp.sqrt(slope * jnp.sin(977 * x.sum()) + 0.99)

        options = {"n": 1024, "fractions": [0], "on_failure": "drop"}
        return jaxsa.index_function(model, jaxsa.Uniform(np.zeros(3), 1), **options).first_order[0]

    close(jax.jit(jax.value_and_grad(share))(1.0), [0.2, 0.32], 0.03)


def test_a_negative_variance_gives_a_warning(recwarn):
    # In so few rows, the curves' correction of the variance now and then overshoots.
    inputs = jaxsa.LogNormal(log_mean=np.zeros(4), log_std=2)
    model, options = on_host(lambda x: x.prod(axis=0)), {"n": 64, "fractions": [0], "scrambles": 1}
    results = (jaxsa.index_function(model, inputs, seed=seed, **options) for seed in range(100))
    result = next(result for result in results if result.variance < 0)
    assert np.isnan(result.first_order).all()
    assert "output comes out negative" in " ".join(result.warnings)
    assert "constant" not in " ".join(result.warnings)
