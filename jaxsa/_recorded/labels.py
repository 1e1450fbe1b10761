"""Columns of categories: the numbers that stand for their labels, or for a `Choice`'s options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsa._checks import suggestion, unmasked
from jaxsa._recorded.intake import numbers

_MOST_LABELS = 256
_ROWS_FOR_A_LABEL = 4
_PRINTED = 1e-5
"""Other programs often print six digits of an option."""


def holds_text(column: Any) -> bool:
    """Whether it has labels that are no numbers."""
    try:
        numbers("", column)
    except TypeError:
        return getattr(getattr(column, "dtype", None), "kind", "") != "c"
    return False


def is_unordered(column: Any) -> bool:
    """Whether it is of pandas' categories that have no order. They may be numbers."""
    return getattr(getattr(column, "dtype", None), "ordered", None) is False


def coded(column: Any) -> tuple[np.ndarray, tuple[Any, ...]]:
    """The position of each row's label, or NaN for none, and the labels."""
    import pandas as pd

    # As objects, so that a NaN in a list of words is not read as the word "nan".
    codes, labels = pd.factorize(np.asarray(column, object), sort=True)
    return np.where((codes < 0) | np.ma.getmask(column), np.nan, codes), tuple(labels)


def check_labels(name: str, column: np.ndarray) -> None:
    """A label that few rows share says nothing about its effect."""
    most = min(_MOST_LABELS, len(column) // _ROWS_FOR_A_LABEL)
    if (count := len(np.unique(column))) > most:
        raise ValueError(
            f"Column {name!r} has {count:,} different labels, and these rows allow {most:,}. If it "
            "holds numbers, convert it. If it names the runs, leave it out. Else merge rare labels."
        )


def positions(name: str, column: Any, options: Sequence[Any]) -> np.ndarray:
    """Of a `Choice`'s labels among its options. A column may hold the positions already."""
    values = np.asarray(unmasked(column), object)
    distinct = [x for x in dict.fromkeys(values.flat) if not _is_gap(x)]
    places = {x: _place(x, options) for x in distinct}
    if strangers := [x for x in distinct if places[x] is None]:
        places = {x: _place(x, range(len(options))) for x in distinct}
        if None in places.values():
            advice = suggestion(strangers[0], [str(option) for option in options])
            raise ValueError(f"Column {name!r} has {strangers[0]!r}. {advice}")
    return np.array([places.get(x, np.nan) for x in values.flat], float).reshape(values.shape)


def known_positions(column: Any, options: Sequence[Any]) -> np.ndarray:
    """With NaN for a label that is none of the options."""
    values = np.asarray(column, object)
    places = {x: _place(x, options) for x in dict.fromkeys(values) if not _is_gap(x)}
    return np.array([places.get(x) for x in values], float)


def _is_gap(value: Any) -> bool:
    """None, NaN and pandas' NA. The last is neither equal nor unequal to itself."""
    return value is None or str(value == value) != "True"


def _place(value: Any, options: Sequence[Any]) -> int | None:
    for k, option in enumerate(options):
        if value == option or str(value) == str(option):
            return k
    if not isinstance(value, float):
        return None
    near = [
        k
        for k, option in enumerate(options)
        if isinstance(option, float) and abs(value - option) <= _PRINTED * abs(option)
    ]
    return near[0] if len(near) == 1 else None
