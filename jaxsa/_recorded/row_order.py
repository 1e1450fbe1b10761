"""The rules for the order of rows from outside.

Rows with ids are joined on them. Rows without are taken in order, unless an index shows that they
were moved. Then there are two readings, and the user is asked which is meant.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import is_pandas, listing
from jaxsa._recorded.run_ids import as_ids, id_columns, is_counter, is_id_name, plain_name
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import is_traced

Columns = dict[str, Any]


def index_of(column: Any) -> Any:
    """The labels of the rows of a pandas or an xarray object, or else None."""
    if is_pandas(column, "Series") or is_pandas(column, "DataFrame"):
        return column.index
    dimensions = getattr(column, "dims", ())
    return getattr(column, "indexes", {}).get(dimensions[0]) if dimensions else None


def own_ids(column: Any) -> Any:
    """Those that a column carries in its index."""
    index = index_of(column)
    return index if index is not None and is_id_name(str(index.name or "?")) else None


def common_index(given: Columns) -> Any:
    """That of the columns which have one. They are paired by position, so all must agree."""
    indexes = [(what, index) for what, x in given.items() if (index := index_of(x)) is not None]
    for what, other in indexes[1:]:
        first, index = indexes[0]
        if not other.equals(index):
            pairs = enumerate(zip(index, other, strict=False))
            row = next((row for row, (a, b) in pairs if str(a) != str(b)), 0)
            raise ValueError(
                f"The indexes differ: row {row} is {index[row]} in {first}, and {other[row]} in "
                f"{what}. Align them, as with y.loc[x.index], or if the rows already match by "
                "position, call reset_index(drop=True) on both."
            )
    return indexes[0][1] if indexes else None


def was_moved(column: Any) -> bool:
    """A table that was sorted or shuffled shows it in its index."""
    index = index_of(column)
    if index is None or index.dtype.kind not in "iuf":
        return False
    return bool(index.is_unique and not index.is_monotonic_increasing and all(index % 1 == 0))


def refuse_moved(what: str, column: Any, by_index: str) -> None:
    """`by_index` is the remedy if the index, and not the position, says which run a row is."""
    if was_moved(column):
        raise ValueError(
            f"The rows of {what} are not in the order of its index. If the index holds the run "
            f"ids, {by_index}; if the rows are in the order of the runs, call "
            "reset_index(drop=True)."
        )


class Join(NamedTuple):
    """How the rows of existing outputs belong to those of their inputs."""

    ids: Any = None
    """The pandas index of x's runs, if y has them too. Otherwise rows are paired by position."""
    order: np.ndarray | None = None
    """The row of y for each of x, unless it is the same."""
    warnings: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, x: Columns, y: Columns) -> Self:
        left, right = _ids_in(x), _ids_in(y)
        if (key := next((key for key in left if key in right), None)) is None:
            return cls(warnings=_unused_ids(list(left.values()), list(right.values())))
        ids, other = left[key], right[key]
        if len(ids) == len(other) and (ids == other).all():
            return cls(ids)
        for what, own in ("x", ids), ("y", other):
            if not own.is_unique:
                raise ValueError(
                    f"x and y cannot be joined, because {what} has {own.name} "
                    f"{listing(list(map(str, own[own.duplicated()].unique())))} more than once. "
                    "Give each run one row in both or, if the rows match by position, remove the "
                    "ids."
                )
        if len(lone := ids.symmetric_difference(other)):
            raise ValueError(
                f"x and y do not have the same runs: only one of them has {ids.name} "
                f"{listing(list(map(str, lone)))}. Give each run a row in both."
            )
        return cls(ids, other.get_indexer(ids))


def _ids_in(columns: Columns) -> dict[str, Any]:
    """Each numbering of the rows as a pandas index, under its plain name, likeliest first."""
    named = {
        name: column
        for name, column in columns.items()
        if is_id_name(name) and not is_traced(column) and np.ndim(column) == 1
    }
    others = [name for name, column in named.items() if np.isfinite(as_ids(column)).all()]
    found = {name: named[name] for name in (*id_columns(named), *others)}
    if (index := own_ids(next(iter(columns.values()), None))) is not None:
        found.setdefault(index.name, index)
    if not found:
        return {}
    import pandas as pd

    return {plain_name(str(k)): pd.Index(np.asarray(x), name=k) for k, x in found.items()}


def _unused_ids(of_x: list[Any], of_y: list[Any]) -> tuple[Doubt, ...]:
    """Ids of y that x lacks may show that the rows do not match by position."""
    orders = [np.argsort(as_ids(ids), kind="stable") for ids in of_x]
    for ids in (ids for ids in of_y if is_counter(str(ids.name), ids)):
        own = np.argsort(as_ids(ids), kind="stable")
        if not any(np.array_equal(own, order) for order in orders or [np.arange(len(own))]):
            return (
                Doubt(
                    "row_order",
                    f"By its {ids.name}, the rows of y may be in another order than those of x, "
                    "which has no ids of that name. So they were paired by position. If that is "
                    "wrong, give the ids one name in both. If it is right, remove them.",
                ),
            )
    return ()
