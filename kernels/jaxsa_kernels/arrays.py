"""Lets one formula run in NumPy on concrete values and in JAX under a trace.

An eager JAX operation compiles on first use, at 10 to 30 ms each. Work that is done once per
analysis, on small arrays, is therefore cheaper in NumPy, where it also has float64.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Array = Any
"""A NumPy array, a JAX array or a tracer."""


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a tracer of `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is a JAX array or a tracer, else `numpy`."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or NaN where the denominator is not positive, with finite gradients."""
    xp = namespace(numerator, denominator)
    defined = denominator > 0
    return xp.where(defined, numerator / xp.where(defined, denominator, 1), np.nan)


def contract(subscripts: str, *operands: Array) -> Array:
    """`einsum` in full precision, which a GPU would otherwise trade for speed."""
    if namespace(operands) is np:
        return np.einsum(subscripts, *operands, optimize=True)
    return jnp.einsum(subscripts, *operands, precision="highest")
