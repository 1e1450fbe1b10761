"""The Hilbert–Schmidt independence criterion (Gretton et al. 2005), in linear time and memory.

A Gaussian kernel of a and b is the integral over t of a bump at a − t times a bump at b − t. The
trapezoidal rule gives that integral to ten digits from a few dozen nodes. So each row has a short
vector of features, and every sum over pairs of rows follows from the features' products.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from jaxsa_kernels.samples.blocks import Blocks, left_out
from jaxsa_kernels.samples.columns import indicators

_STEP = 0.45
"""Between nodes, in widths of the kernel. The rule's error is 2·exp(−π² / (2·step²))."""
_REACH = 8
"""In nodes. Beyond it the product of two bumps is below that error."""
_FAR = 200
"""Smaller bumps than exp(−this) would make subnormal products, which are slow."""
_TOGETHER = 512
"""The features of x, and of y, that are held at once."""


class Features(NamedTuple):
    """Of one column."""

    values: np.ndarray
    nodes: np.ndarray
    """In steps. For categories, their codes."""
    widening: np.ndarray | None
    """The logarithm of the kernel's width without each block. Categories have no width."""

    @classmethod
    def gaussian(cls, z: np.ndarray, blocks: Blocks) -> Self:
        """From a standardised column. The kernel's width is its standard deviation."""
        n, (total, squares) = blocks.counts, blocks.sums(np.stack([z, z * z])).T
        variance = (squares - total**2 / n) / (n - 1)
        if not variance[0] > 0:
            return cls.of_labels(np.zeros(len(z), int))
        z = z / np.sqrt(variance[0])
        nearest = np.rint(z / _STEP).astype(np.intp)
        used = np.flatnonzero(np.bincount(nearest - nearest.min())) + nearest.min()
        nodes = np.unique(used[:, None] + np.arange(-_REACH, _REACH + 1))
        return cls(z, nodes, np.log(np.maximum(variance / variance[0], 0.1)) / 2)

    @classmethod
    def of_labels(cls, codes: np.ndarray) -> Self:
        """The kernel is 1 for equal labels, and else 0."""
        return cls(codes, np.arange(codes.max() + 1), None)

    def at(self, rows: slice) -> np.ndarray:
        """`(nodes, rows)`."""
        if self.widening is None:
            return indicators(self.values[rows], len(self.nodes))
        exponent = np.minimum((self.values[rows] - _STEP * self.nodes[:, None]) ** 2, _FAR)
        return np.exp(np.log(2 * _STEP**2 / np.pi) / 4 - exponent)

    def width_effect(self, covariance: np.ndarray) -> np.ndarray | float:
        """What the changes of width add to the squared norm of `(nodes, any)`, to first order.

        A Gaussian's derivative in log width is itself plus its second derivative, and that is a
        matrix on the nodes (Stenger 1981).
        """
        if self.widening is None:
            return 0.0
        apart = abs(self.nodes[:, None] - self.nodes)
        second = np.where(apart, (4 * (apart % 2) - 2) / np.maximum(apart, 1) ** 2, -(np.pi**2) / 3)
        slope = (covariance * (covariance + second @ covariance / _STEP**2)).sum()
        return self.widening * slope


class Criteria(NamedTuple):
    """Each ends in the axes `(1 + blocks, outputs)`, or broadcasts with them."""

    cross: np.ndarray
    of_x: np.ndarray
    of_y: np.ndarray
    cumulants: np.ndarray
    """`(3, d, outputs)`: of rows × the biased criterion, if input and output are independent."""


def criteria(x: Sequence[Features], y: Sequence[Features], blocks: Blocks) -> Criteria:
    """The U-statistics (Song et al. 2012) of each input with each output, and of each alone."""
    cross = np.empty((len(x), len(blocks.counts), len(y)))
    for some, others in itertools.product(_batches(x), _batches(y)):
        cross[some, :, others] = _cross(x[some], y[others], blocks)
    (of_x, traces_x), (of_y, traces_y) = (
        map(np.array, zip(*(_alone(one, blocks) for one in side), strict=True)) for side in (x, y)
    )
    cumulants = np.einsum("k,ik,jk->kij", [1, 2, 8], traces_x, traces_y)
    return Criteria(cross, of_x[..., None], of_y.T, cumulants)


