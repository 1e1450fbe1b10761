"""Borgonovo's delta from a table of counts (Wei, Lu and Yuan 2013, eq. 2 to 4).

δ is the most by which the joint distribution of an input and an output exceeds the product of
their marginals on any region. So a density estimate is needed only to pick the region, and plain
counts can measure it. Each run is measured against the region that the other runs pick, so that
noise cannot pass for an effect. No monotone map changes δ, so the table is one of ranks.
"""

import functools
import os
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxsa_kernels.arrays import Array, each, fresh, namespace
from jaxsa_kernels.intervals import BLOCKS

_BANDWIDTHS = 6
_FEWEST_BINS = 24
_THREADS = min(os.cpu_count() or 1, 4)
"""Each holds a sorted copy of a column, and more would mostly wait for the interpreter."""
_TILE = 48
_UNTHREADED = 2**18
"""The most multiplications in a matrix product that OpenBLAS leaves to one thread."""

# These are calibrated on models with exact indices. bench/delta_accuracy.py checks them.
_PENALTY = 0.05
"""The share of its optimism that counts against a bandwidth, so that the smoother wins a draw."""
_TOLERANCE = 0.4
"""Bandwidths whose scores differ by this many standard errors count about equally."""
_SHORTFALL = 0.7
"""What a picked region misses of the best one, as a share of its optimism."""
_DOUBT = 0.4
"""The standard error of that share."""
_TRIES = 2
"""Choosing the bandwidth helps an unrelated input as much as so many independent tries."""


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


def single_loop(x: Array, y: Array, kept: Array, confidence: float) -> dict[str, Array]:
    """Estimates `(d, outputs)` from independent runs: `x` is `(d, n)` and `y` `(outputs, n)`."""
    size = _grid_size(len(kept))
    scales = _scales(size)
    y_cells = each(lambda output: _cells(output, kept, size), y)

    def pair(rows: Array, columns: Array) -> dict[str, Array]:
        counts = _counts(rows, columns, kept, size, size)
        region = _region(counts, scales, scales)
        error = (counts * _influence(counts, region) ** 2).sum() ** 0.5 / counts.sum()
        return _estimate(counts, region, error, confidence)

    def one_input(values: Array) -> dict[str, Array]:
        rows = _cells(values, kept, size)
        return each(lambda columns: pair(rows, columns), y_cells)

    return _where_defined(each(one_input, x, threads=_THREADS), y, kept)


def double_loop(y: Array, outer: int, confidence: float) -> dict[str, Array]:
    """Estimates `(groups, outputs)` from `y` of shape `(groups, outputs, runs)` (eq. 7 to 10).

    Run k holds its group at the point k % `outer` of a Sobol' sequence. The runs of all points
    together give the unconditional density. Runs that are not finite are left out.
    """
    xp, size = namespace(y), _grid_size(y.shape[-1])
    rows = xp.arange(y.shape[-1]) % outer
    blocks = np.arange(outer) * BLOCKS // outer == np.arange(BLOCKS)[:, None]

    def pair(output: Array, kept: Array) -> dict[str, Array]:
        counts = _counts(rows, _cells(output, kept, size), kept, outer, size)
        region = _region(counts, _scales(outer, bandwidths=1), _scales(size))
        by_block = (blocks * (counts * _influence(counts, region)).sum(axis=1)).sum(axis=1)
        error = ((by_block**2).sum() * BLOCKS / (BLOCKS - 1)) ** 0.5 / counts.sum()
        return _estimate(counts, region, error, confidence)

    def one_group(outputs: Array) -> dict[str, Array]:
        kept = xp.isfinite(outputs).all(axis=0)
        return _where_defined(each(lambda output: pair(output, kept), outputs), outputs, kept)

    return each(one_group, y, threads=_THREADS)


def _grid_size(n: int) -> int:
    """Finer than the bandwidth that n runs allow, and coarse enough to cost less than a sort."""
    return min(round(4 * n ** (1 / 3)), 256)


