"""Tail probabilities and quantile tables of the gamma and beta distributions.

Both have a log-concave density in one variable d: x = (a + 1) exp(d) for a gamma, which is marked
by `b = None`, and x / (1 - x) = (a + 1) / (b + 1) exp(d) for a beta. The density's sharpest bend
lies near d = 0, so a tail integral that leads away from there suits a fixed double-exponential
rule. That gives both tails in logarithms, differentiable in the shapes, which JAX's incomplete
beta function is not.
"""

import math
from typing import NamedTuple

import jax
import numpy as np

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import tables
from jaxsa_kernels.special import implicit, log, repeat

MIN_SHAPE = 1e-3
"""The rule reaches no further. Half of such a gamma already lies below the least float64."""

_PIECES = 128
_REACH = 720.0

_tau = np.arange(-27, 94) / 8
_OFFSETS = np.exp(_tau - np.exp(-_tau))
_WEIGHTS = _OFFSETS * (1 + np.exp(-_tau)) / 8


def _fixed(x: Array) -> Array:
    return x if namespace(x) is np else jax.lax.stop_gradient(x)


def _log_density(a: Array, b: Array | None, d: Array) -> Array:
    """Relative to its value at d = 0."""
    xp = namespace(a, b, d)
    if b is None:
        return a * d - (a + 1) * xp.expm1(xp.minimum(d, 50))
    a, b, d = xp.where(a > b, b, a), xp.where(a > b, a, b), xp.where(a > b, -d, d)
    capped = xp.minimum(d, 80)
    return a * d - (a + b) * (xp.log1p((a + 1) / (a + b + 2) * xp.expm1(capped)) + (d - capped))


def _spread(a: Array, b: Array | None) -> Array:
    xp = namespace(a, b)
    return _fixed(xp.minimum(xp.sqrt(1 / a + (0 if b is None else 1 / b)), 1))


def _log_outward(a: Array, b: Array | None, d: Array, sign: Array) -> Array:
    """The logarithm of the density's integral from d to sign × infinity."""
    xp = namespace(a, b, d)
    spread, start = _spread(a, b), _log_density(a, b, d)
    fall = _fixed(start) - _log_density(*_fixed((a, b, d + sign * spread / 8)))
    scale = spread / (1 + 8 * xp.abs(fall))
    column = (-1,) + (1,) * xp.ndim(scale)
    drops = _log_density(a, b, d + sign * scale * _OFFSETS.reshape(column)) - start
    # The floor spares NumPy the slow path of an underflowing exponential.
    terms = _WEIGHTS.reshape(column) * xp.exp(xp.clip(drops, -80, 50))
    return start + xp.log(scale * terms.sum(0))


def log_total(a: Array, b: Array | None) -> Array:
    """The logarithm of the density's whole integral."""
    xp = namespace(a, b)
    signs = np.reshape([-1.0, 1.0], (2,) + (1,) * xp.ndim(_spread(a, b)))
    return xp.logaddexp(*_log_outward(a, b, 0.0, signs))


def log_tails(a: Array, b: Array | None, total: Array, d: Array) -> tuple[Array, Array, Array]:
    """The logarithms of the probability below d, the probability above it, and the density."""
    xp = namespace(a, b, d)
    near = _log_outward(a, b, d, xp.where(d < 0, -1.0, 1.0)) - total
    far = xp.log1p(-xp.exp(near))
    return xp.where(d < 0, near, far), xp.where(d < 0, far, near), _log_density(a, b, d) - total


class Table(NamedTuple):
    """d against t = log(p / q), in pieces that are narrowest, about `focus`, at t = `centre`."""

    centre: Array
    focus: Array
    base: Array
    slope: Array
    coefficients: Array


def _eighth_root(x: Array) -> Array:
    xp = namespace(x)
    return xp.sqrt(xp.sqrt(xp.sqrt(x)))


def _position(table: Table, t: Array) -> Array:
    """t, in pieces from the centre."""
    sign = namespace(t, table.centre).where(t < table.centre, -1, 1)
    root = _eighth_root(table.focus + sign * (t - table.centre))
    return sign * (root - table.base) * table.slope


def tabulate(a: Array, b: Array | None) -> Table:
    """The table for scalar shapes."""
    xp = namespace(a, b)
    small_a, small_b = _fixed((xp.minimum(a, 1), 1 if b is None else xp.minimum(b, 1)))
    focus = xp.maximum(small_a, small_b)
    base = _eighth_root(focus)
    slope = _PIECES / 2 / (_eighth_root(focus + _REACH) - base)
    frame = Table(xp.log(small_b / small_a), focus, base, slope, None)
    positions = np.arange(-_PIECES // 2, _PIECES // 2)[:, None] + (tables.NODES + 1) / 2
    t = frame.centre + np.sign(positions) * ((base + np.abs(positions) / slope) ** 8 - focus)
    total = log_total(a, b)
    fixed_a, fixed_b, fixed_total = _fixed((a, b, total))

    def logit(d: Array) -> Array:
        below, above, _ = log_tails(a, b, total, d)
        return below - above

    def newton(d: Array) -> Array:
        below, above, density = log_tails(fixed_a, fixed_b, fixed_total, d)
        return d - (below - above - t) * xp.exp(below + above - density)

    spread = _spread(a, b)
    lowest = -900 / a - 50 * spread
    highest = xp.log1p(900 / (a + 1) + 50 * spread) if b is None else 900 / b + 50 * spread + 30
    grid = _fixed(xp.linspace(xp.arcsinh(lowest / spread), xp.arcsinh(highest / spread), 256))
    below, above, _ = log_tails(fixed_a, fixed_b, fixed_total, spread * xp.sinh(grid))
    coarse = _position(frame, below - above)
    d = repeat(3, newton, spread * xp.sinh(xp.interp(positions, coarse, grid)))
    return frame._replace(coefficients=tables.fit(implicit(lambda d: logit(d) - t, d)))


def _look_up(table: Table, p: Array, q: Array) -> Array:
    xp = namespace(table, p)
    position = _position(table, log(p / q))
    start = xp.clip(xp.floor(position), -_PIECES // 2, _PIECES // 2 - 1)
    index = start.astype(np.int32) + _PIECES // 2
    return tables.piece(table.coefficients, index, 2 * (position - start) - 1)


def gamma(table: Table, knee: Array, loc: Array, p: Array, q: Array) -> Array:
    """`knee` is x - loc at d = 0."""
    return loc + knee * namespace(table, p).exp(_look_up(table, p, q))


def beta(table: Table, knee: Array, low: Array, high: Array, p: Array, q: Array) -> Array:
    """`knee` is log((a + 1) / (b + 1))."""
    xp = namespace(table, knee, p)
    # The look-up has a single use, or XLA would repeat it for each.
    odds = xp.exp(xp.minimum(_look_up(table, p, q) + knee, math.log(np.finfo(p.dtype).max) - 2))
    inset = (high - low) * (xp.where(odds < 1, odds, 1) / (1 + odds))
    return xp.where(odds < 1, low + inset, high - inset)
