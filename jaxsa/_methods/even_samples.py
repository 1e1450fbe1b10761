"""Samples that are spread more evenly than at random, and the patterns that come with that."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxsa_kernels.samples.columns import middle_ranks, slices_of, standardised

_SLICES = 32
_MOST_LENT = 0.02
"""Of the variance of the output's ranks."""


def is_too_even(x: np.ndarray) -> bool:
    """Whether two of the first columns fill a table of their ranks better than chance can."""
    from scipy.special import chdtr

    cells, count = [], 8 if len(x) >= 256 else 4
    for column in x.T[:4]:
        ordered = np.sort(column)
        edges = ordered[np.arange(1, count) * len(x) // count]
        cells.append(sum((column >= edge).view(np.uint8) for edge in edges))
    for a, b in itertools.combinations(cells, 2):
        counts = np.bincount(count * a + b, minlength=count**2).reshape(count, count)
        counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(x)
        freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
        # Counts are whole numbers, so a perfect fit is only as rare as one within their rounding.
        misfit = (((counts - expected) ** 2 + 1 / 12) / expected).sum()
        if freedom and chdtr(freedom, misfit) < 1e-5:
            return True
    return False


def pattern_warnings(
    names: Sequence[str], codes: Sequence[np.ndarray], outputs: Sequence[np.ndarray]
) -> list[str]:
    """Whether an input inherits another's effect, from the codes of each input and output.

    Some pairs of the dimensions of few Sobol' points form a chequerboard. That is dependence with
    next to no correlation, which inputs that are meant to be correlated do not have.
    """
    n = len(codes[0])
    cuts = np.linspace(0, 1, min(_SLICES, n // 8) + 1)
    slices = [slices_of(np.bincount(column), cuts)[column] for column in codes]
    places = standardised(np.array(slices, float))

    def effect(i: int, values: np.ndarray) -> np.ndarray:
        return (np.bincount(slices[i], values) / np.bincount(slices[i]))[slices[i]]

    lent, pair = _MOST_LENT, None
    for output in outputs:
        y = standardised(middle_ranks(np.bincount(output))[output][None])[0]
        shares = np.array([effect(i, y).var() for i in range(len(codes))])
        for i in np.argsort(-shares)[:4]:
            own, by_chance = effect(i, y), shares[i] * len(cuts) / n
            for j in np.flatnonzero(abs(np.einsum("ij,j", places, places[i])) < 4 * n**0.5):
                if (share := effect(j, own).var() - by_chance) > lent:
                    lent, pair = share, sorted([i, j])
    if pair is None:
        return []
    return [
        f"{names[pair[0]]} and {names[pair[1]]} form a pattern in these rows, as pairs of inputs "
        "can in few Sobol' points. Each may get credit for the other's effect, so their indices "
        'cannot be trusted. Make more runs, or take jaxsa.design.sample with method="latin".'
    ]
