"""Columns of a user's table, as numbers."""

import collections
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np


def is_pandas(value: Any, kind: str) -> bool:
    """Whether it is a "Series" or a "DataFrame". Without the import, it cannot be."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def named_columns(what: str, table: Any) -> dict[str, Any] | None:
    """The columns of a data frame, a dict or a record array. Anything else gives None."""
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    if not (isinstance(table, Mapping) or is_pandas(table, "DataFrame")):
        return None
    for name, count in collections.Counter(map(str, table)).items():
        if count > 1:
            raise ValueError(f"{what} has two columns named {name!r}. Rename one of them.")
    return {str(name): column for name, column in table.items()}


def numbers(name: str, column: Any) -> np.ndarray:
    """A real array in its own precision, with NaN where a value is missing."""
    missing = np.asarray(column.isna()) if hasattr(column, "isna") else None
    array = np.asarray(column)
    if array.dtype.kind in "biufV":  # NumPy files bfloat16 under V.
        return np.ma.filled(column.astype(float), np.nan) if np.ma.is_masked(column) else array
    if array.dtype.kind == "O" and missing is not None:
        array = np.where(missing, np.nan, array)
    if array.dtype.kind == "O" and not any(isinstance(value, str) for value in array.flat):
        try:
            return array.astype(np.float64)
        except (TypeError, ValueError):
            pass
    example = next((v for v in array.flat if not isinstance(v, int | float | None)), None)
    raise TypeError(
        f"Column {name!r} must hold real numbers, but has {str(example)!r}. Convert it to numbers, "
        "or leave it out."
    )


def numbers_or_codes(name: str, column: Any) -> np.ndarray:
    """As `numbers`, but a column of text or other labels gets a number for each label."""
    try:
        return numbers(name, column)
    except TypeError:
        import pandas as pd

        # As objects, so that a NaN in a list of words is not read as the word "nan".
        codes, _ = pd.factorize(np.asarray(column, object), sort=True)
        return np.where((codes < 0) | np.ma.getmask(column), np.nan, codes)
