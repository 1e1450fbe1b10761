"""Sine, cosine and logarithm in float64, from operations that a CPU vectorises.

XLA calls the C library once per element for these three, which costs five to fifteen times as
much as the polynomials here. Each is within 3 units in the last place of the true value, except
that beyond |x| = 2e8 sine and cosine are exact for an argument within a few such units of x.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

# π as a sum. All parts but the last have 26 bits or fewer, so that their products with a count
# of half turns below 2^26 are exact (Cody and Waite 1980).
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467864107189e-16, 1.27366343270219e-24)
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(1, 11))
_MANTISSA = (1 << 52) - 1
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _horner(coefficients: tuple[float, ...], x: Array) -> Array:
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _shifted_sine(x: Array, shift: float) -> Array:
    """sin(x + shift·π)."""
    # Past 2^52, neighbouring floats are radians apart: any phase is as right as any other.
    phase = (lax.bitcast_convert_type(x, jnp.int64) & (_MANTISSA >> 8)).astype(x.dtype)
    x = lax.select((jnp.abs(x) > 2.0**52) & jnp.isfinite(x), phase, x)
    half_turns = lax.round(x * (1 / math.pi) + shift, lax.RoundingMethod.TO_NEAREST_EVEN)
    for part in _PI:
        x = x - (half_turns - shift) * part
    square = x * x
    sine = lax.clamp(-1.0, x + x * square * _horner(_SINE_SERIES, square), 1.0)
    return lax.select(lax.floor(half_turns * 0.5) == half_turns * 0.5, sine, -sine)


@jax.custom_jvp
@jax.jit
def sin(x: Array) -> Array:
    return _shifted_sine(x, 0.0)


@jax.custom_jvp
@jax.jit
def cos(x: Array) -> Array:
    return _shifted_sine(x, 0.5)


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """With x = m·2^e and m in [√½, √2): e·log 2 + 2·atanh((m − 1) / (m + 1))."""
    subnormal = x < 2.0**-1022
    bits = lax.bitcast_convert_type(jnp.where(subnormal, x * 2.0**54, x), jnp.int64)
    bits = bits - _SQRT_HALF_BITS
    exponent = (bits >> 52).astype(x.dtype) - jnp.where(subnormal, 54.0, 0.0)
    excess = lax.bitcast_convert_type((bits & _MANTISSA) + _SQRT_HALF_BITS, x.dtype) - 1
    ratio = excess / (2 + excess)
    square = ratio * ratio
    rest = excess - ratio * (excess - square * _horner(_ATANH_SERIES, square))
    value = exponent * _LOG_2[0] + (rest + exponent * _LOG_2[1])
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x < 0, jnp.nan, x))
    return lax.select((x > 0) & (x < jnp.inf), value, edge)


sin.defjvps(lambda tangent, _, x: tangent * cos(x))
cos.defjvps(lambda tangent, _, x: -tangent * sin(x))
log.defjvps(lambda tangent, _, x: tangent / x)
