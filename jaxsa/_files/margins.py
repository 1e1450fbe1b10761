"""Rows at the edges of a table that are no runs: units, totals, and a line that was cut off."""

import re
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
_LEAST_ROWS = 8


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


def is_summary(row: Row, above: Sequence[Row], column: Callable[[int], list[str]]) -> bool:
    """Whether a last row sums up the others. `column` gives one of theirs, whole."""
    numeric = [k for k, cell in enumerate(row) if cells.is_numeric(cell)]
    labels = [k for k, cell in enumerate(row) if _SUMMARY.fullmatch(cell)]
    for k in labels:
        others = [x[k] for x in above if not _SUMMARY.fullmatch(x[k])]
        is_level = row[k] in column(k) or len(set(others)) < len(others) / 2
        if others and (2 * sum(map(cells.is_numeric, others)) > len(others) or not is_level):
            return (
                len(above) >= _LEAST_ROWS
                or "total" in row[k].lower()
                or _adds_up(row, numeric, column)
            )
    return len(above) >= _LEAST_ROWS and _adds_up(row, numeric, column)


def _adds_up(row: Row, numeric: list[int], column: Callable[[int], list[str]]) -> bool:
    """Sums that lie beyond every value of their columns cannot be a run's."""
    is_beyond = False
    for k in reversed(numeric):
        values, total = np.array(cells.numbers(column(k)), float), cells.number(row[k])
        if total is None or not np.isclose(
            np.nansum(values), total, 1e-3, 1e-3 * np.nansum(abs(values))
        ):
            return False
        is_beyond |= abs(total) > 2 * np.nanmax(abs(values), initial=0)
    return is_beyond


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
