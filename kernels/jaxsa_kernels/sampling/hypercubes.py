"""Replicated Latin hypercubes, and McKay's correlation ratio on them (Awad 2017, section 2.2).

Each input has n values, one from each of n equally likely strata. Every replicate runs them all,
paired anew, so the runs that share a level of one input differ at random in the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa_kernels.arrays import Array, namespace, ratio, safe_sqrt, take_along_rows
from jaxsa_kernels.sequences import random_bits, to_unit

Terms = dict[str, Array]

# Both come from the coverage trials, where heavy tails and rare events missed beyond them.
_LEAST_LEVELS = 32
_MOST_AT_AN_END = 0.1


class Hypercubes(NamedTuple):
    strata: Array
    """`(d, n)`: each input's stratum at each level of its group."""
    jitter: Array
    """`(d, n)`: the bits of its place within that stratum."""
    levels: Array
    """`(groups, replicates, n)`: the level of each run."""


def draw(key: Array, groups: Sequence[int], n: int, replicates: int) -> Hypercubes:
    """The inputs of a group stay paired in the same way in every replicate."""
    xp, d, g = namespace(key), len(groups), max(groups) + 1
    bits = random_bits(key, np.arange((2 * d + g * replicates) * n, dtype=np.uint32)).reshape(-1, n)
    # The first input of a group is in order, so that neighbouring levels are alike.
    leads = np.isin(np.arange(d), np.unique(groups, return_index=True)[1])
    strata = xp.where(leads[:, None], np.arange(n, dtype=np.int32), _order(bits[:d]))
    return Hypercubes(strata, bits[d : 2 * d], _order(bits[2 * d :]).reshape(g, replicates, n))


