"""Sparse least squares: forward selection of terms, stopped by cross-validation.

Terms are selected in several lanes at once. The last lane sees every row, and gives the fit. Each
other lane is blind to one fold of the rows, which can therefore judge its terms.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import lax

from jaxsa_kernels.arrays import ONE_THREAD, Array, each, namespace, numpy_or_jit, ratio
from jaxsa_kernels.fitted import chaos

FOLDS = 5
_SELECTING_ROWS = 2560
"""Further rows hardly change which terms are best. They still count in the fit and its error."""
_MIXTURES = 8
_PATIENCE = 16
_GOOD_ENOUGH = 1e-10
_DAMPING = 0.05
"""Holds back a term that is small on the rows: its variance lies where no row can check it."""


class SelectedTerms(NamedTuple):
    """The terms that were chosen for a polynomial, with their coefficients and its error."""

    terms: Array
    coefficients: Array
    """`(terms, 1 + blocks, outputs)`: from all rows, and without each block of them in turn."""
    error: Array
    """The mean square of each output's leave-one-out residuals, over its variance."""


class Sample(NamedTuple):
    """Rows in random order, and a multiple of `FOLDS`. Row r belongs to fold r % `FOLDS`."""

    table: Array
    """The factors `(factors, rows)`. They are zero in rows that are not kept, as outputs are."""
    kept: Array
    blocks: Array
    """The rows `(blocks, most rows)` of each block, padded with the number of rows."""


@numpy_or_jit("most", "d", "by_folds")
def fit(
    sample: Sample,
    candidates: chaos.Candidates,
    y: Array,
    start: Array,
    most: int,
    d: int,
    by_folds: bool,
) -> SelectedTerms:
    """At `most` so many terms, which the centred outputs `(outputs, rows)` share.

    Args:
        start: Whether each candidate is taken before any is chosen. The constant must be. One with
            no preference is never taken.
        by_folds: Whether only whole folds are independent. Otherwise single rows are left out.
    """
    table, kept, blocks = sample
    xp = namespace(table, y)
    variance = (y * y).sum(1) / kept.sum()
    target = _mixed(_constant(y), _constant(variance))
    some = slice(_SELECTING_ROWS)
    columns = chaos.products(_constant(table[:, some]), candidates.terms)
    order, taken = _select(
        columns, candidates.preference, target[:, some], start, most, d, not by_folds
    )
    terms = xp.asarray(candidates.terms)[order]

    def blind(fold: Array, terms: Array, taken: Array) -> tuple[Array, Array, Array]:
        sees = xp.arange(len(kept)) % FOLDS != fold if by_folds else True
        columns = chaos.products(table, terms)
        basis, inverse = _orthonormal(columns * sees, taken)
        own = _dot(inverse * taken, _fold(columns, fold)) if by_folds else _fold(basis, fold)
        fitted = xp.cumsum(_dot(target, basis.T)[..., None] * own, axis=1)
        misses = _fold(target, fold)[:, None] - fitted
        if not by_folds:
            misses = _left_out(misses, xp.cumsum(own**2, axis=0))
        return own, _dot(y, basis.T), (misses**2).sum(axis=(0, 2))

    own, weights, curves = each(blind, xp.arange(FOLDS), terms[:-1], taken[:-1])
    basis, inverse = _orthonormal(chaos.products(table, terms[-1]), taken[-1])
    used = _sizes(*map(_constant, (curves, basis, inverse, target)), least=start.sum())

    own = own * used[:-1, :, None]
    fitted, leverage = _dot(weights, own), (own**2).sum(axis=1, keepdims=True)
    leverage = leverage * (not by_folds)
    by_fold = y.reshape(len(y), -1, FOLDS).transpose(2, 0, 1)
    misses = _left_out(by_fold - fitted, leverage).transpose(1, 2, 0).reshape(y.shape)
    # A row moves the fit by its leave-one-out residual, so this is the jackknife to first order.
    moves = _dot(_blocks(basis, blocks), _blocks(misses, blocks).swapaxes(1, 2))
    weights = _dot(basis, y.T) - xp.concatenate([0 * moves[:1], moves])
    coefficients = _dot(inverse.T * used[-1], weights).swapaxes(0, 1)
    return SelectedTerms(terms[-1], coefficients, ratio((misses**2).sum(1) / kept.sum(), variance))


