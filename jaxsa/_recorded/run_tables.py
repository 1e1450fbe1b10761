"""A table of finished runs, as the frames `x` and `y` that the methods of `from_data` take."""

import fnmatch
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jaxsa._checks import is_pandas, listing, suggestion
from jaxsa._files import PathLike, Table, column_named
from jaxsa._inputs import InputSpace
from jaxsa._recorded.input_columns import columns_of, left_out_notes, non_inputs
from jaxsa._recorded.intake import numbers
from jaxsa._recorded.labels import holds_text, positions
from jaxsa._recorded.run_ids import ID
from jaxsa._recorded.statuses import STATUS, are_aimed, marked

_PLAINLY_AN_OUTPUT = re.compile(r"y|output_?\d*", re.IGNORECASE)


class RunTable(NamedTuple):
    x: Any
    """A data frame of the inputs. Labels stay text, and a `Choice` is of pandas' categories."""
    y: Any
    """A data frame of the outputs, with NaN for a run that failed."""
    notes: tuple[str, ...]
    """On the rows and columns that were left out."""


def read_runs(
    source: PathLike | Any,
    outputs: str | Collection[str] | None = None,
    *,
    ignored: Collection[str] = (),
    inputs: InputSpace | None = None,
    sheet: str | None = None,
) -> RunTable:
    """Reads a file or a data frame, in which every other column that varies is an input.

    Args:
        outputs: By default, all columns of numbers beside ids and the `inputs`. Without `inputs`,
            only a column named y or output.
        ignored: Names, which may have the wildcards * and ?.
        inputs: If given, these and no others are the inputs.
    """
    asked = [outputs] if isinstance(outputs, str) else list(map(str, outputs or ()))
    table = table_of(source, asked, sheet)
    y = list(dict.fromkeys(map(table.require, asked)))
    if is_ours := STATUS in (columns := table.names()):
        own_outputs = list(filter(None, columns[columns.index(STATUS) + 1 :]))
        y, ignored = y or own_outputs, [*ignored, STATUS, *own_outputs]
    names = {} if inputs is None else {table.require(name): name for name in inputs.names}
    if both := [name for name in y if name in names]:
        table.fail(None, f"{both[0]!r} is an input, and so cannot be an output. Name another.")
    taken = {*y, *names, *(name for word in ignored for name in _matching(table, word)), ""}
    others = [name for name in table.names() if name not in taken]
    reasons = {} if names and y else _reasons(table, others)
    others = [name for name in others if name not in reasons]
    y = y or _unnamed_outputs(table, others, has_inputs=bool(names))
    if not (x := list(names) or [name for name in others if name not in y]):
        notes = "".join(f" {note}." for note in left_out_notes(reasons))
        table.fail(None, f"no column is left as an input. Add one for each.{notes}")
    labels = {} if inputs is None else inputs.labels()
    frame = table.frame([*x, *y], [name for name in x if not names or names[name] in labels])
    if (is_blank := frame.isna().all(axis=1)).any():  # Such as a row of dashes.
        frame = frame[~is_blank]
        table.notes.append(f"Passed over, as having no values: {is_blank.sum():,} of the rows.")
    reasons.pop(ID, None)  # jaxsa wrote that one itself.
    found = _with_options(frame[x].rename(columns=names), labels)
    found_y = frame[y]
    if is_ours:
        rows = ~is_blank.to_numpy()
        ids = table.glance(ID) if ID in columns else np.arange(len(rows))
        found, found_y = (z.set_axis(ids[rows]).rename_axis(ID) for z in (found, found_y))
        marked(found, are_aimed(table.glance(STATUS))[rows])
    return RunTable(found, found_y, (*left_out_notes(reasons), *table.notes))


def table_of(source: Any, known: Collection[str], sheet: str | None = None) -> "Table | _Frame":
    """Of a file or a data frame. `known` names mark the header."""
    if isinstance(source, Table | _Frame):
        return source
    if is_pandas(source, "DataFrame"):
        return _Frame(source)
    return Table.read(source, [ID, *known], sheet=sheet)


class _Frame:
    """A data frame, with the methods of a `Table`."""

    def __init__(self, frame: Any) -> None:
        self._columns, self._index = columns_of(frame), frame.index
        self.notes: list[str] = []

    def fail(self, _row: None, message: str) -> NoReturn:
        raise ValueError(f"In the data frame, {message}")

    def names(self) -> list[str]:
        return list(self._columns)

    def find(self, name: str) -> str | None:
        return column_named(name, self._columns)

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            self.fail(None, f"there is no column {name!r}. {suggestion(name, self._columns)}")
        return found

    def glance(self, name: str) -> np.ndarray:
        column = self._columns[name]
        return (
            column.to_numpy(object, na_value=None) if holds_text(column) else numbers(name, column)
        )

    def is_empty(self, name: str) -> bool:
        return bool(self._columns[name].isna().all())

    def is_text(self, name: str) -> bool:
        return holds_text(self._columns[name])

    def frame(self, names: Sequence[str], text: Collection[str]) -> Any:
        import pandas as pd

        own = self._columns
        found = {x: own[x].array if x in text else numbers(x, own[x]) for x in names}
        return pd.DataFrame(found, self._index)


def _reasons(table: Table | _Frame, names: list[str]) -> dict[str, str]:
    """Why some of these columns can be neither an input nor an output."""
    if isinstance(table, Table):
        table.refuse_unnamed_numbers()
    seen = {name: table.glance(name) for name in names}
    reasons = non_inputs(seen) | {name: "empty" for name in seen if table.is_empty(name)}
    constant = [k for k, x in seen.items() if k not in reasons and (x == x[0]).all()]
    return reasons | dict.fromkeys(constant, "constant")


def _unnamed_outputs(table: Table | _Frame, names: list[str], *, has_inputs: bool) -> list[str]:
    found = [name for name in names if not table.is_text(name)]
    if not has_inputs:
        found = list(filter(_PLAINLY_AN_OUTPUT.fullmatch, found))
    if not found:
        table.fail(None, f"no column is plainly an output. Name some of {listing(table.names())}.")
    return found


def _with_options(x: Any, labels: dict[str, tuple[Any, ...]]) -> Any:
    """An option that is a number must not pass for an amount."""
    for name, options in labels.items():
        places = np.nan_to_num(positions(name, x[name], options), nan=-1).astype(int)
        x[name] = np.array([*options, None], object)[places]
    return x.astype(dict.fromkeys(labels, "category"))


def _matching(table: Table | _Frame, pattern: str) -> list[str]:
    """A column's own name comes first. Brackets are common in names, and so are no wildcards."""
    if table.find(pattern) is None:
        plain = pattern.casefold().replace("[", "[[]")
        if found := [x for x in table.names() if x and fnmatch.fnmatchcase(x.casefold(), plain)]:
            return found
    return [table.require(pattern)]
