"""The posterior correction and the regression of Liu et al. 2010 (eq. 19, 27 and 28), in NumPy.

Estimates have a first axis of *replicates*: from all rows, and then without each block in turn.
An input's main effect is a *curve*, with one value for each cell of its unit interval.
"""

from typing import NamedTuple

import numpy as np

_SWEEPS = 4


class Weighted(NamedTuple):
    """Rows, each with a weight and a block."""

    weight: np.ndarray
    block: np.ndarray
    blocks: int

    def sums(
        self, values: np.ndarray | float, cell: np.ndarray | int = 0, cells: int = 1
    ) -> np.ndarray:
        """`(replicates, cells, columns)`, of `values` `(columns, rows)` in each row's `cell`."""
        place, size = self.block * cells + cell, self.blocks * cells
        found = [np.bincount(place, x, size) for x in np.atleast_2d(values * self.weight)]
        by_block = np.stack(found, axis=-1).reshape(self.blocks, cells, -1)
        return np.concatenate([whole := by_block.sum(axis=0, keepdims=True), whole - by_block])

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (self.sums(values) / self.sums(1.0))[:, 0]

    def covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """`(replicates, len(a), len(b))`."""
        a, b = (x - self.mean(x)[0, :, None] for x in (a, b))
        products = np.stack([self.mean(row * b) for row in a], axis=1)
        return products - self.mean(a)[:, :, None] * self.mean(b)[:, None]

    def variance(self, values: np.ndarray) -> np.ndarray:
        values = values - values[:, [self.weight.argmax()]]  # So that a constant has none at all.
        return self.mean(values**2) - self.mean(values) ** 2


def nearest(points: np.ndarray, targets: np.ndarray, k: int = 1) -> np.ndarray:
    """For each of the `targets` `(dimensions, rows)`, which of the `points` is the k-th nearest.

    How often a point from the prior is nearest to one from the posterior estimates the ratio of
    their densities. It needs no bandwidth, and the posterior may lie on a curve.
    """
    from scipy.spatial import KDTree

    spread = targets.std(axis=1, keepdims=True)
    spread = np.maximum(spread, 0.01 * points.std(axis=1, keepdims=True))
    spread, centre = np.where(spread > 0, spread, 1), targets.mean(axis=1, keepdims=True)
    # A little noise shares the weight of a discrete value among all points that have it.
    noise = [np.random.default_rng(i).random(x.shape) for i, x in enumerate((points, targets))]
    points = (points - centre) / spread + 1e-6 * noise[0]
    targets = points if k > 1 else (targets - centre) / spread + 1e-6 * noise[1]
    return KDTree(points.T, balanced_tree=False).query(targets.T, [k], workers=-1)[1][:, 0]


def effective_size(weight: np.ndarray) -> float:
    """Kish's: how many equal weights would be as precise."""
    return weight.sum() ** 2 / (weight**2).sum()


def cell_edges(n: float) -> np.ndarray:
    """Equal cells, and finer ones in the tails, where a long-tailed effect has much variance.

    The edges for fewer rows are among those for more.
    """
    count = int(np.clip(2 ** (np.log2(n) // 1 - 5), 8, 128))
    tail = 2.0 ** -np.arange(4.5, np.log2(n) - 3.9, 0.5)
    return np.unique(np.concatenate([np.arange(count + 1) / count, tail, 1 - tail]))


def curve(rows: Weighted, change: np.ndarray, cell: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """`(replicates, cells, outputs)`, from the `change` as an input moves from `cell` to `cell`.

    The change plus the effect in the first is the effect in the second, give or take interactions.
    A few sweeps of that take the first's spread out of the noise. Where the weights are uneven,
    neighbouring cells are pooled.
    """
    pooled = cell_edges(effective_size(rows.weight))
    pool, mass = np.searchsorted(pooled, edges[1:]) - 1, np.diff(pooled)
    (a, b), cells = pool[cell], len(mass)
    moves = rows.sums(1.0, b * cells + a, cells**2).reshape(-1, cells, cells)
    seen, sums = moves.sum(axis=2, keepdims=True), rows.sums(change, b, cells)
    effect = np.zeros_like(sums)
    for _ in range(_SWEEPS):
        effect = (sums + moves @ effect) / np.where(seen > 0, seen, np.inf)
        effect -= (mass @ effect)[:, None]
    return effect[:, pool]


def curve_variance(curve: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Less what the curve's own noise adds, which the jackknife measures."""
    return mass @ curve**2 - (len(curve) - 2) * (mass @ curve[1:].var(axis=0))


def slopes(rows: Weighted, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`(replicates, len(x), len(y))`, by weighted least squares."""
    within = rows.covariance(x, x)
    spread = np.sqrt(np.diagonal(within[0]))
    spread = np.where(spread > 0, spread, np.inf)[:, None]
    inverse = np.linalg.pinv(within / spread / spread.T, 1e-10, hermitian=True)
    return inverse @ (rows.covariance(x, y) / spread) / spread


def curvature(rows: Weighted, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The variance of E[residual | x], as the covariance of each row with its neighbour in x."""
    used = np.flatnonzero(rows.weight)
    rows, x = Weighted(rows.weight[used], rows.block[used], rows.blocks), x[:, used]
    residual = residual[:, used] - rows.mean(residual[:, used])[0, :, None]
    neighbour = np.minimum(nearest(x, x, k=2), len(used) - 1)
    return np.maximum(rows.mean(residual * residual[:, neighbour]), 0)
