"""Sobol' indices agree with closed forms and with other libraries."""

import jax.numpy as jnp
import numpy as np
import pytest
from cases import LINEAR_INDICES, UNIT, Counter, close, compilations, linear
from scipy import stats

import jaxsa
from jaxsa import models
from jaxsa._compiler import layout

ISHIGAMI = models.ishigami()
ESTIMATORS = ["saltelli", "jansen", "janon", "martinez", "sobol"]


@pytest.mark.parametrize("name", ["ishigami", "g_function", "borehole", "oscillator"])
def test_published_models_get_their_exact_indices(name, optimised):
    case = getattr(models, name)()
    result = jaxsa.sobol(case.model, case.inputs, n=2**17, second_order=True)
    for field in ("first_order", "total_order", "second_order"):
        close(getattr(result, field), getattr(case, field), 0.003)
    np.testing.assert_allclose(result.variance, case.variance, rtol=2e-3)
    np.testing.assert_allclose(result.mean, case.mean, atol=1e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_each_estimator_is_its_textbook_formula(estimator):
    counter = Counter(lambda x: np.exp(x[0]) * x[1] + x[2] ** 2 + 3)
    result = jaxsa.sobol(counter.model, list(UNIT.values()), n=50, estimator=estimator)
    y = np.array([counter.function(x) for x in counter.runs]).reshape(50, 5).T
    a, b, *mixed = y - y[:2].mean()
    variance = np.var([a, b])

    def janon(u, v):
        return (np.mean(u * v) - np.mean([u, v]) ** 2) / np.var([u, v])

    formula = {
        "saltelli": lambda c: (
            np.mean(b * (c - a)) / variance,
            np.mean((a - c) ** 2) / 2 / variance,
        ),
        "jansen": lambda c: (
            1 - np.mean((b - c) ** 2) / 2 / variance,
            np.mean((a - c) ** 2) / 2 / variance,
        ),
        "janon": lambda c: (janon(b, c), 1 - janon(a, c)),
        "martinez": lambda c: (np.corrcoef(b, c)[0, 1], 1 - np.corrcoef(a, c)[0, 1]),
        "sobol": lambda c: (np.mean(b * c) / variance, 1 - np.mean(a * c) / variance),
    }[estimator]
    close(
        [result.first_order, result.total_order], np.transpose([formula(c) for c in mixed]), 1e-12
    )


def test_scipy_gets_the_same_indices_from_the_same_runs():
    def model(x):
        return np.sin(x[0]) * x[1] + x[2]

    counter = Counter(model)
    result = jaxsa.sobol(counter.model, list(UNIT.values()), n=64)
    y = model(np.transpose(counter.runs)).reshape(64, 5).T[:, None]
    theirs = stats.sobol_indices(func={"f_A": y[0], "f_B": y[1], "f_AB": y[2:]}, n=64)
    close([result.first_order, result.total_order], [theirs.first_order, theirs.total_order], 1e-12)


def test_a_black_box_agrees_with_the_compiled_model():
    options = {"n": 300, "second_order": True, "seed": 3}
    compiled = jaxsa.sobol(ISHIGAMI.model, ISHIGAMI.inputs, **options)
    hosted = jaxsa.sobol(jaxsa.BlackBox(ISHIGAMI.model), ISHIGAMI.inputs, **options)
    close(compiled.second_order, hosted.second_order, 1e-12)
    close(compiled.interval("first_order"), hosted.interval("first_order"), 1e-12)


def test_groups_take_their_interactions_with_them():
    first, second, third = jaxsa.Inputs(ISHIGAMI.inputs).names
    result = jaxsa.sobol(ISHIGAMI.model, ISHIGAMI.inputs, groups={"pair": [first, third]})
    assert result.names == ("pair", second)
    close([result.first_order, result.total_order], 2 * [[0.5576, 0.4424]], 0.003)


@pytest.mark.parametrize(
    ("d", "options", "runs_per_row", "first_order"),
    [
        (1, {}, 2, [1]),
        (1, {"second_order": True}, 2, [1]),
        (2, {"second_order": True}, 4, [3 / 7, 3 / 7]),
        (3, {"groups": {"all": ["x1", "x2", "x3"]}}, 2, [1]),
    ],
)
def test_few_groups_make_no_run_twice(d, options, runs_per_row, first_order):
    counter = Counter(np.prod)
    result = jaxsa.sobol(counter.model, d * [jaxsa.Uniform(0, 1)], n=1024, **options)
    assert result.n_runs == len(counter.runs) == len(set(counter.runs)) == 1024 * runs_per_row
    close(result.first_order, first_order, 0.02)
    if d == 2:
        close(result.second_order, [[0, 1 / 7], [1 / 7, 0]], 0.01)


def test_any_n_runs_exactly_and_names_the_power_of_two():
    counter = Counter(sum)
    result = jaxsa.sobol(counter.model, list(UNIT.values()), n=1000)
    assert result.n_runs == len(counter.runs) == 5000
    assert "1024" in str(result)
    assert "power of two" not in str(jaxsa.sobol(linear, UNIT, n=1024))


def test_a_negative_estimate_is_kept_and_shown_with_both_ends():
    results = (jaxsa.sobol(ISHIGAMI.model, ISHIGAMI.inputs, n=32, seed=s) for s in range(20))
    result = next(result for result in results if result.first_order[2] < 0)
    low, high = (end[2] for end in result.interval("first_order"))
    assert f"{result.first_order[2]:.4f}" in str(result)
    assert f"[{low:.4f}, {high:.4f}]" in str(result)


def test_intervals_cover_the_exact_indices():
    covered = []
    for seed in range(100):
        result = jaxsa.sobol(ISHIGAMI.model, ISHIGAMI.inputs, n=1024, seed=seed)
        for field in ("first_order", "total_order"):
            low, high = np.array(result.interval(field))
            covered.append((low <= getattr(ISHIGAMI, field)) & (getattr(ISHIGAMI, field) <= high))
    assert np.mean(covered) >= 0.93


def test_tolerance_doubles_without_repeating_a_run():
    counter = Counter(lambda x: x[0] + 2 * x[1])
    result = jaxsa.sobol(counter.model, list(UNIT.values()), n=24, tolerance=0.03)
    assert result.converged
    assert result.n_runs == len(counter.runs) == len(set(counter.runs))
    assert [step.n for step in result.convergence] == [
        24 << k for k in range(len(result.convergence))
    ]
    widths = [
        max(np.ptp(step.interval(field), axis=0).max() for field in ("first_order", "total_order"))
        for step in result.convergence
    ]
    assert widths[-1] < 0.06 <= min(widths[:-1])
    direct = jaxsa.sobol(linear, UNIT, n=result.n)
    close(result.interval("first_order"), direct.interval("first_order"), 1e-12)


def test_tolerance_says_when_the_cap_stopped_it():
    with pytest.warns(jaxsa.SensitivityWarning, match="Not converged.*max_n"):
        result = jaxsa.sobol(linear, UNIT, tolerance=1e-12, max_n=4096)
    assert (result.converged, result.n) == (False, 4096)


def test_new_seeds_parameters_and_sizes_compile_nothing():
    def analyse(slope, high, **options):
        inputs = UNIT | {"x1": jaxsa.Uniform(0, high)}
        return jaxsa.sobol(
            lambda x1, x2, x3: jnp.tanh(x3) * 0.0 + x1 + slope * x2, inputs, **options
        )

    with compilations() as first:
        analyse(1.0, 1.0, n=64)
    with compilations() as later:
        result = analyse(6.0, 3.0, n=2**15 + 5, seed=7)
    assert first
    assert not later
    close(result.first_order, LINEAR_INDICES, 1e-3)


@pytest.mark.parametrize("n", [45, 200, 3000])
def test_blocks_that_share_a_chunk_give_the_intervals_of_a_black_box(n):
    def failing(x1, x2, x3):
        return jnp.where(x3 * 1000 % 1 < 0.05, jnp.nan, x1 * x2 + x3)

    box = jaxsa.BlackBox(failing, vectorized=True)
    ours, theirs = (jaxsa.sobol(f, UNIT, n=n, on_failure="drop") for f in (failing, box))
    assert ours.n_failed == theirs.n_failed > 0
    close(ours.interval("total_order"), theirs.interval("total_order"), 1e-12)


@pytest.mark.parametrize(
    "change", [{"rows": 32}, {"operations": 2**12}, {"most_numbers": 16}], ids=str
)
def test_the_layout_changes_only_rounding(change, monkeypatch):
    def analyse():
        return jaxsa.sobol(ISHIGAMI.model, ISHIGAMI.inputs, n=777, second_order=True)

    usual = analyse()
    monkeypatch.setattr(layout, "CPU_BUDGET", layout.CPU_BUDGET._replace(**change))
    for field in ("first_order", "second_order"):
        close(analyse().interval(field), usual.interval(field), 1e-12)


def test_hundreds_of_inputs_in_one_array():
    weights = np.arange(200) % 4.0
    result = jaxsa.sobol(lambda w: w @ weights, {"w": jaxsa.Normal(np.zeros(200), 1.0)}, n=2**14)
    assert result.names[199] == "w[199]"
    close(result.total_order, weights**2 / np.sum(weights**2), 0.002)


def test_float32_sums_stay_accurate_and_normals_stay_finite(float32, optimised):
    inputs = {name: jaxsa.Normal(10, 1) for name in UNIT}
    result = jaxsa.sobol(linear, inputs, n=2**24)
    assert result.first_order.dtype == np.float32
    close([result.first_order, result.total_order], 2 * [LINEAR_INDICES], 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "n must be .* from 2"),
        ({"n": 2**31}, "1,073,741,824"),
        ({"n": 10.5}, "whole number"),
        ({"estimator": "jansenn"}, "Did you mean 'jansen'"),
        ({"tolerance": 0}, "tolerance"),
        ({"confidence": 1}, "confidence"),
        ({"confidence": 95}, "such as 0.95"),
        ({"on_failure": "skip"}, "on_failure"),
        ({"groups": {"g": ["x1", "X2"]}}, "Did you mean 'x2'"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        jaxsa.sobol(linear, UNIT, **options)


def test_too_many_indices_are_refused_at_once():
    with pytest.raises(ValueError, match=r"limit.*second_order"):
        jaxsa.sobol(jnp.sum, jaxsa.Uniform(np.zeros(5000), 1), second_order=True)
