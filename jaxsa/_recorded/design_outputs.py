"""Outputs of runs that were made elsewhere, matched to the points of their design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxsa._checks import is_pandas
from jaxsa._outputs import Outputs, stacked
from jaxsa._recorded.intake import named_columns, numbers, output_columns
from jaxsa._recorded.labels import positions
from jaxsa._recorded.row_order import common_index, own_ids, refuse_moved
from jaxsa._recorded.run_ids import ID, describe_runs, id_columns, refuse_other_ids, rows_of
from jaxsa_kernels.arrays import is_traced

_PRINTED = 1e-5
"""Other programs often print six digits of an input."""


class Recorded:
    """Stands in for a model. `y` is an array, a dict of them, or a table with a column each."""

    spared = 0

    def __init__(
        self,
        y: Any,
        names: Sequence[str],
        points: np.ndarray,
        labels: Mapping[str, Sequence[Any]] | None = None,
        may_lack: bool = False,
    ) -> None:
        """`labels` are each `Choice`'s. If `may_lack`, a run with no row has failed."""
        self._may_lack = may_lack
        if is_traced(y):
            raise TypeError(
                "Runs made elsewhere cannot be analysed under jit, vmap or grad. Pass the model "
                "to the method itself."
            )
        self.names, self.points = tuple(names), points
        self.messages: dict[str, str] = {}
        given = {}
        if is_pandas(y, "Series") and own_ids(y) is not None:
            y = y.to_frame(y.name or "y")
        if (columns := named_columns("y", y)) is None:
            y = self._in_order("y", y, None)
        else:
            others = {name: column for name, column in columns.items() if name not in names}
            rows, ids = None, id_columns(others, len(points))
            if ids:
                common_index({f"column {name!r}": column for name, column in columns.items()})
                rows = rows_of(ids[0], columns[ids[0]], len(points), may_lack)
            if len(others) > 1:
                refuse_other_ids(others, ids[0] if ids else None)
            for name in columns.keys() & (labels or {}):
                columns[name] = positions(name, columns[name], (labels or {})[name])
            y = {k: self._in_order(k, x, rows) for k, x in columns.items() if k not in ids}
            given = {name: y.pop(name) for name in names if name in y}
            if not y:
                raise ValueError("y has only run ids and inputs. Add a column for each output.")
        self.outputs: Outputs | None
        self.outputs, parts = output_columns(y)
        self._y, self.dtype = stacked(parts)
        for name, column in given.items():
            self._compare(name, column)

    def runs(self, first: int, end: int) -> np.ndarray:
        return self._y[first:end]

    def _in_order(self, name: str, column: Any, rows: np.ndarray | None) -> np.ndarray:
        """A column's numbers, with a row for each run of the design."""
        if rows is None and (ids := own_ids(column)) is not None:
            rows = rows_of(ids.name, ids, len(self.points), self._may_lack)
        if rows is None:
            refuse_moved("y", column, f"name it with rename_axis({ID!r})")
        values = numbers(name, column)
        found = len(values) if values.ndim else 1
        if found != (len(self.points) if rows is None else rows.max() + 1):
            raise ValueError(
                f"y has {found:,} runs, and the design has {len(self.points):,}. Give one for "
                "each of its points, along the first axis, with NaN for a run that failed."
            )
        if rows is None:
            return values
        if rows.min() < 0:
            values = np.concatenate([values, np.nan * values[:1]])
        return values[rows]

    def _compare(self, name: str, found: np.ndarray) -> None:
        expected = self.points[:, self.names.index(name)]
        slack = _PRINTED * (np.abs(expected) + expected.std())
        wrong = np.flatnonzero(np.abs(found - expected) > slack)
        if len(wrong):
            raise ValueError(
                f"Column {name!r} differs from the design in {describe_runs(wrong)}: run "
                f"{wrong[0]} has {found[wrong[0]]:.10g}, not {expected[wrong[0]]:.10g}. These are "
                "the outputs of another design, or are out of order, or the inputs were rounded. "
                "Use the design that they came from, and keep each run's id. If they were only "
                "rounded, remove their columns."
            )
