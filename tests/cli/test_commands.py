"""A study from a file of inputs to a report, through the commands."""

import io
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import close
from command_line import jaxsa_

import jaxsa

INPUTS = """name,distribution,low,high,value
a,uniform,0,1,
b,uniform,0,1,
k,integer,1,3,
c,constant,,,2
"""
MODEL = "def f(a, b, k, c):\n    print('running')\n    return a + c * b + 0 * k\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("inputs.csv").write_text(INPUTS)
    Path("model.py").write_text(MODEL)


@pytest.fixture
def outputs():
    jaxsa_("sample --inputs inputs.csv -n 64")
    runs = pd.read_csv("runs.csv", converters={"a": float, "b": float})
    return runs.assign(y=runs.a + runs.c * runs.b, z=runs.k * runs.a)


def analysed(table, options="", code=0):
    table.to_csv("outputs.csv", index=False)
    return jaxsa_(f"analyze design.npz outputs.csv {options}", code)


@pytest.mark.filterwarnings("ignore:No run showed an effect of k")
def test_run_gives_the_numbers_of_the_python_call():
    found = jaxsa_("run model.py:f --inputs inputs.csv -n 128 --seed 3 --format json --out r.npz")
    expected = jaxsa.sobol(
        lambda a, b, k, c: a + c * b, jaxsa.Inputs.read("inputs.csv"), n=128, seed=3
    )
    close(json.loads(found)["total_order"], expected.total_order, 1e-14)
    assert jaxsa_("show r.npz") == f"{jaxsa.load('r.npz')}\n"
    table = jaxsa_(
        "run model.py:f --inputs inputs.csv --method urq --black-box --set levels=5 --format csv"
    )
    close(pd.read_csv(io.StringIO(table)).first_order, [0.2, 0.8, 0], 1e-12)


def test_sample_writes_every_digit_and_keeps_a_study(outputs):
    design = jaxsa.load("design.npz")
    close(outputs[["a", "b", "k"]], design.points, 0)
    assert outputs.run.tolist() == list(range(320))
    assert "--force" in jaxsa_("sample --inputs inputs.csv -n 8", 1)
    assert jaxsa.load("design.npz").n_runs == 320
    jaxsa_("sample --inputs inputs.csv -n 8 --force")


def test_analyze_joins_on_the_ids_or_takes_the_rows_in_order(outputs):
    expected = jaxsa.load("design.npz").analyze(outputs[["y", "z"]])
    shuffled = outputs.sample(frac=1, random_state=0).rename(columns={"run": " Run", "a": "A"})
    for table in outputs[["y", "z"]], shuffled:
        assert analysed(table) == f"{expected}\n"
    assert analysed(outputs.assign(status="ok", notes=np.nan)) == f"{expected}\n"
    assert "Output y" not in analysed(outputs, "--output Z")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(index=[3, 9]), "Missing: runs 3, 9"),
        (lambda t: pd.concat([t, t[:1]]), "Repeated: run 0"),
        (lambda t: t.assign(b=t.b.where(t.run != 5, 0.5)), "'b' differs from the design in run 5"),
        (lambda t: t.assign(y=t.y.where(t.run != 5)), "1 of 320 runs failed.*--on-failure drop"),
        (
            lambda t: t[["run", "y"]].rename(columns={"run": "key"})[::-1],
            "'key' looks like the runs'",
        ),
        (lambda t: t[["run", "y"]].rename(columns={"run": "id"})[1:], "count from 0 or from 1"),
        (
            lambda t: t[["y"]].assign(task=t.run + 1000)[::-1].assign(id=range(320)),
            "'task' looks like",
        ),
        (lambda t: t[["y"]].assign(folder=[*map("r{}".format, range(319)), "lost"]), "has 'lost'"),
    ],
)
def test_analyze_names_the_runs_that_do_not_fit(outputs, spoil, message):
    assert re.fullmatch(f"Error: .*{message}.*\n", analysed(spoil(outputs), code=1))


