"""Quantile functions in closed form.

Each takes its parameters and then a probability twice: `p` below the quantile and `q = 1 - p`
above it. Whichever is small is exact, so both tails keep their relative accuracy. They avoid
`pow`, `log1p` and `erf_inv`, which XLA runs several times slower than `exp` and `log` on a CPU.
"""

import functools
from collections.abc import Sequence

import numpy as np

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.special import log


def horner(coefficients: Sequence[Array], x: Array) -> Array:
    """A polynomial, from its coefficients in rising order."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def uniform(low: Array, high: Array, p: Array, q: Array) -> Array:
    return at_most(low + (high - low) * p, high)


def log_uniform(low: Array, high: Array, log_low: Array, span: Array, p: Array, q: Array) -> Array:
    return clamp(namespace(span, p).exp(log_low + span * p), low, high)


def triangular(low: Array, mode: Array, high: Array, p: Array, q: Array) -> Array:
    xp = namespace(low, mode, high, p)
    width = high - low
    left, right = (mode - low) / width, (high - mode) / width
    rising = xp.where(p < q, p < left, q > right)
    near, far = xp.where(rising, p, q), xp.where(rising, q, p)
    side, other = xp.where(rising, left, right), xp.where(rising, right, left)
    root = xp.sqrt(near * side)
    # 1 - root, without cancellation: it matters when the mode is at an end.
    rest = (far + near * other) / (1 + root)
    above, below = xp.where(rising, root, rest), xp.where(rising, rest, root)
    return xp.where(above < below, low + width * above, high - width * below)


def normal(mean: Array, std: Array, p: Array, q: Array) -> Array:
    """z = (p - q) r f(1 / r), with r² = 8 - log 4pq, and one polynomial f per range of r."""
    xp = namespace(p)
    square = 8 - log(4 * p * q)
    root = xp.sqrt(square)
    # XLA makes `rsqrt` of 1 / root, and then vectorises none of this in float64 under AVX2.
    reciprocal = root / square

    def ratio(low: int, high: int, degree: int) -> Array:
        slope, offset, coefficients = _normal_fit(low, high, degree)
        return horner(coefficients, slope * reciprocal + offset)

    near, far = (24, 16) if p.dtype == np.float64 else (12, 6)
    ratios = xp.where(square < 24, ratio(8, 24, near), ratio(24, 716, far))
    return mean + std * ((p - q) * root * ratios)


@functools.cache
def _normal_fit(low: int, high: int, degree: int) -> tuple[float, float, list[float]]:
    from statistics import NormalDist

    def ratio(reciprocal: np.ndarray) -> np.ndarray:
        log_product = 8 - reciprocal**-2
        gap = np.sqrt(-np.expm1(log_product))
        tails = np.exp(log_product) / (2 + 2 * gap)
        return np.array([-NormalDist().inv_cdf(p) for p in tails]) * reciprocal / gap

    fit = np.polynomial.Chebyshev.interpolate(ratio, degree, [high**-0.5, low**-0.5])
    offset, slope = fit.mapparms()
    return float(slope), float(offset), np.polynomial.chebyshev.cheb2poly(fit.coef).tolist()


def log_normal(log_mean: Array, log_std: Array, p: Array, q: Array) -> Array:
    return namespace(log_mean, log_std, p).exp(normal(log_mean, log_std, p, q))


def exponential(scale: Array, loc: Array, p: Array, q: Array) -> Array:
    return loc + scale * _hazard(p, q)


def weibull(shape: Array, scale: Array, loc: Array, p: Array, q: Array) -> Array:
    xp = namespace(shape, p)
    return loc + scale * xp.exp(log(_hazard(p, q)) / shape)


def gumbel(loc: Array, scale: Array, p: Array, q: Array) -> Array:
    return loc - scale * log(_hazard(q, p))


def _hazard(p: Array, q: Array) -> Array:
    """-log q, by its series in p where q has rounded p's digits away."""
    xp = namespace(p)
    return xp.where(p < 1 / 64, p * horner([1 / k for k in range(1, 9)], p), -log(q))


def integer(low: Array, count: Array, p: Array, q: Array) -> Array:
    xp = namespace(low, count, p)
    return low + xp.clip(xp.ceil(p * count) - 1, 0, count - 1)


def at_most(x: Array, high: Array) -> Array:
    """`minimum`, except that a tie keeps the whole derivative of `x`."""
    return namespace(x, high).where(x > high, high, x)


def clamp(x: Array, low: Array, high: Array) -> Array:
    """`clip`, except that a tie keeps the whole derivative of `x`."""
    return at_most(namespace(x, low).where(x < low, low, x), high)
