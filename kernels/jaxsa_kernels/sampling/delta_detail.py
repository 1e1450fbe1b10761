"""A second look, on a finer table, where the joint density has ridges or sharp steps.

An input that pins the output, as in a maximum, puts probability on a curve. No one bandwidth suits
both that curve and the density around it. So the curve is set aside first, and the rest is smoothed
without it.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from jaxsa_kernels.arrays import Array, either, namespace
from jaxsa_kernels.sampling.delta_regions import Region, pick_region, scales
from jaxsa_kernels.sampling.rank_tables import margins, merged, noise_of, window_sums

T = TypeVar("T")

FINER = 4
"""The fine table has so many times the cells along an axis of ranks."""
_NARROW = (0.1, 1.0, 2.2, 5.0)
"""Bandwidths along an axis that is left fine, in its cells."""
_UNSMOOTHED = (0.1,)
_SHARED = 4
"""An atom in so many rows of an outer loop is one of the output itself."""
_CORNER = 0.15
"""Any two unbounded variables that go together crowd into so much of each end of their ranks."""


class Look(NamedTuple):
    """A region, and the table that it was found on."""

    counts: Array
    region: Region
    border: Array = 0.0
    """The area of the cells along the border of what was set aside."""
    settled: Array = 0.0
    """The share of the runs that were set aside."""


def look(table: Callable[[int], Array], measure: Callable[[Look], T], *, rows_are_ranks: bool) -> T:
    """Measures the region of `table(FINER)`, or if it is smooth that of the fine `table(1)`.

    Rows that are not ranks are the points of an outer loop, and have no neighbours.
    """
    counts = table(FINER)
    rows = scales(len(counts), None if rows_are_ranks else _UNSMOOTHED)
    region = pick_region(counts, rows, scales(counts.shape[1]))
    closer = _across_ranks if rows_are_ranks else _within_rows
    return either(
        _has_ridges(counts, rows_are_ranks) | _wants_detail(region, counts).any(),
        lambda: measure(closer(table(1))),
        lambda: measure(Look(counts, region)),
    )


def _has_ridges(counts: Array, rows_are_ranks: bool) -> Array:
    """Whether many runs lie in cells that are far fuller than those around them."""
    n, p, q = margins(counts)
    reach = 2 * rows_are_ranks
    around = _local_share(p, reach)[:, None] * _local_share(q, 2) * window_sums(counts, (reach, 2))
    u, v = (abs(share.cumsum() - share / 2 - 0.5) < 0.5 - _CORNER for share in (p, q))
    high = counts > 1.8 * around + 2 * around**0.5 + 2
    return (counts * (high & (u[:, None] & rows_are_ranks | v))).sum() > 0.006 * n + 10


def _wants_detail(region: Region, counts: Array) -> Array:
    """For each axis, whether the best bandwidth is as narrow as the cells allow."""
    noise = noise_of(counts)
    narrowest = (region.narrowest > 0.2) & (region.gains > noise) & (region.excess > 3 * noise)
    return narrowest | (region.gains > 3 * noise)


def _across_ranks(fine: Array) -> Look:
    xp, (n, p, q) = namespace(fine), margins(fine)
    expected, near = n * p[:, None] * q, window_sums(fine, (1, 1))
    dense = near > (3 * n * window_sums(p, (1,)))[:, None] * window_sums(q, (1,)) + xp.log(n) / 2
    rest = fine * ~dense, expected * ~dense
    on_border = dense & (window_sums(dense.astype(np.int8), (1, 1)) < 9)
    # Only a border with little beyond it is a step. The others are contours of a smooth density.
    steps = on_border & (near > 1.5 * window_sums(fine, (3, 3)) * 9 / 49)

    region = _rest(fine, rest, (FINER, FINER), None, None)
    wide = tuple(np.geomspace(0.8, len(fine) / FINER / 8, 4))
    wanted = region.gains > noise_of(fine) / 2
    grids = ((1, FINER), _NARROW, wide), ((FINER, 1), wide, _NARROW)
    for wants, grid in zip(wanted, grids, strict=True):
        finer = functools.partial(_rest, fine, rest, *grid)
        region = _better_if(wants, region, finer)
    return _joined(fine, region, dense, expected)._replace(border=(expected * steps).sum() / n)


def _within_rows(fine: Array) -> Look:
    xp, (n, p, q) = namespace(fine), margins(fine)
    expected = n * p[:, None] * q
    dense = fine > 3 * expected + xp.log(n) / 2
    # An atom that moves with the input is in the marginal only because the rows are few. With more
    # rows, it would be spread over the cells around it, and take up no area.
    atoms = (fine * (dense & (dense.sum(axis=0) < _SHARED))).sum(axis=0) / n
    reach = (len(q) // 64,)
    near = [window_sums(window_sums(part, reach), reach) for part in (atoms, q - atoms)]
    spread = (q - atoms) * (1 + near[0] / (near[1] + 0.1 / n))
    area = expected * (1 - (fine / xp.maximum(n * q, 1)) ** 2)
    rest = fine * ~dense, n * p[:, None] * spread * ~dense
    bandwidths = (0.1, *np.geomspace(1, len(q) / 10, 6))
    region = _rest(fine, rest, (1, 1), _UNSMOOTHED, bandwidths)
    return _joined(fine, region, dense, area)


def _joined(fine: Array, rest: Region, dense: Array, expected: Array) -> Look:
    """Adds the cells that were set aside to the rest of the region."""
    n, settled = fine.sum(dtype=float), (fine * dense).sum()
    excess = rest.excess + (settled - (expected * dense).sum()) / n
    weight = namespace(fine).where(dense, 0.5, rest.weight)
    return Look(fine, rest._replace(excess=excess, weight=weight), settled=settled / n)


def _local_share(p: Array, reach: int) -> Array:
    """Each cell's share of the runs in its window. Where values tie, cells are not equally full."""
    return p / (window_sums(p, (reach,)) + 1e-30)


def _rest(
    fine: Array,
    rest: tuple[Array, Array],
    steps: tuple[int, int],
    *bandwidths: tuple[float, ...] | None,
) -> Region:
    """Picks the rest of the region with so many cells merged, and gives it in the fine ones."""
    counts = merged(fine, steps)
    rows, columns = map(scales, counts.shape, bandwidths)
    region = pick_region(counts, rows, columns, (merged(rest[0], steps), merged(rest[1], steps)))
    return region._replace(weight=region.weight.repeat(steps[0], 0).repeat(steps[1], 1))


def _better_if(wanted: Array, region: Region, other: Callable[[], Region]) -> Region:
    def better() -> Region:
        found = other()
        return either(found.merit > region.merit, lambda: found, lambda: region)

    return either(wanted, better, lambda: region)
