"""Outputs of runs that were made elsewhere, matched to the points of their design."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsa._checks import listing
from jaxsa._inputs.columns import is_pandas, named_columns, numbers
from jaxsa._outputs import Outputs, stacked
from jaxsa_kernels.arrays import is_traced

ID = "run"
_PRINTED = 1e-5
"""Other programs often print six digits of an input."""


class Recorded:
    """Stands in for a model. `y` is an array, a dict of them, or a table with a column each."""

    def __init__(self, y: Any, names: Sequence[str], points: np.ndarray) -> None:
        if is_traced(y):
            raise TypeError(
                "Runs made elsewhere cannot be analysed under jit, vmap or grad. Pass the model "
                "to the method itself."
            )
        self.names, self.points = tuple(names), points
        columns = _columns(y)
        order = None
        if columns is not None:
            if ID in columns:
                order = _order(np.asarray(columns.pop(ID)), len(points))
            given = {name: columns.pop(name) for name in names if name in columns}
            if not columns:
                raise ValueError("y has only run ids and inputs. Add a column for each output.")
            y = {name: numbers(name, column) for name, column in columns.items()}
        elif hasattr(y, "to_numpy"):
            y = numbers("y", y)
        self.outputs: Outputs | None
        self.outputs, parts = Outputs.split(y, leading=1)
        self._y, self.dtype = stacked([self._checked(part) for part in parts])
        if order is not None:
            self._y = self._y[order]
        if columns is not None:
            for name, column in given.items():
                values = self._checked(numbers(name, column))
                self._compare(name, values if order is None else values[order])

    def rows(self, plan: Any, start: int, stop: int) -> np.ndarray:
        return self._y[start * plan.runs_per_row : stop * plan.runs_per_row]

    def _checked(self, part: np.ndarray) -> np.ndarray:
        found = len(part) if part.ndim else 1
        if found != len(self.points):
            raise ValueError(
                f"y has {found:,} runs, and the design has {len(self.points):,}. Give one for "
                "each of its points, along the first axis, with NaN for a run that failed."
            )
        return part

    def _compare(self, name: str, found: np.ndarray) -> None:
        expected = self.points[:, self.names.index(name)]
        slack = _PRINTED * (np.abs(expected) + expected.std())
        wrong = np.flatnonzero(np.abs(found - expected) > slack)
        if len(wrong):
            raise ValueError(
                f"Column {name!r} differs from the design in {_runs(wrong)}: run {wrong[0]} has "
                f"{found[wrong[0]]:.10g}, not {expected[wrong[0]]:.10g}. These are the outputs of "
                "another design, or are out of order, or the inputs were rounded. Use the design "
                "that they came from, and keep each run's id. If they were only rounded, remove "
                "their columns."
            )


def _columns(y: Any) -> dict[str, Any] | None:
    """The columns of a table or a dict, with the ids among them if it has any."""
    if is_pandas(y, "Series") and y.index.name == ID:
        y = y.to_frame(y.name or "y")
    elif is_pandas(y, "Series"):
        _refuse_shuffled(y)
    if is_pandas(y, "DataFrame") and ID not in y:
        if y.index.name == ID:
            y = y.reset_index()
        else:
            _refuse_shuffled(y)
    return named_columns("y", y)


def _refuse_shuffled(table: Any) -> None:
    """A table that was sorted or shuffled shows it in its index."""
    index = table.index
    if index.dtype.kind in "iu" and index.is_unique and not index.is_monotonic_increasing:
        raise ValueError(
            "The rows of y are not in the order of its index. If the index holds the run ids, "
            f"pass y.rename_axis({ID!r}); if the rows are in the design's order, pass "
            "y.reset_index(drop=True)."
        )


def _order(ids: np.ndarray, count: int) -> np.ndarray:
    """For each run of the design, its row."""
    whole = ids.dtype.kind in "iuf" and ids.ndim == 1 and bool(np.all(ids == np.round(ids)))
    if not whole:
        raise ValueError(f"Column {ID!r} must hold each row's id, a whole number, and no gaps.")
    known = (ids >= 0) & (ids < count)
    seen = np.bincount(ids[known].astype(int), minlength=count)
    faults = {
        "missing": np.flatnonzero(seen == 0),
        "repeated": np.flatnonzero(seen > 1),
        "not in the design": np.unique(ids[~known]),
    }
    if text := "; ".join(f"{what}: {_runs(runs)}" for what, runs in faults.items() if len(runs)):
        raise ValueError(
            f"The run ids do not match the design, whose runs are 0 to {count - 1}. "
            f"{text[0].upper()}{text[1:]}. Give each run once, with NaN outputs if it failed."
        )
    return np.argsort(ids)


def _runs(ids: np.ndarray) -> str:
    shown = listing([f"{run:.0f}" for run in ids[:10]])
    return f"run{'s' * (len(ids) > 1)} {shown}" + f" and {len(ids) - 10:,} more" * (len(ids) > 10)
