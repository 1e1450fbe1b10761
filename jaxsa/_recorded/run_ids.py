"""Finds the column that says which run a row is, under its usual names and forms."""

import collections
import contextlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsa._checks import listing, unmasked
from jaxsa._recorded.intake import numbers

ID = "run"
_SURE = re.compile(
    r"(run|eval(uation)?|case|sample|sim(ulation)?|job|trial|row|)(id|no|nr|num(ber)?|index|idx)"
)
_LIKELY = re.compile(r"runs?|case|sample|sim(ulation)?|job|trial|row|eval(uation)?|experiment|i|")
_SUFFIX = "(id|no|nr|num(ber)?|index|idx|count(er)?)"
_THING = (
    "(run|eval(uation)?|case|sample|sim(ulation)?|job|task|trial|row|line|exp(eriment)?|test|"
    "iter(ation)?|rep(licate|lication|etition)?|reali[sz]ation|member|scenario|design|point|"
    "obs(ervation)?|record|draw)"
)
_COUNTER = re.compile(rf"{_THING}?{_SUFFIX}?|unnamed\d+|level0|realname|seed")
"""Names of columns that count rows, but need not be a design's ids. pandas makes up some."""
_NUMBERED = re.compile(rf"{_THING}{_SUFFIX}|unnamed\d+")
_OF_RUNS = re.compile(r"run(id|no|nr|num(ber)?|index|idx)?")


def plain_name(name: str) -> str:
    """Without case or marks, as in `[run number]` and `%eval_id`."""
    return re.sub(r"[\s_.#%:()\[\]-]", "", name.casefold())


def is_id_name(name: str) -> bool:
    return any(pattern.fullmatch(plain_name(name)) for pattern in (_SURE, _LIKELY))


def is_counter(name: str, column: Any) -> bool:
    """Whether a column only numbers the runs. An input may be called `case` or `index` too."""
    if not (is_id_name(name) or _COUNTER.fullmatch(plain_name(name))) or np.ndim(column) != 1:
        return False
    ids = as_ids(column)
    known = np.unique(ids[np.isfinite(ids)])
    if _OF_RUNS.fullmatch(plain_name(name)):  # A run may have several rows.
        return bool(np.isfinite(ids).mean() > 0.5)
    if len(known) <= len(ids) / 1.25:
        return False
    # Rows may have been taken out, and a queue's ids have gaps.
    is_plain = _NUMBERED.fullmatch(plain_name(name)) or np.all(np.diff(ids) > 0)
    return bool(is_plain or np.median(np.diff(known, prepend=-1)) <= 1)


def as_ids(column: Any) -> np.ndarray:
    """Whole numbers, also from texts that differ in nothing else, such as `run_0007`. Else NaN."""
    values = np.asarray(unmasked(column))
    if values.dtype.kind in "iuf":
        with np.errstate(invalid="ignore"):
            return np.where((values % 1 == 0) & (abs(values) < 2**53), values, np.nan)
    if values.dtype.kind == "O" and not _is_text(values):  # Numbers, with None for a gap.
        with contextlib.suppress(TypeError):
            return as_ids(numbers("", values))
    parts = [re.split(r"(\d{1,15})", str(value).strip()) for value in values.tolist()]
    forms = collections.Counter(tuple(x[::2]) for x in parts if len(x) > 1)
    if not forms:
        return np.full(len(parts), np.nan)
    ((usual, _),) = forms.most_common(1)
    gap = [np.nan] * (len(usual) - 1)
    table = np.array([x[1::2] if tuple(x[::2]) == usual else gap for x in parts], float)
    return max(table.T, key=lambda part: len(np.unique(part)))  # As in `study2/run_7.h5`.


def id_columns(columns: Mapping[str, Any], count: int | None = None) -> list[str]:
    """Those that number the rows, the likeliest to be the design's first.

    An output may be called `case` or `trial` too, so most of a column must also look like ids.
    """
    found = []
    for name, column in columns.items():
        if name == ID:
            found.append((0, False, name))
        elif np.ndim(column) == 1 and (is_id_name(name) or _is_text(column)):
            ids, is_run = as_ids(column), plain_name(name).startswith(ID) and is_id_name(name)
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


def refuse_other_ids(columns: Mapping[str, Any], chosen: str | None) -> None:
    """A second numbering leaves open which one is the design's, unless `run` is there."""
    if chosen == ID:
        return
    order = slice(None) if chosen is None else np.argsort(as_ids(columns[chosen]))
    for name, column in columns.items():
        if np.ndim(column) != 1 or len(column) < 8:
            continue
        ids = as_ids(column)[order]
        ids = ids[np.isfinite(ids)]
        is_count = len(np.unique(ids)) == len(ids) > 0.95 * len(column) > 0.9 * np.ptp(ids)
        # Beside ids that are shuffled, a column that is in the file's order only counts its rows.
        is_moved = np.any(np.diff(ids) < 0) and np.any(np.diff(as_ids(column)) < 0)
        if is_count and is_moved:
            raise ValueError(
                f"The column {name!r} looks like the runs' ids, out of order. If it is, name it "
                f"{ID}, with the design's ids. If it is not, remove it."
            )


def checked_ids(name: str, column: Any) -> np.ndarray:
    if np.ndim(column) != 1 or np.isnan(ids := as_ids(column)).any():
        odd = np.asarray(column)[np.isnan(ids).argmax() if np.ndim(column) == 1 else 0]
        raise ValueError(
            f"Column {name!r} must hold each row's id, a whole number, and no gaps, but has "
            f"{str(odd)!r}. Write all ids in one form."
        )
    return ids.astype(int)


def rows_of(name: str, column: Any, count: int, may_lack: bool) -> np.ndarray:
    """For each of the runs from 0 to `count` − 1, its row, or −1 if it has none."""
    ids = checked_ids(name, column)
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
        only_gaps = not (len(faults["repeated"]) or len(faults["not in the design"]))
        drop = ', or pass on_failure="drop" to count a missing one as failed'
        raise ValueError(
            f"The run ids do not match the design, whose runs are 0 to {count - 1}. "
            f"{text[0].upper()}{text[1:]}. Give each run once{drop * only_gaps}."
        )
    rows = np.full(count, -1)
    rows[ids] = np.arange(len(ids))
    return rows


def describe_runs(ids: np.ndarray) -> str:
    shown = listing([f"{run:.0f}" for run in ids[:10]])
    return f"run{'s' * (len(ids) > 1)} {shown}" + f" and {len(ids) - 10:,} more" * (len(ids) > 10)