def test_data_reads_any_table():
    x = pd.DataFrame(np.random.default_rng(0).random((500, 2)), columns=["a", "b"])
    others = {
        "eval_id": x.index + 1,
        "label": "x",
        "notes": np.nan,
        "file": [f"{a}.h5" for a in x.a],
    }
    x.assign(Stress=x.a + 2 * x.b, **others).to_csv("table.csv", sep=";", decimal=",")
    found = jaxsa_("data table.csv --output stress --format json")
    close(json.loads(found)["delta"]["Stress"], jaxsa.from_data.delta(x, x.a + 2 * x.b).delta, 0)


@pytest.mark.parametrize(("option", "error"), [("", 0.05), ("--inputs inputs.csv", 1e-9)])
def test_total_order_takes_a_table_with_or_without_its_distributions(option, error):
    random = np.random.default_rng(0)
    x = pd.DataFrame(random.random((500, 2)), columns=["a", "b"])
    x.assign(k=random.integers(1, 4, 500), y=x.a + 2 * x.b).to_csv("table.csv", index=False)
    found = jaxsa_(f"data table.csv --output y --method total_order --format json {option}")
    close(json.loads(found)["total_order"]["y"], [0.2, 0.8, 0], error)


def test_cost_lists_the_runs():
    assert re.search(r"\n urq +19 ", jaxsa_("cost --inputs inputs.csv"))
    assert json.loads(jaxsa_("cost --inputs inputs.csv -n 8 --format json"))["sobol"]["runs"] == 40


def test_names_stay_text_everywhere():
    names = ["=1+1", "<script>x</script>", "$a_{$ b", "w[0]", "[bold]"]
    rows = "".join(f"{name},uniform,0,1\n" for name in names)
    Path("inputs.csv").write_text("name,distribution,low,high\n" + rows)
    jaxsa_("sample --inputs inputs.csv --method urq")
    runs = pd.read_csv("runs.csv")
    assert runs.columns[1] == "'=1+1"
    table = analysed(
        runs.assign(y=runs.iloc[:, 1:].sum(axis=1)), "--report r.html --plot p.png --out r.npz"
    )
    assert all(f" {name} " in table for name in names)
    assert ",'=1+1," in jaxsa_("show r.npz --format csv")
    page = Path("r.html").read_text()
    assert "<script>x" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'src(?:set)?="(.{10})', page)) == {"data:image"}
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run model.py:g --inputs inputs.csv", "model.py has no 'g'. Choose from 'f'"),
        ("run model.py --inputs inputs.csv", "FILE.py:FUNCTION"),
        ("run bad.py:f --inputs inputs.csv", "bad.py, line 2: NameError"),
        ("run model.py:f --inputs none.csv", "There is no file none.csv"),
        ("run model.py:f --inputs inputs.csv --method sobel", "Did you mean 'sobol'"),
        ("run model.py:f --inputs inputs.csv --method urq -n 8", "no option 'n'"),
        ("run model.py:f --inputs inputs.csv --out model.py", "exists, and is not a result"),
        ("run model.py:f --inputs inputs.csv --plot no/p.png", "its folder does not exist"),
        ("sample --inputs inputs.csv --runs inputs.csv --force", "named twice"),
        ("sample --inputs inputs.csv -n 16777216", "over the limit of 33,554,432"),
        ("run --inputs inputs.csv", "Name one model"),
        ("run model.py:f --inputs inputs.csv --jobs 2", "--jobs needs --command or --black-box"),
        ("show inputs.csv", "no jaxsa file"),
    ],
)
def test_an_error_is_one_line(words, message):
    Path("bad.py").write_text("def f(a, b, k, c):\n    return undefined\n")
    assert re.fullmatch(f"Error: .*{message}.*\n", jaxsa_(words, 1))


@pytest.mark.parametrize("option", ["", "--output y"])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("run_id", int),
        ("Case No.", lambda k: k + 1),
        ("folder", "study2/run_{:04d}.h5".format),
        ("run", "#{}".format),
    ],
)
def test_ids_are_joined_on_under_their_usual_names_and_forms(outputs, name, form, option):
    table = pd.DataFrame({name: outputs.run.map(form), "y": outputs.y})
    expected = jaxsa.load("design.npz").analyze(outputs[["y"]])
    shuffled = table.sample(frac=1, random_state=0)
    assert analysed(shuffled, option) == f"{expected}\n"
    assert str(jaxsa.load("design.npz").analyze(shuffled)) == str(expected)


