"""The normal quantile in float64 from a table, which on a CPU is quicker than any one formula.

The bits of the smaller of p and q choose a piece, so the pieces narrow towards the tails.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import quantiles
from jaxsa_kernels.elementary import polynomial

_OCTAVES, _BITS, _ORDER = 54, 8, 4
"""It ends at a probability of 3e-17, beyond any point of a copula, and has 2^8 pieces an octave."""
_SPARE = 52 - _BITS
_FIRST = (1022 - _OCTAVES) << _BITS


def normal(mean: Array, std: Array, p: Array, q: Array) -> Array:
    """As `quantiles.normal`, which is good to 12 digits, but only for sampled points."""
    if namespace(p) is np or p.dtype != np.float64:
        return quantiles.normal(mean, std, p, q)
    return mean + std * lax.platform_dependent(p, q, cpu=_standard, default=_by_formula)


def log_normal(log_mean: Array, log_std: Array, p: Array, q: Array) -> Array:
    return namespace(log_mean, log_std, p).exp(normal(log_mean, log_std, p, q))


def _by_formula(p: Array, q: Array) -> Array:
    return quantiles.normal(0.0, 1.0, p, q)


@jax.custom_jvp
def _standard(p: Array, q: Array) -> Array:
    bits = lax.bitcast_convert_type(jnp.where(p < q, p, q), jnp.int64)
    piece = jnp.clip(((bits >> _SPARE) - _FIRST).astype(np.int32), 0, _OCTAVES << _BITS)
    # The remaining bits, as a number from −½ to ½.
    local = lax.bitcast_convert_type(((bits & (1 << _SPARE) - 1) << _BITS) | (1023 << 52), p.dtype)
    # This much vectorises, and the reading of the table does not.
    piece, local, gap = lax.optimization_barrier((piece, local - 1.5, p - q))
    axes, places = lax.GatherDimensionNumbers((), (0,), (0,)), piece[..., None]
    found = [lax.gather(x, places, axes, (1,), mode="promise_in_bounds") for x in _table()]
    return gap * polynomial(found, local)


@_standard.defjvp
def _derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    z = _standard(*primals)
    return z, (tangents[0] - tangents[1]) * np.sqrt(np.pi / 2) * jnp.exp(z * z / 2)


@functools.cache
def _table() -> list[np.ndarray]:
    """Each coefficient of z / (p − q), for all pieces. The last piece begins at ½."""
    edges = ((_FIRST + np.arange((_OCTAVES << _BITS) + 2)) << _SPARE).view(np.float64)
    nodes = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER) / 2
    p = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 0.5)
    ratios = quantiles.normal(0.0, 1.0, p, 1 - p) / (2 * p - 1)
    found = (ratios - ratios[:, :1]) @ np.linalg.inv(np.vander(nodes, increasing=True)).T
    found[:, 0] += ratios[:, 0]
    return [column.copy() for column in found.T]
