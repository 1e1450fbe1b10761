"""`exceedance` and `quantile` against closed forms. Cheap JAX models keep most of these quick."""

import re

import jax
import jax.numpy as jnp
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from command_line import jaxsa_
from scipy import stats

import jaxsa
from jaxsa_kernels.events.weighted import Tail

NORMAL, UNIT, beyond = jaxsa.Normal(0, 1), jaxsa.Uniform(0, 1), stats.norm.sf
INPUTS = {"a": NORMAL, "b": NORMAL, "idle": UNIT}
SURE = {"confidence": 0.999, "tolerance": 0.3}
quiet = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")


def plane(a, b, idle):
    """A standard normal."""
    return 0.8 * a + 0.6 * b


def box(function):
    return jaxsa.BlackBox(function, vectorized=True)


def holds(result, truth, field="probability"):
    low, high = result.interval(field)
    return low <= truth <= high


def codes(result):
    return {doubt.code for doubt in result.doubts}


@pytest.fixture(scope="module")
def guided():
    return jaxsa.exceedance(box(plane), INPUTS, above=4.5, **SURE)


def test_a_black_box_needs_few_runs_for_one_in_300_000(guided):
    assert guided.converged
    assert guided.n_runs == len(guided.to_runs()) < 300
    assert holds(guided, beyond(4.5))
    assert guided.probability == pytest.approx(beyond(4.5), rel=0.2)


def test_the_typical_run_is_a_real_one_near_the_likeliest_point(guided):
    assert (guided.to_runs().x.to_numpy() == np.asarray(guided.typical)).all(axis=1).any()
    assert plane(*guided.typical) > 4.5
    np.testing.assert_allclose(guided.typical[:2], [3.6, 2.7], atol=0.7)


def test_it_prints_an_answer_and_is_saved_and_drawn(guided, tmp_path):
    assert re.search(r"y is above 4.5 is 1 in \d\d0,000 .*between 1 in", str(guided))
    guided.save(tmp_path / "result.npz")
    loaded = jaxsa.load(tmp_path / "result.npz")
    assert (type(loaded), str(loaded)) == (jaxsa.results.ExceedanceResult, str(guided))
    matplotlib.use("Agg")
    tail, shifts = loaded.plot().child_axes
    levels, chances = tail.lines[0].get_data()
    assert np.median(chances / beyond(levels)) == pytest.approx(1, abs=0.25)
    assert [text.get_text() for text in shifts.get_legend().get_texts()] == list(INPUTS)
    plt.close("all")


def test_intervals_hold_about_as_often_as_they_should():
    def corners(a, b, idle):
        return jnp.maximum(abs(a), abs(b))

    truth = 1 - (1 - 2 * beyond(4)) ** 2
    found = [jaxsa.exceedance(corners, INPUTS, above=4, seed=k, confidence=0.8) for k in range(40)]
    assert 25 <= sum(holds(result, truth) for result in found) <= 39
    assert np.mean([x.probability for x in found]) == pytest.approx(truth, rel=0.025)


def test_any_of_many_inputs_may_cause_the_event():
    model, inputs, truth = lambda x: abs(x).max(), 16 * [NORMAL], 32 * beyond(4.5)
    found = [jaxsa.exceedance(model, inputs, above=4.5, seed=k, budget=40_000) for k in range(8)]
    assert all(x.converged for x in found)
    assert np.mean([x.probability for x in found]) == pytest.approx(truth, rel=0.08)


def test_a_surrogate_counts_separate_regions():
    result = jaxsa.exceedance(box(lambda a, b, idle: abs(a)), INPUTS, above=4, **SURE)
    assert result.probability == pytest.approx(2 * beyond(4), rel=0.25)


def test_weights_mend_a_surrogate_that_cannot_see_the_noise():
    def noisy(a, seed):
        return 0.8 * a + 0.6 * np.random.default_rng(seed).normal()

    inputs = {"a": NORMAL, "seed": jaxsa.Noise()}
    result = jaxsa.exceedance(jaxsa.BlackBox(noisy), inputs, above=2, confidence=0.999, budget=190)
    assert holds(result, beyond(2))
    assert result.interval("probability")[1] < 4 * beyond(2)


def test_distance_is_that_of_the_event_against_all_other_cases():
    inputs = {"a": UNIT, "kind": jaxsa.Choice([0, 1, 2, 3]), "idle": NORMAL}

    def model(a, kind, idle):
        return a - (kind % 2)

    result = jaxsa.exceedance(model, inputs, above=0.6, tolerance=0.03)
    np.testing.assert_allclose(result.distance, [0.6 / 0.8, 0.5 / 0.8, 0], atol=0.04)


