"""The curves of an extended FAST table (Saltelli, Tarantola and Chan 1999).

Such a table has one periodic curve for each input. Along a curve, an input's probabilities lie on
evenly spaced ladders. The sorted values of a column therefore visit the ladders in turn, whatever
its distribution, and the gaps between them repeat.
"""

import numpy as np

LEAST_ROWS = 17
"""Of a curve."""
_LONGEST_TURN = 2048
_COMPARED, _TRIED = 32, 256
_ROUNDING = 0.02
"""Of a column's range, in a table that was printed."""


def in_order(x: np.ndarray) -> tuple[int, int] | None:
    """The fast frequency and the harmonics, if curve i has column i as its fast one, as in SALib.

    `x` is `(rows, d)`, with NaN for what is not known.
    """
    n, d = x.shape
    if n % d or (length := n // d) < LEAST_ROWS:
        return None
    curves = x.T.reshape(d, d, length)
    fast = curves[np.arange(d), np.arange(d)]
    if not (varied := [own for own in fast if _range(own) > 0]):
        return None
    centred = np.nan_to_num(varied[0] - np.nanmean(varied[0]), posinf=0, neginf=0)
    frequency = 1 + int(abs(np.fft.rfft(centred / abs(centred).max())[1:]).argmax())
    harmonics = (length - 1) // (2 * frequency)
    if harmonics < 1 or length <= 4 * harmonics**2 or (length - 1) // (2 * harmonics) != frequency:
        return None
    # In the order of its own phase, a fast column rises once and falls once.
    order = np.argsort(np.arange(length) * frequency % length, kind="stable")
    if (_waves(fast[:, order]) > 1 + _ROUNDING).any():
        return None
    # The next column stands for the slow ones, since the analysis reads none of them.
    slow, most = curves[np.arange(1, d), np.arange(d - 1)], frequency // (2 * harmonics)
    return None if (_waves(slow) > most * (1 + _ROUNDING)).any() else (frequency, harmonics)


def _range(curves: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(curves, axis=-1) - np.fmin.reduce(curves, axis=-1)


def _waves(curves: np.ndarray) -> np.ndarray:
    """At most how often each of `(curves, points)` crosses its range and comes back."""
    moves = np.fmax(abs(np.diff(curves)), 0).sum(axis=-1)
    with np.errstate(all="ignore"):
        return moves / (2 * _range(curves))


def ladders(x: np.ndarray) -> list[np.ndarray] | None:
    """For each column, each row's ladder, in any order of rows. None if x is not of FAST."""
    (n, d), found = x.shape, []
    if d < 2 or n % d or n < LEAST_ROWS * d:
        return None
    for column in x.T:
        if (ladder := _ladder(column)) is None:
            return None
        found.append(ladder)
    return found


def _ladder(column: np.ndarray) -> np.ndarray | None:
    values = np.sort(column)
    with np.errstate(all="ignore"):
        spread = values[3 * len(values) // 4] - values[len(values) // 4]
        starts = values[1:][np.diff(values) > 1e-10 * spread]
        # Ratios of neighbouring gaps do not depend on the density.
        pattern = np.diff(np.log(np.diff(starts)))
    longest = min(len(pattern) // 3, _LONGEST_TURN)
    if longest < _COMPARED:
        return None
    middle = pattern[(len(pattern) - 2 * longest) // 2 :][: 2 * longest]
    windows = np.lib.stride_tricks.sliding_window_view(middle, _COMPARED)[: longest + 1]
    bound = 0.05 * abs(middle).mean()
    # A short stretch rules out most turns cheaply, but may repeat within a longer turn.
    for turn in 1 + np.flatnonzero(abs(windows[1:] - windows[0]).mean(axis=1) < bound)[:_TRIED]:
        misfit = abs(middle[turn:] - middle[:-turn])
        if misfit.max() < 4 * bound:
            return np.searchsorted(starts, column, "right") % turn
    return None
