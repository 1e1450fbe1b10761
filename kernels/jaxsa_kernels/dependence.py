"""Whether the columns of a table depend on each other, by more than chance explains.

Each column's ranks are expanded in cosines, so a correlation between two of those scores shows a
curved dependence as well as a straight one.
"""

from typing import NamedTuple

import numpy as np

from jaxsa_kernels.evenness import is_even

_FALSE_ALARMS = 1e-3
"""A bound for the whole table. The real rate is about a tenth of it."""
_MOST_ROWS, _MOST_SCORES = 2**14, 2**23
_FEW_COLUMNS = 64
_LIGHT = 1.6
"""Sums of scores that stay within so many standard deviations have tails below the normal's."""
_DETERMINED = 0.01
"""The share of its variance that a column keeps, if the others determine it."""


class Dependence(NamedTuple):
    first: int
    second: int
    strength: float
    """A correlation, over the numbers of the two waves: slow ones matter most."""
    may_be_design: bool = False
    """Whether quasi-random points, with so many columns for their rows, may have such a pair."""


def design_correlation(n: int, d: int) -> float:
    """Twice the largest correlation that was measured among the d columns of n Sobol' points."""
    return float(2 * d**1.5 / n)


def strongest(x: np.ndarray, group: np.ndarray) -> Dependence | None:
    """Among the columns of different groups. The rows of `(rows, d)` are in a random order."""
    (n, d), apart = x.shape, group[:, None] != group
    if not apart.any() or n < 8:
        return None
    waves = 8 if d <= _FEW_COLUMNS else 3
    some = x[: min(_MOST_ROWS, max(_MOST_SCORES // (waves * d), 1024))]
    slack = design_correlation(n, d) if _are_few_switches(x) or is_even(x) else 0
    noise = 4 * np.sqrt(1 / len(some) - 1 / n) * bool(slack)
    scores, found = _scores(some, waves), []
    peaks = abs(scores).max(axis=-1).astype(float)
    for a, b in zip(*np.triu_indices(waves), strict=True):
        size, weight = abs(scores[a] @ scores[b].T) * apart / len(some), (a + 1) * (b + 1)
        # The squares of the weights' inverses sum to 2.7, over pairs of waves.
        bar = np.log(2.7 * d * d * weight**2 / _FALSE_ALARMS)
        i, j = np.nonzero(len(some) * size**2 / 2 > bar)
        beyond = _surprise(size[i, j], peaks[a, i], peaks[b, j], len(some)) > bar
        if beyond.any():
            k = (size[i, j] * beyond).argmax()
            first, second = sorted([int(i[k]), int(j[k])])
            most = float(size[i[k], j[k]])
            found.append(Dependence(first, second, most / weight, most < slack * weight + noise))
    if slack < 1 and (relation := _linear_relation(some, apart)):
        found.append(relation)
    return max(found, key=lambda one: (not one.may_be_design, one.strength), default=None)


def _scores(x: np.ndarray, waves: int) -> np.ndarray:
    """`(waves, d, rows)`, with the mean zero and the variance one, or else all zero."""
    scores = np.zeros((waves, *x.T.shape), np.float32)
    for i, column in enumerate(x.T):
        _, value, counts = np.unique(column, return_inverse=True, return_counts=True)
        shares = counts / len(x)
        own = np.cos(np.pi * np.arange(1, waves + 1)[:, None] * (shares.cumsum() - shares / 2))
        own -= (own @ shares)[:, None]
        spread = np.sqrt(own**2 @ shares)[:, None]
        scores[:, i] = (own / np.where(spread > 1e-7, spread, np.inf))[:, value]
    return scores


def _surprise(size: np.ndarray, first: np.ndarray, second: np.ndarray, n: int) -> np.ndarray:
    """Minus the logarithm of the chance of a correlation, for scores with these largest values.

    Two rare values meet far more often than a normal tail allows, hence Bennett's bound.
    """
    peak = first * second
    bennett = ((1 + peak * size) * np.log1p(peak * size) - peak * size) / peak**2
    return n * np.where(np.maximum(first, second) <= _LIGHT, size**2 / 2, bennett)


def _are_few_switches(x: np.ndarray) -> bool:
    """Whether most columns have two values, in too few rows to show that they are even."""
    return len(x) < 512 and ((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0).mean() > 0.5


def _linear_relation(x: np.ndarray, apart: np.ndarray) -> Dependence | None:
    """A column that the others determine, as with many shares that sum to one.

    No two of those need be much correlated.
    """
    (varied,) = np.nonzero((np.diff(np.sort(x, axis=0), axis=0) > 0).mean(axis=0) > 0.25)
    z = x[:, varied] / abs(x[:, varied]).max(axis=0)
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    # Two columns that are each one outlier would agree whenever those share a row.
    tame = (z * z).max(axis=0) < len(x) / 2
    columns, z = varied[tame], z[:, tame]
    if len(columns) < 2 or len(x) < 2 * len(columns) + 24:
        return None
    apart, correlation = apart[np.ix_(columns, columns)], z.T @ z / len(x)
    ridge = 1e-6 * np.eye(len(columns))
    whole, within = (np.linalg.inv(own + ridge) for own in (correlation, correlation * ~apart))
    kept = np.diag(within) / np.diag(whole)
    if kept[i := kept.argmin()] > _DETERMINED:
        return None
    first, second = sorted(columns[[i, (abs(whole[i]) * apart[i]).argmax()]].tolist())
    return Dependence(first, second, float(np.sqrt(1 - kept[i])))
