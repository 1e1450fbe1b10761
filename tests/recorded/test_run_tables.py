"""One table of runs gives one answer, from a file, a data frame and the command line."""

import numpy as np
import pandas as pd
import pytest
from command_line import invoked, jaxsa_

import jaxsa
from jaxsa._inputs import space_of
from jaxsa._recorded import Families, read_runs

UNIT = jaxsa.Uniform(0, 1)
N = 600
X = pd.DataFrame(np.random.default_rng(4).random((N, 2)), columns=["p", "q"])
RUNS = X.assign(y=X.p + 2 * X.q)
first_order = jaxsa.from_data.first_order


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_command(runs, words="--method first_order"):
    runs.to_csv("runs.csv", index=False)
    jaxsa_(f"data runs.csv --output y --out found.npz {words}")
    return jaxsa.load("found.npz")["y"]


def both_ways(runs):
    own, other = first_order(runs.drop(columns="y"), runs.y), by_command(runs)
    assert own.names == other.names
    np.testing.assert_allclose(own.first_order, other.first_order, atol=1e-9)
    return own


@pytest.mark.parametrize(
    "name", ["[run number]", "%eval_id", "Unnamed: 0", "Sample No.", "iteration", "realization"]
)
def test_a_counter_is_no_input(name):
    result = both_ways(RUNS.sort_values("y").assign(**{name: range(1, N + 1)}))
    assert result.names == ("p", "q")
    assert name in str(result)


def test_an_input_may_have_the_name_of_a_counter():
    assert both_ways(RUNS.assign(case=np.arange(N) % 3)).names == ("p", "q", "case")


def test_labels_are_an_input_and_free_text_is_none():
    wood = pd.Series(np.random.default_rng(5).choice(["ash", "elm", "oak"], N))
    y = X.p + wood.map({"ash": 0, "elm": 1, "oak": 0.5})
    result = both_ways(X.assign(wood=wood, log=[f"out/{k}.txt" for k in range(N)], y=y))
    np.testing.assert_allclose(result.first_order, [1 / 3, 0, 2 / 3], atol=0.07)


@pytest.mark.parametrize("method", ["total_order", "pce"])
def test_a_choice_among_numbers_is_read_by_its_options(method):
    x = X[["p"]].assign(teeth=np.random.default_rng(5).choice([12, 16, 32], N))
    inputs = {"teeth": jaxsa.Choice([32, 12, 16]), "p": UNIT}
    result = getattr(jaxsa.from_data, method)(x, x.teeth / 8 + x.p, inputs)
    np.testing.assert_allclose(result.total_order, [14 / 15, 1 / 15], atol=0.02)
    np.testing.assert_allclose(result.predict(teeth=16, p=0.5), 2.5, atol=0.02)


def test_rows_are_joined_on_ids_that_must_not_repeat():
    x, y = X.assign(run=range(N)), RUNS[["y"]].assign(run=range(N))[::-1].reset_index(drop=True)
    np.testing.assert_array_equal(first_order(x, y)["y"].first_order, both_ways(RUNS).first_order)
    with pytest.raises(ValueError, match="y has run 7 more than once"):
        first_order(x, y.replace({"run": {8: 7}}))


def test_gaps_in_one_output_are_named():
    y = RUNS[["y"]].assign(melt=X.p.where(X.index % 4 > 0))
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        first_order(X, y, on_failure="drop")
    assert any("lack only" in str(w.message) and "melt" in str(w.message) for w in caught)


def test_predict_takes_a_row_by_its_labels():
    row = pd.Series({"q": 0.25, "p": 0.75})
    np.testing.assert_allclose(jaxsa.from_data.total_order(X, RUNS.y).predict(row), 1.25, atol=1e-3)


@pytest.mark.parametrize("offset", [0, 1000])
def test_copies_that_were_rounded_are_one_family(offset):
    points = offset + X.to_numpy()[:50]
    found = Families.of(np.vstack([points, points.round(4), points.astype(np.float32)]))
    assert found.size == 50
    assert np.ptp(found.label.reshape(3, 50), axis=0).max() == 0


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("spread", [0.1, 3])
def test_rows_that_are_close_by_chance_are_no_family(d, spread):
    assert Families.of(np.random.default_rng(0).lognormal(0, spread, (20_000, d))).are_rows


def test_a_one_at_a_time_table_gets_its_effects():
    steps = np.linspace(-1, 1, 41)[:, None]
    x = pd.DataFrame(
        np.vstack([[2, 5] + steps * [1, 0], [2, 5] + steps * [0, 2]]), columns=X.columns
    )
    runs = x.assign(y=3 * x.p - x.q)
    result = by_command(runs, "")
    np.testing.assert_allclose(result.mu, [6, -4], atol=1e-6)
    assert "only at their common base" in result.warnings[0]
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        first_order(x, runs.y)
    assert "one input at a time" in str(caught[0].message)


