"""The rules for the order of rows from outside.

Rows with ids are joined on them. Rows without are taken in order, unless an index shows that they
were moved. Then there are two readings, and the user is asked which is meant.
"""

from typing import Any

import numpy as np

from jaxsa._checks import is_pandas, listing

ID = "run"
Columns = dict[str, Any]


def index_of(column: Any) -> Any:
    """The labels of the rows of a pandas or an xarray object, or else None."""
    if is_pandas(column, "Series") or is_pandas(column, "DataFrame"):
        return column.index
    dimensions = getattr(column, "dims", ())
    return getattr(column, "indexes", {}).get(dimensions[0]) if dimensions else None


def own_ids(column: Any) -> np.ndarray | None:
    """Those that a column carries in its index."""
    index = index_of(column)
    return np.asarray(index) if index is not None and index.name == ID else None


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


def rows_of(ids: np.ndarray, count: int) -> np.ndarray:
    """For each of the runs from 0 to `count` − 1, its row."""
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
    found = (f"{what}: {describe_runs(runs)}" for what, runs in faults.items() if len(runs))
    if text := "; ".join(found):
        raise ValueError(
            f"The run ids do not match the design, whose runs are 0 to {count - 1}. "
            f"{text[0].upper()}{text[1:]}. Give each run once, with NaN outputs if it failed."
        )
    return np.argsort(ids)


def joined(x: Any, y: Any) -> tuple[Any, Any]:
    """Two pandas tables that both have ids, with y's rows in the order of x's. Others stay."""
    if not all(is_pandas(table, "DataFrame") or is_pandas(table, "Series") for table in (x, y)):
        return x, y
    left, right = (t.set_index(ID) if ID in getattr(t, "columns", ()) else t for t in (x, y))
    ids, other = left.index, right.index
    if ids.name == other.name == ID and ids.is_unique and other.is_unique:
        if len(lone := ids.symmetric_difference(other)):
            raise ValueError(
                f"x and y do not have the same runs: only one of them has {ID} "
                f"{listing(list(map(str, lone)))}. Give each run a row in both."
            )
        return left, right.loc[ids]
    return x, y


def describe_runs(ids: np.ndarray) -> str:
    shown = listing([f"{run:.0f}" for run in ids[:10]])
    return f"run{'s' * (len(ids) > 1)} {shown}" + f" and {len(ids) - 10:,} more" * (len(ids) > 10)
