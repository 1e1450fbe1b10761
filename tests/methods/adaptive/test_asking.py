"""A design that asks and is told is the direct call, whatever happens in between."""

import numpy as np
import pandas as pd
import pytest

import jaxsa
from jaxsa._methods.frugal.adaptive.policy import IndexPolicy

INPUTS = {
    "a": jaxsa.Uniform(0, 1),
    "b": jaxsa.Normal(0, 1),
    "metal": jaxsa.Choice(["steel", "brass"]),
    "c": 2.0,
}


def model(a, b, metal, c=2.0):
    return {"y": c * a + a * b + (metal == "steel"), "z": b * b + a}


def made(runs):
    return runs.assign(**model(runs.a, runs.b, runs.metal))


def reloaded(design, folder):
    design.save(folder / "study.npz")
    return jaxsa.load(folder / "study.npz")


@pytest.fixture
def design():
    return jaxsa.design.adaptive(INPUTS, budget=200)


@pytest.mark.parametrize("reloads", [False, True])
def test_any_portions_give_the_runs_and_the_result_of_the_direct_call(reloads, tmp_path):
    seen, asked = [], []
    options = {"seed": 3, "tolerance": None, "budget": 400, "second_order": True}

    def recording(a, b, metal, c):
        seen.extend(zip(a, b, metal, strict=True))
        return model(a, b, metal, c)

    expected = jaxsa.adaptive(jaxsa.BlackBox(recording, vectorized=True), INPUTS, **options)
    design = jaxsa.design.adaptive(INPUTS, **options)
    while not design.done:
        runs = design.ask().sample(frac=1, random_state=0)[:100]
        asked += zip(runs.a, runs.b, runs.metal, strict=True)
        design.tell(made(runs)[["run", "y", "z"] if len(asked) == 100 else ["z", "run", "y"]])
        design = reloaded(design, tmp_path) if reloads else design
    found = design.result()
    assert sorted(asked) == sorted(seen)
    pd.testing.assert_frame_equal(found.to_pandas(), expected.to_pandas(), check_exact=True)
    assert str(found) == str(expected)
    point = {"a": 0.3, "b": 1.0, "metal": "brass"}
    assert found.predict(**point) == expected.predict(**point)
    assert design.ask().empty


def test_only_a_complete_batch_calls_for_a_fit(design, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="no result until the first batch"):
        design.result()
    design.tell(made(design.ask()))
    runs, loaded = design.ask(), reloaded(design, tmp_path)
    monkeypatch.delattr(IndexPolicy, "learn")
    pd.testing.assert_frame_equal(loaded.ask(), runs)
    loaded.tell(made(runs[1:]))
    assert (list(loaded.ask().run), loaded.result().n_runs) == ([128], 128)
    assert not loaded.result().converged
    with pytest.raises(AttributeError, match="learn"):
        loaded.tell(made(runs[:1]))
    monkeypatch.undo()  # A fit that was cut short has lost nothing.
    assert loaded.result().n_runs == 200


def test_a_run_may_be_told_again_but_not_otherwise(design):
    runs = made(design.ask())
    design.tell(pd.concat([runs[:10], runs[5:10]]))
    design.tell(runs[:10].set_index("run"))
    design.tell(runs.iloc[10].to_dict())
    design.tell(runs[:0])
    for other in 7.0, np.nan:
        with pytest.raises(ValueError, match=r"given before for run 4\."):
            design.tell(runs.assign(y=runs.y.where(runs.run != 4, other)))
    with pytest.raises(ValueError, match=r"given before for run 20\."):
        design.tell(pd.concat([runs[20:30], runs[20:21].assign(z=0.0)]))
    assert list(design.ask().run) == list(range(11, 128))


def test_rounded_inputs_are_accepted_and_another_study_is_not(design):
    runs = made(design.ask())
    design.tell(runs[:100].round({"a": 2, "b": 2}).assign(c=2.0))
    faults = {
        "'a' differs from what was asked": made(jaxsa.design.adaptive(INPUTS, seed=1).ask())[100:],
        "has not asked for run 128": runs[127:].assign(run=128),
        "has not asked for run -1": runs[127:].assign(run=-1),
        "have no ids": runs.drop(columns="run"),
        "only ids and inputs": design.ask(),
        "those before them had y, z": runs.drop(columns="z"),
        "there are 2 ids": {"run": [100, 101], "y": [1.0], "z": [1.0]},
    }
    for words, frame in faults.items():
        with pytest.raises(ValueError, match=words):
            design.tell(frame)
    assert len(design.ask()) == 28


def failing(runs, run):
    return made(runs).assign(y=lambda own: own.y.where(own.run != run))


def test_a_failed_plain_run_stops_the_study_until_it_is_dropped_or_mended(design, tmp_path):
    runs = design.ask()
    with pytest.raises(ValueError, match=r"1 of 100 runs failed.*Make run 4 again"):
        design.tell(failing(runs[:100], 4))
    assert list(design.ask().run) == list(range(100, 128))
    for step in lambda: design.tell(made(runs[100:])), design.ask, design.result:
        with pytest.raises(ValueError, match="1 of 128 runs failed"):
            step()
    dropping = reloaded(design, tmp_path)
    dropping.tell(on_failure="drop")
    dropping.tell(failing(dropping.ask(), 128))
    with pytest.warns(jaxsa.SensitivityWarning, match="Dropped 2 of 200"):
        assert dropping.result().n_failed == 2
    with pytest.raises(ValueError, match="given before for run 4"):
        dropping.tell(made(runs))
    design.tell(made(runs[4:5]))
    design.tell(failing(runs, 4))  # The table of the first try does no harm.
    assert design.result().n_failed == 0


def test_a_failed_run_in_the_tails_ends_no_study(design):
    design.tell(failing(design.ask(), 127))
    with pytest.warns(jaxsa.SensitivityWarning, match="sent to rare values"):
        assert design.result().n_failed == 1
    assert design.ask().run[0] == 128


def test_a_first_batch_that_failed_can_be_made_again(design):
    runs = design.ask()
    with pytest.raises(ValueError, match="All 128 runs failed"):
        design.tell(runs.assign(y=None), on_failure="drop")
    design.tell(made(runs))
    assert design.result().n_failed == 0
