"""The curves of an extended FAST table (Saltelli, Tarantola and Chan 1999), in any order of rows.

Such a table has one periodic curve for each input. Along a curve, an input's probabilities lie on
evenly spaced ladders. The sorted values of a column therefore visit the ladders in turn, whatever
its distribution, and the gaps between them repeat.
"""

import numpy as np

_LEAST_ROWS = 17
"""Of a curve."""
_LONGEST_TURN = 2048
_COMPARED, _TRIED = 32, 256


def ladders(x: np.ndarray) -> list[np.ndarray] | None:
    """For each column, each row's ladder. None if the table cannot be one of FAST."""
    (n, d), found = x.shape, []
    if d < 2 or n % d or n < _LEAST_ROWS * d:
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
