"""A study that asks for its runs in batches, through `sample`, `share` and `analyze`."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from command_line import invoked, jaxsa_

import jaxsa
from jaxsa._methods.frugal.adaptive.policy import IndexPolicy

INPUTS = """[a]
low = 0
high = 1
[b]
low = 0
high = 1
[metal]
options = ["steel", "brass"]
[c]
value = 2
"""
SCRIPT = """echo $1 >> "$2/log"
[ -e "$2/broken-$1" ] && exit 3
echo $3
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("inputs.toml").write_text(INPUTS)
    jaxsa_("sample --inputs inputs.toml --method adaptive --budget 160 --seed 2")


def model(a, b, metal, c):
    return {"y": a + c * a * b + (metal == "steel")}


def made(path="runs.csv"):
    runs = pd.read_csv(path, converters={"a": float, "b": float})
    return runs.assign(**model(runs.a, runs.b, runs.metal, runs.c))


def analysed(table, options="", code=0):
    table.to_csv("outputs.csv", index=False)
    return jaxsa_(f"analyze design.npz outputs.csv {options}", code)


def test_the_commands_give_the_result_of_the_direct_call():
    assert "Batch 1 still lacks runs 0, 1" in analysed(made()[:27:-1])
    assert list(made().run) == list(range(28))
    text = analysed(made()[["run", "y"]])
    assert "surrogate: 128 runs" in text
    assert "the 32 runs of batch 2 to runs.csv" in text
    assert "is done" in analysed(made(), "--out result.npz --report study.html")
    assert not Path("runs.csv").exists()
    inputs = jaxsa.Inputs.read("inputs.toml")
    expected = jaxsa.adaptive(jaxsa.BlackBox(model, vectorized=True), inputs, budget=160, seed=2)
    assert jaxsa.load("result.npz").to_pandas().equals(expected.to_pandas())
    assert jaxsa.Runs.read("design.npz").to_pandas().equals(expected.to_runs().to_pandas())
    assert "Uniform(low=0, high=1)" in Path("study.html").read_text()
    assert json.loads(jaxsa_("analyze design.npz --format json"))["n_runs"] == 160


def test_a_file_of_runs_that_was_filled_in_is_left_alone_and_the_folder_may_move():
    Path("far").mkdir()
    shutil.move("design.npz", "far")
    made().to_csv("far/runs.csv", index=False)
    before = Path("far/runs.csv").read_text()
    assert "far/runs-2.csv" in jaxsa_("analyze far/design.npz far/runs.csv")
    assert Path("far/runs.csv").read_text() == before
    assert made("far/runs-2.csv").run[0] == 128


def test_a_fit_that_is_cut_short_loses_no_run(monkeypatch):
    def killed(*_):
        shutil.copy("design.npz", "at-the-kill.npz")
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(IndexPolicy, "learn", killed)
        analysed(made(), code=1)
    assert Path("runs.csv").exists()
    assert "batch 2" in jaxsa_("analyze at-the-kill.npz")


def test_failed_runs_are_kept_until_they_are_dropped():
    runs = made()
    assert "Make run 0 again" in analysed(runs[:1].assign(y=None), code=1)
    coded = runs[1:].assign(y=runs.y.where(runs.run != 6, -9999))
    assert "passing --on-failure drop" in analysed(coded, "--missing -9999", 1)
    assert list(made().run) == [0, 6]
    assert "128 runs, 2 failed" in jaxsa_("analyze design.npz --on-failure drop")
    assert "160 runs, 3 failed" in analysed(
        made().assign(y=lambda x: x.y.where(x.run != 130, -9999))
    )


def test_a_design_keeps_its_earlier_runs():
    analysed(made())
    inputs = jaxsa.Inputs.read("inputs.toml")
    black_box = jaxsa.BlackBox(model, vectorized=True)
    expected = jaxsa.adaptive(black_box, inputs, budget=32, earlier="design.npz")
    Path("design.npz").rename("old.npz")
    jaxsa_("sample --inputs inputs.toml --method adaptive --budget 32 --earlier old.npz --force")
    Path("old.npz").unlink()
    assert "128 earlier runs served" in analysed(made(), "--out result.npz")
    assert jaxsa.load("result.npz").to_pandas().equals(expected.to_pandas())


def test_a_table_without_ids_is_refused():
    assert "there are no ids" in analysed(made()[["y"]], code=1)


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX shell.")
def test_shares_make_each_run_once_and_say_why_one_failed():
    Path("solver").write_text(SCRIPT)
    command = f"--command 'sh {Path.cwd()}/solver {{run}} {Path.cwd()} {{a}} {{b}} {{metal}}'"
    for run in 4, 159:
        Path(f"broken-{run}").touch()
    jaxsa_(f"share design.npz 1/2 {command} --out part.csv")
    assert "status 3" in jaxsa_("analyze design.npz part.csv", 1)
    Path("broken-4").unlink()
    jaxsa_(f"share design.npz 1/1 {command}")
    jaxsa_("analyze design.npz design-batch1-1-of-1.csv part.csv")
    assert "no runs" in jaxsa_(f"share design.npz 1/64 {command}")
    invoked(f"share design.npz 32/32 {command}")  # Its only run is aimed, and fails.
    jaxsa_("analyze design.npz design-batch2-32-of-32.csv")
    jaxsa_(f"share design.npz 1/1 {command.replace('sh ', 'sh -u ')} --out other.csv")
    assert "another command" in jaxsa_("analyze design.npz other.csv", 1)
    jaxsa_(f"share design.npz 1/1 {command} --out part.csv")
    assert "is done" in jaxsa_("analyze design.npz part.csv")
    first_batch = [run for run in map(int, Path("log").read_text().split()) if run < 128]
    assert sorted(first_batch) == sorted([*range(128), 4])
    assert "status 3" in jaxsa.Runs.read("design.npz").failures[159]
