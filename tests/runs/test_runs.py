"""The runs of a study can be taken out of its result or its checkpoint, and put into a table."""

import pickle
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxsa
from jaxsa import BlackBox, Runs, Uniform, from_data

INPUTS = {"a": Uniform(0, 1), "b": Uniform(1, 3), "c": jaxsa.Normal(0, 1)}
MIXED = {"a": Uniform(0, 1), "soil": jaxsa.Choice(["sand", "clay"]), "k": jaxsa.Integer(1, 5)}


class Logged:
    def __init__(self):
        self.calls = []

    def __call__(self, a, b, c):
        self.calls.append((a, b, c, a + a * b + c))
        return self.calls[-1][-1]


def fragile(a, soil, k):
    if a > 0.9:
        raise RuntimeError('no "convergence", at step 3;\nsee the log')
    return {"flow": a * k + (soil == "clay"), "depth": np.array([a, 2 * a])}


def quietly(method, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
        return method(*arguments, **options)


def assert_same(runs, other):
    pd.testing.assert_frame_equal(runs.to_pandas().astype(str), other.to_pandas().astype(str))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("adaptive", {"budget": 100}),
        ("correlation_ratio", {"n": 16}),
        ("delta", {"n": 256}),
        ("dgsm", {"n": 16}),
        ("factorial", {}),
        ("fast", {"n": 128}),
        ("index_function", {"n": 64}),
        ("kucherenko", {"n": 16}),
        ("morris", {"n": 8}),
        ("pce", {"n": 64}),
        ("propagate", {}),
        ("shapley", {"n": 16}),
        ("sobol", {"n": 512, "second_order": True}),
        ("urq", {}),
    ],
)
def test_result_and_checkpoint_have_the_calls_that_were_made(method, options, tmp_path):
    model, path = Logged(), tmp_path / "study"
    result = quietly(getattr(jaxsa, method), BlackBox(model), INPUTS, checkpoint=path, **options)
    runs = result.to_runs()
    assert set(map(tuple, np.hstack([runs.x, runs.y]))) == set(model.calls)
    assert len(runs) >= result.n_runs == len(model.calls)
    result.save(tmp_path / "result.npz")
    unsaved = quietly(getattr(jaxsa, method), BlackBox(Logged()), INPUTS, **options)
    assert_same(runs, pickle.loads(pickle.dumps(unsaved)).to_runs())
    assert_same(runs, Runs.read(path))
    assert_same(runs, Runs.read(tmp_path / "result.npz"))


@pytest.fixture(scope="module")
def with_failures():
    return quietly(jaxsa.sobol, BlackBox(fragile), MIXED, n=32, on_failure="drop")


def test_failures_have_their_reasons_and_categories_their_options(with_failures):
    runs = with_failures.to_runs()
    x, y = runs.x, runs.y
    assert list(y) == ["flow", "depth[0]", "depth[1]"]
    assert list(runs.failures) == list(x.index[x.a > 0.9]) == list(y.index[y.flow.isna()])
    assert all("at step 3" in reason for reason in runs.failures.values())
    assert np.allclose(y.flow.dropna(), (x.a * x.k + (x.soil == "clay"))[x.a <= 0.9])
    assert x.k.dtype.kind == "i"
    assert list(with_failures["depth"].to_runs().y) == ["depth[0]", "depth[1]"]


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx", "runs.npz"])
def test_saved_runs_are_read_as_they_were(with_failures, name, tmp_path):
    with_failures.to_runs().save(tmp_path / name)
    assert_same(with_failures.to_runs(), Runs.read(tmp_path / name))
    only = Runs.read(tmp_path / name, "flow")
    assert (list(only.x), list(only.y)) == (list(MIXED), ["flow"])
    with pytest.raises(ValueError, match="flow"):
        Runs.read(tmp_path / name, "flwo")


def test_a_foreign_table_keeps_its_ids(tmp_path):
    (path := tmp_path / "t.csv").write_text("run;a;soil;load\n7;0,5;sand;1\n3;0,25;clay;\n")
    runs = Runs.read(path, outputs=["load"])
    assert runs.x.to_dict("index") == {
        7: {"a": 0.5, "soil": "sand"},
        3: {"a": 0.25, "soil": "clay"},
    }
    assert list(runs.failures) == [3]


