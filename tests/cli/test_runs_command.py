"""`jaxsa runs` takes a study's runs out, and `--earlier` brings them into the next."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import invoked, jaxsa_

import jaxsa

STUDY = "run model.py:f --black-box --inputs inputs.csv --method adaptive"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("inputs.csv").write_text("name,low,high\na,0,1\nb,0,1\n")
    Path("model.py").write_text("def f(a, b):\n    return a + 2 * b\n")
    jaxsa_(f"{STUDY} --checkpoint study.npz --out result.npz")


def test_the_table_can_be_analysed():
    assert "Wrote 256 runs" in invoked("runs study.npz --out runs.csv").stderr
    table = pd.read_csv("runs.csv")
    assert list(table) == ["run", "a", "b", "run_status", "y"]
    assert np.allclose(table.y, table.a + 2 * table.b)
    assert jaxsa_("runs result.npz") == Path("runs.csv").read_text()
    printed = jaxsa_("data runs.csv --output y --method regression")
    assert f"{(table.run_status == 'aimed').sum()} aimed runs" in printed


def test_no_study_is_overwritten():
    assert "named twice" in jaxsa_("runs study.npz --out study.npz", 1)
    assert "is a checkpoint" in jaxsa_("runs result.npz --out study.npz", 1)
    for _ in range(2):
        jaxsa_("runs study.npz --out runs.npz")
    assert "jaxsa runs" in jaxsa_("show runs.npz", 1)


def test_the_remedy_for_a_refused_checkpoint_works():
    Path("inputs.csv").write_text("name,low,high\na,0,1.1\nb,0,1\n")
    assert "--earlier " in jaxsa_(f"{STUDY} --checkpoint study.npz", 1)
    jaxsa_(f"{STUDY} --earlier study.npz --out new.npz")
    assert jaxsa.load("new.npz").n_earlier == 256