class Padded(NamedTuple):
    """Hypercubes in arrays whose shapes are the same for many n, and so share compiled code."""

    strata: Array
    jitter: Array
    levels: Array
    """`(groups, runs)`. Runs are numbered through all replicates."""
    n: Array

    @classmethod
    def of(cls, design: Hypercubes) -> "Padded":
        def padded(x: Array, least: int) -> Array:
            size = 1 << (max(x.shape[1], least // len(x)) - 1).bit_length()
            return namespace(x).pad(x, [(0, 0), (0, size - x.shape[1])])

        strata, jitter, levels = design
        runs = padded(levels.reshape(len(levels), -1), 2**20)
        return cls(padded(strata, 2**16), padded(jitter, 2**16), runs, np.int32(strata.shape[1]))


def unit_points(design: Padded, groups: Sequence[int], runs: Array) -> Array:
    """`(d, runs)`, strictly inside (0, 1)."""
    xp = namespace(design, runs)
    level = xp.take(design.levels, runs, axis=1, mode="clip")[np.array(groups)]
    stratum, bits = (take_along_rows(x, level) for x in design[:2])
    dtype = jnp.result_type(float)
    unit = (stratum + to_unit(bits, dtype)) / design.n
    return xp.minimum(unit, 1 - np.finfo(dtype).epsneg)


def _order(keys: Array) -> Array:
    """The stable `argsort` of 32-bit keys along the last axis."""
    if namespace(keys) is not np:
        return jnp.argsort(keys, stable=True).astype(np.int32)
    # NumPy sorts values several times faster than it sorts stably by them.
    packed = keys.astype(np.uint64) << 32 | np.arange(keys.shape[-1], dtype=np.uint64)
    packed.sort()
    return packed.astype(np.int32)


def correlation_ratios(y: Array, kept: Array, levels: Array) -> Terms:
    """Eq. 15, as the `plain` ratio and `corrected` for bias, with the latter's standard `error`.

    `y` is `(outputs, runs)`, and zero where a run is not `kept`. The variance of the levels' means
    includes 1/replicates of the variance within them. Products of different runs at one level do
    not, and give the corrected ratio. `thin` marks the groups whose levels are too few for `error`.
    """
    xp, (_, replicates, n) = namespace(y, levels), levels.shape
    kept = kept.astype(y.dtype)
    mean = ratio(y.sum(axis=1), kept.sum())
    y = (y - mean[:, None]) * kept
    variance = ratio((y * y).sum(axis=1), kept.sum())
    y = y / safe_sqrt(xp.where(variance > 0, variance, 1))[:, None]
    first_run = n * np.arange(replicates, dtype=np.int32)[:, None]

    def of_group(level: Array) -> tuple[Array, ...]:
        runs = _order(level) + first_run
        return _by_level(xp.take(y, runs, axis=1), xp.take(kept, runs))

    if xp is np:
        parts = tuple(map(np.stack, zip(*map(of_group, levels), strict=True)))
    else:
        parts = jax.lax.map(jax.checkpoint(of_group), levels)
    plain, corrected, own, shared, thin = parts
    error = safe_sqrt(own + corrected**2 * xp.maximum(shared.sum(axis=0) - shared, 0))
    found = {"plain": plain, "corrected": corrected, "error": error}
    found = {name: xp.where(variance > 0, value, np.nan) for name, value in found.items()}
    return found | {"mean": mean, "variance": variance, "thin": thin & (variance > 0)}


def _by_level(y: Array, kept: Array) -> tuple[Array, ...]:
    """From standardised outputs `(outputs, replicates, levels)`: two ratios, two variances, `thin`.

    A stratum has one value, so its variance is judged by the differences between neighbours. The
    first variance is that of this group's ratio, from its own levels. The second is what those
    levels add to the estimate of the output's variance, and so to every other ratio. More
    replicates do not reduce it, for they all use the same values.
    """
    xp, replicates = namespace(y), len(kept)
    count, squares = kept.sum(axis=0), y * y
    sums, sums_of_squares, pairs = y.sum(axis=1), squares.sum(axis=1), count * (count - 1)
    products = sums**2 - sums_of_squares
    plain = ratio((sums**2 / xp.maximum(count, 1)).sum(axis=1), count.sum())
    corrected = ratio(products.sum(axis=1), pairs.sum())

    influence = ratio(products - corrected[:, None] * pairs, pairs.mean())
    influence -= corrected[:, None] * ratio(sums_of_squares - count, count.mean())
    # Where the levels' means agree by chance, their differences understate the error as well. The
    # scatter within the levels sets a floor.
    within = sums_of_squares - sums**2 / xp.maximum(count, 1)
    floor = ratio(2 * (within**2 * count / (count + 1)).sum(axis=1), pairs.sum() ** 2)
    own = xp.maximum(_over_strata(xp.diff(influence) ** 2), floor)
    steps = xp.diff(squares - kept)
    common = (steps.sum(axis=1) ** 2 - (steps**2).sum(axis=1)) / (replicates * (replicates - 1))
    thin = _is_thin(sums_of_squares, products / xp.maximum(pairs, 1), replicates)
    return plain, corrected, own, _over_strata(common), thin


def _is_thin(squares: Array, effects: Array, replicates: int) -> Array:
    """Whether a few levels hold the output's variance, or one at an end holds the group's effect.

    Either way, much depends on values that the design did not draw. `effects` estimates the square
    of each level's mean.
    """
    xp = namespace(squares, effects)
    few = squares.sum(axis=1) ** 2 < _LEAST_LEVELS * (squares**2).sum(axis=1)
    end = xp.maximum(effects[:, 0], effects[:, -1])
    is_real = end * (replicates - 1) > 4**2  # Four standard errors of a level's mean.
    return few | (is_real & (end > _MOST_AT_AN_END * effects.sum(axis=1)))


def _over_strata(squared_steps: Array) -> Array:
    """The variance of a mean over the strata, from the squared differences between neighbours.

    The two at the ends have one neighbour, which counts twice: they often vary the most.
    """
    ends = (squared_steps[:, 0] + squared_steps[:, -1]) / 2
    return (squared_steps.sum(axis=1) + ends) / (2 * (squared_steps.shape[1] + 1) ** 2)


def half_width(error: Array, n: int, confidence: float) -> Array:
    """By Student's t. Differences between neighbours have two degrees of freedom in three."""
    from scipy.special import stdtrit

    return float(stdtrit(max(1, 2 * (n - 1) / 3), (1 + confidence) / 2)) * error
