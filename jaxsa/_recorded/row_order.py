"""The rules for the order of rows from outside.

Rows with ids are joined on them. Rows without are taken in order, unless an index shows that they
were moved. Then there are two readings, and the user is asked which is meant.
"""

from typing import Any

from jaxsa._checks import is_pandas, listing
from jaxsa._recorded.run_ids import id_columns, is_id_name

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


def joined(x: Any, y: Any) -> tuple[Any, Any]:
    """Two pandas tables that both have ids, with y's rows in the order of x's. Others stay."""
    if not all(is_pandas(table, "DataFrame") or is_pandas(table, "Series") for table in (x, y)):
        return x, y
    left, right = map(_by_id, (x, y))
    ids, other = left.index, right.index
    if own_ids(left) is not None and ids.name == other.name and ids.is_unique and other.is_unique:
        if len(lone := ids.symmetric_difference(other)):
            raise ValueError(
                f"x and y do not have the same runs: only one of them has {ids.name} "
                f"{listing(list(map(str, lone)))}. Give each run a row in both."
            )
        return left, right.loc[ids]
    return x, y


def _by_id(table: Any) -> Any:
    named = {
        k: table[k] for k in getattr(table, "columns", ()) if isinstance(k, str) and is_id_name(k)
    }
    found = id_columns(named)
    return table.set_index(found[0]) if found else table
