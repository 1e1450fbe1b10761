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
