"""The curve E[Y | X] as a least-squares line in each cell of X, and its variance under any law.

A line in x itself makes a linear effect exact, and needs no moment of X beyond the second. Sums
end in the axes `(1 + blocks, outputs)`: all rows, and then all but each block in turn.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio
from jaxsa_kernels.special import repeat

_FITS = 5
_MOST_CELLS = 256
_LEAST_ROWS = 16
"""In the outermost cells."""
_LEAST_SPREAD = 0.02
"""Of t in a cell, where a third is usual. Rows that happen to huddle cannot tell a slope."""
_BROKEN = 10
"""How many times the usual squared gap between neighbouring lines suggests a jump."""
_QUIET = 0.01
"""The share of the variance below which an input's interactions add little noise."""
_CLEAR = 4
"""Standard errors."""


def cuts(rows: int, least_mass: float | None = None) -> np.ndarray:
    """Probabilities from 0 to 1 that make about √rows / 2 equal cells, and halve the outer ones.

    Their denominators are powers of two, so the Sobol' points in a cell are balanced.
    """
    cells = int(np.clip(2 ** ((rows.bit_length() - 3) // 2), 4, _MOST_CELLS))
    halvings = int(-np.log2(cells * (least_mass or _LEAST_ROWS / rows)))
    tail = 0.5 ** np.arange(1, halvings + 1) / cells
    return np.sort(np.concatenate([np.arange(cells + 1) / cells, tail, 1 - tail]))


def gauss(ends: Array, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of a Gauss rule between each two of the rising `ends`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    start, half = np.array(ends)[:-1, None], np.diff(ends)[:, None] / 2
    return (start + half * (1 + nodes)).ravel(), (half * weights).ravel()


def quartiles(ends: np.ndarray) -> np.ndarray:
    """The probabilities at which `Cells.of` needs quantiles: a cell's quarters, and its end."""
    return (ends[:-1, None] + np.diff(ends)[:, None] * [0.25, 0.75, 1]).ravel()[:-1]


class Cells(NamedTuple):
    edges: Array
    centre: Array
    width: Array

    @classmethod
    def of(cls, x: Array) -> "Cells":
        """From the quantiles at `quartiles`, along the last axis."""
        low, high = x[..., 0::3], x[..., 1::3]
        return cls(x[..., 2::3], (low + high) / 2, namespace(x).where(high > low, high - low, 1))

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The cell of each x, and its place t there, which is of order one."""
        cell = namespace(self, x).searchsorted(self.edges, x)
        return cell, (x - self.centre[cell]) / self.width[cell]


class Rows(NamedTuple):
    """How the rows of a sample count."""

    kept: Array
    block: Array
    labels: Array
    """0, 1, … for the blocks. Its length stays known under a trace."""

    @classmethod
    def of(cls, kept: Array, block: np.ndarray) -> "Rows":
        return cls(kept, block, np.arange(block.max() + 1))

    def sums(self, values: Array, cell: Array = 0, cells: int = 1) -> Array:
        """`(cells, 1 + blocks, outputs)`, from finite `(outputs, rows)`."""
        xp, blocks = namespace(self, values, cell), len(self.labels)
        index = xp.where(self.kept, cell * blocks + self.block, cells * blocks)
        parts = _binned(index, values, cells * blocks + 1)[:, :-1].T.reshape(cells, blocks, -1)
        whole = parts.sum(axis=1, keepdims=True)
        return xp.concatenate([whole, whole - parts], axis=1)

    def several(self, *values: Array, cell: Array = 0, cells: int = 1) -> list[Array]:
        """The count of rows, and the `sums` of each. One pass compiles faster than many."""
        xp = namespace(self, values, cell)
        parts = [xp.ones_like(values[0][:1]), *values]
        if xp is np:
            return [self.sums(part, cell, cells) for part in parts]
        ends = np.cumsum([len(part) for part in parts[:-1]])
        return xp.split(self.sums(xp.concatenate(parts), cell, cells), ends, axis=-1)

    def mean(self, values: Array) -> Array:
        count, total = self.several(values)
        return ratio(total, count)[0]

    def covariance(self, a: Array, b: Array) -> Array:
        """Unbiased, and zero with fewer than two rows."""
        xp = namespace(self, a, b)
        count, sum_a, sum_b, sum_ab = self.several(a, b, a * b)
        return ((sum_ab - sum_a * sum_b / xp.maximum(count, 1)) / xp.maximum(count - 1, 1))[0]


def _binned(index: Array, values: Array, size: int) -> Array:
    if namespace(index, values) is np:
        return np.stack([np.bincount(index, row, size) for row in values])
    return jnp.zeros((len(values), size), values.dtype).at[:, index].add(values)


class Curve(NamedTuple):
    """level + slope·t in each cell."""

    level: Array
    slope: Array
    powers: Array
    """The sums of 1, t and t² over each cell's rows, along the first axis."""
    missed: Array
    """The variance of the effect about the line in each cell, where it was measured."""

    def at(self, cell: Array, t: Array) -> Array:
        """The values `(outputs, rows)` of the curve from all blocks."""
        return self.level[:, 0].T[:, cell] + self.slope[:, 0].T[:, cell] * t


def fit(rows: Rows, cell: Array, t: Array, y: Array, cells: int) -> Curve:
    xp = namespace(rows, t, y)
    *powers, sum_y, sum_ty = rows.several(t[None], t[None] ** 2, y, t * y, cell=cell, cells=cells)
    count = xp.maximum(powers[0], 1)
    mean_t, mean_y = powers[1] / count, sum_y / count
    spread = xp.maximum(powers[2] / count - mean_t**2, _LEAST_SPREAD)
    slope = (sum_ty / count - mean_t * mean_y) / spread
    return Curve(mean_y - slope * mean_t, slope, xp.stack(powers), xp.zeros_like(slope))


Pair = tuple[Curve, Curve]
"""Two estimates of one curve. Their errors are unrelated, so their product has no noise bias."""


def from_halves(rows: tuple[Rows, Rows], cells: Cells, x: Array, y: Array) -> Pair:
    """From two disjoint sets of the rows."""
    first, second = (fit(half, *cells.locate(x), y, len(cells.centre)) for half in rows)
    return first, second


def from_swaps(rows: Rows, cells: Cells, a: Array, b: Array, change: Array) -> Pair:
    """From the `change` in the outputs when the input alone moves from `a` to `b`.

    That is g(b) − g(a) plus interactions, for the curve g: the other inputs' own effects cancel.
    Each end is fitted with the other end's latest curve taken out.
    """
    xp, size = namespace(rows, change), len(cells.centre)
    places = cells.locate(xp.stack([a, b]))

    def swap_ends(state: tuple[Pair, tuple[Array, Array], Array]) -> Any:
        (_, latest), (cell, t), towards = state
        found = fit(rows, cell[1], t[1], latest.at(cell[0], t[0]) + towards, size)
        return (latest, found), (cell[::-1], t[::-1]), -towards

    zero = xp.zeros((size, 1 + len(rows.labels), len(change)), change.dtype)
    flat = Curve(zero, zero, xp.stack(3 * [zero[..., :1]]), zero)
    return repeat(_FITS, swap_ends, ((flat, flat), places, change))[0]


def with_missed(
    pair: Pair, rows: Rows, cells: Cells, a: Array, b: Array, change: Array, y: Array
) -> Pair:
    """The pair of `from_swaps`, with the variance that its lines miss, as at a jump.

    What they leave of the change, and of the outputs `y` of sample B, has only that in common.
    Interactions make the measure noisy, so it is then taken only where two lines fail to meet.
    """
    xp, size, (first, second) = namespace(pair, y), len(cells.centre), pair
    cell, t = cells.locate(b)
    left = change + first.at(*cells.locate(a)) - second.at(cell, t)
    product = left * (y - fit(rows, cell, t, y, size).at(cell, t))
    count, sums = rows.several(product, cell=cell, cells=size)

    level, slope = (first.level + second.level)[:, 0], (first.slope + second.slope)[:, 0]
    below, above = (
        level[side]
        + slope[side] * ((cells.edges - cells.centre[side]) / cells.width[side])[:, None]
        for side in (slice(None, -1), slice(1, None))
    )
    gaps = xp.pad((above - below) ** 2, ((1, 1), (0, 0)))
    gaps = (gaps[:-1] + gaps[1:]) * count[:, 0]  # A line through fewer rows is noisier.
    broken = gaps > _BROKEN * xp.median(gaps, axis=0)
    rows_kept, *moments = (x[0, 0] for x in rows.several(left**2, y, y * y, product, product**2))
    noise, mean, square, total, spread = moments
    cheap = noise < _QUIET * (square - mean**2 / rows_kept)
    clear = total**2 > _CLEAR**2 * spread
    missed = sums / xp.maximum(count, 1) * (broken | cheap | clear)[:, None]
    return first, second._replace(missed=missed)


def missed_variance(pair: Pair) -> Array:
    """What `with_missed` added, over the values of the input that the rows took."""
    counts = pair[1].powers[0]
    return ratio((counts * pair[1].missed).sum(axis=0), counts.sum(axis=0))


def sample_variance(pair: Pair) -> Array:
    """The curve's variance over the values of the input that the rows took."""
    a, b = pair
    powers = a.powers + b.powers
    m = powers * ratio(1.0, powers[0].sum(axis=0))
    mean_a, mean_b = ((m[0] * c.level + m[1] * c.slope).sum(axis=0) for c in pair)
    return (m * _product(pair)).sum(axis=(0, 1)) - mean_a * mean_b


def variances(pair: Pair, cells: Cells, x: Array, weights: Array) -> Array:
    """The curve's variance `(laws, ...)` under laws that put `weights` on `x` `(laws, nodes)`.

    Each law is taken given that it falls in a cell with rows.
    """
    xp, laws, size = namespace(pair, x), len(x), len(cells.centre)
    cell, t = cells.locate(x)
    index = (cell + size * np.arange(laws)[:, None]).ravel()
    terms = xp.stack([weights * xp.ones_like(t), weights * t, weights * t * t]).reshape(3, -1)
    covered = xp.minimum(*(curve.powers[0, :, 0, 0] for curve in pair)) > 0
    m = _binned(index, terms, laws * size).reshape(3, laws, size) * covered
    mass = m[0].sum(axis=1, keepdims=True)
    m = m / xp.where(mass > 0, mass, 1)
    mean_a, mean_b = (contract("jlk,jkrp->lrp", m[:2], xp.stack(c[:2])) for c in pair)
    return contract("jlk,jkrp->lrp", m, _product(pair)) - mean_a * mean_b


def _product(pair: Pair) -> Array:
    """The coefficients of 1, t and t² in the product of the two curves."""
    a, b = pair
    constant = a.level * b.level + b.missed
    terms = [constant, a.level * b.slope + a.slope * b.level, a.slope * b.slope]
    return namespace(pair).stack(terms)


def ranked_cells(
    x: np.ndarray, family: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The cell and the place t of each value of a sample, and the number of cells.

    Equal values stay together, and a value that many rows share is a cell by itself. If each row
    belongs to a `family`, it is families that count.
    """
    values, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    middles = (np.cumsum(counts) - counts / 2) / len(x)
    draws = len(x)
    if family is not None:
        draws = int(family.max()) + 1
        counts = np.bincount(np.unique(which * draws + family) // draws)
    common = counts >= _LEAST_ROWS // 2
    moves_on = np.diff(np.searchsorted(cuts(max(draws, _LEAST_ROWS)), middles)) > 0
    starts = np.concatenate([[True], moves_on | common[1:] | common[:-1]])
    cell = np.cumsum(starts) - 1
    low, high = values[starts][cell], values[np.roll(starts, -1)][cell]
    t = (values - low) / np.where(high > low, high - low, 1)
    return cell[which], t[which], int(cell[-1]) + 1


def residual_variance(rows: Rows, cell: Array, t: Array, y: Array, cells: int) -> Array:
    """E[Var(Y | X)], with each cell's squares divided by its own degrees of freedom."""
    count, sum_t, sum_tt, sum_y, sum_ty, sum_yy = rows.several(
        t[None], t[None] ** 2, y, t * y, y * y, cell=cell, cells=cells
    )
    size = np.maximum(count, 1)
    tt, ty = sum_tt - sum_t**2 / size, sum_ty - sum_t * sum_y / size
    sloped = (tt > 1e-9) & (count > 2)
    squares = sum_yy - sum_y**2 / size - sloped * ty**2 / np.where(sloped, tt, 1)
    freedom = count - 1 - sloped
    weights = count * (freedom > 0)
    return ratio((weights * squares / np.maximum(freedom, 1)).sum(axis=0), weights.sum(axis=0))


def residual_variance_of_families(
    rows: Rows, family: np.ndarray, cell: np.ndarray, t: np.ndarray, y: np.ndarray, cells: int
) -> np.ndarray:
    """E[Var(Y | X)] when only rows of different families are independent. Blocks hold whole ones.

    Each row's residual is multiplied by its residual from the line of the other families. The first
    is too small by as much as the second is too large. With one cell and no t, this is Var(Y).
    """
    _, first, part = np.unique(family * cells + cell, return_index=True, return_inverse=True)
    where, block = cell[first], rows.block[first]
    terms = np.ones_like(t)[None], t[None], t[None] ** 2, y, t * y, y * y
    own = [_binned(part, term, len(first)).T for term in terms]
    sums = [rows.sums(term, cell, cells) for term in terms[:5]]
    count, sum_t, sum_tt, sum_y, sum_ty, sum_yy = own

    def without(left_out: int) -> np.ndarray:
        whole = [total[where, 1 + left_out] for total in sums]
        others = [total - mine for total, mine in zip(whole, own, strict=False)]
        (a, b), (c, e) = _line(*whole), _line(*others)
        products = sum_yy - (a + c) * sum_y - (b + e) * sum_ty
        products += a * c * count + (a * e + b * c) * sum_t + b * e * sum_tt
        counted = (block != left_out)[:, None] & (others[0] > 0)
        return ratio((products * counted).sum(axis=0), (count * counted).sum(axis=0))

    return np.stack([without(left_out) for left_out in range(-1, len(rows.labels))])


def fitted_values(cell: np.ndarray, t: np.ndarray, cells: int, y: np.ndarray) -> np.ndarray:
    """`(outputs, rows)`: the lines through all rows of y, at those rows."""
    terms = np.ones_like(t)[None], t[None], t[None] ** 2, y, t * y
    sums = [_binned(cell, term, cells) for term in terms]
    level, slope = _line(*sums)
    values: np.ndarray = level[:, cell] + slope[:, cell] * t
    return values


def _line(
    count: Array, sum_t: Array, sum_tt: Array, sum_y: Array, sum_ty: Array
) -> tuple[Array, Array]:
    """The level and the slope of a least-squares line, which is flat where t hardly varies."""
    size = np.maximum(count, 1)
    mean_t, mean_y = sum_t / size, sum_y / size
    spread = np.maximum(sum_tt / size - mean_t**2, _LEAST_SPREAD)
    slope = (sum_ty / size - mean_t * mean_y) / spread
    return mean_y - slope * mean_t, slope