@pytest.mark.parametrize(
    ("limit", "truth"),
    [({"below": -3}, beyond(3)), ({"above": -0.3}, beyond(-0.3)), ({"below": 4}, beyond(-4))],
)
def test_either_side_and_likely_events(limit, truth):
    result = jaxsa.exceedance(plane, INPUTS, **limit, **SURE)
    assert holds(result, truth)
    assert np.ptp(np.array(result.interval("probability"))) < 0.6 * min(truth, 1 - truth) + 1e-9


def test_a_run_on_the_limit_does_not_pass_it():
    inputs = {"k": jaxsa.Discrete([0, 1, 2], [0.01, 0.02, 0.97])}
    assert holds(jaxsa.exceedance(lambda k: 1.0 * k, inputs, below=1, **SURE), 0.01)
    assert holds(jaxsa.exceedance(lambda k: 1.0 * k, inputs, above=0, **SURE), 0.99)


@pytest.mark.parametrize(("limit", "truth"), [({"above": 0.2}, 0.01), ({"below": 0.7}, 0.99)])
def test_rounding_takes_no_run_across_the_limit(limit, truth, float32):
    inputs = {"k": jaxsa.Discrete([0.1, 0.2, 0.7], [0.9, 0.09, 0.01])}
    assert holds(jaxsa.exceedance(lambda k: k, inputs, **limit, **SURE), truth)


@quiet
def test_an_event_as_narrow_as_the_rounding_is_not_trusted(float32):
    result = jaxsa.exceedance(lambda a: a, {"a": jaxsa.Uniform(10, 11)}, above=11 - 1e-6)
    assert (codes(result), result.converged) == ({"rounding"}, False)


def test_correlated_and_bounded_inputs_keep_their_law():
    inputs = jaxsa.Inputs(INPUTS, correlation={("a", "b"): 0.5})
    result = jaxsa.exceedance(lambda a, b, idle: a + b, inputs, above=7, **SURE)
    assert holds(result, beyond(7 / 3**0.5))
    assert result.to_runs().x.idle.between(0, 1).all()


def test_an_output_that_is_only_true_or_false():
    result = jaxsa.exceedance(lambda a, b, idle: a > 3.5, INPUTS, above=0.5, **SURE)
    assert holds(result, beyond(3.5))


def test_float32_reaches_beyond_its_own_unit_interval(float32):
    assert holds(jaxsa.exceedance(lambda a, b, idle: a, INPUTS, above=5.7, **SURE), beyond(5.7))


@quiet
@pytest.mark.parametrize(("limit", "end"), [({"above": 2}, 0), ({"below": 2}, 1)])
@pytest.mark.parametrize("slope", [0, 1])
def test_a_limit_out_of_reach_gives_a_bound(limit, end, slope):
    result = jaxsa.exceedance(lambda a, b, idle: slope * idle, INPUTS, **limit)
    low, high = result.interval("probability")
    assert (result.probability, result.converged) == (end, False)
    assert codes(result) == {"limit_not_crossed"}
    assert f"The nearest that y came is {slope}." in result.warnings[0]
    assert low <= end <= high
    assert 0 < high - low < 0.01


@quiet
def test_a_probability_beyond_the_tables_is_refused():
    result = jaxsa.exceedance(plane, INPUTS, above=7.2)
    assert (codes(result), result.converged) == ({"too_rare"}, False)
    assert np.isnan(result.probability)
    assert holds(result, beyond(7.2))
    with pytest.raises(ValueError, match="resolve"):
        jaxsa.quantile(plane, INPUTS, 1e-13)


@quiet
def test_failed_runs_are_counted_both_ways():
    def model(a, b, idle):
        return jnp.where((a > 3.8) & (idle < 0.5), jnp.nan, a)

    result = jaxsa.exceedance(model, INPUTS, above=4, tolerance=0.1)
    assert (codes(result), result.converged) == ({"failed_near_limit"}, False)
    ends = [beyond(4) / 2, (beyond(4) + beyond(3.8)) / 2]
    np.testing.assert_allclose(result.interval("probability"), ends, rtol=0.25)
    with pytest.raises(ValueError, match="runs failed"):
        jaxsa.exceedance(lambda a, b, idle: jnp.log(a), INPUTS, above=1)


@quiet
def test_runs_that_fail_by_chance_leave_the_estimate_alone():
    def model(a, b, idle):
        return jnp.where((1234.567 * idle) % 1 < 0.1, jnp.nan, a)

    result = jaxsa.exceedance(model, INPUTS, above=4, on_failure="drop", budget=40_000)
    assert result.probability == pytest.approx(beyond(4), rel=0.25)
    assert holds(result, 0.1)


@quiet
def test_a_small_budget_is_kept_and_not_trusted():
    result = jaxsa.exceedance(box(plane), INPUTS, above=2, budget=30)
    assert (result.n_runs, result.converged, codes(result)) == (30, False, {"thin_sample"})
    matplotlib.use("Agg")
    result.plot().figure.canvas.draw()
    plt.close("all")


