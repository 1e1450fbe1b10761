"""Elementary effects (Morris 1991), and their mean size (Campolongo et al. 2007).

A row moves each coordinate of the unit cube once, from a start to an end. `levels` is the size of
the grid, one number or `(d, 1)`, or None for the radial design, which has no grid.
"""

import numpy as np

from jaxsa_kernels.arrays import Array, namespace, safe_sqrt
from jaxsa_kernels.sequences import random_bits
from jaxsa_kernels.tails import capped_square, effect_shortfall, one_row_share, shortfall

Terms = dict[str, Array]
_STRATA, _SEARCHES = 32, 8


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


def moves(unit: Array, levels: Array) -> tuple[Array, Array]:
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


def mean_step(levels: Array) -> Array:
    """The mean distance from a start to its end."""
    return 11 / 24 if levels is None else levels / (2 * (levels - 1))


def margin(levels: Array) -> Array:
    """The probability that a grid leaves out of each tail.

    With it, a normal input has about the effect of a uniform one of the same standard deviation.
    """
    return 1 / (8 * levels)


def terms(y: Array, steps: Array, *, radial: bool) -> Terms:
    """What to sum over the last axis of `y`, whose runs are the start and one for each step."""
    effects = (y[1:] - (y[:1] if radial else y[:-1])) * (1 / steps)[:, None]
    return powers(effects) | {"y": y[0], "yy": y[0] ** 2}


def powers(effects: Array) -> Terms:
    fourths = capped_square(effects) ** 2
    return {"e": effects, "size": abs(effects), "ee": effects**2, "eeee": fourths}


def standard_steps(values: Array, levels: np.ndarray) -> Array:
    """The step up from each level of the lower half, in standard deviations over the grid.

    `values` `(d, most levels)` are those of each input's levels. A step of no length gets one.
    """
    xp, place = namespace(values), np.arange(values.shape[1])
    values = xp.where(place < levels, values - values[:, :1], 0)
    values = values / xp.where(values.max(1) > 0, values.max(1), 1)[:, None]
    centred = xp.where(place < levels, values - values.sum(1, keepdims=True) / levels, 0)
    spread = safe_sqrt((centred**2).sum(1, keepdims=True) / levels)
    lower = np.minimum(place[: len(place) // 2], levels // 2 - 1)
    up, down = (xp.take_along_axis(values, at, axis=1) for at in (lower + levels // 2, lower))
    return xp.where(up > down, (up - down) / xp.where(spread > 0, spread, 1), 1)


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
        xp.maximum(one_row_share(sums[low], sums[high]) - 1 / xp.maximum(rows, 1), 0)
        for low, high in (("size", "ee"), ("ee", "eeee"))
    )
    margin = found["mu_star"] * shortfall(of_sizes)
    return dict.fromkeys(["mu_under", "mu_over", "mu_star_over"], margin) | {
        "sigma_over": found["sigma"] * effect_shortfall(of_squares) / 2
    }


def rough_variance(means: Terms) -> Array:
    """Of the output. Where a few starts all give one value, the steps show that it varies."""
    return namespace(means).maximum(means["yy"] - means["y"] ** 2, means["ee"].max(axis=0) / 12)


def trajectory_distances(start: np.ndarray, end: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each two trajectories, the sum of the distances from each point of one to the other's.

    `start` and `end` are `(d, trajectories)`. The inputs move in the order of their `groups`.
    """
    moved = np.arange(groups.max() + 2)[:, None] > groups
    points = np.where(moved, end.T[:, None], start.T[:, None])
    count, length, d = points.shape
    squares, found = (points**2).sum(axis=2), np.zeros((count, count))
    for k in range(1, count):
        products = points[k] @ points[:k].reshape(-1, d).T
        squared = squares[k][:, None] + squares[:k].ravel() - 2 * products
        # The root would magnify the rounding of a zero, which differs between machines.
        squared[squared < 1e-9] = 0
        found[k, :k] = np.sqrt(squared).sum(axis=0).reshape(k, length).sum(axis=1)
    return found + found.T


def most_spread(distances: np.ndarray, count: int) -> np.ndarray:
    """So many trajectories, with a large sum of squared distances (Campolongo et al. 2007).

    Trying every set takes too long. So each of a few starts grows by the farthest trajectory, and
    then exchanges one for another while that helps.
    """
    squares = np.round(distances**2 / max(distances.max() ** 2, 1) * 2**30).astype(np.int64)

    def search(first: int) -> list[int]:
        chosen = [first]
        while len(chosen) < count:
            reach = squares[chosen].sum(axis=0)
            reach[chosen] = -1
            chosen.append(int(reach.argmax()))
        while True:
            reach = squares[chosen].sum(axis=0)
            gains = reach - squares[chosen] - reach[chosen][:, None]
            gains[:, chosen] = 0
            old, new = np.unravel_index(gains.argmax(), gains.shape)
            if gains[old, new] <= 0:
                return sorted(chosen)
            chosen[old] = int(new)

    starts = np.argsort(-squares.sum(axis=0), kind="stable")[:_SEARCHES]
    return np.array(max(map(search, starts.tolist()), key=lambda x: squares[np.ix_(x, x)].sum()))
