"""The analysis of variance of experiments that were already run."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import close
from hypothesis import given
from hypothesis import strategies as st

import jaxsa
from jaxsa.from_data import anova

# Table 8 of Awad 2017: the levels of x1 to x6, and the gap lift.
GASKET = """
232123 1.53   333131 2.21   122133 1.69   322231 1.92   123112 1.42   123322 5.33   111233 2.00
221111 2.13   313212 1.77   211313 1.89   133213 2.17   321213 2.00   312123 1.66   213231 2.54
113121 1.64   333323 2.14   131332 4.20   321321 1.69   112311 3.74   223333 2.07   232311 1.87
222222 1.19   312332 1.70   231132 1.29   211122 1.82   131221 3.43   332212 1.91
"""
GASKET_X = np.array([list(map(int, levels)) for levels in GASKET.split()[::2]])
GASKET_Y = np.array(GASKET.split()[1::2], float)
NAN = np.nan

quiet = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")


def grid(*levels):
    return np.array(list(itertools.product(*levels)), float)


def cube(d):
    return grid(*d * [(-1, 1)])


def warned(*arguments, **options):
    with pytest.warns(jaxsa.SensitivityWarning):
        result = anova(*arguments, **options)
    return result, " ".join(result.warnings)


@quiet
@pytest.mark.parametrize(
    ("d", "options"),
    [
        (3, {"levels": [2, 3, 4]}),
        (5, {"fraction": "V"}),
        (4, {"fraction": "III"}),
        (6, {"fraction": "V"}),
        (6, {"fraction": "III"}),
    ],
)
@pytest.mark.parametrize("groups", [None, {"ends": ["x1", "x3"]}])
def test_an_orthogonal_design_gives_what_factorial_does(d, options, groups):
    inputs = d * [jaxsa.Uniform(0, 1)]
    design = jaxsa.design.factorial(inputs, weighted=False, groups=groups, **options)
    x = design.points
    y = np.stack([np.exp(x @ np.arange(1, d + 1) / d), x[:, 0] * x[:, 1] ** 2 + x[:, 2]], axis=1)
    order = np.random.default_rng(0).permutation(len(x))
    found, expected = anova(x[order], y[order], groups=groups), design.analyze(y)
    assert (found.names, found.n_runs) == (expected.names, expected.n_runs)
    for field in ("first_order", "total_order", "second_order"):
        close(getattr(found, field), getattr(expected, field), 1e-10)
    close(found.unexplained, 0 if expected.unexplained is None else expected.unexplained, 1e-10)
    close([found.mean, found.variance], [y.mean(axis=0), y.var(axis=0)], 1e-10)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1e8), (1e-30, 0)])
def test_a_full_grid_gives_every_interaction(scale, offset):
    a, b, c = (x := cube(3)).T
    result = anova(x, scale * (a + 2 * b + 3 * a * c + 4 * a * b * c) + offset)
    close(30 * result.first_order, [1, 4, 0], 1e-9)
    close(30 * result.total_order, [26, 20, 25], 1e-9)
    close([result.interaction("x3", "x1"), result.interaction(*result.names)], [0.3, 16 / 30], 1e-9)


def test_what_varies_between_replicates_is_unexplained():
    a, b, noise = cube(3).T
    result = anova({"a": a, "b": b}, {"some": a + 2 * noise, "none": noise})
    close([*result["some"].total_order, result["some"].unexplained], [0.2, 0, 0.8], 1e-12)
    close([*result["none"].total_order, result["none"].unexplained], [0, 0, 1], 1e-12)


@quiet
@given(st.lists(st.integers(0, 35), max_size=30), st.sets(st.integers(0, 35), max_size=2))
def test_repeated_and_missing_runs_change_no_index(repeated, missing):
    x = grid((-1, 1), (-1, 0, 1), (-1, 0, 1), (-1, 1))
    a, b, c, _ = (x := x[[run for run in [*range(36), *repeated] if run not in missing]]).T
    result = anova(x, 7 + a + 3 * b + 3 * a * c)
    close([result.mean, result.variance], [7, 13], 1e-9)
    close(
        13 * np.array([result.first_order, result.total_order]), [[1, 6, 0, 0], [7, 6, 6, 0]], 1e-9
    )


def test_unequal_replication_is_reported():
    x = cube(2)[[0, 0, 0, 1, 2, 3]]
    assert (
        "not orthogonal: x1 with x2; each combination of levels has from 1 to 3"
        in warned(x, x @ [1, 2])[1]
    )


def test_text_and_categories_are_levels():
    table = pd.DataFrame(itertools.product(["oak", "ash"], "SML"), columns=["wood", "size"])
    y = (table["wood"] == "oak") + table["size"].map({"S": 0, "M": 0, "L": 1.5})
    for x in (table, table.astype("category"), table.to_numpy(), table.to_numpy().tolist()):
        close(anova(x, y).first_order, [1 / 3, 2 / 3], 1e-12)


def test_the_gasket_separates_its_main_effects_only():
    result, text = warned(GASKET_X, GASKET_Y)
    skew = next(line for line in result.warnings if "not orthogonal" in line)
    assert {"x1 with x3", "x1 with x4", "x4 with x5"} == set(
        skew.split(": ")[1].split(".")[0].split(", ")
    )
    assert "confounded with pairs that were not fitted" in text
    assert np.isnan([*result.total_order, result.interaction("x1", "x4")]).all()
    close(result.first_order.sum() + result.unexplained, 1, 1e-12)


def test_the_gasket_with_its_one_large_interaction():
    result, _ = warned(GASKET_X, GASKET_Y, interactions=[("x4", "x1")])
    pair = result.interaction("x1", "x4")
    assert 0.34 < pair < 0.40
    assert pair > result.first_order[0] > result.first_order[3] == np.sort(result.first_order)[-2]
    assert np.isnan(result.second_order).sum() == 28

    # The same regression on indicators, predicted on the full grid and split by plain means.
    def columns(x):
        cells = 3 * x[:, :1] + x[:, 3:4] == np.arange(4, 13)
        return np.hstack([x == 1, x == 2, cells]).astype(float)

    coefficients, *_ = np.linalg.lstsq(columns(GASKET_X), GASKET_Y, rcond=None)
    full = (columns(grid(*6 * [(1, 2, 3)])) @ coefficients).reshape(6 * [3])
    variance = full.var() + np.var(GASKET_Y - columns(GASKET_X) @ coefficients)
    mains = [np.moveaxis(full, i, 0).reshape(3, -1).mean(axis=1).var() for i in range(6)]
    close(result.first_order * variance, mains, 1e-10)
    close([pair * variance, result.mean], [full.var() - sum(mains), full.mean()], 1e-10)


def test_confounded_columns_are_nan_and_spoil_no_other():
    a, b, _ = cube(3).T
    result, text = warned({"a": a, "twin": -a, "b": b}, a + 2 * b)
    close([*result.first_order, result.unexplained], [NAN, NAN, 0.8, 0.2], 1e-12)
    assert "a with twin" in text


def test_only_the_pairs_that_are_clear_of_all_others_are_fitted():
    a, b, c, e = cube(4).T
    x, y = {"a": a, "b": b, "c": c, "d": a * b * c, "e": e}, a + 2 * a * e + 3 * a * b
    result, text = warned(x, y)
    close(14 * result.second_order[0], [0, NAN, NAN, NAN, 4], 1e-9)
    close(14 * result.total_order, [NAN, NAN, NAN, NAN, 4], 1e-9)
    close(14 * result.unexplained, 9, 1e-9)
    assert "are NaN: a × b, a × c" in text

    result, text = warned(x, y, interactions=[("a", "b")])
    close(14 * result.interaction("a", "b"), 9, 1e-9)
    assert "a × b with c × d" in text
    result, text = warned(x, y, interactions=[("a", "b"), ("c", "d")])
    assert np.isnan(result.interaction("a", "b"))


def test_a_pair_with_an_empty_cell_is_not_zero():
    x = np.tile(grid((0, 1, 2), (0, 1, 2))[1:], (2, 1))
    result, _ = warned(x, x @ [1, 2])
    close([*result.first_order, result.interaction("x1", "x2")], [0.2, 0.8, NAN], 1e-12)


def test_a_named_interaction_of_three_survives_a_file(tmp_path):
    a, b, c, d = (x := cube(4)).T
    anova(x, {"y": d + a * b + 2 * a * b * c}, interactions=[("x1", "x2", "x3")]).save(
        tmp_path / "r"
    )
    result = jaxsa.load(tmp_path / "r")["y"]
    close(
        [result.interaction("x2", "x1"), result.interaction("x3", "x1", "x2")], [1 / 6, 4 / 6], 1e-9
    )
    with pytest.warns(jaxsa.SensitivityWarning, match="cannot separate"):
        assert np.isnan(result.interaction("x2", "x3", "x4"))
    assert "x1 × x2" in str(result)


@pytest.mark.parametrize("interactions", [None, [("x1", "x2")]])
def test_a_time_series_with_a_constant_start(interactions):
    x, t = cube(2), np.arange(3)
    result, text = warned(x, 0.1 + x[:, :1] * t + x[:, 1:] * t**2, interactions=interactions)
    close(result.first_order, [[NAN, 0.5, 0.2], [NAN, 0.5, 0.8]], 1e-12)
    close(result.aggregate().total_order, [5 / 22, 17 / 22], 1e-12)
    assert "y[0]: it is constant" in text


def test_a_failed_run_can_be_dropped():
    y = (x := cube(4)) @ [1, 2, 0, 0]
    y[5] = NAN
    result, _ = warned(x, y, on_failure="drop")
    close(result.first_order, [0.2, 0.8, 0, 0], 1e-12)
    assert (result.n_runs, result.n_failed) == (16, 1)


@pytest.mark.parametrize(
    ("column", "interactions", "message"),
    [
        (np.linspace(0, 1, 8), None, "'c' has 8 distinct values in 8 rows.*continuous"),
        (np.ones(8), None, "'c' has one level"),
        (cube(3)[:, 2], ("a", "b"), "tuples of two or more"),
        (cube(3)[:, 2], [("a", "a")], "different columns"),
        (cube(3)[:, 2], [("a", "B")], "Did you mean 'b'"),
    ],
)
def test_what_is_no_experiment_is_refused(column, interactions, message):
    a, b, _ = cube(3).T
    with pytest.raises(ValueError, match=message):
        anova({"a": a, "b": b, "c": column}, a + b, interactions=interactions)
