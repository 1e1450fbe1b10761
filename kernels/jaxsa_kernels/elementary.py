"""Sine, cosine, logarithm and power in float64, from operations that a CPU vectorises.

XLA calls the C library once per element for these, which costs five to fifteen times as much as the
polynomials here. Each is within 3 units in the last place of the true value. Arguments that the
polynomials cannot take, such as a huge angle, get XLA's own result.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# π as a sum. All parts but the last have 26 bits or fewer, so that their products with a count
# of half turns below 2^26 are exact (Cody and Waite 1980).
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467864107189e-16, 1.27366343270219e-24)
_WIDEST_ANGLE = 1e8
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(1, 11))
_MANTISSA = (1 << 52) - 1
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TINY, _HUGE = float(np.finfo(np.float64).tiny), float(np.finfo(np.float64).max)
_LARGEST_EXPONENT, _LARGEST_LOGARITHM = 16.0, 700.0


def polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """From coefficients in rising order. A CPU works on Estrin's pairs side by side."""
    if len(coefficients) <= 3:
        return functools.reduce(lambda total, c: total * x + c, coefficients[::-1])
    pairs = [polynomial(coefficients[k : k + 2], x) for k in range(0, len(coefficients), 2)]
    return polynomial(pairs, x * x)


def _mended(fast: Callable[..., Array], exact: Callable[..., Array]) -> Callable[..., Array]:
    """`fast`, but `exact` where that gives NaN. Only an array with such an element pays."""

    @jax.custom_batching.custom_vmap
    def function(*arguments: Array) -> Array:
        y = lax.optimization_barrier(fast(*arguments))

        def mend() -> Array:
            return lax.select(jnp.isnan(y), exact(*arguments), y)

        return lax.cond(jnp.isnan(y.sum()), mend, lambda: y)

    @function.def_vmap
    def over_all(size: int, batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
        """Under vmap's own rule, a condition would compute both of its branches."""
        pairs = zip(arguments, batched, strict=True)
        return function(*(x if own else lax.broadcast(x, [size]) for x, own in pairs)), True

    return function


def _shifted_sine(x: Array, shift: float) -> Array:
    """sin(x + shift·π)."""
    half_turns, rest = lax.round(x * (1 / math.pi) + shift, lax.RoundingMethod.TO_NEAREST_EVEN), x
    for part in _PI:
        rest = rest - (half_turns - shift) * part
    square = rest * rest
    sine = lax.clamp(-1.0, rest + rest * square * polynomial(_SINE_SERIES, square), 1.0)
    sine = lax.select(lax.floor(half_turns * 0.5) == half_turns * 0.5, sine, -sine)
    sine = sine if shift else lax.select(abs(x) < 1e-9, x, sine)  # It keeps the sign of a zero.
    return jnp.where(abs(x) < _WIDEST_ANGLE, sine, np.nan)


def _split(x: Array) -> tuple[Array, Array]:
    """e and f of x = (1 + f)·2^e, with 1 + f in [√½, √2)."""
    bits = lax.bitcast_convert_type(x, jnp.int64) - _SQRT_HALF_BITS
    excess = lax.bitcast_convert_type((bits & _MANTISSA) + _SQRT_HALF_BITS, x.dtype) - 1
    # Without AVX-512, no instruction converts a vector of 64-bit integers.
    biased = lax.shift_right_logical(bits + (1023 << 52), np.int64(52))
    return lax.bitcast_convert_type(biased | (0x433 << 52), x.dtype) - (2.0**52 + 1023), excess


def _log(x: Array) -> Array:
    """e·log 2 + 2·atanh(f / (2 + f))."""
    exponent, excess = _split(x)
    ratio = excess / (2 + excess)
    square = ratio * ratio
    rest = excess - ratio * (excess - square * polynomial(_ATANH_SERIES, square))
    value = exponent * _LOG_2[0] + (rest + exponent * _LOG_2[1])
    return jnp.where((x >= _TINY) & (x <= _HUGE), value, np.nan)


def log_of_usual(x: Array) -> Array:
    """To 14 digits, and only for a positive, finite x that is not subnormal. Nothing is checked."""
    exponent, excess = _split(x)
    ratio = excess / (2 + excess)
    series: Array = polynomial((2, *_ATANH_SERIES[:7]), ratio * ratio)
    return exponent * math.log(2) + ratio * series


def _head(x: Array) -> Array:
    """The first 26 bits, so that the product of two heads is exact."""
    return lax.bitcast_convert_type(lax.bitcast_convert_type(x, jnp.int64) & -(1 << 27), x.dtype)


def _power(x: Array, y: Array) -> Array:
    """exp(y·log x), with the product kept in two parts, since exp magnifies its rounding."""
    exponent, excess = _split(x)
    ratio, half_square = excess / (2 + excess), 0.5 * excess * excess
    square = ratio * ratio
    small = ratio * (half_square + square * polynomial(_ATANH_SERIES, square))
    small += exponent * _LOG_2[1]
    whole = exponent * _LOG_2[0]
    high = _head(whole + (excess - half_square))
    low = (whole - high + excess - half_square) + small
    main, rest = _head(y) * high, (y - _head(y)) * high + y * low
    total = main + rest
    value = jnp.exp(total) * (1 + (main - total + rest))
    is_usual = (abs(y) <= _LARGEST_EXPONENT) & (abs(total) < _LARGEST_LOGARITHM)
    return jnp.where((x >= _TINY) & (x <= _HUGE) & is_usual, value, np.nan)


sin = jax.custom_jvp(jax.jit(_mended(functools.partial(_shifted_sine, shift=0.0), lax.sin)))
cos = jax.custom_jvp(jax.jit(_mended(functools.partial(_shifted_sine, shift=0.5), lax.cos)))
log = jax.custom_jvp(jax.jit(_mended(_log, lax.log)))
power = jax.custom_jvp(jax.jit(_mended(_power, lax.pow)))
"""Of two arrays of one shape."""

sin.defjvps(lambda tangent, _, x: tangent * cos(x))
cos.defjvps(lambda tangent, _, x: -tangent * sin(x))
log.defjvps(lambda tangent, _, x: tangent / x)
power.defjvps(
    lambda tangent, _, x, y: tangent * y * power(x, jnp.where(y == 0, 1, y - 1)),
    lambda tangent, value, x, y: tangent * value * log(jnp.where(x == 0, 1, x)),
)