@pytest.mark.parametrize(
    ("method", "correlation", "field"),
    [("sobol", 0, "total_order"), ("sobol", 0.7, "first_order"), ("latin", 0, "delta")],
)
def test_the_default_analysis_suits_the_sample(method, correlation, field):
    inputs = jaxsa.Inputs(dict.fromkeys("pqr", UNIT), correlation={("p", "q"): correlation})
    runs = pd.DataFrame(jaxsa.design.sample(inputs, n=1024, method=method).columns())
    result = by_command(runs.eval("y = p + 2 * q"), "")
    assert not result.warnings
    assert np.argsort(getattr(result, field)).tolist() == [2, 0, 1]


def test_ignore_takes_wildcards():
    runs = RUNS.assign(**{"t_1": X.p**2, "t_2": X.q**2, "w[0]": X.p**3})
    assert by_command(runs, "--ignore 't_*' --ignore 'w[?]'").names == ("p", "q")
    assert "no column 'z*'" in jaxsa_("data runs.csv --output y --ignore 'z*'", 1)


@pytest.mark.parametrize("rule", ["---,---,---", "-,-,-", "—,—,—", "====,====,===="])
def test_a_row_of_dashes_is_no_run(rule, tmp_path):
    header, *rows = RUNS.to_csv(index=False).splitlines()
    text = "\n".join([header, rule, *rows[:9], rule, *rows[9:], rule, ""])
    (tmp_path / "runs.csv").write_text(text, encoding="utf-8")
    np.testing.assert_array_equal(read_runs("runs.csv").y, RUNS[["y"]])


@pytest.mark.parametrize("index", [False, True])
def test_a_header_of_column_numbers_is_no_run(index):
    design = jaxsa.design.urq({"p": UNIT, "q": UNIT})
    design.save("design.npz")
    pd.DataFrame(design.points @ [1, 2]).to_csv("y.csv", index=index)
    invoked("analyze design.npz y.csv --out found.npz")
    np.testing.assert_allclose(jaxsa.load("found.npz")["0"].total_order, [0.2, 0.8], atol=0.02)


@pytest.mark.parametrize("is_file", [False, True])
def test_a_file_and_a_frame_are_read_alike(is_file):
    runs = RUNS.assign(run=range(N), g=9.81, gap=np.nan, wood=["ash", "elm"] * (N // 2), z=X.p)
    runs.to_csv("runs.csv", index=False)
    source = "runs.csv" if is_file else runs
    x, y, notes = read_runs(source, ["y", "Z"])
    assert (list(x), list(y), len(notes)) == (["p", "q", "wood"], ["y", "z"], 2)
    assert x.wood.tolist() == runs.wood.tolist()
    np.testing.assert_array_equal(y, runs[["y", "z"]])
    assert list(read_runs(source).y) == ["y"]
    x, y, _ = read_runs(source, inputs=space_of({"q": UNIT, "p": UNIT}))
    assert (list(x), list(y)) == (["q", "p"], ["y", "z"])
    with pytest.raises(ValueError, match="no column is plainly an output"):
        read_runs(source, ignored=["y"])


@pytest.mark.parametrize("d", [2, 3, 5])
@pytest.mark.parametrize("has_labels", [False, True])
def test_a_base_run_and_one_step_for_each_input(d, has_labels):
    names = list("pqrst"[:d])
    runs = pd.DataFrame(1 + np.eye(d + 1, d, -1) / 2, columns=names)
    runs = runs.assign(y=runs.to_numpy() @ np.arange(2, 2 * d + 1, 2))
    result = by_command(runs.assign(moved=["base", *names]) if has_labels else runs, "")
    assert result.names == tuple(names)
    np.testing.assert_allclose(result.mu, np.arange(1, d + 1), atol=1e-6)


def test_a_small_experiment_gets_an_analysis_of_variance():
    runs = pd.MultiIndex.from_product(2 * [range(3)], names=["p", "q"]).to_frame(index=False)
    np.testing.assert_allclose(by_command(runs.eval("y = p + 2 * q"), "").first_order, [0.2, 0.8])


@pytest.mark.parametrize(
    "form", ["{:.0f} kg", "{:.0f}%", "${:.0f}", "{:.1f} m", "$1,{:06.2f}", "({:.2f})", "{:.2f}-"]
)
def test_amounts_with_a_unit_are_not_left_out_as_text(form):
    runs = RUNS.assign(p=(1000 * X.p).map(form.format))
    runs.to_csv("runs.csv", index=False)
    assert "'p' is not a number" in jaxsa_("data runs.csv --output y", 1)
    with pytest.raises(ValueError, match="If it holds numbers, convert it"):
        first_order(runs[["p", "q"]], runs.y)


def test_replicates_are_found_beside_their_number_and_seed():
    random = np.random.default_rng(0)
    points = np.tile(X[:50], (5, 1))
    x = np.c_[np.repeat(range(5), 50), random.integers(2**31, size=250), points]
    assert Families.of(x).size == 50
