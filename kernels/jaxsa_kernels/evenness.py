"""Whether a table's rows are spread more evenly than at random, as Sobol' points and grids are.

Between waves in the ranks of two random columns, √n times the correlation is standard normal. In an
even sample most of these lie far closer to zero.
"""

import math

import numpy as np

_FALSE_ALARMS = 1e-4
_SLICES, _WAVES = 32, 4
_LEAST_COLUMNS, _MOST_COLUMNS, _MOST_VALUES = 4, 24, 2**17
_SMALL = (0.03, 0.12, 0.25, 0.5)
"""Bounds on a correlation's size, in standard errors. The tighter ones tell among few columns."""
_LEAST_EXCESS = 0.1
"""Of the correlations. A Latin hypercube that is made uncorrelated has only one in 16 small."""
_HEAVY = 3.2
"""A wave with larger values rests on a few rows, and its correlations are far from normal."""
_RELATED = 4.5
"""In standard errors."""


def is_even(x: np.ndarray) -> bool:
    """From the first columns of `(rows, d)` that vary."""
    from scipy.special import bdtrc

    n = len(x)
    waves: list[np.ndarray] = []
    for column in x.T:
        if len(waves) == np.clip(_MOST_VALUES // n, _LEAST_COLUMNS, _MOST_COLUMNS):
            break
        if len(own := _waves(column)):
            waves.append(own)
    if len(waves) < 2:
        return False
    sizes = _correlations(waves)
    # The correlations of switches take few values, and zero is a likely one.
    step = 2 / math.sqrt(n) * (np.median(list(map(len, waves))) < _WAVES)
    for bound in _SMALL:
        count, chance = np.count_nonzero(sizes < bound), math.erf((bound + step) / math.sqrt(2))
        is_rare = count and bdtrc(count - 1, len(sizes), chance) < _FALSE_ALARMS / len(_SMALL)
        if is_rare and count / len(sizes) > chance + _LEAST_EXCESS:
            return True
    return False


def _waves(column: np.ndarray) -> np.ndarray:
    """`(waves, rows)`: cosines of the ranks, made orthonormal in spite of ties."""
    edges = np.sort(column)[np.arange(1, _SLICES) * len(column) // _SLICES]
    cell = sum((column >= edge).view(np.uint8) for edge in np.unique(edges))
    shares = np.bincount(cell) / len(column)
    filled = shares > 0
    ranks, roots = (shares.cumsum() - shares / 2)[filled], np.sqrt(shares[filled, None])
    cosines = np.cos(np.pi * ranks[:, None] * np.arange(min(_WAVES + 1, len(ranks))))
    table = np.zeros((cosines.shape[1] - 1, len(shares)), np.float32)
    table[:, filled] = (np.linalg.qr(roots * cosines)[0] / roots).T[1:]
    return np.take(table[abs(table).max(axis=1) <= _HEAVY], cell, axis=1)


def _correlations(waves: list[np.ndarray]) -> np.ndarray:
    """Their sizes. A column that depends on an earlier one would count the same evidence again."""
    whole, owner = np.concatenate(waves), np.repeat(range(len(waves)), list(map(len, waves)))
    sizes = abs(whole @ whole.T) / math.sqrt(whole.shape[1])
    pairs = owner[:, None] < owner
    kept = np.ones(len(owner), bool)
    for i in range(len(waves)):
        kept[owner == i] = not (sizes[kept & (owner < i)][:, owner == i] > _RELATED).any()
    found: np.ndarray = sizes[pairs & kept[:, None] & kept]
    return found
