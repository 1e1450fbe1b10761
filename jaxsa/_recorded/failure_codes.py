"""Numbers such as -9999, which a program writes in place of a result."""

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from jaxsa._checks import listing
from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt

_USUAL = re.compile(r"-99(\.9+)?|-?9{3,}(\.9+|\.25)?|-(7{4,}|8{4,})|-?(3276[78]|214748364[78])")
_FAILED = re.compile(r"(fail|error|crash|abort|diverg|timed?.?out|killed|not.converged)", re.I)
_HUGE = 1e20
_MOST_CODES = 3
"""At each end of an output's range."""
_LEAST_VALUES = 8
"""Fewer different values, as of a count or a class, show no range to be far from."""
_FAR, _FAR_ACROSS_ZERO, _FAR_IF_USUAL = 100, 10, 0.5
"""In ranges of the other values. These come right up to a cap, and a plateau is seldom so far."""
_KEPT = 4


def checked_codes(missing: Any) -> tuple[float, ...]:
    is_many = isinstance(missing, Iterable) and not isinstance(missing, str)
    codes = tuple(missing) if is_many else (missing,)
    if not all(isinstance(code, numbers.Real) for code in codes):
        raise TypeError(f"missing must be numbers, such as [-9999], not {missing!r}.")
    return tuple(map(float, codes))


def is_code(values: Any, codes: Iterable[float]) -> np.ndarray:
    """A program may have held the code in single precision."""
    values = np.asarray(values, float)
    found = np.zeros(values.shape, bool)
    for code in codes:
        found |= np.isclose(values, code, rtol=2**-23, atol=0)
    return found


def without_codes(frame: Any, codes: Iterable[float] | None, spared: Iterable[str] = ()) -> Any:
    """A data frame with NaN for each code, but in the `spared` columns."""
    if not codes:
        return frame
    names = [x for x in frame.select_dtypes("number") if x not in spared]
    return frame.assign(**{x: frame[x].mask(is_code(frame[x], codes)) for x in names})


class Extremes:
    """The lowest and highest values of each output, among more rows than can be kept."""

    def __init__(self) -> None:
        self.values: np.ndarray | None = None
        """`(some, outputs)`."""

    def add(self, y: np.ndarray) -> None:
        """Takes outputs `(runs, outputs, rows)`."""
        low, high = np.fmin.reduce(y).T, np.fmax.reduce(y).T
        known = [] if self.values is None else [self.values]
        found = np.concatenate([*known, low, np.where(high > low, high, np.nan)])
        if len(found) > 2 * _KEPT:  # NaN goes last, so each end is taken from the front.
            found = np.concatenate([s * np.partition(s * found, _KEPT, 0)[:_KEPT] for s in (1, -1)])
        self.values = found


def once_in_a_row(y: np.ndarray) -> np.ndarray:
    """`(rows, runs, outputs)` as `(runs, outputs)`. A row's runs share inputs, and so values."""
    y = np.sort(y, axis=1)
    y[:, 1:][y[:, 1:] == y[:, :-1]] = np.nan
    return y.reshape(-1, y.shape[-1])


def code_warnings(outputs: Outputs, y: np.ndarray) -> list[Doubt]:
    """Names the values in `(runs, outputs)` that look like marks of failure."""
    found: dict[float, np.ndarray] = {}
    ends = zip(np.fmin.reduce(y).tolist(), np.fmax.reduce(y).tolist(), strict=True)
    for k, (low, high) in enumerate(ends):
        if _is_made_up(low) or _is_made_up(high):
            for code in _codes_in(y[np.isfinite(y[:, k]), k]):
                found.setdefault(code, np.zeros(y.shape[1], bool))[k] = True
    if not found:
        return []
    codes, where = [f"{code:.10g}" for code in sorted(found)], np.any([*found.values()], axis=0)
    return [
        Doubt(
            "failure_code",
            f"In some runs, {outputs.describe(where)} is exactly {listing(codes)}, far from all "
            "its other values. If that marks a failed run, the result is wrong. Give NaN in its "
            f"place, or pass --missing {codes[0]}, or missing=[{codes[0]}] to a Command.",
            outputs=outputs.among(where),
            voids=True,
        )
    ]


def input_code_warnings(names: Iterable[str], x: np.ndarray) -> list[Doubt]:
    """Likewise for a table's inputs `(runs, d)`, where any round number may be a chosen level."""
    found = []
    for name, column in zip(names, x.T, strict=True):
        if not (_is_usual(column.min()) or _is_usual(column.max())):
            continue
        codes = [f"{code:.10g}" for code in _codes_in(column) if _is_usual(code)]
        if codes and len(np.unique(column)) > _LEAST_VALUES:
            message = (
                f"In some rows, {name} is exactly {listing(codes)}, far from all its other values. "
                "If that marks a missing value, the result is wrong. Give NaN in its place."
            )
            found.append(Doubt("failure_code", message, (name,), voids=True))
    return found


def status_warnings(names: Iterable[str], x: np.ndarray, labels: Mapping[str, Any]) -> list[Doubt]:
    """For a column of text that says which of these rows are of failed runs."""
    found = []
    for name, column in zip(names, x.T, strict=True):
        options = enumerate(labels.get(name, ()))
        if words := [str(x) for k, x in options if _FAILED.match(str(x)) and (column == k).any()]:
            message = (
                f"Column {name} is taken for an input, but says {listing(words)} in some rows. If "
                "those runs failed, the result is wrong. Give NaN for their outputs, and leave out "
                "the column."
            )
            found.append(Doubt("failure_code", message, (name,), voids=True))
    return found


def _codes_in(column: np.ndarray) -> Iterator[float]:
    values, counts = np.unique(column, return_counts=True)
    places = sorted({*range(len(values))[:_MOST_CODES], *range(len(values))[-_MOST_CODES:]})
    suspects = [k for k in places if _is_usual(values[k])]
    if len(values) >= _LEAST_VALUES + 2 * _MOST_CODES:
        suspects = [
            k for k in places if k in suspects or (counts[k] > 1 and _is_made_up(values[k]))
        ]
    if len(rest := np.delete(values, suspects)) < 2:
        return
    low, high = float(rest[0]), float(rest[-1])
    for k in sorted(suspects, key=lambda k: abs(values[k] - low)):
        value, count = float(values[k]), counts[k]
        is_across = value < 0 <= low or high <= 0 < value
        far: float = _FAR_ACROSS_ZERO if is_across else _FAR
        if _is_usual(value) and abs(value) < _HUGE:
            far = _FAR_ACROSS_ZERO if count == 1 else 0 if is_across else _FAR_IF_USUAL
        if max(low - value, value - high) > far * (high - low):
            yield value
        else:
            low, high = min(low, value), max(high, value)


def _is_usual(value: float) -> bool:
    is_limit = abs(value) > 3.4e38 and f"{abs(value):.4e}" in ("3.4028e+38", "1.7977e+308")
    is_fill = _HUGE <= abs(value) < np.inf and f"{abs(value):.5e}"[:7] in ("1.00000", "9.96921")
    digits = f"{value:.7g}" if abs(value) < 1e7 else f"{value:.0f}"
    return is_limit or is_fill or _USUAL.fullmatch(digits) is not None


def _is_made_up(value: float) -> bool:
    """Whether a person may have chosen it. Zero is an honest answer too often."""
    is_round = float(f"{value:.3g}") == value or (float(value).is_integer() and abs(value) < 1e6)
    return bool(value != 0 and np.isfinite(value) and (is_round or _is_usual(value)))
