"""The ways to say which runs count as an event."""

import numpy as np
import pandas as pd
import pytest
from cases import close

import jaxsa
from jaxsa.from_data import regional

X = np.random.default_rng(0).random((400, 2))
A, B = X @ [1, 1], X @ [1, -1]
TABLE = pd.DataFrame({"peak stress": A, "mass": B})


@pytest.mark.parametrize(
    ("y", "where", "event"),
    [
        (A, "y > 1", A > 1),
        (A, "<=1e0", A <= 1),
        (A, "0.5 < y < 1", (A > 0.5) & (A < 1)),
        (A.round(1).astype("float32"), "== 1.1", A.round(1) == 1.1),
        (TABLE, "peak stress > 1 and mass < -0.1 or mass > 0.5", (A > 1) & (B < -0.1) | (B > 0.5)),
        (TABLE, lambda y: y.mass > 0, B > 0),
        ({"a": A, "b": B}, lambda y: y["b"] > 0, B > 0),
        (np.c_[A, B], "y[1] > 0", B > 0),
        (np.c_[A, B], "> 0.5", np.c_[A, B] > 0.5),
        (np.c_[A, B], lambda y: y.min(axis=1) > 0.2, B > 0.2),
        (A, list(B > 0), B > 0),
        (TABLE, TABLE["mass"] > 0, B > 0),
    ],
)
def test_forms_of_where(y, where, event):
    close(regional(X, y, where).distance, regional(X, event).distance, 0)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (None, "Say which runs"),
        ("mass", "no comparison"),
        ("mass >", "no comparison"),
        ("1 < 2", "numbers alone"),
        ("mas > 0", "Did you mean 'mass'"),
        ("mass > abs(-1)", "neither a number nor an output"),
        (0.5, "each of the 400 rows"),
        (A[1:] > 1, "each of the 400 rows"),
        (lambda y: y.mass, "true or false"),
        (TABLE["mass"].sort_values() > 0, "indexes differ"),
    ],
)
def test_faulty_conditions_are_refused(where, message):
    with pytest.raises(ValueError, match=message):
        regional(X, TABLE, where)


@pytest.mark.parametrize("where", ["> 1", lambda y: y > 1, A > 1])
def test_a_failed_run_is_on_neither_side(where):
    y = np.where(np.arange(400) % 9, A, np.nan)
    with pytest.raises(ValueError, match="45 of 400 rows"):
        regional(X, y, where)
    kept = ~np.isnan(y)
    expected = regional(X[kept], A[kept] > 1).distance
    close(regional(X, y, where, on_failure="drop").distance, expected, 0)


def test_booleans_are_refused_if_the_tables_are_in_different_orders():
    x, y = pd.DataFrame(X).rename_axis("run"), TABLE.rename_axis("run")[::-1]
    with pytest.raises(ValueError, match="different orders"):
        regional(x, y, y["mass"].to_numpy() > 0)
    close(regional(x, y, "mass > 0").distance, regional(X, B > 0).distance, 0)


def test_an_event_that_is_rare_or_never_happens_is_reported():
    with pytest.warns(jaxsa.SensitivityWarning, match="in every row, or in none"):
        assert np.isnan(regional(X, A, "> 5").distance).all()
    with pytest.warns(jaxsa.SensitivityWarning, match="Only 1 independent"):
        regional(X, A, A.max() == A)
