"""What every measure of any sample must do, on the tables that trip other libraries."""

import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import UNIT, close
from command_line import jaxsa_

import jaxsa
from jaxsa._methods import methods

NAMES = "regression", "regional", "pawn", "rbd_fast", "hsic", "hdmr", "optimal_transport"
X = np.random.default_rng(2).random((2000, 3))
Y = X @ [1, 2, 0]


class Measure:
    def __init__(self, name):
        self.name, self.record = name, methods("data")[name]

    def __call__(self, x, y, **options):
        if self.name == "regional":
            options["where"] = lambda y: y > np.median(y, axis=0)
        return self.record.entry(x, y, **options)

    def values(self, x, y, **options):
        return np.asarray(getattr(self(x, y, **options), self.record.field))

    def interval(self, x, y, **options):
        return np.asarray(self(x, y, **options).interval(self.record.field))


@pytest.fixture(params=NAMES)
def measure(request):
    return Measure(request.param)


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e8), (1e-30, 0), (1e150, 0)])
def test_units_do_not_matter(measure, scale, offset, float32):
    x = X * [1, 1e-9, 1e200] + [1e8, 0, 0]
    close(measure.interval(x, scale * Y + offset), measure.interval(X, Y), 1e-3)


def test_ties_stay_together_in_rows_that_are_sorted_by_the_output(measure):
    order = np.argsort(Y)
    x = np.c_[X[:, :2], np.maximum(X[:, 2] - 0.8, 0), np.ones(len(X))][order]
    found = measure.values(x, Y[order])
    close(found[:2], measure.values(X, Y)[:2], 0.005)
    close(found[2:], 0, 0.08 if measure.name in ("pawn", "regional") else 0.03)


def test_text_is_a_category_whatever_its_spelling(measure):
    kind = (5 * X[:, 0]).astype(int)
    y = np.array([0, 2, 0.5, 1.5, 1])[kind] + X[:, 1]
    first, second = (
        measure.values({"kind": np.array(list(words))[kind], "b": X[:, 1]}, y)
        for words in ("abcde", "daebc")
    )
    close(first, second, 1e-3)
    assert first[0] > 0.3


def test_numbers_that_are_held_as_text_are_refused(measure):
    with pytest.raises(ValueError, match="'b' has 2,000 different labels"):
        measure({"a": X[:, 0], "b": X[:, 1].astype(str)}, Y)


def test_an_outlier_is_harmless_or_is_reported(measure):
    y = np.r_[1e10, Y[1:]]
    if measure.name in ("pawn", "regional"):
        close(measure.values(X, y), measure.values(X, Y), 0.01)
        return
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        measure(X, y)
    assert "About 1 of 2,000 runs hold most of the variance" in str(caught[0].message)


def test_an_outlier_of_an_input_is_harmless_or_is_reported(measure):
    x = X.copy()
    x[0, 1] = 1e10
    if measure.name not in ("regression", "hsic"):
        close(measure.values(x, Y), measure.values(X, Y), 0.01)
        return
    with pytest.warns(jaxsa.SensitivityWarning) as caught:
        measure(x, Y)
    assert "most of the variance of x2" in str(caught[0].message)


def test_replicates_do_not_narrow_the_intervals(measure):
    x, y = X[:500], Y[:500] + 0.3 * X[500:1000, 0]
    once, often = measure.interval(x, y), measure.interval(np.tile(x, (8, 1)), np.tile(y, 8))
    assert 0.6 < np.ptp(often, axis=0).sum() / np.ptp(once, axis=0).sum() < 1.6
    assert often[0, 2] < 0.001


def test_failure_that_depends_on_an_input_is_reported(measure):
    with pytest.warns(jaxsa.SensitivityWarning, match="fails depends on x1"):
        result = measure(X, np.where(X[:, 0] > 0.5, np.nan, Y), on_failure="drop")
    assert result.n_failed == (X[:, 0] > 0.5).sum()


def test_too_few_rows(measure):
    with pytest.raises(ValueError, match="Too few rows"):
        measure(X[:8], Y[:8])


def test_confidence_and_seed(measure):
    narrow, wide = (measure.interval(X, Y, confidence=level)[:, 0] for level in (0.5, 0.99))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]
    close(measure.interval(X, Y, seed=3), measure.interval(X, Y, seed=3), 0)
    close(measure.values(X, Y, seed=3), measure.values(X, Y), 0.005)
    with pytest.raises(ValueError, match="confidence"):
        measure(X, Y, confidence=95)


def test_a_sample_of_the_inputs_brings_its_names_and_is_drawn(measure):
    matplotlib.use("Agg")
    x = jaxsa.design.sample(dict(zip("abc", UNIT.values(), strict=True)), n=1024)
    result = measure(x, np.asarray(x) @ [1, 2, 0])
    assert result.names == ("a", "b", "c")
    assert "more evenly than at random" in str(result)
    assert [label.get_text() for label in result.plot().get_yticklabels()] == ["b", "a", "c"]
    plt.close("all")


def test_a_pattern_of_few_sobol_points_is_reported_and_a_correlation_is_not():
    x = jaxsa.design.sample(20 * [jaxsa.Uniform(0, 1)], n=256)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"x2 and x\d+ form a pattern"):
        jaxsa.from_data.rbd_fast(x, np.cos(4 * np.pi * x.points[:, 1]))
    for correlation in 0.1, 0.3, 0.9:
        x = jaxsa.design.sample(jaxsa.Inputs(UNIT, correlation={("x2", "x3"): correlation}), n=1024)
        assert not jaxsa.from_data.rbd_fast(x, x.points[:, 1]).warnings


@pytest.mark.parametrize(("d", "n"), [(8, 256), (20, 1024), (20, 4096), (50, 4096)])
@pytest.mark.filterwarnings("ignore:.*form a pattern")
def test_an_unused_input_among_sobol_points_is_not_credited_without_a_word(d, n):
    inputs = d * [jaxsa.Uniform(0, 1)]
    x = jaxsa.design.sample(inputs, n=n).points
    result = jaxsa.from_data.first_order(x, (x - 0.5) ** 2)  # An output for each input.
    unused = ~np.eye(d, dtype=bool)
    assert result.interval("first_order")[0][unused].max() < 0.01
    output = np.where(unused, result.first_order, 0).max(axis=0).argmax()
    y = (x[:, output] - 0.5) ** 2
    for found in jaxsa.from_data.first_order(x, y), jaxsa.from_data.index_function(x, y, inputs):
        assert "form a pattern" in found.warnings[-1]


def test_the_command_takes_a_table_with_text(measure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"a": X[:, 0], "kind": np.where(X[:, 1] > 0.5, "oak", "ash"), "y": Y})
    table.to_csv("runs.csv", index=False)
    where = f"--set 'where=y > {np.median(Y)}'" * (measure.name == "regional")
    text = jaxsa_(f"data runs.csv --output y --method {measure.name} --format csv {where}")
    printed = pd.read_csv(io.StringIO(text))[measure.record.field]
    close(printed, measure.values(table[["a", "kind"]], Y), 1e-4)