def test_a_run_with_no_row_has_failed(outputs):
    gap = analysed(outputs.drop(index=17), "--on-failure drop")
    assert "1 failed" in gap
    assert gap == analysed(outputs.assign(y=outputs.y.drop(17)), "--on-failure drop")


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_labels_and_text_reach_the_runs_as_text_and_come_back(ending):
    Path("inputs.toml").write_text(
        'note = "=1+1"\nm = { options = ["None", "@zinc"] }\na = { low = 0, high = 1 }\n'
    )
    jaxsa_(f"sample --inputs inputs.toml -n 256 --runs runs.{ending}")
    if ending == "csv":
        runs, mark = pd.read_csv("runs.csv", keep_default_na=False, converters={"a": float}), "'"
    else:
        runs, mark = pd.read_excel("runs.xlsx", keep_default_na=False), ""
    assert (set(runs.note), set(runs.m)) == ({mark + "=1+1"}, {"None", mark + "@zinc"})
    close(runs.a, jaxsa.load("design.npz").points[:, 1], 0)
    found = analysed(runs.assign(y=runs.a + (runs.m == "None")), "--format json")
    close(json.loads(found)["total_order"]["y"], [0.75, 0.25], 0.02)


SOLVER = (
    f"""--command '{sys.executable} -S -c "print({{a}} + {{c}} * {{b}} + 0 // (4 - {{k:d}}))"'"""
)


def test_run_takes_a_command_and_shows_the_log_of_a_failure():
    found = jaxsa_(f"run {SOLVER} --inputs inputs.csv --method factorial --jobs 2 --format json")
    close(json.loads(found)["total_order"], [0.2, 0.8, 0], 1e-12)
    error = jaxsa_(f"run {SOLVER.replace('4 -', '3 -')} --inputs inputs.csv -n 8 --folder runs", 1)
    assert re.search(r"(?s)ZeroDivisionError.*To repeat the run:\s+cd .*runs/run-0", error)


def test_shares_are_run_apart_and_analysed_together():
    jaxsa_("sample --inputs inputs.csv --method factorial")
    for part in ("2/2", "1/2", "1/2"):
        jaxsa_(f"share design.npz {part} {SOLVER} --folder runs")
    assert len(list(Path("runs").iterdir())) == 27
    found = jaxsa_("analyze design.npz design-2-of-2.csv design-1-of-2.csv --format json")
    close(json.loads(found)["total_order"]["y"], [0.2, 0.8, 0], 1e-12)
    assert "Missing: runs 13" in jaxsa_("analyze design.npz design-1-of-2.csv", 1)
    assert "the command" in jaxsa_(f"share design.npz 1/2 {SOLVER.replace('4 -', '5 -')}", 1)
    jaxsa_(f"share design.npz 1/2 {SOLVER.replace('4 -', '5 -')} --out other.csv")
    assert "different commands" in jaxsa_("analyze design.npz other.csv design-2-of-2.csv", 1)
    assert "no share" in jaxsa_(f"share design.npz 0/2 {SOLVER}", 1)


@pytest.mark.parametrize("points", ["sample", "latin", "random"])
def test_plain_points_go_from_sample_to_data(points):
    assert "n must" in jaxsa_(f"sample --inputs inputs.csv --method {points} -n 0", 1)
    assert "jaxsa data runs.csv" in jaxsa_(f"sample --inputs inputs.csv --method {points}")
    runs = pd.read_csv("runs.csv")
    runs.assign(y=runs.a + runs.c * runs.b).to_csv("runs.csv", index=False)
    found = json.loads(jaxsa_("data runs.csv --output y --method hdmr --format json"))
    close(found["first_order"]["y"], [0.2, 0.8, 0], 0.05)