@functools.lru_cache(maxsize=8)
def _scales(size: int, bandwidths: int = _BANDWIDTHS) -> Scales:
    """Gaussians up to most of the grid wide. The first is too narrow to smooth at all."""
    kernels: list[np.ndarray] = []
    edges, bins = [], []
    for bandwidth in [0.1, *np.geomspace(0.8, size / 5, bandwidths - 1)]:
        count = min(size, max(_FEWEST_BINS, round(1.2 * size / bandwidth)))
        bin_of_cell = (2 * np.arange(size) + 1) * count // (2 * size)
        distance = (np.arange(count)[:, None] - bin_of_cell) * (size / count / bandwidth)
        bins.append(sum(len(kernel) for kernel in kernels) + bin_of_cell)
        edges.append(np.searchsorted(bin_of_cell, np.arange(count) + np.array([[0], [1]])))
        # Far tails would be subnormal numbers, on which arithmetic is slow.
        kernels.append(np.where(abs(distance) < 6, np.exp(-(distance**2) / 2), 0))
    members = np.repeat(np.eye(len(bins)), list(map(len, kernels)), axis=1)
    return Scales(np.vstack(kernels), np.hstack(edges), np.stack(bins), members)


def _cells(values: Array, kept: Array, size: int) -> Array:
    """Which of `size` equally full cells each value is in. Ties share that of their middle rank."""
    xp, n = namespace(values, kept), kept.sum()
    values = xp.append(xp.where(kept, values, np.inf), np.inf)
    order = xp.argsort(values, stable=False)
    ordered = values[order]
    steps = np.arange(1, size)
    cuts = steps * (n // size) + steps * (n % size) // size  # In two parts, to fit 32 bits.
    first, beyond = (xp.searchsorted(ordered, ordered[cuts], side) for side in ("left", "right"))
    starts = xp.where(first + beyond >= 2 * cuts, first, beyond)
    if xp is not np:
        return xp.searchsorted(ordered[starts], values[:-1], "right")
    cells = np.empty(len(values), np.int32)
    cells[order] = np.repeat(np.arange(size), np.diff(starts, prepend=0, append=len(values)))
    return cells[:-1]


def _counts(rows: Array, columns: Array, kept: Array, height: int, width: int) -> Array:
    xp, size = namespace(rows, columns, kept), height * width
    places = xp.where(kept, rows * width + columns, size)
    counts = np.bincount(places, minlength=size) if xp is np else jnp.bincount(places, length=size)
    return counts[:size].reshape(height, width)


def _region(counts: Array, rows: Scales, columns: Scales) -> Region:
    """Tries every pair of bandwidths, and blends those whose regions have the largest excess."""
    xp, n = namespace(counts), counts.sum(dtype=float)
    rows, columns = fresh((rows, columns))
    p, q = counts.sum(axis=1) / n, counts.sum(axis=0) / n
    left, own_row = _standardised(rows.kernels, p, n)
    right, own_column = _standardised(columns.kernels, q, n)
    # The smoothed residual, in standard errors. Each pair of bandwidths has one block of it.
    score = _product(_product(left, counts - n * p[:, None] * q), right.T)
    # A sharp border would make leaving out one run as noisy as flipping its whole cell.
    without_own = -own_row[:, None] * own_column
    without_own += score
    inside, without_own = _clipped(score), _clipped(without_own)

    def total(table: Array, by_row: Array = 1, by_column: Array = 1) -> Array:
        return _product(_product(rows.members * by_row, table), (columns.members * by_column).T) / 2

    # In place where NumPy allows: these tables are large, and new memory is slow.
    joint = rows.pool(columns.pool(counts.T.astype(float)).T)
    product = total(inside, rows.pool(counts.sum(axis=1)) / n, columns.pool(counts.sum(axis=0)) / n)
    without_own *= joint
    joint *= inside
    excess = total(without_own) / n - product
    optimism = total(joint) / n - product - excess
    merit = excess - _PENALTY * optimism
    shares = xp.exp((merit - merit.max()) / (_TOLERANCE * _noise(counts) + 1e-12))
    shares /= shares.sum()
    by_column = _product(shares / 2, columns.members)
    blend: Array = sum(inside[bins] * by_column[k] for k, bins in enumerate(rows.bins))
    weight = sum(blend[:, bins] for bins in columns.bins)
    return Region(weight, (shares * excess).sum(), (shares * optimism).sum())


def _clipped(table: Array) -> Array:
    return table.clip(-1, 1, out=table) if isinstance(table, np.ndarray) else table.clip(-1, 1)


def _standardised(kernels: Array, p: Array, n: Array) -> tuple[Array, Array]:
    """Kernels scaled so that noise gets a variance of one, and a run's effect on its own cell."""
    mean = _product(kernels, p)
    scale = (n**0.5 * (abs(_product(kernels**2, p) - mean**2) + 0.01 / n)) ** -0.5
    return kernels * scale[..., None], (1 - mean) * scale


def _noise(counts: Array) -> Array:
    """The largest standard error of a fixed region's excess, if the input has no effect."""
    xp, n = namespace(counts), counts.sum()
    # Where most runs tie, a region has few others to tell apart.
    p, q = (xp.maximum(counts.sum(axis=axis).max() / n, 0.5) for axis in (0, 1))
    return 2 * xp.sqrt(abs(p * (1 - p) * q * (1 - q)) / n)


def _influence(counts: Array, region: Region) -> Array:
    """What a run in each cell adds to the excess, through the marginals too, about the mean."""
    weight, n = region.weight, counts.sum()
    p, q = counts.sum(axis=1) / n, counts.sum(axis=0) / n
    influence = weight - _product(weight, q)[:, None] - _product(p, weight)
    return influence - (counts * influence).sum() / n


def _estimate(counts: Array, region: Region, error: Array, confidence: float) -> dict[str, Array]:
    """Adds to the excess what the region misses, and counts the doubt about that as error."""
    from scipy.special import ndtri

    xp = namespace(counts)
    excess = xp.maximum(region.excess, 0)
    # Noise that bends a region's border both loses excess and gains optimism, in proportion.
    # Where a region is all noise, though, there was nothing to lose.
    signal = excess / (excess + region.optimism + 1e-12)
    missed, doubt = _SHORTFALL * region.optimism * signal**2, _DOUBT * region.optimism * signal**0.5
    # As δ nears one, the conditional densities become narrower than a cell. That loses one cell
    # in every row at least, and more where the output changes quickly.
    unresolved = excess**2 / min(counts.shape)
    delta = xp.minimum(excess + missed + unresolved, 1)
    # The noise counts twice: once in picking the region, and once in measuring it.
    floor = float(ndtri(1 - (1 - confidence) / _TRIES)) * 2**0.5 * _noise(counts)
    z = float(ndtri((1 + confidence) / 2))
    low = delta - z * xp.sqrt(error**2 + doubt**2 + (unresolved / 2) ** 2)
    high = delta + z * xp.sqrt(error**2 + doubt**2 + (2 * unresolved) ** 2)
    return {
        "delta": delta,
        "delta_low": xp.where(delta > floor, xp.maximum(low, 0), 0),
        "delta_high": xp.minimum(high, 1),
        "noise_floor": xp.minimum(floor, 1),
    }


def _where_defined(found: dict[str, Array], y: Array, kept: Array) -> dict[str, Array]:
    """NaN for an output that is constant, or NaN itself, which ranks would hide."""
    xp = namespace(y, kept)
    varies = xp.where(kept, y, -np.inf).max(axis=-1) > xp.where(kept, y, np.inf).min(axis=-1)
    return {name: xp.where(varies, value, np.nan) for name, value in found.items()}


def _product(a: Array, b: Array) -> Array:
    """The matrix product, in full precision on a GPU too."""
    if namespace(a, b) is jnp:
        return jnp.matmul(a, b, precision="highest")
    # BLAS would hand these small products to threads, which stall on a busy machine.
    if a.ndim == 1 or b.ndim == 1:
        return np.einsum("i,ij" if a.ndim == 1 else "ij,j", a, b)
    product, rows = np.empty((len(a), b.shape[1])), max(1, _UNTHREADED // len(b) // _TILE)
    for j in range(0, b.shape[1], _TILE):
        tile = b[:, j : j + _TILE]
        tile = tile if len(a) <= rows else np.ascontiguousarray(tile)
        for i in range(0, len(a), rows):
            np.matmul(a[i : i + rows], tile, out=product[i : i + rows, j : j + _TILE])
    return product