@numpy_or_jit()
def best_start(sample: Sample, candidates: chaos.Candidates, y: Array, starts: Array) -> Array:
    """The row of `starts` whose terms, all fitted together, predict rows left out best."""
    table, y = _constant(sample.table), _constant(y)
    xp = namespace(table, y)
    target = _mixed(y, (y * y).sum(1))
    # The ridge stands in for the columns that are zero, and for rows that are too few.
    ridge = np.finfo(y.dtype).eps ** 0.5 * table.shape[1]

    def error(terms: Array, wanted: Array) -> Array:
        columns = table[terms] * wanted[:, None]
        gram = _dot(columns, columns.T) + ridge * xp.eye(len(terms), dtype=y.dtype)
        solved = xp.linalg.solve(gram, columns)
        residuals = target - _dot(_dot(target, solved.T), columns)
        return (_left_out(residuals, (columns * solved).sum(0)) ** 2).sum()

    terms, usable = xp.asarray(candidates.terms)[starts, 0], xp.asarray(candidates.preference) > 0
    wanted = usable[starts] & ((starts > 0) | (np.arange(starts.shape[1]) == 0))
    best = xp.asarray(starts)[each(error, terms, wanted).argmin()]
    return (xp.arange(len(usable))[:, None] == best).any(axis=1)


class _Path(NamedTuple):
    """The state of the selection. Arrays have the lanes first."""

    step: Array
    order: Array
    taken: Array
    basis: Array
    """Orthonormal on the lane's rows, and carried along on the rest."""
    residuals: Array
    overlaps: Array
    """Of the residuals with each candidate."""
    norms: Array
    """The square of what the basis leaves of each candidate."""
    best_error: Array
    best_step: Array


def _select(
    columns: Array, preference: Array, y: Array, start: Array, most: int, d: int, lends: bool
) -> tuple[Array, Array]:
    """Each lane's terms in order, by orthogonal least squares (Chen, Billings and Luo 1989)."""
    xp, n, lanes = namespace(columns, y), y.shape[1], np.arange(FOLDS + 1)
    sees = xp.asarray(np.arange(n) % FOLDS != lanes[:, None], y.dtype)
    norms, total = _dot(sees, (columns**2).T), (y * y).sum()
    least = xp.where(preference > 0, 10 * np.finfo(y.dtype).eps ** 0.5 * norms, np.inf)
    damping = _DAMPING * norms[:, :1]
    with_columns = _in_panels(columns, len(lanes)) if xp is np else lambda x: _dot(x, columns.T)

    first, given = xp.argsort(~xp.asarray(start), stable=True), start.sum()

    def grow(path: _Path) -> _Path:
        gains = (path.overlaps**2).sum(1) * preference / (abs(path.norms) + damping)
        gains = xp.where(path.norms > least, gains, -1)
        best = xp.where(path.step < given, first[path.step], gains.argmax(1))
        taken, new = gains[lanes, best] >= 0, columns[best]
        basis = path.basis[:, : path.step] if xp is np else path.basis
        new = new - _dot(_dot(basis, (new * sees)[..., None]).swapaxes(1, 2), basis)[:, 0]
        new = new * xp.where(taken, (new * new * sees).sum(1) ** -0.5, 0)[:, None]
        shares = with_columns(seen := new * sees)
        weights = _dot(path.residuals, seen[..., None])
        residuals = path.residuals - weights * new[:, None]
        error = ((residuals**2).sum(1) * (1 - sees)).sum()
        better = error < 0.99 * path.best_error
        return _Path(
            path.step + 1,
            _put(path.order, path.step, best),
            # A lane may have too few rows for the start, but is judged with all of them.
            _put(path.taken, path.step, taken | (taken[-1] & (path.step < given) & lends)),
            _put(path.basis, path.step, new),
            residuals,
            path.overlaps - weights * shares[:, None],
            path.norms - shares**2,
            xp.where(better, error, path.best_error),
            xp.where(better, path.step, path.best_step),
        )

    def goes_on(path: _Path) -> Array:
        # If all d inputs matter alike, the error may not fall until most of them are in.
        hopeful = path.step < _PATIENCE + xp.maximum(1.25 * path.best_step, 2 * d + given - 1)
        inexact = (path.residuals**2).sum() > _GOOD_ENOUGH * total
        return (path.step < given) | ((path.step < most) & hopeful & inexact)

    shape, zero = (len(lanes), most), xp.zeros((), int)
    empty = xp.zeros(shape, int), xp.zeros(shape, bool), xp.zeros((*shape, n), y.dtype)
    residuals, overlaps = xp.stack([y] * len(lanes)), _dot(y * sees[:, None], columns.T)
    path = _Path(zero, *empty, residuals, overlaps, norms, total + np.inf, zero)
    if xp is not np:
        path = lax.while_loop(goes_on, grow, path)
        return path.order, path.taken
    while goes_on(path):
        path = grow(path)
    return path.order[:, : path.step], path.taken[:, : path.step]


