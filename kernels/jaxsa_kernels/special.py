"""Special functions and root finding, in NumPy on concrete values and in JAX under a trace."""

import importlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa_kernels import elementary
from jaxsa_kernels.arrays import Array, namespace


def special(*trees: Any) -> Any:
    """`jax.scipy.special` or `scipy.special`, to go with `namespace`."""
    name = "scipy.special" if namespace(*trees) is np else "jax.scipy.special"
    return importlib.import_module(name)


def log(x: Array) -> Array:
    """The logarithm, in the form that is fastest where it runs."""
    xp = namespace(x)
    if xp is np or x.dtype != np.float64:
        return xp.log(x)
    return jax.lax.platform_dependent(x, cpu=elementary.log, default=jnp.log)


def computed_once(x: Array) -> Array:
    """Keeps a CPU from computing a value again inside each fusion that reads it.

    A GPU is left to choose: a barrier there costs a launch, and a trip through its memory.
    """
    if namespace(x) is np:
        return x
    return jax.lax.platform_dependent(x, cpu=jax.lax.optimization_barrier, default=lambda x: x)


def repeat(count: int, step: Callable[[Any], Any], state: Any) -> Any:
    """Applies `step` `count` times; on JAX arrays it is traced only once."""
    if namespace(state) is jnp:
        return jax.lax.fori_loop(0, count, lambda _, state: step(state), state)
    for _ in range(count):
        state = step(state)
    return state


def bisect(rising: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The least float in [low, high] at which `rising` is not negative, or else `high`.

    Halves the count of floats between the ends rather than their distance, so that it ends on the
    exact float at any scale, also at a jump. The ends must have the shape of the result.
    """
    xp = namespace(low, high)
    whole = np.iinfo(f"int{8 * low.dtype.itemsize}")

    def rank(x: Array) -> Array:
        magnitude = xp.asarray(xp.abs(x)).view(whole.dtype)
        return xp.where(x < 0, -magnitude, magnitude)

    def unrank(k: Array) -> Array:
        magnitude = xp.asarray(xp.abs(k)).view(low.dtype)
        # XLA takes subnormal numbers for zero.
        magnitude = xp.where(magnitude < np.finfo(low.dtype).tiny, 0, magnitude)
        return xp.where(k < 0, -magnitude, magnitude) + 0

    def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
        left, right = ends
        middle = (left >> 1) + (right >> 1) + (left & right & 1)
        reached = rising(unrank(middle)) >= 0
        left = xp.where(reached, left, xp.minimum(middle + 1, right))
        return left, xp.where(reached, middle, right)

    return unrank(repeat(whole.bits, halve, (rank(low), rank(high)))[1])


def implicit(residual: Callable[[Array], Array], root: Array) -> Array:
    """Gives a root of an elementwise `residual` the derivatives that the equation implies."""
    if namespace(root) is np:
        return root

    def divide(linear: Callable[[Array], Array], tangent: Array) -> Array:
        slope = linear(jnp.ones_like(tangent))
        return tangent / jnp.where(slope == 0, jnp.inf, slope)

    return jax.lax.custom_root(residual, jax.lax.stop_gradient(root), lambda _, x: x, divide)
