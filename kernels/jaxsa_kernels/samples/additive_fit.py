"""Least squares for a sum of terms, where each input's term has one or several columns."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from jaxsa_kernels.samples.blocks import Blocks, left_out

Columns = Callable[[slice], np.ndarray]
"""Gives the terms' `(columns, rows)` at any rows."""
_RIDGE = 1e-11
"""Too small to move a fit. It makes the inflation of columns that others repeat about 1 / this."""
_MOST_INFLATION = 1e7
_EXACT = 1e-12
"""A smaller share of unexplained variance is rounding."""


class Moments(NamedTuple):
    """Covariances, with a first axis for the samples: all rows, and all but each block."""

    xx: np.ndarray
    xy: np.ndarray
    yy: np.ndarray
    """The variances alone."""

    @classmethod
    def of(cls, columns: Columns, y: np.ndarray, blocks: Blocks) -> Self:
        """From the terms, and `(outputs, rows)`."""
        sums: list[np.ndarray] = []
        for block, rows in blocks.chunks():
            parts = raw_sums(columns(rows), y[:, rows])
            sums = sums or [np.zeros((len(blocks.sizes), *part.shape)) for part in parts]
            for total, part in zip(sums, parts, strict=True):
                total[block] += part
        return cls.from_sums([left_out(total) for total in sums], blocks.counts)

    @classmethod
    def from_sums(cls, sums: Sequence[np.ndarray], counts: np.ndarray) -> Self:
        """From each sample's `raw_sums`."""
        x, y, xx, xy, yy = ((total.T / counts).T for total in sums)
        return cls(xx - x[..., None] * x[:, None], xy - x[..., None] * y[:, None], yy - y * y)


def raw_sums(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    return [x.sum(axis=1), y.sum(axis=1), x @ x.T, x @ y.T, (y * y).sum(axis=1)]


class AdditiveFit:
    """A least-squares fit of each output as a sum of one function of each input.

    The outputs are scaled to a variance of 1. Shares are `(inputs, samples, outputs)`.
    """

    def __init__(self, moments: Moments, sizes: Sequence[int]) -> None:
        self._terms = [slice(*ends) for ends in itertools.pairwise([0, *np.cumsum(sizes)])]
        xx, xy, yy = moments
        self._basis = np.zeros_like(xx[0])
        for term in self._terms:
            self._basis[term, term] = _whitening(xx[0, term, term])
        spread = np.sqrt(np.where(yy > _EXACT, yy, np.inf))[:, None]
        self._xx, self._xy = self._basis.T @ xx @ self._basis, self._basis.T @ xy / spread
        # A column that its own term repeats was made zero, and gets a coefficient of zero.
        self._ridge = np.diag(np.where(self._basis.any(axis=0), _RIDGE, 1))
        self._inverse = np.linalg.inv(self._xx + self._ridge)
        self._slopes = np.linalg.solve(self._xx + self._ridge, self._xy)

    def residuals(self, columns: Columns, y: np.ndarray, blocks: Blocks) -> np.ndarray:
        """`(outputs, rows)`, about their mean. The outputs must have a variance of 1, or be 0."""
        slopes = (self._basis @ self._slopes[0]).T
        left = y - np.hstack([slopes @ columns(rows) for _, rows in blocks.chunks()])
        return left - left.mean(axis=1, keepdims=True)

    @property
    def confounded(self) -> np.ndarray:
        """For each input, whether the others' terms can stand in for a part of its own."""
        inflation = np.diagonal(self._inverse[0])
        return np.array([inflation[term].max() > _MOST_INFLATION for term in self._terms])

    def explained(self) -> np.ndarray:
        """`(samples, outputs)`."""
        return np.minimum((self._slopes * self._xy).sum(axis=1), 1)

    def structural(self) -> np.ndarray:
        """The variance of each term."""
        return self._forms(self._slopes, self._xx, np.matmul)

    def shared(self) -> np.ndarray:
        """The covariance of each term with the output."""
        return np.stack([(self._slopes * self._xy)[:, term].sum(axis=1) for term in self._terms])

    def alone(self) -> np.ndarray:
        """What each term would explain with no other."""
        return self._forms(self._xy, self._xx + self._ridge, np.linalg.solve)

    def partial(self) -> np.ndarray:
        """What each term explains of the variance that the others leave."""
        gain = self._forms(self._slopes, self._inverse, np.linalg.solve)
        return gain / (gain + np.maximum(1 - self.explained(), _EXACT))

    def signs(self, jointly: bool) -> np.ndarray:
        """Of each term's last column: in the joint fit, or alone."""
        slopes = self._basis @ (self._slopes if jointly else self._xy)
        return np.stack([np.sign(slopes[:, term.stop - 1]) for term in self._terms])

    def _forms(self, vectors: np.ndarray, matrix: np.ndarray, apply: Callable) -> np.ndarray:
        own = ((vectors[:, term], matrix[:, term, term]) for term in self._terms)
        return np.maximum([(v * apply(part, v)).sum(axis=1) for v, part in own], 0)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    """Combinations of the columns that are uncorrelated and have a variance of 1, or are zero."""
    spread = np.sqrt(np.maximum(np.diagonal(covariance), 0))
    scale = np.where(spread > 1e-7, 1 / np.maximum(spread, 1e-7), 0)
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    lengths = np.where(values > 1e-8, np.maximum(values, 1e-8) ** -0.5, 0)
    return scale[:, None] * vectors * lengths
