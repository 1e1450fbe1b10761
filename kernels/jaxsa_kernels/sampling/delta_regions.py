"""The region of a table of ranks where the joint density exceeds the product of the marginals.

Each run is measured against the region that the other runs pick, so that noise cannot pass for an
effect.
"""

import functools
from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, either, fresh, namespace
from jaxsa_kernels.sampling.rank_tables import margins, matrix_product, noise_of

_FEWEST_BINS = 24

# These are calibrated on models with exact indices. bench/delta_accuracy.py checks them.
_PENALTY = 0.05
"""The share of its optimism that counts against a bandwidth, so that the smoother wins a draw."""
_TOLERANCE = 0.4
"""Bandwidths whose scores differ by this many standard errors count about equally."""
_FLAT = 8
"""An optimism of more standard errors suggests a stretch where the two densities are equal."""
_VAGUER = 2.5
"""The optimism that goes with the excess that a border of twice the width loses."""


class Scales(NamedTuple):
    """The bandwidths to try along one axis. A wide one pools the cells into a few bins.

    The bins of all bandwidths lie end to end, so that one matrix product smooths with them all.
    """

    kernels: np.ndarray
    """`(bins, cells)`."""
    edges: np.ndarray
    """`(2, bins)`: the first cell of each, and the one after its last."""
    bins: np.ndarray
    """`(bandwidths, cells)`: the bin that holds each cell."""
    members: np.ndarray
    """`(bandwidths, bins)`: one where the bin belongs to the bandwidth."""

    def pool(self, counts: Array) -> Array:
        """From cells to bins, along the first axis."""
        running = namespace(counts).concatenate([0 * counts[:1], counts.cumsum(axis=0)]).copy()
        pooled = running[self.edges[1]]  # The copy has whole rows together, if `counts` had not.
        pooled -= running[self.edges[0]]
        return pooled


class Region(NamedTuple):
    """Where the joint density seems to exceed the product of the marginals."""

    weight: Array
    """For each cell, from −½ outside to ½ inside."""
    excess: Array
    """The joint probability less the product, with each run left out of the choice."""
    optimism: Array
    """How much larger that is if no run is left out."""
    costly: Array
    """The part of the optimism that comes with a loss of excess."""
    gains: Array
    """For each axis, the excess that would be lost without its two narrowest bandwidths."""
    narrowest: Array
    """For each axis, the share of its narrowest bandwidth in the blend."""

    @property
    def merit(self) -> Array:
        return self.excess - _PENALTY * self.optimism

    @property
    def signal(self) -> Array:
        """From 0 for a region that is all noise, to 1."""
        excess = self.excess * (self.excess > 0)
        return excess / (excess + abs(self.optimism) + 1e-12)

    @property
    def growth(self) -> Array:
        """What the narrowest bandwidths gain, other than by luck."""
        return self.gains.sum() * self.signal


@functools.lru_cache(maxsize=32)
def scales(size: int, bandwidths: tuple[float, ...] | None = None) -> Scales:
    """Gaussians, by default up to most of the grid wide. One of 0.1 cells does not smooth."""
    kernels: list[np.ndarray] = []
    edges, bins = [], []
    for bandwidth in bandwidths or (0.1, *np.geomspace(0.8, size / 5, 5)):
        count = min(size, max(_FEWEST_BINS, round(1.2 * size / bandwidth)))
        bin_of_cell = (2 * np.arange(size) + 1) * count // (2 * size)
        distance = (np.arange(count)[:, None] - bin_of_cell) * (size / count / bandwidth)
        bins.append(sum(len(kernel) for kernel in kernels) + bin_of_cell)
        edges.append(np.searchsorted(bin_of_cell, np.arange(count) + np.array([[0], [1]])))
        # Far tails would be subnormal numbers, on which arithmetic is slow.
        kernels.append(np.where(abs(distance) < 6, np.exp(-(distance**2) / 2), 0))
    members = np.repeat(np.eye(len(bins)), list(map(len, kernels)), axis=1)
    return Scales(np.vstack(kernels), np.hstack(edges), np.stack(bins), members)


