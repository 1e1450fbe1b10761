"""A number that marks a failure gets a warning at every door, and an honest output gets none."""

import numpy as np
import pandas as pd
import pytest
from cases import UNIT, close
from typer.testing import CliRunner

import jaxsa
from jaxsa._cli import app
from jaxsa._outputs import Outputs
from jaxsa._recorded.failure_codes import code_warnings

RANDOM = np.random.default_rng(0)
A, B = RANDOM.random((2, 500))
pytestmark = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")


def said(y):
    return " ".join(map(str, code_warnings(Outputs(None, ((),)), np.asarray(y, float)[:, None])))


@pytest.mark.parametrize(
    ("code", "others", "shown"),
    [
        (-9999, B, "-9999"),
        (-999, 1e6 * B, "-999"),
        (-9999, B > 0.5, "-9999"),
        (9999, 1000 * B, "9999"),
        (1e30, B, "1e+30"),
        (np.float32(9.96921e36), B, "9.9692"),
        (1e6, B, "1000000"),
        (-1, 300 + B, "-1"),
        (np.where(B < 0.5, -9999, -8888), B, "-9999, -8888"),
    ],
)
@pytest.mark.parametrize("share", [0.01, 0.7])
def test_a_code_is_named(code, others, shown, share):
    assert f"exactly {shown}" in said(np.where(share > A, code, others))


HONEST = {
    "a cap": np.minimum(2000 * A, 999),
    "a cap on a heavy tail": np.minimum(1 / A**2, 1e4),
    "zeros": np.where(A < 0.3, 0, 1e6 + B),
    "counts": RANDOM.poisson(0.2, 500),
    "wide counts": RANDOM.geometric(0.001, 500),
    "classes": RANDOM.choice([1, 2, 1000], 500),
    "a plateau": np.where(A < 0.3, 20, B),
    "decades": 10.0 ** RANDOM.integers(0, 30, 500),
    "a constant": np.full(500, 999),
}


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_output_gets_no_warning(name):
    assert not said(HONEST[name])


def coded(x1, x2, x3):
    return np.where(x3 < 0.03, -9999, x1 + 2 * x2)


def test_every_door_warns():
    design = jaxsa.design.sobol(UNIT, n=256)
    y = coded(*design.points.T)
    for result in (
        jaxsa.sobol(jaxsa.BlackBox(coded), UNIT, n=256),
        design.analyze(y),
        jaxsa.from_data.first_order(design.points, y),
    ):
        assert any("exactly -9999" in text for text in result.warnings)


def test_a_code_is_seen_in_the_last_rows_of_a_large_study():
    design = jaxsa.design.sobol(UNIT, n=4096)
    y = design.points.sum(axis=1)
    y[[-1, -100]] = 5000
    assert any("exactly 5000" in text for text in design.analyze(y).warnings)


@pytest.mark.parametrize(("count", "words"), [(1, "does no harm"), (200, "40% of them")])
def test_dropped_runs_get_a_warning_that_fits_their_number(count, words):
    y = np.where(np.arange(500) < count, np.nan, A + B)
    result = jaxsa.from_data.first_order(np.c_[A, B], y, on_failure="drop")
    assert any(f"Dropped {count} of 500" in text and words in text for text in result.warnings)


@pytest.mark.parametrize(
    "line", ["analyze design.npz runs.csv", "data runs.csv --output y --method regression"]
)
def test_the_command_line_takes_a_code_for_a_failed_run(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (design := jaxsa.design.sobol(UNIT, n=256)).save("design.npz")
    y = coded(*design.points.T)
    pd.DataFrame(design.points, columns=design.names).assign(y=y).to_csv("runs.csv", index=False)
    done = CliRunner().invoke(app, f"{line} --missing -9999 --on-failure drop --out result.npz")
    assert done.exit_code == 0, done.output
    close(jaxsa.load("result.npz").n_failed, (y == -9999).sum(), 0)


@pytest.mark.parametrize(
    ("a", "warns"),
    [(np.where(B < 0.05, -9999, A), True), (np.where(A < 0.5, 1, 999), False), (A, False)],
)
def test_a_code_in_an_input_is_named(a, warns):
    doubts = jaxsa.from_data.regression({"a": a, "b": B}, A + B).doubts
    assert [x.inputs for x in doubts if x.code == "failure_code"] == [("a",)] * warns


@pytest.mark.parametrize(("word", "warns"), [("FAILED", True), ("timeout", True), ("steel", False)])
def test_a_column_of_statuses_is_named(word, warns):
    x, y = {"a": A, "status": np.where(B < 0.2, word, "ok")}, np.where(B < 0.2, 0, 1 + A)
    doubts = jaxsa.from_data.first_order(x, y).doubts
    assert [x.inputs for x in doubts if x.code == "failure_code"] == [("status",)] * warns


def test_a_list_of_rows_is_a_table():
    rows = [{"a": a, "b": b} for a, b in zip(A, B, strict=True)]
    found, expected = (jaxsa.from_data.first_order(x, A + 2 * B) for x in (rows, {"a": A, "b": B}))
    assert found.names == ("a", "b")
    close(found.first_order, expected.first_order, 0)