def p_values(statistic: np.ndarray, cumulants: np.ndarray) -> np.ndarray:
    """Of rows × the U-statistic, by the shifted gamma law with the same first three cumulants."""
    from scipy.special import gammaincc

    _, variance, third = cumulants
    scale = third / (2 * variance)
    shape = variance / scale**2
    return np.where(variance > 0, gammaincc(shape, np.maximum(shape + statistic / scale, 0)), 1)


def _batches(columns: Sequence[Features]) -> list[slice]:
    batch = np.cumsum([len(column.nodes) for column in columns]) // _TOGETHER
    starts = np.flatnonzero(np.diff(batch, prepend=-1))
    return [slice(*ends) for ends in itertools.pairwise([*starts, len(columns)])]


def _cross(x: Sequence[Features], y: Sequence[Features], blocks: Blocks) -> np.ndarray:
    products, sums_x, sums_y = _sums(x, y, blocks)
    found = np.empty((len(x), len(products), len(y)))
    for (i, rows), (j, columns) in itertools.product(enumerate(_spans(x)), enumerate(_spans(y))):
        own = products[:, rows, columns], sums_x[:, rows], sums_y[:, columns]
        found[i, :, j] = _criterion(x[i], y[j], *own, blocks.counts)[0]
    return found


def _alone(column: Features, blocks: Blocks) -> tuple[np.ndarray, list[float]]:
    """Its criterion with itself, and the traces of its covariance's first three powers."""
    products, sums, _ = _sums([column], None, blocks)
    value, covariance = _criterion(column, column, products, sums, sums, blocks.counts)
    spectrum = np.linalg.eigvalsh(covariance)
    return value, [(spectrum**power).sum() for power in (1, 2, 3)]


def _spans(columns: Sequence[Features]) -> list[slice]:
    ends = np.cumsum([0, *(len(column.nodes) for column in columns)])
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def _sums(x: Sequence[Features], y: Sequence[Features] | None, blocks: Blocks) -> list[np.ndarray]:
    """Of the features' products, and of each side's features. Without y, x is on both sides."""
    p, q = _spans(x)[-1].stop, _spans(y or x)[-1].stop
    products, sums_x, sums_y = (np.zeros((len(blocks.sizes), *s)) for s in ([p, q], [p], [q]))
    for block, rows in blocks.chunks():
        left = np.concatenate([column.at(rows) for column in x])
        right = left if y is None else np.concatenate([column.at(rows) for column in y])
        products[block] += left @ right.T
        sums_x[block] += left.sum(axis=1)
        sums_y[block] += right.sum(axis=1)
    return [left_out(sums) for sums in (products, sums_x, sums_y)]


def _criterion(
    x: Features, y: Features, products: np.ndarray, a: np.ndarray, b: np.ndarray, n: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The statistic `(1 + blocks,)`, and the features' covariance. A kernel's diagonal is 1."""
    if 1 in (len(x.nodes), len(y.nodes)):
        return np.zeros(len(n)), np.zeros(products.shape[1:])
    pairs_x, pairs_y = (a * a).sum(axis=1) - n, (b * b).sum(axis=1) - n
    pairs = (products * products).sum(axis=(1, 2)) - n
    triples = np.einsum("bi,bij,bj->b", a, products, b) - pairs_x - pairs_y - n
    value = (pairs + (pairs_x * pairs_y / (n - 1) - 2 * triples) / (n - 2)) / (n * (n - 3.0))
    covariance = products[0] / n[0] - np.outer(a[0], b[0]) / n[0] ** 2
    return value + x.width_effect(covariance) + y.width_effect(covariance.T), covariance
