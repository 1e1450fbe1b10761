"""Rows that are one point but for rounding, as when runs passed through float32 or a text file."""

import numpy as np

_CELLS = 1000
"""Along each input. Four printed digits then fall into one cell."""
_TAIL = 2.0 ** -np.arange(9, 3, -1)
_KNOTS = np.r_[0, _TAIL, np.arange(1, 8) / 8, 1 - _TAIL[::-1], 1]
_SOME_ROWS, _FIRST_COLUMNS = 4096, 3
_LEAST_SHARE = 0.05
"""Of the rows. Fewer copies change no interval."""
_SHIFTS = (0.21, 0.54, 0.87)
"""Of the grid, so that copies which an edge parts in one meet in another."""


def near_copies(x: np.ndarray) -> list[np.ndarray] | None:
    """Codes for the rows of `(rows, d)`, in which copies agree at least once. None for no copies.

    Rows that are close by chance are told apart by wider cells, which hold far more such pairs.
    """
    most = (1 - _LEAST_SHARE) * len(x)
    if len(_sizes(_cells(_places(x[:, :_FIRST_COLUMNS])))) > most:
        return None
    places = _places(x)
    close = _sizes(_cells(places))
    if len(close) > most:
        return None
    exact = _sizes(_sum_of(np.ascontiguousarray(x.T + 0.0).view(np.uint64)))
    if len(exact) - len(close) < _LEAST_SHARE * len(x):
        return None
    wide = _sizes(_cells(places / 4))
    if wide @ wide - exact @ exact > 2 * (close @ close - exact @ exact):
        return None
    return [np.unique(_cells(places, shift), return_inverse=True)[1] for shift in _SHIFTS]


def _places(x: np.ndarray) -> np.ndarray:
    """`(d, rows)`, in cells. They are about equally likely, or a long tail would crowd them."""
    some = x[:: len(x) // _SOME_ROWS + 1]
    knots = np.quantile(some, _KNOTS, axis=0, method="nearest")
    found = []
    for column, own in zip(x.T, knots.T, strict=True):
        own[[0, -1]] = column.min(), column.max()
        # Two knots among the copies of one level would magnify their rounding.
        apart = np.r_[True, np.diff(own) > 1e-3 * np.minimum(abs(own[1:]), np.ptp(own))]
        found.append(np.interp(column, own[apart], _CELLS * _KNOTS[apart]))
    return np.array(found)


def _cells(places: np.ndarray, shift: float = _SHIFTS[0]) -> np.ndarray:
    return _sum_of((places + shift).astype(np.uint64))


def _sum_of(words: np.ndarray) -> np.ndarray:
    """One number for each row of `(d, rows)`, equal only where the rows are."""
    factors = np.random.default_rng(0).integers(2**63, size=(len(words), 1), dtype=np.uint64)
    found: np.ndarray = ((words ^ (words >> 32)) * (2 * factors + 1)).sum(axis=0)
    return found


def _sizes(keys: np.ndarray) -> np.ndarray:
    return np.diff(np.flatnonzero(np.r_[True, np.diff(np.sort(keys)) != 0, True])).astype(float)
