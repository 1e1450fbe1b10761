"""Which runs count as an event: from booleans, a function of the outputs, or text."""

import functools
import operator
import re
from typing import Any

import numpy as np

from jaxsa._checks import is_pandas, suggestion
from jaxsa._outputs import Outputs, stacked
from jaxsa._recorded.existing_data import Data
from jaxsa._recorded.intake import named_columns, output_columns
from jaxsa._recorded.row_order import Join, common_index

_SIGNS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_EXAMPLES = 'such as "y > 0.5", "> 0.5", "1 < stress <= 2" or "stress > 1 and mass < 3"'


def events_of(data: Data, x: Any, y: Any, where: Any) -> tuple[Outputs, np.ndarray]:
    """The layout of the events, and `(rows, events)` booleans for the complete rows of `data`."""
    if where is None:
        if not np.isin(data.y, (0, 1)).all():
            raise ValueError(
                f"Say which runs to look at with where=, {_EXAMPLES}. Only a boolean y needs none."
            )
        return data.outputs, data.y == 1
    if isinstance(where, str):
        found = _condition(where, data)
        return data.outputs if found.shape == data.y.shape else Outputs(None, ((),)), found
    if callable(where):
        return _booleans(where(_as_given(data, y)), len(data.y), ...)
    _check_order(data.join, x, y, where)
    return _booleans(where, data.n_runs, data.kept)


def _as_given(data: Data, y: Any) -> Any:
    """The complete rows of the outputs: a data frame if they came as one, else arrays."""
    outputs = data.outputs.unflatten(data.y.copy())
    return type(y)(outputs) if is_pandas(y, "DataFrame") else outputs


def _check_order(join: Join, x: Any, y: Any, where: Any) -> None:
    if join.order is not None:
        raise ValueError(
            "x and y have their runs in different orders, so where could follow either. Give it "
            f"as a function of y, or as text, {_EXAMPLES}."
        )
    if join.ids is None and np.ndim(where) and len(where) == len(y):
        common_index({"x": x, "y": y, "where": where})


def _booleans(where: Any, rows: int, kept: Any) -> tuple[Outputs, np.ndarray]:
    columns = named_columns("where", where)
    for column in [where] if columns is None else columns.values():
        if np.shape(column)[:1] != (rows,):
            raise ValueError(
                f"where must give a boolean for each of the {rows:,} rows, but has the shape "
                f"{np.shape(column)}. A function receives all rows at once, along the first axis."
            )
    outputs, parts = output_columns(where if columns is None else columns)
    values = stacked(parts)[0][kept]
    if (other := values[~np.isin(values, (0, 1))]).size:
        raise ValueError(
            f"where must be true or false in each row, but has {other[0]}. Compare the output with "
            "a threshold, as in y > 0.5."
        )
    return outputs, values == 1


def _condition(text: str, data: Data) -> np.ndarray:
    """Comparisons of outputs and numbers, joined by `and` and `or`. Nothing in it is run."""

    def joined_by(word: str, parts: str, each: Any) -> np.ndarray:
        found = map(each, re.split(rf"\s+{word}\s+", parts))
        return functools.reduce(operator.or_ if word == "or" else operator.and_, found)

    def comparison(clause: str) -> np.ndarray:
        parts = re.split(f"({'|'.join(_SIGNS)})", clause)
        if len(parts) == 1 or not all(part.strip() for part in parts[1:]):
            raise ValueError(f"where={text!r} is no comparison. Write one {_EXAMPLES}.")
        sides = [_side(part.strip(), data) for part in parts[::2]]
        if not any(map(np.ndim, sides)):
            raise ValueError(f"where={text!r} compares numbers alone. Name an output, {_EXAMPLES}.")
        steps = zip(parts[1::2], sides, sides[1:], strict=False)
        return functools.reduce(operator.and_, (_SIGNS[sign](a, b) for sign, a, b in steps))

    return joined_by("or", text, lambda part: joined_by("and", part, comparison))


def _side(word: str, data: Data) -> Any:
    """One output by its name, every output for "y" or no word, or a number."""
    labels = data.outputs.labels()
    if word in labels:
        return data.y[:, [labels.index(word)]]
    if word in ("", "y"):
        return data.y
    try:
        # In the outputs' own precision, so that == 0.1 finds a float32 0.1.
        with np.errstate(over="ignore"):
            return float(data.dtype.type(float(word)))
    except ValueError:
        raise ValueError(
            f"where: {word!r} is neither a number nor an output. {suggestion(word, labels)}"
        ) from None
