"""A study from a file of inputs to a report, through the commands."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import close
from typer.testing import CliRunner

import jaxsa
from jaxsa._cli import app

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


def jaxsa_(words, code=0):
    done = CliRunner().invoke(app, words.split())
    assert done.exit_code == code, done.output
    return done.stderr if code else done.stdout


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
    assert analysed(outputs.assign(status="ok")) == f"{expected}\n"
    assert "Output y" not in analysed(outputs, "--output Z")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(index=[3, 9]), "Missing: runs 3, 9"),
        (lambda t: pd.concat([t, t[:1]]), "Repeated: run 0"),
        (lambda t: t.assign(b=t.b.where(t.run != 5, 0.5)), "'b' differs from the design in run 5"),
        (lambda t: t.assign(y=t.y.where(t.run != 5)), "1 of 320 runs failed.*--on-failure drop"),
        (lambda t: t.assign(notes=np.nan), "the column 'notes' has no numbers"),
        (
            lambda t: t[["run", "y"]].rename(columns={"run": "id"})[::-1],
            "'id' looks like the runs'",
        ),
    ],
)
def test_analyze_names_the_runs_that_do_not_fit(outputs, spoil, message):
    assert re.fullmatch(f"Error: .*{message}.*\n", analysed(spoil(outputs), code=1))


def test_data_reads_any_table():
    x = pd.DataFrame(np.random.default_rng(0).random((500, 2)), columns=["a", "b"])
    x.assign(Stress=x.a + 2 * x.b, label="x").to_csv("table.csv", sep=";", decimal=",")
    assert "'x' in column 'label'" in jaxsa_("data table.csv --output stress", 1)
    found = jaxsa_("data table.csv --output stress --ignore label --format json")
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
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert re.findall(r'src="(.{10})', page) == 2 * ["data:image"]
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
        ("show inputs.csv", "no jaxsa file"),
    ],
)
def test_an_error_is_one_line(words, message):
    Path("bad.py").write_text("def f(a, b, k, c):\n    return undefined\n")
    assert re.fullmatch(f"Error: .*{message}.*\n", jaxsa_(words, 1))
