"""Runs made elsewhere give what the direct call gives, and mismatched runs are refused."""

import jax
import numpy as np
import pandas as pd
import pytest
from cases import LINEAR_INDICES, UNIT, close, linear

import jaxsa

INPUTS = {
    "a": jaxsa.Uniform(0, 1),
    "b": jaxsa.Normal(1, 0.2),
    "c": jaxsa.Gumbel(mean=1.0, std=0.2),
    "d": jaxsa.Integer(1, 3),
    "e": jaxsa.Uniform(1, 2),
}


def model(a, b, c, d, e):
    return {"near": a * b + c**2 + d, "far": 10 * (a + d * e) + b}


def outputs_of(design, function=linear):
    return function(*design.points.T)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("sobol", {"n": 64, "second_order": True, "estimator": "janon", "seed": 3}),
        ("factorial", {"levels": {"a": 4}, "groups": {"pair": ["a", "d"]}}),
        ("factorial", {"fraction": "V", "weighted": False}),
        ("urq", {"check": 8, "levels": 4}),
    ],
)
def test_a_saved_design_gives_the_result_of_the_direct_call(method, options, tmp_path):
    direct = getattr(jaxsa, method)(model, INPUTS, **options)
    getattr(jaxsa.design, method)(INPUTS, **options).save(tmp_path / "design.npz")
    design = jaxsa.load(tmp_path / "design.npz")
    assert design.points.shape == (direct.n_runs, 5)
    design.analyze(outputs_of(design, model)).save(tmp_path / "result.npz")
    result = jaxsa.load(tmp_path / "result.npz")
    assert jax.tree.structure(result) == jax.tree.structure(direct)
    jax.tree.map(lambda x, y: close(x, y, 1e-9), result, direct)


@pytest.mark.parametrize("method", ["sobol", "factorial", "urq"])
def test_float64_survives_while_jax_is_in_float32(method, float32):
    design = getattr(jaxsa.design, method)(UNIT | {"x1": jaxsa.Uniform(1e8, 1e8 + 1)})
    assert design.points.dtype == np.float64
    close(design.analyze(outputs_of(design)).first_order, LINEAR_INDICES, 0.005)


@pytest.fixture(scope="module")
def design():
    return jaxsa.design.sobol(UNIT, n=256)


@pytest.fixture
def table(design):
    columns = dict(zip(design.names, design.points.T, strict=True))
    return pd.DataFrame({"run": range(design.n_runs), **columns, "y": outputs_of(design)})


def test_shuffled_rows_with_ids_give_the_same_result(design, table):
    shuffled = design.analyze(table.sample(frac=1, random_state=0))
    close(shuffled["y"].total_order, design.analyze(outputs_of(design)).total_order, 0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t["y"].to_numpy()[1:], "1,279 runs, and the design has 1,280"),
        (lambda t: t.drop(index=7), "Missing: run 7"),
        (lambda t: pd.concat([t, t[3:5]]), "Repeated: runs 3, 4"),
        (lambda t: t.assign(run=t["run"] + 1), "not in the design: run 1280"),
        (lambda t: t.assign(x2=t["x2"].to_numpy()[::-1]), "'x2' differs.*another design"),
        (lambda t: t[["y"]].sample(frac=1, random_state=0), "not in the order"),
        (lambda t: t["y"].sample(frac=1, random_state=0), "not in the order"),
        (lambda t: t.drop(columns="y"), "Add a column"),
    ],
)
def test_runs_that_do_not_match_are_an_error(design, table, spoil, message):
    with pytest.raises(ValueError, match=message):
        design.analyze(spoil(table))


def test_a_failed_run_is_named_or_dropped(design):
    y = outputs_of(design)
    y[17] = np.nan
    with pytest.raises(ValueError, match=f"1 of 1,280 runs failed.*x1={design.points[17, 0]}"):
        design.analyze(y)
    result = design.analyze(y, on_failure="drop")
    assert result.n_failed == 1
    close(result.total_order, LINEAR_INDICES, 0.02)


@pytest.mark.parametrize("method", ["factorial", "urq"])
def test_a_method_on_levels_can_drop_no_run(method):
    design = getattr(jaxsa.design, method)(UNIT)
    y = np.where(np.arange(design.n_runs) == 2, np.nan, 1.0)
    with pytest.raises(ValueError, match="needs every run"):
        design.analyze(y, on_failure="drop")


def test_analysis_changes_neither_the_outputs_nor_the_points():
    design = jaxsa.design.factorial(UNIT)
    y = outputs_of(design)
    design.analyze(y)
    close(y, outputs_of(design), 0)
    with pytest.raises(ValueError, match="read-only"):
        design.points[0] = 0


def test_a_design_too_large_to_hold_is_refused_at_once():
    with pytest.raises(ValueError, match="pass the model"):
        jaxsa.design.sobol(UNIT, n=2**30)
