"""Poincaré constants: the least C with Var f(X) ≤ C·E f′(X)² for every smooth f.

One over C is the first positive eigenvalue of the Neumann problem (p·f′)′ = −λ·p·f, where p is the
density (Roustant, Barthe and Iooss 2017).
"""

import math
from collections.abc import Callable

import numpy as np

from jaxsa_kernels.arrays import Array
from jaxsa_kernels.distributions.quantiles import horner

MARGIN = 1.005
"""Covers the error of the grid, which is about a tenth of this."""
_STEP = 0.05
"""Of log(p / q) across a cell, and at most about as much of the logarithm of the density."""
_HALVINGS = 8
_NEAR_END = 12.0
_FAR = 300.0
_J0 = [(-1) ** k / math.factorial(k) ** 2 for k in range(18)]
_J1 = [term / (k + 1) for k, term in enumerate(_J0)]

Tails = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def triangular(peak: Array) -> Array:
    """On (0, 1). The eigenfunction is a Bessel function J0 from each end, joined at the peak."""

    def bessel(x: Array) -> tuple[Array, Array]:
        return horner(_J0, x * x / 4), x / 2 * horner(_J1, x * x / 4)

    k = 4.81 - 3.92 * (peak - 0.5) ** 2
    for _ in range(4):  # Newton's method.
        (a0, a1), (b0, b1) = bessel(k * peak), bessel(k * (1 - peak))
        mismatch = a1 * b0 + a0 * b1
        k = k - mismatch / (a0 * b0 - a1 * b1 - mismatch / k)
    return 1 / k**2


def numerical(
    quantile: Callable[[np.ndarray, np.ndarray], np.ndarray],
    tails: Tails,
    support: tuple[float, float],
    reach: float,
) -> float:
    """The constant times `MARGIN`, or NaN if it is infinite or the grid cannot settle it.

    Args:
        quantile: Of the probabilities below and above it.
        tails: Those probabilities, of a value.
        reach: Both are trusted as far as a probability of exp(−reach).
    """

    def at(t: np.ndarray) -> np.ndarray:
        return quantile(1 / (1 + np.exp(-t)), 1 / (1 + np.exp(t)))

    # The distances over which each tail falls by a factor of e, in the end.
    decays = [0.0, 0.0]
    for side in np.flatnonzero(np.isinf(support)):
        x = at((2 * side - 1) * np.array([reach / 2 - 1, reach / 2, reach - 1, reach]))
        earlier, decays[side] = np.abs(np.diff(x)[::2])
        # A heavy tail may show only further out. Above 1e-17, that could be rounding.
        beyond = tails(x[-1:] + (2 * side - 1) * 100 * decays[side])[side][0]
        if not decays[side] <= 1.001 * earlier or np.exp(-reach - 99) < beyond < 1e-17:
            return np.nan
    start, stop = np.where(np.isinf(support), reach, _NEAR_END)
    x = np.unique([*at(np.arange(-start, stop, _STEP)), *filter(np.isfinite, support)])
    if not np.isfinite(x).all():
        return np.nan
    # Where the density touches zero, the constant grows with every halving.
    coarse = _refined(x, tails, reach)
    fine = _refined(coarse, tails, reach)
    first, second = (_on_grid(grid, tails, reach, decays) for grid in (coarse, fine))
    return MARGIN * second if abs(second / first - 1) < (MARGIN - 1) / 2 else np.nan


def _masses(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Between neighbours along the last axis, from whichever tail has the digits."""
    return np.where(below[..., 1:] < above[..., :-1], np.diff(below), -np.diff(above))


def _refined(x: np.ndarray, tails: Tails, reach: float) -> np.ndarray:
    """With every cell halved, again and again, whose density is far from even."""
    found, cells = [x], np.stack([x[:-1], x[1:]], axis=1)
    for _ in range(_HALVINGS):
        low, high = cells.T
        points = np.linspace(low, high, 5, axis=1)  # Two halves could hide a gap between them.
        below, above = (tail.reshape(-1, 5) for tail in tails(points.ravel()))
        quarters = _masses(below, above)
        uneven = np.ptp(quarters, axis=1) > 1.5 * _STEP * quarters.mean(axis=1)
        uneven &= np.minimum(below[:, -1], above[:, 0]) > np.exp(-reach)
        # Rounding alone makes a cell uneven if it is only a few numbers wide.
        points = points[uneven & (high - low > 1e3 * np.spacing(np.abs(high))), ::2]
        if not len(points):
            break
        found.append(points[:, 1])
        cells = np.concatenate([points[:, :2], points[:, 1:]])
    return np.unique(np.concatenate(found))


def _on_grid(x: np.ndarray, tails: Tails, reach: float, decays: list[float]) -> float:
    """The largest Var f / E f′² among the f that are linear in each cell.

    By Hoeffding's identity, Var f = ∬ F(min(s, t))·(1 − F(max(s, t)))·f′(s)·f′(t) ds dt.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    below, above = tails(x)
    inside = np.minimum(below, above) > np.exp(-reach)
    below, above, widths = below[inside], above[inside], np.diff(x[inside])
    # An open tail goes on as an exponential, which is no lighter than it.
    fall = np.exp(-np.arange(2 * _STEP, _FAR - reach, 2 * _STEP))
    for decay in decays[::-1]:
        if decay:
            below, above = (
                np.append(below, 1 - above[-1] * fall),
                np.append(above, above[-1] * fall),
            )
            widths = np.append(widths, np.full(len(fall), 2 * _STEP * decay))
        below, above, widths = above[::-1], below[::-1], widths[::-1]
    masses, unit = _masses(below, above), widths.max(initial=0)
    if len(masses) < 2 or not (masses > 0).all():  # A gap.
        return np.nan
    left, right = ((p[1:] + p[:-1]) / 2 * widths / unit / np.sqrt(masses) for p in (below, above))

    def covariance(v: np.ndarray) -> np.ndarray:
        later = np.append(np.cumsum((right * v)[:0:-1])[::-1], 0)
        return right * np.cumsum(left * v) + left * later

    operator = LinearOperator((len(masses),) * 2, covariance, dtype=float)
    largest = eigsh(operator, 1, v0=np.sqrt(left * right), tol=1e-4, return_eigenvectors=False)
    return float(largest[0] * unit**2)