def pick_region(
    counts: Array, rows: Scales, columns: Scales, rest: tuple[Array, Array] | None = None
) -> Region:
    """Tries every pair of bandwidths, and blends those whose regions have the largest excess.

    If part of the region is settled already, `rest` has the counts outside that part, and those
    that independence would give there. The excess is then that of the rest alone.
    """
    xp, (n, p, q) = namespace(counts), margins(counts)
    rows, columns = fresh((rows, columns))
    found, expected = rest or (counts, n * p[:, None] * q)
    left, own_row = _standardised(rows.kernels, p, n)
    right, own_column = _standardised(columns.kernels, q, n)

    def total(table: Array, by_row: Array = 1, by_column: Array = 1) -> Array:
        by_bandwidth = matrix_product(rows.members * by_row, table)
        return matrix_product(by_bandwidth, (columns.members * by_column).T) / 2

    def pooled(table: Array) -> Array:
        return rows.pool(columns.pool(table.T.astype(float)).T)

    def measured(border: float) -> tuple[Array, Array, Array]:
        """The weights, excess and optimism of regions with a border of so many standard errors."""
        # The smoothed residual. Each pair of bandwidths has one block of it.
        score = matrix_product(matrix_product(left, (found - expected) / border), right.T)
        # A sharp border would make leaving out one run as noisy as flipping its whole cell.
        without_own = -own_row[:, None] / border * own_column
        without_own += score
        inside, without_own = _clipped(score), _clipped(without_own)
        if rest is None:
            product = total(inside, rows.pool(p), columns.pool(q))
        else:
            # These residuals do not sum to zero, so weights of ∓½ must be raised to 0 and 1.
            product = (total(inside * pooled(expected)) - (found - expected).sum() / 2) / n
        # In place where NumPy allows: these tables are large, and new memory is slow.
        joint = pooled(found)
        without_own *= joint
        joint *= inside
        excess = total(without_own) / n - product
        return inside, excess, total(joint) / n - product - excess

    inside, excess, optimism = measured(1)
    merit = excess - _PENALTY * optimism
    best, noise = merit.max(), noise_of(counts)
    shares = xp.exp((merit - best) / (_TOLERANCE * noise + 1e-12))
    shares /= shares.sum()
    by_column = matrix_product(shares / 2, columns.members)
    blend: Array = sum(inside[bins] * by_column[k] for k, bins in enumerate(rows.bins))
    weight = sum(blend[:, bins] for bins in columns.bins)
    # The rows of an outer loop have only one bandwidth.
    gains = best - xp.stack([merit[min(2, len(merit) - 1) :].max(), merit[:, 2:].max()])
    narrowest = xp.stack([shares[0].sum(), shares[:, 0].sum()])
    excess, optimism = (shares * excess).sum(), (shares * optimism).sum()

    def where_it_matters() -> Array:
        # Where the two densities are equal, noise gains optimism and loses nothing. A vaguer border
        # loses nothing there either, and elsewhere it loses half of the optimism or somewhat less.
        lost = excess - (shares * measured(2)[1]).sum()
        least = xp.minimum(optimism, xp.maximum(_VAGUER * lost, _FLAT * noise))
        # That misses the steps which bound such a stretch, and the truth lies between the two.
        return (least * optimism) ** 0.5

    is_large = (optimism > _FLAT * noise) & (excess > 3 * noise)
    return Region(
        weight,
        excess,
        optimism,
        either(is_large, where_it_matters, lambda: optimism),
        gains,
        narrowest,
    )


def influence(counts: Array, weight: Array) -> Array:
    """What a run in each cell adds to the excess, through the marginals too, about the mean."""
    n, p, q = margins(counts)
    added = weight - matrix_product(weight, q)[:, None] - matrix_product(p, weight)
    return added - (counts * added).sum() / n


def _clipped(table: Array) -> Array:
    return table.clip(-1, 1, out=table) if isinstance(table, np.ndarray) else table.clip(-1, 1)


def _standardised(kernels: Array, p: Array, n: Array) -> tuple[Array, Array]:
    """Kernels scaled so that noise gets a variance of one, and a run's effect on its own cell."""
    mean = matrix_product(kernels, p)
    scale = (n**0.5 * (abs(matrix_product(kernels**2, p) - mean**2) + 0.01 / n)) ** -0.5
    return kernels * scale[..., None], (1 - mean) * scale
