"""The rules for numbers from outside: their types, and what counts as missing.

A masked value, None and pandas' NA all become NaN, which every method takes for a failed run.
"""

import collections
import contextlib
import sys
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxsa._checks import is_pandas, unmasked
from jaxsa._files import cells
from jaxsa._outputs import COMPLEX, Outputs, named_leaves
from jaxsa_kernels.arrays import Array


def named_columns(what: str, table: Any) -> dict[str, Any] | None:
    """The columns of a data frame, a dict, a record array or a list of dicts. Else None."""
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    if isinstance(table, list | tuple) and table and all(isinstance(x, Mapping) for x in table):
        keys = dict.fromkeys(key for row in table for key in row)
        table = {key: [row.get(key, np.nan) for row in table] for key in keys}
    if not (isinstance(table, Mapping) or is_pandas(table, "DataFrame")):
        return None
    for name, count in collections.Counter(map(str, table)).items():
        if count > 1:
            raise ValueError(f"{what} has two columns named {name!r}. Rename one of them.")
    return {str(name): column for name, column in table.items()}


def numbers(name: str, column: Any, kind: str = "Column") -> Array:
    """A real array in its own precision, with NaN where a value is missing. A tracer stays one."""
    if isinstance(column, jax.core.Tracer):
        return column
    try:
        array = np.asarray(unmasked(column))
    except ValueError:
        raise TypeError(
            f"{kind} {name!r} must be an array, but its parts differ in length. Give them one "
            "shape, with NaN for what is missing."
        ) from None
    if array.dtype.kind in "biufV" and not array.dtype.names:  # NumPy files bfloat16 under V.
        return array
    if array.dtype.kind == "O":
        if pandas := sys.modules.get("pandas"):
            array = np.where(pandas.isna(array), np.nan, array)
        if not any(isinstance(value, str | bytes) for value in array.flat):
            with contextlib.suppress(TypeError, ValueError):
                return array.astype(np.float64)
    if array.dtype.kind == "c":
        raise TypeError(f"{kind} {name!r} must hold real numbers, but is complex. {COMPLEX}")
    odd = [v for v in array.flat if not isinstance(v, int | float | None)]
    example = next((v for v in odd if not cells.is_number(str(v))), odd[0] if odd else None)
    raise TypeError(
        f"{kind} {name!r} must hold real numbers, but has {str(example)!r}. Convert it to numbers, "
        "or leave it out."
    )


def output_columns(
    y: Any, *, leading: int = 1, kind: str = "Column"
) -> tuple[Outputs, list[Array]]:
    """`Outputs.split` of an array or a dict of them, once they are `numbers`."""
    # A list of runs that differ in length is a fault, and no pytree.
    if not (leading and type(y) is list) and (leaves := named_leaves(y)) is not None:
        return Outputs.split({key: numbers(key, x, kind) for key, x in leaves.items()}, leading)
    outputs, parts = Outputs.split(numbers("y", y, kind), leading)
    return (outputs if leading else outputs.named_as(y)), parts