def _sizes(curves: Array, basis: Array, inverse: Array, y: Array, *, least: Array) -> Array:
    """Which of its terms each lane uses. A fold has no say in the size that it will judge.

    The factor is that of Chapelle, Vapnik and Bengio 2002. It grows when the rows determine the
    coefficients badly, as in the tails of an input, where residuals would not show it.
    """
    xp, total = namespace(curves), (y * y).sum()
    errors = xp.concatenate([curves.sum(0) - curves, curves.sum(0, keepdims=True)])
    left = total - xp.cumsum((_dot(basis, y.T) ** 2).sum(1))
    errors = xp.maximum(errors, xp.maximum(left, _GOOD_ENOUGH / 10 * total))
    errors = errors * (1 + xp.cumsum((inverse**2).sum(1)))
    errors = xp.where(np.arange(1, len(basis) + 1) < least, np.inf, errors)
    return np.arange(len(basis)) <= errors.argmin(1)[:, None]


def _orthonormal(columns: Array, taken: Array) -> tuple[Array, Array]:
    """A basis whose first m rows span the first m columns, and the matrix that makes it."""
    xp, columns = namespace(columns), columns * taken[:, None]
    gram = _dot(columns, columns.T)
    margin = len(gram) * np.finfo(gram.dtype).eps * xp.diag(gram)  # Against rounding.
    inverse = xp.linalg.inv(xp.linalg.cholesky(gram + xp.diag(xp.where(taken, margin, 1))))
    return _dot(inverse, columns), inverse


def _left_out(residuals: Array, leverage: Array) -> Array:
    return residuals / namespace(leverage).maximum(1 - leverage, 1e-6)


def _mixed(y: Array, variance: Array) -> Array:
    """A few random sums of many outputs need the same terms as they do, and cost less."""
    xp = namespace(y)
    y = y / xp.sqrt(xp.where(variance > 0, variance, 1))[:, None]
    if len(y) <= _MIXTURES:
        return y
    return _dot(np.random.default_rng(0).normal(size=(_MIXTURES, len(y))).astype(y.dtype), y)


def _fold(array: Array, fold: Array) -> Array:
    return array.reshape(len(array), -1, FOLDS)[..., fold]


def _blocks(array: Array, rows: Array) -> Array:
    return namespace(array).pad(array, ((0, 0), (0, 1)))[:, rows].swapaxes(0, 1)


def _dot(a: Array, b: Array) -> Array:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a @ b
    return jax.numpy.matmul(a, b, precision="highest")


def _in_panels(columns: np.ndarray, count: int) -> Callable[[Array], Array]:
    """Multiplies `count` vectors with every column, a few columns at a time, which is quicker."""
    width = 16 * max(ONE_THREAD // (16 * count * columns.shape[1]), 1)
    panels = [columns[start : start + width].T.copy() for start in range(0, len(columns), width)]
    return lambda vectors: np.concatenate([vectors @ panel for panel in panels], axis=1)


def _put(array: Array, step: Array, value: Array) -> Array:
    if isinstance(array, np.ndarray):
        array[:, step] = value
        return array
    return array.at[:, step].set(value)


def _constant(array: Array) -> Array:
    """A choice of terms has no derivative."""
    return array if namespace(array) is np else lax.stop_gradient(array)
