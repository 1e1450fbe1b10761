"""Borgonovo's delta from a table of counts (Wei, Lu and Yuan 2013, eq. 2 to 4 and 6).

δ is the most by which the joint distribution of an input and an output exceeds the product of
their marginals on any region. So a density estimate is needed only to pick the region, and plain
counts can measure it. No monotone map changes δ, so the table is one of ranks.
"""

import os
from typing import NamedTuple

import jax
import numpy as np

from jaxsa_kernels.arrays import Array, each, namespace
from jaxsa_kernels.intervals import BLOCKS
from jaxsa_kernels.sampling.delta_detail import FINER, Look, look
from jaxsa_kernels.sampling.delta_regions import influence
from jaxsa_kernels.sampling.rank_tables import cells_of, grid_size, noise_of, table_of

_THREADS = min(os.cpu_count() or 1, 4)
"""Each holds a sorted copy of a column, and more would mostly wait for the interpreter."""

# These are calibrated on models with exact indices. bench/coverage/of_delta.py checks them.
_SHORTFALL = 0.7
"""What a picked region misses of the best one, as a share of its optimism."""
_DOUBT = 0.4
"""The standard error of that share."""
_TRIES = 2
"""Choosing the bandwidth helps an unrelated input as much as so many independent tries."""
_LUCK = 1.1
"""What that choice gives an unrelated input on average, in standard errors."""
_STEP = 3
"""What a step in the density can cost, in standard errors, as a share of the excess."""
_STILL_TO_GAIN = 0.6
"""What narrower cells would add to the excess, as a share of what the last narrowing added."""
_BORDER = 1.4
"""The area that a ridge takes needlessly, as a multiple of that of the cells along its border."""


class Estimate(NamedTuple):
    """An index, and the standard errors that its interval is made of."""

    value: Array
    """It can be a little below zero."""
    unresolved: Array
    """The part of the value that is extrapolated to cells of no width."""
    error: Array
    """Of sampling."""
    below: Array
    """Of the corrections for bias: how much less the index may be."""
    above: Array
    """And how much more."""
    noise: Array
    """Of sampling, if the input has no effect."""


def single_loop(x: Array, y: Array, kept: Array, confidence: float) -> dict[str, Array]:
    """Estimates `(d, outputs)` from independent runs: `x` is `(d, n)` and `y` `(outputs, n)`."""
    return _where_defined(_report(_of_sample(x, y, kept), confidence), y, kept)


def in_layers(x: Array, y: Array, layers: Array, confidence: float) -> dict[str, Array]:
    """The same from several samples, whose rows `(samples, n)` are each independent.

    The samples may be much alike, so their mean is given the error of one.
    """
    kept = np.ones(layers.shape[1], bool)
    found = each(lambda rows: _of_sample(x[:, rows], y[:, rows], kept), layers)
    mean = Estimate(*(part.mean(axis=0) for part in found))
    return _where_defined(_report(mean, confidence), y, np.ones(y.shape[1], bool))


