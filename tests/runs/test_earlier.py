"""Earlier runs teach a study's surrogate, and never judge it."""

import numpy as np
import pandas as pd
import pytest

import jaxsa
from jaxsa import BlackBox, Uniform

OLD = {"a": Uniform(0, 1), "b": Uniform(0, 1)}
NEW = {"a": Uniform(0.1, 1.1), "b": Uniform(0.1, 1.1)}
# Of a + 2b + ab, from the variances of its three terms.
TOTAL = np.array([1.6**2 + 1 / 12, 2.6**2 + 1 / 12]) / (1.6**2 + 2.6**2 + 1 / 12)
MODEL = BlackBox(lambda a, b: a + 2 * b + a * b, vectorized=True)


@pytest.fixture(scope="module")
def old():
    return jaxsa.adaptive(MODEL, OLD).to_runs()


def table(n=200):
    a, b = np.random.default_rng(0).random((2, n))
    return pd.DataFrame({"b": b, "remark": "fine", "a": a, "y": a + 2 * b + a * b})


def test_moved_ranges_take_half_the_runs(old):
    cold, warm = jaxsa.adaptive(MODEL, NEW), jaxsa.adaptive(MODEL, NEW, earlier=old)
    assert warm.converged
    assert warm.n_runs == len(warm.to_runs()) <= cold.n_runs / 2
    assert np.allclose(warm.total_order, TOTAL, atol=1e-4)
    assert (cold.n_earlier, warm.n_earlier) == (0, len(old))
    assert f"{(old.x < 0.099).any(axis=1).sum()} lie outside" in repr(warm)


def test_runs_beyond_the_ranges_do_not_hinder_a_fit_of_high_degree():
    def ishigami(x1, x2, x3):
        return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)

    x = pd.DataFrame(
        np.random.default_rng(0).uniform(-3.1, 3.1, (1000, 3)), None, ["x1", "x2", "x3"]
    )
    model, inputs = BlackBox(ishigami, vectorized=True), dict.fromkeys(x, Uniform(-2.5, 3.7))
    earlier = x.assign(y=ishigami(**x))
    results = [jaxsa.adaptive(model, inputs, earlier=earlier, budget=128, seed=k) for k in range(3)]
    assert [result.n_earlier for result in results] == 3 * [1000]
    assert np.median([result.unexplained for result in results]) < 1e-5


def test_no_earlier_run_is_made_again_with_the_same_seed(old):
    second = jaxsa.adaptive(MODEL, OLD, earlier=old).to_runs()
    third = jaxsa.adaptive(MODEL, OLD, earlier=[old, second]).to_runs()
    assert pd.concat([old.x, second.x, third.x]).a.is_unique


def test_runs_of_another_model_are_set_aside():
    result = jaxsa.adaptive(MODEL, NEW, earlier=table().assign(y=lambda t: 5 * t.a - t.b))
    assert np.allclose(result.total_order, TOTAL, atol=1e-4)
    assert (result.n_earlier, result.n_runs) == (0, jaxsa.adaptive(MODEL, NEW).n_runs)
    assert "set aside" in repr(result)


def test_what_cannot_serve_is_named(old, tmp_path):
    frame = table()
    frame.loc[:4, "y"], frame.loc[5:6, "a"] = np.nan, np.nan
    frame.to_csv(tmp_path / "lab.csv", index=False)
    old.save(tmp_path / "old.csv")
    given = [tmp_path / "lab.csv", table(30).drop(columns="b"), str(tmp_path / "old.csv")]
    result = jaxsa.adaptive(MODEL, NEW, earlier=given)
    assert result.n_earlier == 193 + len(old)
    for words in (
        "5 in lab.csv failed",
        "2 in lab.csv have no usable value of a",
        "30 in earlier[1]",
    ):
        assert words in repr(result)


def test_a_new_output_is_learnt_from_the_new_runs():
    model = BlackBox(lambda a, b: {"y": a + 2 * b + a * b, "cost": 3 * a}, vectorized=True)
    result = jaxsa.adaptive(model, NEW, earlier=table())
    assert result.n_earlier == 200
    assert result.n_runs == jaxsa.adaptive(model, NEW).n_runs
    assert "No earlier run has output cost" in repr(result)
    assert np.allclose(result["cost"].total_order, [1, 0], atol=1e-4)


def test_categories_are_matched_by_their_options():
    worth = {"sand": 0, "clay": 1, "peat": 3}
    model = BlackBox(lambda a, soil: a + worth[soil])
    before = {"a": Uniform(0, 1), "soil": jaxsa.Choice(["peat", "clay", "sand"])}
    runs = jaxsa.sobol(model, before, n=64).to_runs()
    inputs = before | {"soil": jaxsa.Choice(["sand", "clay"])}
    for earlier in (runs, runs.to_pandas()):
        result = jaxsa.adaptive(model, inputs, earlier=earlier)
        assert result.n_earlier == (runs.x.soil != "peat").sum()


def test_earlier_runs_that_are_of_no_use_are_a_doubt():
    with pytest.warns(jaxsa.SensitivityWarning, match="200 in earlier have no usable value of a"):
        result = jaxsa.adaptive(MODEL, NEW, earlier=table().rename(columns={"a": "alpha"}))
    assert [doubt.code for doubt in result.doubts] == ["earlier_unused"]
    with pytest.raises(TypeError, match="data frame"):
        jaxsa.adaptive(MODEL, NEW, earlier=np.ones((9, 3)))


def test_a_refused_checkpoint_can_teach(tmp_path):
    first, second = str(tmp_path / "first.npz"), tmp_path / "second.npz"
    made = jaxsa.adaptive(MODEL, OLD, checkpoint=first).n_runs
    with pytest.raises(ValueError, match=r"distribution of input.*earlier=.*first\.npz"):
        jaxsa.adaptive(MODEL, NEW, checkpoint=first)
    for _ in range(2):
        assert jaxsa.adaptive(MODEL, NEW, earlier=first, checkpoint=second).n_earlier == made
    with pytest.raises(ValueError, match="another earlier"):
        jaxsa.adaptive(MODEL, NEW, earlier=table(), checkpoint=second)


def test_a_saved_design_keeps_its_earlier_runs(old, tmp_path):
    jaxsa.design.adaptive(NEW, earlier=old).save(tmp_path / "design.npz")
    design = jaxsa.load(tmp_path / "design.npz")
    while not design.done:
        runs = design.ask()
        design.tell(runs.assign(y=runs.a + 2 * runs.b + runs.a * runs.b))
    direct = jaxsa.adaptive(MODEL, NEW, earlier=old)
    pd.testing.assert_frame_equal(design.result().to_runs().x, direct.to_runs().x)
    assert design.result().n_earlier == len(old)
