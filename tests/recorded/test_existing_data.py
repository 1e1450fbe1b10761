"""The forms that existing runs may take, and what is wrong with the others."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import close

from jaxsa._recorded.existing_data import Data

X = np.random.default_rng(0).random((400, 2))
Y = X @ [1, 2]
TABLE = pd.DataFrame(X, columns=["b", "a"])


@pytest.mark.parametrize(
    ("x", "names"),
    [
        (X, ("x1", "x2")),
        (X.tolist(), ("x1", "x2")),
        (TABLE, ("b", "a")),
        (TABLE.astype("Float64"), ("b", "a")),
        (TABLE.to_dict("list"), ("b", "a")),
        (TABLE.to_records(index=False), ("b", "a")),
        (X[:, 0], ("x1",)),
        (TABLE["b"], ("b",)),
    ],
)
def test_forms_of_x(x, names):
    data = Data.of(x, Y, "raise")
    assert (data.names, data.n_runs, data.n_failed, data.warnings) == (names, 400, 0, ())
    np.testing.assert_array_equal(data.x, X[:, : len(names)], strict=True)


@pytest.mark.parametrize(
    ("y", "labels", "expected"),
    [
        (Y.tolist(), ["y"], Y),
        (pd.Series(Y, name="load"), ["y"], Y),
        (Y > 1, ["y"], Y > 1),
        (X[:, None], ["y[0, 0]", "y[0, 1]"], X),
        (TABLE, ["b", "a"], X),
        ({"v": X, "u": Y}, ["v[0]", "v[1]", "u"], np.c_[X, Y]),
    ],
)
def test_forms_of_y(y, labels, expected):
    data = Data.of(X, y, "raise")
    assert data.outputs.labels() == labels
    np.testing.assert_array_equal(data.y, expected.reshape(400, -1).astype(float), strict=True)


def test_float64_survives_while_jax_is_in_float32(float32):
    data = Data.of(jnp.asarray(X), Y + 1e8, "raise")
    close(data.y[:, 0] - 1e8, Y, 1e-7)
    assert data.x.dtype == data.dtype == np.float64


def test_constant_and_unresolved_outputs_are_named():
    y = {"flat": np.full(400, 0.1), "coarse": (Y + 1e6).astype(np.float32), "good": Y}
    constant, coarse = map(str, Data.of(X, y, "raise").warnings)
    assert "output flat: it is constant" in constant
    assert "float32 cannot resolve the spread of output coarse," in coarse


@pytest.mark.parametrize(
    ("x", "y", "error", "message"),
    [
        (TABLE.assign(a=Y * 1j), Y, TypeError, "'a' must hold real numbers"),
        (TABLE.astype(str), Y, ValueError, "'b' has 400 different labels.*convert it"),
        (X, TABLE.assign(note="ok"), TypeError, "'note' must hold real numbers"),
        (X, Y * 1j, TypeError, "'y' must hold real numbers"),
        (X, Y[1:], ValueError, "400 rows, and y has 399"),
        (X.T, Y, ValueError, "2 rows, and y has 400"),
        ({"a": Y, "b": Y[2:]}, Y, ValueError, "column 'b' of x has 398"),
        (TABLE, pd.Series(Y).sort_values(), ValueError, r"indexes differ: row 0.*y\.loc"),
        (TABLE[["a", "a"]], Y, ValueError, "x has two columns named 'a'"),
        ({1: Y, "1": Y}, Y, ValueError, "x has two columns named '1'"),
        (X, TABLE[["b", "b"]], ValueError, "y has two columns named 'b'"),
        (X[:8], Y[:8], ValueError, "Too few rows: this method needs 10, and there are 8"),
        (X[..., None], Y, ValueError, r"shape \(400, 2, 1\)"),
        ({"w": X}, Y, ValueError, "'w' of x must have one value for each row"),
        ({}, Y, ValueError, "no columns"),
        (X, {}, ValueError, "y is empty"),
        (X, 1.0, TypeError, "y must have a value for each row"),
    ],
)
def test_faulty_tables_are_refused(x, y, error, message):
    with pytest.raises(error, match=message):
        Data.of(x, y, "drop", least=10)


@pytest.mark.parametrize("gap", [np.nan, np.inf, None, pd.NA])
def test_missing_values_follow_on_failure(gap):
    x, y = TABLE.astype(object).set_axis(range(100, 500)), np.ma.array(Y, mask=np.arange(400) == 9)
    x.iloc[[3, 7], 1] = gap
    with pytest.raises(ValueError, match=r"3 of 400 rows.*'a', 'y'\. Row 3 \(index 103\) has a="):
        Data.of(x, y, "raise")
    data = Data.of(x, y, "drop")
    assert (data.n_runs, data.n_failed, len(data.warnings)) == (400, 3, 1)
    assert data.warnings[0].message.startswith("Dropped 3 of 400 runs")
    np.testing.assert_array_equal(np.c_[data.x, data.y], np.delete(np.c_[X, Y], [3, 7, 9], 0))
    with pytest.raises(ValueError, match="Too few are left: 397, and this method needs 398"):
        Data.of(x, y, "drop", least=398)


@pytest.mark.parametrize("gap", [np.nan, None])
def test_a_missing_label_is_no_level(gap):
    data = Data.of({"wood": ["oak", gap, "ash", "oak"]}, [1, 2, 3, 4], "drop", rows="levels")
    assert (data.x.ravel().tolist(), data.n_failed) == ([1, 0, 1], 1)


def test_dropping_warns_when_gaps_depend_on_an_input():
    large = X[:, 0] > 0.5
    gaps_in_x = TABLE.assign(a=TABLE["a"].mask(large))
    for x, y in [(TABLE, np.where(large, np.nan, Y)), (gaps_in_x, Y)]:
        (warning,) = map(str, Data.of(x, y, "drop").warnings)
        assert "depends on b. " in warning


def test_tracers_need_a_method_that_can_take_them():
    with pytest.raises(TypeError, match="outside them"):
        jax.jit(lambda y: Data.of(X, y, "raise").y)(Y)
    with pytest.raises(TypeError, match="number of rows"):
        jax.jit(lambda y: Data.of(X, y, "drop", traceable=True).y)(Y)

    @jax.jit
    def read(x, y):
        data = Data.of(x, {"y": y}, "raise", traceable=True)
        return data.x, data.y, data.n_failed

    close(np.hstack(read(X, Y)[:2]), np.c_[X, Y], 0)
    _, y, n_failed = read(np.where(X[5, 1] == X, np.inf, X), Y)
    assert np.isnan(y).all()
    assert n_failed == 1