def double_loop(y: Array, outer: int, scrambles: int, confidence: float) -> dict[str, Array]:
    """Estimates `(groups, outputs)` from `y` of shape `(groups, outputs, runs)` (eq. 7 to 10).

    Run k holds its group at row k % `outer` of the Sobol' points. The runs of all points together
    give the unconditional density. A run that is not finite is left out of its own group only.
    """
    xp, size = namespace(y), FINER * grid_size(y.shape[-1])
    rows = xp.arange(y.shape[-1]) % outer

    def pair(output: Array, kept: Array) -> Estimate:
        columns = cells_of(output, kept, size)

        def table(step: int) -> Array:
            return table_of(rows, columns // step, kept, outer, size // step)

        def measure(seen: Look) -> Estimate:
            by_point = (seen.counts * influence(seen.counts, seen.region.weight)).sum(axis=1)
            error = _outer_error(by_point / seen.counts.sum(), scrambles, confidence)
            # An edge of a conditional density falls inside a cell.
            unresolved = seen.region.excess**2 / seen.counts.shape[1]
            if seen.counts.shape[1] == size:
                unresolved += _STILL_TO_GAIN * seen.region.growth
            return _estimate(seen, error, unresolved)

        return look(table, measure, rows_are_ranks=False)

    def one_group(outputs: Array) -> dict[str, Array]:
        kept = xp.isfinite(outputs).all(axis=0)
        found = each(lambda output: pair(output, kept), outputs)
        return _where_defined(_report(found, confidence), outputs, kept)

    return each(one_group, y, threads=_THREADS)


def conditional(
    x: Array,
    y: Array,
    kept: Array,
    held: tuple[bool, ...],
    outer: int,
    scrambles: int,
    confidence: float,
) -> dict[str, Array]:
    """Eq. 6, which is the mean of the single loop's index over the values of the `held` inputs.

    Run k holds those at row k % `outer` of the Sobol' points. Their own index is zero.
    """
    xp, free = namespace(x, y, kept), ~np.array(held)
    x = x[free]
    by_point = [xp.moveaxis(a.reshape(*a.shape[:-1], -1, outer), -1, 0) for a in (x, y, kept)]
    shares = (by_point[2].sum(axis=1) / kept.sum())[:, None, None]
    # A point at which every run failed has no estimate, and no weight.
    found = jax.tree.map(lambda a: xp.where(shares > 0, a, 0), each(_of_sample, *by_point))
    mean = Estimate(*((shares * part).sum(axis=0) for part in found))
    error = _outer_error(shares * (found.value - mean.value), scrambles, confidence)
    # The noise of the points averages out. What the choice of bandwidth makes of it does not.
    noise, luck = ((shares * found.noise) ** 2).sum(axis=0) ** 0.5, _LUCK * mean.noise
    report = _report(mean._replace(error=error, noise=noise), confidence, luck)
    every = {name: part[free.cumsum() - 1] * free[:, None] for name, part in report.items()}
    return _where_defined(every, y, kept)


def _of_sample(x: Array, y: Array, kept: Array) -> Estimate:
    coarse = grid_size(len(kept))
    size = FINER * coarse
    y_cells = each(lambda output: cells_of(output, kept, size), y)

    def measure(seen: Look) -> Estimate:
        counts, region = seen.counts, seen.region
        error = (counts * influence(counts, region.weight) ** 2).sum() ** 0.5 / counts.sum()
        # As δ nears one, the conditional densities become narrower than a cell. That loses one
        # cell in every row at least, and more where the output changes quickly.
        unresolved = region.excess**2 / coarse
        if len(counts) > coarse:
            growth = unresolved + region.growth * (1 - seen.settled)
            unresolved = _STILL_TO_GAIN * growth + _BORDER * seen.border
        return _estimate(seen, error, unresolved)

    def pair(rows: Array, columns: Array) -> Estimate:
        def table(step: int) -> Array:
            return table_of(rows // step, columns // step, kept, size // step, size // step)

        return look(table, measure, rows_are_ranks=True)

    def one_input(values: Array) -> Estimate:
        rows = cells_of(values, kept, size)
        found: Estimate = each(lambda columns: pair(rows, columns), y_cells)
        return found

    found: Estimate = each(one_input, x, threads=_THREADS)
    return found


def _outer_error(by_point: Array, scrambles: int, confidence: float) -> Array:
    """From what each outer point adds about the mean, and widened from normal to Student's t."""
    from scipy.special import ndtri, stdtrit

    points, level = np.arange(len(by_point)), (1 + confidence) / 2
    count = scrambles if scrambles > 1 else BLOCKS
    block = points % count if scrambles > 1 else points * count // len(points)
    squares: Array = sum(by_point[block == k].sum(axis=0) ** 2 for k in range(count))
    return (squares * count / (count - 1)) ** 0.5 * float(stdtrit(count - 1, level) / ndtri(level))


def _estimate(seen: Look, error: Array, unresolved: Array) -> Estimate:
    """Adds to the excess what the region misses, and counts the doubt about that as error."""
    xp, region = namespace(seen.counts), seen.region
    optimism, signal = xp.maximum(region.costly, 0), region.signal
    # Noise that bends a region's border both loses excess and gains optimism, in proportion.
    # Where a region is all noise, though, there was nothing to lose.
    value = region.excess + _SHORTFALL * optimism * signal**2 + unresolved
    doubt = _DOUBT * optimism * signal**0.5
    below = xp.sqrt(doubt**2 + (unresolved / 2) ** 2)
    # A step in the density loses more than the smooth border that the shortfall is made for, and
    # the runs can hardly tell the two apart.
    noise = noise_of(seen.counts)
    step = _STEP * region.excess * noise
    above = xp.sqrt((2 * doubt) ** 2 + unresolved**2 + (region.growth / 2) ** 2 + step**2)
    return Estimate(value, unresolved, error, below, above, noise)


def _report(found: Estimate, confidence: float, luck: Array = 0.0) -> dict[str, Array]:
    from scipy.special import ndtri

    xp, z = namespace(found), float(ndtri((1 + confidence) / 2))
    delta = xp.clip(found.value, 0, 1)
    # The noise counts twice: once in picking the region, and once in measuring it.
    floor = luck + float(ndtri(1 - (1 - confidence) / _TRIES)) * 2**0.5 * found.noise
    low = delta - z * xp.hypot(found.error, found.below)
    high = delta + z * xp.hypot(found.error, found.above)
    return {
        "delta": delta,
        "delta_low": xp.where(delta > floor, xp.maximum(low, 0), 0),
        "delta_high": xp.minimum(high, 1),
        "noise_floor": xp.minimum(floor, 1),
        "unresolved": delta - xp.clip(found.value - found.unresolved, 0, 1),
    }


def _where_defined(found: dict[str, Array], y: Array, kept: Array) -> dict[str, Array]:
    """NaN for an output that is constant, or NaN itself, which ranks would hide."""
    xp = namespace(y, kept)
    varies = xp.where(kept, y, -np.inf).max(axis=-1) > xp.where(kept, y, np.inf).min(axis=-1)
    return {name: xp.where(varies, value, np.nan) for name, value in found.items()}
