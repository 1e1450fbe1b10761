"""Every warning has a listed code, and convergence, reports and comparisons go by its doubt."""

import ast
import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from cases import UNIT, close, linear
from made_up import made_up

import jaxsa
from jaxsa._display import findings, report
from jaxsa._results import obstacle, summary_of, with_info
from jaxsa.results import Doubt

ROOT = Path(__file__).parents[2]
NORMALS = 2 * [jaxsa.Normal(0, 1)]
pytestmark = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")


def codes(result):
    return {doubt.code for doubt in result.doubts}


def test_the_manual_lists_each_code_once():
    used = {
        node.args[0].value
        for path in (ROOT / "jaxsa").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "Doubt"
        and isinstance(node.args[0], ast.Constant)
    }
    table = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8").partition("## Codes")[2]
    assert sorted(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == sorted(used)


def test_a_doubt_names_its_outputs_and_is_saved(tmp_path):
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        result = jaxsa.sobol(lambda x: {"sum": x.sum(), "still": 0 * x[0]}, NORMALS, n=1024)
    (doubt,) = result.doubts
    assert (doubt.code, doubt.outputs) == ("constant_output", ("still",))
    assert [warning.message.doubt for warning in caught] == [doubt]
    assert result.warnings == (str(caught[0].message),)
    result.save(tmp_path / "result.npz")
    assert jaxsa.load(tmp_path / "result.npz").doubts == (doubt,)


@pytest.mark.parametrize("version", [1, 2])
def test_a_warning_that_was_stored_as_text_has_a_doubt(version, tmp_path):
    with np.load(ROOT / "tests" / "data" / f"format-{version}" / "result-morris.npz") as file:
        header = re.sub(rb'"warnings": \[.*?\]', b'"warnings": ["Old."]', file["header"].tobytes())
        np.savez(tmp_path / "old.npz", **{**file, "header": np.frombuffer(header, np.uint8)})
    result = jaxsa.load(tmp_path / "old.npz")
    assert (result.warnings, result.doubts) == (("Old.",), (Doubt("unclassified", "Old."),))


@pytest.mark.parametrize(
    ("model", "code", "n"),
    [
        (lambda x: x.sum() > 12, "constant_output", 2**14),
        (lambda x: x[0] * (x[0] > -9) + (x[1] > 9), "unseen_effect", 2**14),
        (lambda x: jnp.array([x.sum(), 1]), "constant_output", 2**10),
        (lambda x: jnp.where(x[0] > 1.5, jnp.nan, x.sum()), "biased_failures", 2**10),
    ],
    ids=["no event", "no effect", "one constant output", "failures"],
)
def test_narrow_intervals_alone_are_no_convergence(model, code, n):
    """Only what more rows could reveal is worth doubling for, and not without end."""
    result = jaxsa.sobol(model, NORMALS, tolerance=0.2, on_failure="drop")
    assert (result.converged, result.n) == (False, n)
    assert {code, "not_converged"} <= codes(result)
    assert "max_n" not in result.warnings[-1]


def test_doubling_finds_an_event_that_the_first_rows_lack():
    """Its chance is 1/128, and the first 16 rows have only 32 values of x1."""
    result = jaxsa.sobol(lambda x1, x2, x3: x1 < 2**-7, UNIT, n=16, tolerance=0.1)
    assert result.convergence[0].variance == 0
    assert result.converged
    close(result.total_order, [1, 0, 0], 0.1)


def test_only_a_doubt_that_voids_stops_convergence_whatever_its_words():
    result = made_up("total_order", [0.4, 0.6], 0.01)
    found = [
        obstacle(summary_of(with_info(result, doubts=(doubt,))), 0.1)
        for doubt in (Doubt("a", "It cannot be trusted."), Doubt("b", "Fine.", voids=True))
    ]
    assert [reason is None for reason in found] == [True, False]


def test_the_stop_rule_and_the_report_name_the_same_widest_interval():
    result = jaxsa.sobol(linear, UNIT, second_order=True, tolerance=0.05)
    reach = max(
        np.nanmax(abs(np.array(result.interval(x)) - getattr(result, x)))
        for x in ("first_order", "total_order", "second_order")
    )
    text = " ".join(findings.how_far_to_trust(summary_of(result)))
    assert re.findall(r"± (\S+)\.", text) == 2 * [f"{reach:.2g}"]


def test_a_voided_output_supports_no_claim_and_the_others_still_do():
    sure = made_up("total_order", [[0.6, 0.6], [0.4, 0.4], [0, 0]], 0.001)
    void = with_info(sure, doubts=(Doubt("thin_sample", "Thin.", (), ("y[1]",), True),))
    assert [findings.fixable(summary_of(void), [k])[0] for k in (0, 1)] == [[2], []]
    assert ["cannot be trusted" in report.as_page(x) for x in (sure, void)] == [False, True]
    both = jaxsa.compare(a=void, b=made_up("shapley", [[0.4, 0.4], [0.6, 0.6], [0, 0]], 0.001))
    assert both.to_pandas().disputed.groupby("output").any().tolist() == [True, False]
    assert [(x.code, x.message) for x in both.doubts] == [("thin_sample", "a: Thin.")]
