"""How a table of runs says which failed and why, and which are no part of a plain sample.

A frugal method aims some runs at the inputs' tails or at a limit. They may teach a surrogate, but
would bias any method that takes the rows for a sample.
"""

from typing import Any

import numpy as np

from jaxsa._checks import is_pandas
from jaxsa._recorded.intake import named_columns
from jaxsa._recorded.run_ids import ID

STATUS = "run_status"
"""The column between the inputs and the outputs, in a table that jaxsa wrote."""
_AIMED, _FAILED = "aimed", "failed: "
_MARK = "aimed runs"
"""Their ids, in a frame's `attrs`. As text, since pandas copies and compares those often."""


def status(is_aimed: bool, why_failed: str | None) -> str:
    if why_failed is None:
        return _AIMED if is_aimed else "ok"
    return f"{_AIMED} and " * is_aimed + _FAILED + " ".join(why_failed.split())


def are_aimed(statuses: Any) -> np.ndarray:
    return np.array([str(text).startswith(_AIMED) for text in statuses], bool)


def reason_in(status: Any) -> str:
    return str(status).partition(_FAILED)[2]


def marked(frame: Any, is_aimed: np.ndarray) -> Any:
    """A frame whose index has the runs' ids."""
    if is_aimed.any():
        frame.attrs[_MARK] = " ".join(map(str, frame.index[is_aimed]))
    return frame


def aimed_rows(x: Any) -> np.ndarray | None:
    """Of any form of table, if it says so."""
    columns = named_columns("x", x) or {}
    if STATUS in columns:
        return are_aimed(columns[STATUS])
    parts: list[Any] = list(columns.values()) if isinstance(x, dict) else [x]
    for part in parts:
        if (is_pandas(part, "DataFrame") or is_pandas(part, "Series")) and _MARK in part.attrs:
            ids = part.index if part.index.name == ID else columns.get(ID)
            if ids is None:
                raise ValueError(
                    "Some of these runs were aimed, and would bias the result, but their ids are "
                    "gone. Keep the index of runs.x, or take the rows runs.x[~runs.aimed] and "
                    "clear their attrs."
                )
            return np.isin(ids, np.array(part.attrs[_MARK].split(), int))
    return None
