"""Least-squares effects of a factorial experiment of any design. NumPy only: ranks decide shapes.

A term is a tuple of factors. Its columns are products of contrasts that are orthonormal under equal
weights on the levels. So the sum of its squared coefficients is the variance that it would have on
the full grid, however often each combination was really run.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

Term = tuple[int, ...]

_ZERO = 1e-9
_NUMBERS_AT_ONCE = 2**21


class FittedEffects(NamedTuple):
    """The variance of each main effect and interaction, from a least-squares fit."""

    variances: np.ndarray
    """`(terms, outputs)`, NaN for a term that is confounded."""
    mean: np.ndarray
    rest: np.ndarray
    """The variance, over the runs, of the residual and of the confounded terms."""
    saturated: bool
    """Whether the separable terms would fit any outputs at all."""


def width(counts: Sequence[int], terms: Sequence[Term]) -> int:
    """The number of coefficients."""
    return sum(math.prod(counts[factor] - 1 for factor in term) for term in terms)


class Model:
    """A constant and some terms, on runs with the `levels` `(d, runs)`."""

    def __init__(self, levels: np.ndarray, counts: Sequence[int], terms: Sequence[Term]) -> None:
        self._levels, self._terms, self._n = levels, terms, levels.shape[1]
        self._contrasts = [_contrasts(count) for count in counts]
        self.widths = np.array([width(counts, [term]) for term in terms])
        self._starts = np.cumsum(self.widths) - self.widths
        self._centre = sum(columns.sum(axis=1) for _, columns in self._pieces(0)) / self._n
        self._gram = sum(columns @ columns.T for _, columns in self._pieces(self._centre)) / self._n

    def overlaps(self) -> np.ndarray:
        """For each two terms, the sum of their columns' squared covariances: 0 if orthogonal."""
        return self._between_terms(self._gram)

    def separation(self) -> tuple[np.ndarray, np.ndarray]:
        """Which terms are confounded with which, and how much each magnifies noise.

        A term that cannot be estimated is confounded with itself too. The second array compares
        the variance of a term's coefficients with that in an orthogonal design of as many runs.
        """
        values, vectors = self._spectrum()
        inflation = np.add.reduceat(vectors**2 @ (1 / values), self._starts) / self.widths
        return self._confounded(vectors), inflation

    def fit(self, y: np.ndarray) -> FittedEffects:
        """To outputs `(runs, outputs)`."""
        values, vectors = self._spectrum()
        mean = y.mean(axis=0)
        moments = sum(columns @ (y[runs] - mean) for runs, columns in self._pieces(self._centre))
        coefficients = vectors @ (vectors.T @ moments / (self._n * values[:, None]))
        lost = self._confounded(vectors).diagonal()
        # Confounded terms have no coefficients of their own, so their part stays in the rest.
        coefficients[np.repeat(lost, self.widths)] = 0
        rest = sum(
            np.square(y[runs] - mean - columns.T @ coefficients).sum(axis=0)
            for runs, columns in self._pieces(self._centre)
        )
        variances = np.add.reduceat(coefficients**2, self._starts)
        variances[lost] = np.nan
        saturated = bool(1 + self.widths[~lost].sum() == self._n)
        return FittedEffects(
            variances, mean - self._centre @ coefficients, rest / self._n, saturated
        )

    def _pieces(self, centre: np.ndarray | float) -> Iterator[tuple[slice, np.ndarray]]:
        """Some runs at a time, with their columns `(coefficients, runs)` less the centre."""
        step = max(256, _NUMBERS_AT_ONCE // self.widths.sum())
        for start in range(0, self._n, step):
            runs, blocks = slice(start, start + step), []
            own = [c[:, at] for c, at in zip(self._contrasts, self._levels[:, runs], strict=True)]
            for first, *others in self._terms:
                block = own[first]
                for factor in others:
                    block = (block[:, None] * own[factor]).reshape(-1, block.shape[1])
                blocks.append(block)
            yield runs, np.concatenate(blocks) - np.reshape(centre, (-1, 1))

    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of the columns' covariance that are not zero, and their vectors."""
        if 2 * self._n < len(self._gram):  # Far cheaper, with so few runs.
            columns = np.hstack([columns for _, columns in self._pieces(self._centre)])
            vectors, roots, _ = np.linalg.svd(columns, full_matrices=False)
            values = roots**2 / self._n
        else:
            values, vectors = np.linalg.eigh(self._gram)
        kept = values > _ZERO
        return values[kept], vectors[:, kept]

    def _confounded(self, vectors: np.ndarray) -> np.ndarray:
        return self._between_terms(np.eye(len(vectors)) - vectors @ vectors.T) > 0

    def _between_terms(self, matrix: np.ndarray) -> np.ndarray:
        squares = np.add.reduceat(np.add.reduceat(matrix**2, self._starts), self._starts, axis=1)
        return np.where(squares > _ZERO**2, squares, 0)


def _contrasts(count: int) -> np.ndarray:
    """Helmert's, `(count - 1, count)`, each with mean 0 and variance 1 over the levels."""
    k, level = np.arange(1, count)[:, None], np.arange(count)
    return ((level < k) - k * (level == k)) * np.sqrt(count / (k * (k + 1)))


def cell_means(
    levels: np.ndarray, counts: Sequence[int], y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Each cell's mean and number of runs, and the variance within cells. None if one is empty."""
    if math.prod(counts) > len(y):
        return None
    cell = np.ravel_multi_index(tuple(levels), counts)
    sizes = np.bincount(cell, minlength=math.prod(counts))
    if not sizes.all():
        return None
    means = np.add.reduceat(y[np.argsort(cell)], np.cumsum(sizes) - sizes) / sizes[:, None]
    return means, sizes, np.square(y - means[cell]).mean(axis=0)
