"""Rows at the edges of a table that are no runs: units, totals, and a line that was cut off."""

import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from jaxsa._files import cells

Row = Sequence[str]
_SUMMARY = re.compile(
    r"((grand )?totals?|sum(me)?|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|count|"
    r"std|stdev|st(d|andard)\.? ?dev(iation)?)[.:]?",
    re.IGNORECASE,
)
_FRACTION = re.compile(r"[-+]?\d*[.,](\d*)([eEdD][-+]?\d+)?")
_TOTAL = re.compile(r"(grand )?totals?[.:]?", re.IGNORECASE)
_LEAST_ROWS, _MOST_SUMMARIES = 8, 10


def is_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether it has words or nothing wherever the rows below have numbers."""
    numeric = [
        k for k in range(len(row)) if 2 * sum(cells.is_numeric(x[k]) for x in below) > len(below)
    ]
    own = [row[k] for k in numeric]
    if len(row) < 2 or any(cells.is_numeric(cell) and cell != "1" for cell in own):
        return False
    words = [cell for cell in own if cells.number(cell) is None]
    # A first run that crashed may say so in words.
    is_failure = any(re.search(r"fail|err|crash|diverg", cell, re.IGNORECASE) for cell in words)
    is_run = is_failure or "1" in own[:1] or any(map(_has_unit, words))
    # So may its label, if that is like the others.
    labels = (k for k in range(len(row)) if k not in numeric and not cells.is_missing(row[k]))
    is_run = is_run or any(shape(row[k]) == shape(x[k]) for k in labels for x in below)
    return not is_run and (bool(words) or (len(own) < len(row) and not any(row[:1])))


def shape(label: str) -> str:
    """What `run_7` and `run_12` have in common."""
    return re.sub(r"\d+", "0", label)


def _has_unit(cell: str) -> bool:
    return re.match(r"[-+]?[\d.,]+ ?[^\d/.,]|<", cell) is not None


def summary_rows(rows: Sequence[Row], column: Callable[[int], list[str]]) -> int:
    """How many of the last `rows` sum up the table. `column` gives one of its own, whole."""
    for count in range(min(_MOST_SUMMARIES, len(rows) - 2), 0, -1):
        body, tail = rows[:-count], rows[-count:]
        labels = [
            k
            for k in range(len(rows[0]))
            if _stands_out([x[k] for x in tail], [x[k] for x in body])
        ]
        if not labels and (count > 1 or len(body) < _LEAST_ROWS):
            continue
        if any(_TOTAL.fullmatch(row[k]) for row in tail for k in labels):
            return count
        numeric = [
            k
            for k in range(len(rows[0]))
            if k not in labels and all(cells.is_number(x[k]) for x in tail)
        ]
        above = [
            np.array(cells.numbers(column(k)[:-count]), float) for k in numeric[-_MOST_SUMMARIES:]
        ]
        for row in tail if numeric else ():
            if _is_statistic([row[k] for k in numeric[-_MOST_SUMMARIES:]], above, bool(labels)):
                return count
    return 0


def is_total(row: Row, others: Sequence[Row]) -> bool:
    labels = (k for k, cell in enumerate(row) if _TOTAL.fullmatch(cell))
    return len(others) > 1 and any(_stands_out([row[k]], [x[k] for x in others]) for k in labels)


def _stands_out(labels: list[str], others: list[str]) -> bool:
    """Whether they are words of another kind than the rest of their column."""
    if any(cells.number(label) is not None for label in labels):
        return False
    kinds = {"0" if cells.is_numeric(x) else shape(x) for x in others}
    if len(kinds) == 1 and not kinds & set(map(shape, labels)):
        return True
    return all(_SUMMARY.fullmatch(x) and x not in others for x in labels)


def _is_statistic(row: list[str], above: list[np.ndarray], has_label: bool) -> bool:
    """A run at the centre has the means too, so without a label only large sums count."""
    found = np.array(cells.numbers(row), float)
    with warnings.catch_warnings(action="ignore"):  # A column may be empty.
        sums, means, sizes = (
            np.array([f(x) for x in above])
            for f in (np.nansum, np.nanmean, lambda x: np.nanmax(abs(x)))
        )
        spreads = [np.array([np.nanstd(x, ddof=k) for x in above]) for k in (0, 1)]
    slack = np.array([_last_digit(cell) for cell in row]) + 1e-9 * sizes
    if not has_label:
        return bool(
            np.sum(abs(found) > 2 * sizes) > 1 and np.all(abs(found - sums) <= slack + 1e-3 * sizes)
        )
    # Rounded to a digit or two, a run's values can match by chance.
    is_telling = np.sum(slack < 0.02 * spreads[0]) > 0 or np.any(abs(found) > 2 * sizes)
    return bool(is_telling) and any(
        np.all(abs(found - x) <= slack) for x in (sums, means, *spreads)
    )


def _last_digit(cell: str) -> float:
    found = _FRACTION.fullmatch(cell)
    return 10.0 ** min(int((found[2] or "e0")[1:]) - len(found[1]), 300) if found else 0.5


def is_footnote(row: Row, above: Sequence[Row]) -> bool:
    """Some words in the first cell, under a table that has none such."""
    is_alone = len(row) > 1 and not any(row[1:]) and " " in row[0]
    return is_alone and all(shape(x[0]) != shape(row[0]) for x in above if any(x[1:]))


def is_cut_short(last: str, above: Sequence[str]) -> bool:
    """Whether the number that ends a file has far fewer digits than those above it."""
    found = [x for x in map(_FRACTION.fullmatch, above) if x]
    if len(found) < max(_LEAST_ROWS, 0.9 * len(above)) or not re.fullmatch(r"[-+\d.,eEdD]+", last):
        return False
    own, digits = _FRACTION.fullmatch(last), [len(x[1]) for x in found]
    if all(x[2] for x in found):
        return not (own and own[2]) or len(own[2]) < min(len(x[2]) for x in found)
    least = min(digits) if np.ptp(digits) == 0 else np.quantile(digits, 0.02) - 2
    return bool(least >= 2) and not (own and own[2]) and (len(own[1]) if own else 0) < float(least)
