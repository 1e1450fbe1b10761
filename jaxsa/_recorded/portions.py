"""Some of a study's runs, as a table with their ids, their outputs and perhaps their inputs."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import is_pandas, listing
from jaxsa._outputs import Outputs, stacked
from jaxsa._recorded.intake import named_columns, numbers, output_columns
from jaxsa._recorded.labels import positions
from jaxsa._recorded.row_order import common_index
from jaxsa._recorded.run_ids import ID, checked_ids, describe_runs
from jaxsa._recorded.statuses import STATUS, reason_in

_PRINTED, _ROUNDED = 1e-5, 0.02
"""Shares of a value and of its input's spread. Rounding so far adds 0.01% to a variance."""


class Portion(NamedTuple):
    ids: np.ndarray
    x: dict[str, np.ndarray]
    """Those of the inputs that have a column."""
    outputs: Outputs
    y: np.ndarray
    """`(runs, outputs)`. A failed run has NaN throughout."""
    dtype: np.dtype
    reasons: dict[str, str]
    """Why runs failed, by id, if the table has a column of statuses."""

    @classmethod
    def of(
        cls,
        table: Any,
        names: Sequence[str],
        labels: Mapping[str, Sequence[Any]],
        ignored: Collection[str] = (),
    ) -> Self:
        """`labels` are each `Choice`'s."""
        if is_pandas(table, "Series"):
            table = table.to_frame(table.name or "y")
        columns = named_columns("frame", table) or {}
        index = common_index({f"column {name!r}": column for name, column in columns.items()})
        ids = columns.pop(ID, index if getattr(index, "name", None) == ID else None)
        if ids is None:
            raise ValueError(
                f"The runs have no ids. Give a data frame or a dict with the column {ID} of those "
                "that were asked for, and a column for each output."
            )
        if not np.ndim(ids):  # One run, as a dict of numbers.
            ids, columns = [ids], {name: [x] for name, x in columns.items()}
        ids = checked_ids(ID, ids)
        for name, column in columns.items():
            if np.shape(column)[:1] != ids.shape:
                raise ValueError(
                    f"Column {name!r} has the shape {np.shape(column)}, and there are "
                    f"{len(ids):,} ids. Give one row for each, with NaN for a run that failed."
                )
        texts = zip(ids, map(reason_in, columns.pop(STATUS, ())), strict=False)
        reasons = {str(run): text for run, text in texts if text}
        x = {
            name: positions(name, column, labels[name]) if name in labels else numbers(name, column)
            for name, column in columns.items()
            if name in names
        }
        if not (y := {k: z for k, z in columns.items() if k not in x and k not in ignored}):
            raise ValueError("The runs have only ids and inputs. Add a column for each output.")
        outputs, parts = output_columns(y)
        flat, dtype = stacked(parts)
        flat[~np.isfinite(flat).all(axis=1)] = np.nan
        return cls(ids, x, outputs, flat, dtype, reasons)

    def like(self, outputs: Outputs) -> np.ndarray:
        """Its `y`, in the order of the outputs that were told before."""
        own, wanted = self.outputs.labels(), outputs.labels()
        if set(own) != set(wanted):
            raise ValueError(
                f"These runs have the outputs {listing(own)}, and those before them had "
                f"{listing(wanted)}. Give the same columns every time."
            )
        place = {label: k for k, label in enumerate(own)}
        return self.y[:, [place[label] for label in wanted]]

    def check_inputs(self, names: Sequence[str], points: np.ndarray, spread: np.ndarray) -> None:
        """`points` are those of its ids, and `spread` has a standard deviation for each input."""
        for name, found in self.x.items():
            expected, own = points[:, names.index(name)], spread[names.index(name)]
            wrong = np.flatnonzero(
                abs(found - expected) > _PRINTED * abs(expected) + _ROUNDED * own
            )
            if len(wrong):
                first = wrong[0]
                raise ValueError(
                    f"Column {name!r} differs from what was asked for in "
                    f"{describe_runs(self.ids[wrong])}: run {self.ids[first]} has "
                    f"{found[first]:.10g}, not {expected[first]:.10g}. These are the runs of "
                    "another study, or their ids were mixed up, or they were made with too few "
                    "digits. If only this table has so few, remove its columns of inputs."
                )
