"""Elementary effects (Morris 1991), and their mean size (Campolongo et al. 2007).

A row moves each coordinate of the unit cube once, from a start to an end. `levels` is the size of
the grid, or None for the radial design, which has no grid.
"""

import numpy as np

from jaxsa_kernels.arrays import Array, namespace, safe_sqrt
from jaxsa_kernels.sequences import random_bits
from jaxsa_kernels.tails import capped_square, effect_shortfall, one_row_share, shortfall

Terms = dict[str, Array]
_STRATA = 32


def shuffles(dimensions: int, key: Array) -> Array:
    """For each coordinate, a random order of equal parts of the unit interval."""
    counters = ~np.arange(dimensions * _STRATA, dtype=np.uint32).reshape(dimensions, _STRATA)
    return namespace(key).argsort(random_bits(key, counters), axis=1, stable=True).astype(np.int32)


def shuffled(unit: Array, orders: Array) -> Array:
    """Sobol' points with the parts of each coordinate reordered: Latin hypercubes of 32 rows.

    Among a few dozen Sobol' points, some pairs of coordinates rise and fall together under every
    scramble. The error that this causes is the same in each block, so no interval would show it.
    """
    xp = namespace(unit, orders)
    part = (unit * _STRATA).astype(np.int32)
    return unit + (xp.take_along_axis(orders, part, axis=1) - part).astype(unit.dtype) / _STRATA


def moves(unit: Array, levels: int | None) -> tuple[Array, Array]:
    """The starts and the ends, each `(d, rows)`, from d unit coordinates, or 2d without a grid."""
    xp = namespace(unit)
    if levels is None:
        start, other = unit.reshape(2, -1, unit.shape[-1])
        # Half way round the unit interval, give or take a quarter. A shorter step would divide a
        # jump or a rounding error by nearly nothing, and a fixed one would miss a periodic effect.
        end = start + (0.25 + 0.5 * other)
        least = np.finfo(unit.dtype).epsneg
        return start, xp.clip(xp.where(end < 1, end, end - 1), least, 1 - least)
    start = xp.minimum(xp.floor(unit * levels), levels - 1)
    end = xp.where(start < levels // 2, start + levels // 2, start - levels // 2)
    return start / (levels - 1), end / (levels - 1)


def mean_step(levels: int | None) -> float:
    """The mean distance from a start to its end."""
    return 11 / 24 if levels is None else levels / (2 * (levels - 1))


def margin(levels: int) -> float:
    """The probability that a grid leaves out of each tail.

    With it, a normal input has about the effect of a uniform one of the same standard deviation.
    """
    return 1 / (8 * levels)


def terms(y: Array, steps: Array, *, radial: bool) -> Terms:
    """What to sum over the last axis of `y`, whose runs are the start and one for each step."""
    effects = (y[1:] - (y[:1] if radial else y[:-1])) * (1 / steps)[:, None]
    powers = {"size": abs(effects), "ee": effects**2, "eeee": capped_square(effects) ** 2}
    return powers | {"e": effects, "y": y[0], "yy": y[0] ** 2}


def measures(means: Terms) -> Terms:
    """From the means of `terms`. `sigma` still lacks Bessel's correction."""
    xp = namespace(means)
    return {
        "mu": means["e"],
        "mu_star": means["size"],
        "sigma": safe_sqrt(xp.maximum(means["ee"] - means["e"] ** 2, 0)),
    }


def allowances(found: Terms, sums: Terms, rows: Array) -> Terms:
    """How far the rows that a sample lacks may move each measure, from the `sums` of `terms`."""
    xp = namespace(found)
    # Effects that are all of one size lack nothing.
    of_sizes, of_squares = (
        xp.maximum(one_row_share(sums[low], sums[high]) - 1 / rows, 0)
        for low, high in (("size", "ee"), ("ee", "eeee"))
    )
    margin = found["mu_star"] * shortfall(of_sizes)
    return dict.fromkeys(["mu_under", "mu_over", "mu_star_over"], margin) | {
        "sigma_over": found["sigma"] * effect_shortfall(of_squares) / 2
    }


def rough_variance(means: Terms) -> Array:
    """Of the output. Where a few starts all give one value, the steps show that it varies."""
    return namespace(means).maximum(means["yy"] - means["y"] ** 2, means["ee"].max(axis=0) / 12)
