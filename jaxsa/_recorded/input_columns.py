"""Which columns of a table are inputs. Files and data frames meet the same rules."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import is_pandas, listing, unmasked
from jaxsa._files import are_labels, column_named
from jaxsa._inputs import InputSpace
from jaxsa._recorded.intake import named_columns, numbers
from jaxsa._recorded.labels import coded, holds_text, is_unordered, positions
from jaxsa._recorded.points import Points
from jaxsa._recorded.row_order import Columns
from jaxsa._recorded.run_ids import is_counter
from jaxsa_kernels.arrays import Array, is_traced

_FORMS = "an (n, d) array, a data frame, or a dict of columns"
_FEW_LABELS = 8
"""So many are never free text, however short the table."""


class InputColumns(NamedTuple):
    """The inputs of a table, as numbers."""

    values: dict[str, Array]
    labels: dict[str, tuple[Any, ...]]
    """For each column of text, what its numbers stand for."""
    categories: tuple[str, ...]
    """The columns that have no order."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, x: Any, columns: Columns, inputs: InputSpace | None) -> Self:
        """From `columns_of(x)`, in the order of any `inputs`."""
        if inputs is not None:
            return cls._matched(x, columns, inputs)
        is_points = isinstance(x, Points)
        reasons = {} if is_points else non_inputs(columns)
        if len(reasons) == len(columns):  # Then the user can have meant no others.
            reasons = {}
        values, labels, categories = {}, {}, list(x.categories if is_points else ())
        for name in (name for name in columns if name not in reasons):
            if holds_text(columns[name]):
                values[name], labels[name] = coded(columns[name])
            else:
                values[name] = numbers(name, columns[name])
            if name in labels or is_unordered(columns[name]):
                categories.append(name)
        return cls(values, labels, tuple(categories), left_out_notes(reasons))

    @classmethod
    def _matched(cls, x: Any, columns: Columns, inputs: InputSpace) -> Self:
        """A `Choice` gets the positions of its options, which `Points` hold already."""
        sources, options = _sources(tuple(columns), inputs.names), inputs.labels()
        values = {}
        for (name, source), own in zip(sources.items(), inputs.names, strict=True):
            if own in options and not (isinstance(x, Points) or is_traced(columns[source])):
                values[name] = positions(source, columns[source], options[own])
            else:
                values[name] = numbers(source, columns[source])
        others = [name for name in columns if name not in sources.values()]
        return cls(values, {}, (), left_out_notes(dict.fromkeys(others, "not among the inputs")))


def columns_of(x: Any) -> Columns:
    """Each column of any form of table, under its name."""
    if is_pandas(x, "Series"):
        x = {"x1" if x.name is None else x.name: x}
    columns = named_columns("x", x.columns() if isinstance(x, Points) else x)
    if columns is None:
        if not (is_traced(x) or np.ma.isMaskedArray(x)):
            # A list may hold text in one column and numbers in the next.
            x = np.asarray(unmasked(x), object if isinstance(x, list | tuple) else None)
        if x.ndim not in (1, 2):
            raise ValueError(f"x must be {_FORMS}, but has the shape {x.shape}.")
        columns = {f"x{i + 1}": column for i, column in enumerate(x.T if x.ndim == 2 else [x])}
    if not columns:
        raise ValueError(f"x has no columns. Give {_FORMS}.")
    for name, column in columns.items():
        if np.ndim(column) != 1:
            raise ValueError(
                f"Column {name!r} of x must have one value for each row, but has the shape "
                f"{np.shape(column)}. Give each input a column of its own."
            )
    return columns


def non_inputs(columns: Mapping[str, Any]) -> dict[str, str]:
    """The columns that can be no input, each with the reason."""
    reasons = {}
    for name, column in columns.items():
        if is_traced(column):
            continue
        if is_counter(name, column):
            reasons[name] = "ids"
        elif not holds_text(column):
            if np.isnan(numbers(name, column)).all():
                reasons[name] = "empty"
        elif _is_free_text(column):
            reasons[name] = "text"
    return reasons


def left_out_notes(reasons: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(
        f"Left out, as {reason}: {listing([x for x in reasons if reasons[x] == reason])}"
        for reason in dict.fromkeys(reasons.values())
    )


def _is_free_text(column: Any) -> bool:
    """Remarks, dates and file names differ in most rows, and so are no categories."""
    words = [str(word) for word in np.asarray(column, object)]
    return len(set(words)) > max(len(words) / 2, _FEW_LABELS) and are_labels(words)


def _sources(columns: tuple[str, ...], names: tuple[str, ...]) -> dict[str, str]:
    """Each input's column: by name or, if either side has no names, by position."""
    found = {name: source for name in names if (source := column_named(name, columns))}
    if len(set(found.values())) == len(names):
        return found
    unnamed = tuple(f"x{i + 1}" for i in range(len(names)))
    if names == unnamed and len(columns) == len(names):
        return dict(zip(columns, columns, strict=True))
    if columns == unnamed:
        return dict(zip(names, columns, strict=True))
    raise ValueError(
        f"x has {len(columns):,} columns ({listing(columns)}), and there are {len(names):,} "
        f"inputs ({listing(names)}). Give one column for each input, under its name."
    )