def test_an_input_may_be_called_y(tmp_path):
    inputs = {"x": Uniform(0, 1), "y": Uniform(0, 1)}
    runs = quietly(jaxsa.sobol, BlackBox(lambda x, y: x + 2 * y), inputs, n=16).to_runs()
    runs.save(tmp_path / "t.csv")
    found = Runs.read(tmp_path / "t.csv")
    assert np.allclose(found.y.y_output, found.x.x + 2 * found.x.y)


def test_a_running_study_shows_its_finished_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsa._checkpoints.saving._LEAST_PAUSE", 0)
    monkeypatch.setattr("jaxsa._checkpoints.saving._PAUSE_PER_SECOND", 0)
    path, seen = tmp_path / "study.npz", []

    def model(a, b, c):
        seen.append(Runs.read(path) if path.exists() else ())
        return a + b + c

    quietly(jaxsa.sobol, BlackBox(model), INPUTS, n=8, checkpoint=path)
    assert list(map(len, seen)) == list(range(40))
    assert np.allclose(seen[23].x.sum(axis=1), seen[23].y.y)


def test_a_resumed_study_has_the_runs_that_it_used(tmp_path):
    def study(n, **options):
        return quietly(jaxsa.sobol, BlackBox(lambda a, b, c: a * b + c), INPUTS, n=n, **options)

    for n in (16, 64, 32):
        assert_same(study(n, checkpoint=tmp_path / "c.npz").to_runs(), study(n).to_runs())
    assert len(Runs.read(tmp_path / "c.npz")) == 64 * 5


def test_streamed_runs_are_not_held(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsa._simulators.simulator._MOST_CHEAP", 4000)
    many = jaxsa.sobol(BlackBox(lambda a, b, c: a + b + c, vectorized=True), INPUTS, n=1024)
    many.save(tmp_path / "many.npz")
    with pytest.raises(ValueError, match="streamed its 5,120 runs"):
        Runs.read(tmp_path / "many.npz")
    compiled = jaxsa.sobol(lambda a, b, c: a + b + c, INPUTS, n=256, checkpoint=tmp_path / "c")
    for read in (compiled.to_runs, lambda: Runs.read(tmp_path / "c")):
        with pytest.raises(ValueError, match="BlackBox"):
            read()


def test_derivatives_are_no_outputs(tmp_path):
    options = {"gradients": True, "budget": 32, "checkpoint": tmp_path / "c"}
    runs = jaxsa.adaptive(lambda a, b, c: a * b + jnp.abs(b), INPUTS, **options).to_runs()
    assert np.allclose(runs.y.y, runs.x.a * runs.x.b + runs.x.b, 1e-5)
    assert_same(runs, Runs.read(tmp_path / "c"))


def test_from_data_leaves_out_the_aimed_runs(tmp_path):
    runs = jaxsa.adaptive(BlackBox(Logged()), INPUTS).to_runs()
    x, y, plain = runs.x, runs.y, ~runs.aimed
    assert x.c[plain].std() == pytest.approx(1, abs=0.1)
    assert x.c.std() > 1.2
    expected = quietly(from_data.regression, x[plain].to_numpy(), y[plain].to_numpy()[:, 0]).src
    runs.save(tmp_path / "t.csv")
    table, again = pd.read_csv(tmp_path / "t.csv"), Runs.read(tmp_path / "t.csv")
    for given in (
        (x, y.y),
        (x.sort_values("a")[["a", "b", "c"]], y.y),
        (dict(x.items()), y.y),
        (again.x, again.y.y),
        (table.drop(columns="y"), table.y),
    ):
        result = quietly(from_data.regression, *given)
        assert np.allclose(result.src, expected, atol=1e-5)
        assert f"{runs.aimed.sum()} aimed runs" in repr(result)
        assert result.n_failed == 0
    with pytest.raises(ValueError, match="ids are gone"):
        from_data.regression(x.reset_index(drop=True), y.reset_index(drop=True))


def test_each_study_of_a_system_has_its_own_outputs(tmp_path):
    system = jaxsa.System(u=BlackBox(lambda a, b: a * b), z=BlackBox(lambda u, c: u + 2 * c))
    result = quietly(jaxsa.hierarchical, system, INPUTS, n=256, checkpoint=tmp_path / "c")
    runs = result.to_runs()
    assert len(runs) == result.n_runs == len(Runs.read(tmp_path / "c"))
    assert runs.x.index.is_unique
    assert not runs.failures
    assert (runs.y.notna().sum(axis=1) == 1).all()
    expected = (runs.x.a * runs.x.b).fillna(runs.x.u + 2 * runs.x.c)
    assert np.allclose(runs.y.sum(axis=1), expected)
