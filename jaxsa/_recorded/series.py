"""Series from different runs are compared row by row, which needs their times to agree."""

import contextlib
import functools
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxsa._checks import is_pandas

_UNITS = r"[mun]?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?|yrs?|years?"
_TIME = re.compile(
    r"((sim(ulation)?|model|elapsed)[ _.]?)?"
    r"(t|times?|date|date.?time|time.?stamps?|elapsed|seconds|minutes|hours?|days?|years?|zeit)"
    rf"([ _/]({_UNITS})|\s*[(\[].*)?",
    re.IGNORECASE,
)
_SLACK = 0.01
"""Of a step. Times that were summed or printed in other ways differ by less."""


@functools.lru_cache(4096)
def is_time(name: Any) -> bool:
    """`T` is a temperature."""
    return isinstance(name, str) and name.split(" ")[0] != "T" and bool(_TIME.fullmatch(name))


def is_sorted(column: np.ndarray) -> bool:
    return column.dtype.kind in "iuf" and bool((np.diff(column) >= 0).all())


def times_in(value: Any) -> dict[str, np.ndarray]:
    """The times of the series among a run's outputs: a column beside them, or pandas' index."""
    if isinstance(value, float | np.ndarray):
        return {}
    if is_pandas(value, "Series") or is_pandas(value, "DataFrame"):
        index = value.index
        if index.dtype.kind in "mM" or is_time(index.name):
            return {str(index.name or "time"): _plain(index)}
    if not (isinstance(value, Mapping) or is_pandas(value, "DataFrame")):
        return {}
    found = {k: x for _, part in value.items() for k, x in times_in(part).items()}
    for name in list(filter(is_time, value))[:1]:  # A later one may be the computer's own.
        column = _plain(value[name])
        if column.ndim == 1 and len(column) > 1 and (column.dtype.kind == "U" or is_sorted(column)):
            others = (x for key, x in value.items() if not is_time(key))
            if any(_is_series(x, len(column)) for x in others):
                found[name] = column
    return found


def runs_of(value: Any) -> Iterator[dict[Any, Any]]:
    """Each run's part of a vectorised model's outputs, if they have a series of times."""
    if isinstance(value, Mapping) and any(is_time(k) and np.ndim(x) == 2 for k, x in value.items()):
        arrays = {k: np.asarray(x) for k, x in value.items() if np.ndim(x) > 1}
        for parts in zip(*arrays.values(), strict=True):
            if all(np.isfinite(x).all() for x in parts):
                yield dict(zip(arrays, parts, strict=True))


def _plain(values: Any) -> np.ndarray:
    column = np.array(values)
    return column if column.dtype.kind in "iuf" else column.astype(str)


def _is_series(values: Any, length: int) -> bool:
    """Beside only a counter or labels, times are themselves the result, as arrivals are."""
    column = np.asarray(values)
    if column.dtype.kind not in "biuf" or length not in column.shape:
        return False
    return column.ndim > 1 or not (np.diff(column.astype(float)) == 1).all()


class Grids:
    """Columns that must be the same in every run."""

    def __init__(self, first: Mapping[str, np.ndarray]) -> None:
        self.first = {name: np.asarray(column) for name, column in first.items()}

    def changed(self, columns: Mapping[str, np.ndarray]) -> str | None:
        """The name of one that is unlike its first."""
        for name, column in columns.items():
            column = _comparable(column)
            if not _agree(self.first.setdefault(name, column), column):
                return name
        return None

    def require(self, columns: Mapping[str, np.ndarray]) -> None:
        if name := self.changed(columns):
            raise ValueError(
                f"The series' {name!r} differs between runs ({_span(self.first[name])} in one, and "
                f"{_span(_comparable(columns[name]))} in another), so their rows cannot be "
                "compared. Give every run's series at the same times, or only a summary of each, "
                "such as its peak."
            )


def _comparable(column: np.ndarray) -> np.ndarray:
    """Dates count from the first, in seconds, since an input may be the start."""
    if column.dtype.kind != "U":
        return column.astype(float)
    import pandas as pd

    for convert in (pd.to_timedelta, functools.partial(pd.to_datetime, format="mixed", utc=True)):
        with contextlib.suppress(ValueError, OverflowError):
            times = convert(column)
            return np.asarray((times - times[0]).total_seconds())
    return np.array([zlib.crc32(word.encode(errors="replace")) for word in column], float)


def _agree(first: np.ndarray, other: np.ndarray) -> bool:
    if first.shape != other.shape:
        return False
    steps = np.abs(np.gradient(first)) if len(first) > 1 else 0
    return bool(np.isclose(other, first, 1e-9, _SLACK * np.nan_to_num(steps), True).all())


def _span(column: np.ndarray) -> str:
    shown = [f"{x:.6g}" for x in (column if len(column) < 5 else column[[0, 1, 2, -1]])]
    return ", ".join(shown if len(column) < 5 else [*shown[:3], "…", shown[3]])
