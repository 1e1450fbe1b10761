"""Finds the column that says which run a row is, under its usual names and forms."""

import collections
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsa._checks import listing, unmasked

ID = "run"
_SURE = re.compile(
    r"(run|eval(uation)?|case|sample|sim(ulation)?|job|trial|row|)(id|no|nr|num(ber)?|index|idx)"
)
_LIKELY = re.compile(r"runs?|case|sample|sim(ulation)?|job|trial|row|eval(uation)?|experiment|i|")
_IN_TEXT = re.compile(r"(.*?\D)?(\d{1,15})(\D*)")


def is_id_name(name: str) -> bool:
    plain = re.sub(r"[\s_.#%:-]", "", name.casefold())
    return bool(_SURE.fullmatch(plain) or _LIKELY.fullmatch(plain))


def as_ids(column: Any) -> np.ndarray:
    """Whole numbers, also from texts that differ in nothing else, such as `run_0007`. Else NaN."""
    values = np.asarray(unmasked(column))
    if values.dtype.kind in "iuf":
        with np.errstate(invalid="ignore"):
            return np.where((values % 1 == 0) & (abs(values) < 2**53), values, np.nan)
    found = [_IN_TEXT.fullmatch(str(value).strip()) for value in values.tolist()]
    forms = collections.Counter((x[1], x[3]) for x in found if x)
    usual = max(forms, key=forms.__getitem__, default=None)
    return np.array([int(x[2]) if x and (x[1], x[3]) == usual else np.nan for x in found])


def id_columns(columns: Mapping[str, Any], count: int | None = None) -> list[str]:
    """Those that number the rows, the likeliest to be the design's first.

    An output may be called `case` or `trial` too, so most of a column must also look like ids.
    """
    found = []
    for name, column in columns.items():
        if name == ID:
            found.append((0, False, name))
        elif np.ndim(column) == 1 and (is_id_name(name) or _is_text(column)):
            ids, is_run = as_ids(column), name.casefold().startswith(ID) and is_id_name(name)
            known = np.unique(ids[np.isfinite(ids)])
            is_most = len(known) > len(ids) / (2 if is_run else 1.25)
            if is_most and (
                is_run or np.median(np.diff(known, prepend=-1)) <= (count or 0) / len(ids) + 1
            ):
                found.append((2 - is_run, bool(np.all(np.diff(ids) > 0)), name))
    return [name for *_, name in sorted(found)]


def _is_text(column: Any) -> bool:
    values = np.asarray(column)
    return values.dtype.kind in "OUS" and any(isinstance(x, str) for x in values[:10])


def refuse_unnamed_ids(columns: Mapping[str, Any]) -> None:
    """Such a column would be analysed as an output, and the others in the wrong order."""
    for name, column in columns.items():
        if np.ndim(column) != 1 or len(column) < 8:
            continue
        ids = as_ids(column)
        is_count = ids.min() in (0, 1) and np.all(np.diff(np.sort(ids)) == 1)
        if is_count and np.any(np.diff(ids) < 0):
            raise ValueError(
                f"The column {name!r} looks like the runs' ids, out of order. If it is, name it "
                f"{ID}, with the design's ids. If the rows are in the order of the runs, remove it."
            )


def rows_of(name: str, column: Any, count: int, may_lack: bool) -> np.ndarray:
    """For each of the runs from 0 to `count` − 1, its row, or −1 if it has none."""
    if np.ndim(column) != 1 or np.isnan(ids := as_ids(column)).any():
        odd = np.asarray(column)[np.isnan(ids).argmax() if np.ndim(column) == 1 else 0]
        raise ValueError(
            f"Column {name!r} must hold each row's id, a whole number, and no gaps, but has "
            f"{str(odd)!r}. Write all ids in one form."
        )
    ids = ids.astype(int)
    if name != ID and ids.min() > 0:  # Another program may count from 1.
        if ids.max() < count:
            raise ValueError(
                f"The ids in column {name!r} may count from 0 or from 1, since they run from "
                f"{ids.min()} to {ids.max()}, and the design has {count:,} runs. Name the column "
                f"{ID}, with the design's ids, which count from 0."
            )
        ids = ids - (ids.max() == count)
    known = (ids >= 0) & (ids < count)
    seen = np.bincount(ids[known], minlength=count)
    faults = {
        "missing": np.flatnonzero((seen == 0) & (not may_lack)),
        "repeated": np.flatnonzero(seen > 1),
        "not in the design": np.unique(ids[~known]),
    }
    found = (f"{what}: {describe_runs(runs)}" for what, runs in faults.items() if len(runs))
    if text := "; ".join(found):
        drop = ', or pass on_failure="drop" to count a missing one as failed'
        raise ValueError(
            f"The run ids do not match the design, whose runs are 0 to {count - 1}. "
            f"{text[0].upper()}{text[1:]}. Give each run once{drop * bool(len(faults['missing']))}."
        )
    rows = np.full(count, -1)
    rows[ids] = np.arange(len(ids))
    return rows


def describe_runs(ids: np.ndarray) -> str:
    shown = listing([f"{run:.0f}" for run in ids[:10]])
    return f"run{'s' * (len(ids) > 1)} {shown}" + f" and {len(ids) - 10:,} more" * (len(ids) > 10)