def test_one_heavy_run_widens_the_interval_upwards():
    weight = np.r_[np.ones(99), 30] / 1e4
    value, low, high = Tail(weight, weight, 0, 0.95).share(weight > 0)
    assert low < 0.0099 < value < value + 0.006 < high


@pytest.mark.parametrize(("q", "model"), [(1e-5, plane), (0.5, plane), (0.9999, box(plane))])
def test_quantiles(q, model):
    result = jaxsa.quantile(model, INPUTS, q, **SURE)
    low, high = result.interval("value")
    assert result.converged
    assert low <= stats.norm.ppf(q) <= high < low + 0.4


def test_a_quantile_on_a_plateau():
    result = jaxsa.quantile(lambda a, b, idle: jnp.minimum(a, 2), INPUTS, 0.999)
    assert (result.value, *result.interval("value")) == (2, 2, 2)


def test_a_resumed_study_makes_no_run_twice_and_ends_as_one_that_was_not(guided, tmp_path):
    seen = []

    def model(a, b, idle):
        if len(seen) == 100 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        seen.append(a)
        return plane(a, b, idle)

    options = {"above": 4.5, "checkpoint": tmp_path / "study.npz", **SURE}
    with pytest.raises(KeyboardInterrupt):
        jaxsa.exceedance(jaxsa.BlackBox(model), INPUTS, **options)
    result = jaxsa.exceedance(jaxsa.BlackBox(model), INPUTS, **options)
    assert result.probability == guided.probability
    assert len(seen) <= result.n_runs + 2
    with pytest.raises(ValueError, match="above"):
        jaxsa.exceedance(jaxsa.BlackBox(model), INPUTS, **options | {"above": 4})


def test_a_design_asks_for_the_same_runs(guided, tmp_path):
    design = jaxsa.design.exceedance(INPUTS, above=4.5, **SURE)
    while not design.done:
        runs = design.ask()
        design.tell(runs.assign(y=plane(runs.a, runs.b, runs.idle)))
        design.save(tmp_path / "design.npz")
        design = jaxsa.load(tmp_path / "design.npz")
    assert design.result().probability == pytest.approx(float(guided.probability), rel=1e-6)


@pytest.mark.parametrize(("slope", "served"), [(1.2, 60), (-1, 0)])
def test_earlier_runs_of_another_model_add_no_bias(slope, served):
    earlier = pd.DataFrame(np.asarray(jaxsa.Inputs(INPUTS).sample(60)), columns=list(INPUTS))
    earlier["y"] = slope * plane(**earlier) + 0.5
    result = jaxsa.exceedance(box(plane), INPUTS, above=3, earlier=earlier, **SURE)
    assert result.n_earlier == served
    assert holds(result, beyond(3))


def test_one_of_several_outputs_must_be_named_before_a_second_run():
    seen = []

    def model(a, b, idle):
        seen.append(a)
        return {"u": b, "v": jnp.stack([idle, 2 * a])}

    with pytest.raises(ValueError, match="several outputs: u, v"):
        jaxsa.exceedance(jaxsa.BlackBox(model), INPUTS, above=1)
    assert len(seen) == 1
    assert holds(jaxsa.exceedance(model, INPUTS, above=6, output="v[1]", **SURE), beyond(3))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either above= or below="),
        ({"above": 1, "below": 0}, "either above= or below="),
        ({"above": np.nan}, "finite number"),
        ({"above": [1, 2]}, "one finite number"),
        ({"above": 1, "output": "z"}, "unknown"),
        ({"above": 1, "tolerance": 20}, "tolerance"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        jaxsa.exceedance(plane, INPUTS, **options)


def test_it_cannot_be_traced():
    with pytest.raises(TypeError, match="outside them"):
        jax.jit(lambda limit: jaxsa.exceedance(plane, INPUTS, above=limit))(3.0)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inputs.csv").write_text("name,distribution,mean,std\na,normal,0,1\nb,normal,0,1\n")
    (tmp_path / "limit_state.py").write_text("def f(a, b):\n    return {'u': a, 'v': 3 * b}\n")
    run = "run limit_state.py:f --inputs inputs.csv --output v"
    assert "v is below 0 is" in jaxsa_(f"{run} --below 0")
    assert re.search(r"quantile of v is 9\.[1-4]", jaxsa_(f"{run} --quantile 0.999"))
    jaxsa_(f"{run} --above 9 --report page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "The chance that v is above 9 is 1 in" in page
    assert "b matters most" in page
    assert "two questions" in jaxsa_(f"{run} --above 1 --quantile 0.9", 1)
    assert "--quantile 0.999" in jaxsa_(f"{run} --method quantile", 1)
    jaxsa_("sample --inputs inputs.csv --above 3")
    assert len(pd.read_csv("runs.csv")) == 48
