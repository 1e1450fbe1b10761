"""The Gaussian copula. Points have the shape `(samples, inputs, rows)`."""

import numpy as np

from jaxsa_kernels.arrays import Array, contract, each, namespace
from jaxsa_kernels.distributions import sampled_normal
from jaxsa_kernels.special import special


def to_normal(unit: Array) -> Array:
    return sampled_normal.normal(0.0, 1.0, unit, 1 - unit)


def to_unit(z: Array) -> Array:
    """Strictly inside (0, 1), so that no quantile is infinite."""
    limits = np.finfo(z.dtype)
    return namespace(z).clip(special(z).ndtr(z), limits.epsneg, 1 - limits.epsneg)


def correlated(factor: Array, unit: Array) -> Array:
    """Correlated standard normals from independent unit points and a Cholesky factor."""
    return contract("ij,sjn->sin", factor.astype(unit.dtype), to_normal(unit))


def conditioned(factor: Array, given: Array, z: Array, other: Array) -> Array:
    """Normals that equal `z` where `given` `(samples, inputs)`, and else are conditional on it.

    An independent draw, `other`, is moved by the regression on its gap to `z` (Matheron's rule).
    """
    xp = namespace(factor, given, z, other)
    correlation = contract("ik,jk->ij", factor, factor).astype(z.dtype)
    among = xp.where(given[:, :, None] & given[:, None], correlation, np.eye(len(factor)))
    # One by one, since threads that each solve a batch can hang in jaxlib.
    slopes = each(xp.linalg.solve, among, xp.where(given[:, :, None], correlation, 0))
    return xp.where(given[..., None], z, other + contract("sji,sjn->sin", slopes, z - other))
