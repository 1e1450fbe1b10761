"""Quantile functions as tables: of steps, and of polynomial pieces in t = log(p / q).

In t both tails are smooth and keep their relative accuracy. A table's leading axes are batch
axes, which broadcast against the probabilities.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions.quantiles import horner
from jaxsa_kernels.special import computed_once, log

ORDER = 8
"""Coefficients per piece."""
NODES = -np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))
"""Where on [-1, 1] a piece meets its function. The ends are included, so no jump is missed."""


def pick(table: Array, index: Array) -> Array:
    """`table[..., index]`, where each element of the index reads its own row."""
    xp = namespace(table, index)
    *batch, length = table.shape
    if batch:
        index = index + length * xp.arange(math.prod(batch), dtype=np.int32).reshape(batch)
    return xp.take(xp.ravel(table), index, mode="clip")


def count_below(knots: Array, x: Array, inclusive: bool = False) -> Array:
    """How many of the rising `knots[..., :]` are below x."""
    xp = namespace(knots, x)
    below = xp.less_equal if inclusive else xp.less
    length = knots.shape[-1]
    if length <= 16:
        return sum(below(knots[..., k], x).astype(np.int32) for k in range(length))
    count = np.int32(0)
    while length > 1:
        half = length // 2
        beyond = below(pick(knots, count + (half - 1)), x)
        count = computed_once(xp.where(beyond, count + half, count))
        length -= half
    return count + below(pick(knots, count), x)


def steps(values: Array, cumulative: Array, p: Array, q: Array) -> Array:
    """The first value whose cumulative probability reaches p."""
    xp = namespace(cumulative, p)
    return pick(values, xp.minimum(count_below(cumulative, p), values.shape[-1] - 1))


def equal_steps(values: Array, p: Array, q: Array) -> Array:
    """`steps` for equally likely values, with no search."""
    xp, count = namespace(values, p), values.shape[-1]
    index = xp.clip(xp.ceil(p * count) - 1, 0, count - 1)
    return pick(values, index.astype(np.int32))


def fit(values: Array) -> Array:
    """Coefficients in rising order, from values at `NODES`, both along the last axis."""
    first = values[..., :1]
    # Differences make a constant exact. The sum is written out to keep float32 matrix products,
    # which may be of low precision, away.
    coefficients = ((values - first)[..., None, :] * _from_nodes().astype(values.dtype)).sum(-1)
    return coefficients + first * (np.arange(ORDER) == 0)


@functools.cache
def _from_nodes() -> np.ndarray:
    return np.linalg.inv(np.vander(NODES, increasing=True))


def piece(coefficients: Array, index: Array, local: Array) -> Array:
    """Piece `index` of `coefficients[..., piece, order]`, at `local` in [-1, 1]."""
    # With one index for all coefficients, XLA computes that index only once.
    return horner([pick(coefficients[..., k], index) for k in range(ORDER)], local)


class Adaptive(NamedTuple):
    knots: Array
    """Where each piece starts, in t. Spare pieces start beyond every t."""
    slopes: Array
    """Two over each piece's width."""
    coefficients: Array


REACH = 26
"""Adaptive tables end at this |t|, a probability of 5e-12, and are constant beyond."""
_MIN_PIECES, _MAX_PIECES = 2**9, 2**14


def adaptive(table: Adaptive, p: Array, q: Array) -> Array:
    xp = namespace(table, p)
    t = computed_once(xp.clip(log(p / q), -REACH, REACH))
    index = xp.maximum(count_below(table.knots, t) - 1, 0)
    local = (t - pick(table.knots, index)) * pick(table.slopes, index) - 1
    return piece(table.coefficients, index, xp.where(local > 1, 1, local))


def tabulate(inverse: Callable[[Array, Array], Array], batch: tuple[int, ...]) -> Adaptive | None:
    """Tabulates a NumPy quantile function to 2e-10 in probability, or gives None.

    A piece is checked between its nodes, and cut in four until it passes, which closes in on
    kinks and jumps. The first checks are relative to the probability of the tail. Later ones
    ease towards the absolute bound, as the function itself may be no better in its tails.
    """
    size = math.prod(batch)
    checks = -np.cos(np.pi * np.arange(2 * ORDER - 1) / (2 * ORDER - 2))
    rows = np.repeat(np.arange(size), 2 * REACH)
    starts = np.tile(np.arange(-REACH, REACH, dtype=float), size)
    counts = np.full(size, 2 * REACH)
    done = []
    for level in range(24):
        width = 0.25**level
        t = starts[:, None] + width * (checks + 1) / 2
        x = _by_row(inverse, batch, rows, t)
        product = (0.25 / np.cosh(t / 2) ** 2).max(-1)
        if not np.isfinite(x).all() or (x[:, -1] < x[:, 0])[product * width > 1e-6].any():
            return None
        slack = np.minimum(30.0**level * (1e-10 + 1e-15 / product), 2e-10 / product)
        coefficients = fit(x[:, ::2])
        error = np.abs(horner(list(coefficients.T[..., None]), checks) - x).max(-1)
        slope = np.abs(np.diff(x) / np.diff(t)).min(-1)
        smooth = error <= slack * slope + 8 * np.spacing(np.abs(x).max(-1))
        # Across a jump, a constant takes no value that the distribution does not.
        coefficients[~smooth] = x[~smooth, ORDER - 1, None] * (np.arange(ORDER) == 0)
        good = smooth | (width <= slack)
        done.append((rows[good], starts[good], np.full(good.sum(), 2 / width), coefficients[good]))
        counts += 3 * np.bincount(rows[~good], minlength=size)
        if good.all():
            return _assemble(batch, *map(np.concatenate, zip(*done, strict=True)))
        if counts.max() > _MAX_PIECES:
            break
        rows = np.repeat(rows[~good], 4)
        starts = (starts[~good, None] + width / 4 * np.arange(4)).ravel()
    return None


def _places(rows: np.ndarray) -> np.ndarray:
    """Each element's place within its run of equal, sorted `rows`."""
    return np.arange(len(rows)) - np.searchsorted(rows, rows)


def _by_row(
    inverse: Callable[[Array, Array], Array], batch: tuple[int, ...], rows: Array, t: Array
) -> np.ndarray:
    """The quantiles at `t[i]` of batch element `rows[i]`, from one call."""
    places = _places(rows)
    grid = np.zeros((places.max() + 1, t.shape[1], math.prod(batch)))
    grid[places, :, rows] = t
    shaped = grid.reshape(-1, *batch)
    x = inverse(1 / (1 + np.exp(-shaped)), 1 / (1 + np.exp(shaped)))
    return np.reshape(x, grid.shape)[places, :, rows]


def _assemble(batch: tuple[int, ...], rows: Array, *columns: Array) -> Adaptive:
    order = np.lexsort((columns[0], rows))
    rows = rows[order]
    places = _places(rows)
    # Few distinct lengths mean few recompilations.
    length = max(_MIN_PIECES, 1 << int(places.max()).bit_length())
    padded = []
    for column in columns:
        table = np.full((math.prod(batch), length, *column.shape[1:]), 2.0 * REACH)
        table[rows, places] = column[order]
        padded.append(table.reshape(*batch, *table.shape[1:]))
    return Adaptive(*padded)
