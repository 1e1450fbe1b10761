"""Lets one formula run in NumPy on concrete values and in JAX under a trace.

An eager JAX operation compiles on first use, at 10 to 30 ms each. Work that is done once per
analysis, on small arrays, is therefore cheaper in NumPy, where it also has float64.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

Array = Any
"""A NumPy array, a JAX array or a tracer."""
ONE_THREAD = 2**19
"""Terms in a matrix product. For more, BLAS wakes threads that then spin on the other cores."""
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a tracer of `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is a JAX array or a tracer, else `numpy`."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def fresh(tree: T) -> T:
    """New views of NumPy arrays that outlive a call.

    JAX remembers the precision in which it last traced an array, even if `jax_enable_x64` changes.
    """
    viewed: T = jax.tree.map(lambda x: x.view() if isinstance(x, np.ndarray) else x, tree)
    return viewed


def numpy_or_jit(*static: str) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Runs a formula as it is on concrete values, and as one compiled function under a trace."""

    def decorate(formula: Callable[..., T]) -> Callable[..., T]:
        compiled = jax.jit(formula, static_argnames=static)

        @functools.wraps(formula)
        def run(*arguments: Any, **options: Any) -> T:
            with np.errstate(all="ignore"):
                chosen = compiled if is_traced(arguments, options) else formula
                return chosen(*arguments, **options)

        return run

    return decorate


def each(
    function: Callable[..., Any], *arrays: Any, recompute: bool = False, threads: int = 1
) -> Any:
    """Maps over the first axis in turn, so that little is held at a time.

    With `recompute`, a gradient too keeps only one step. NumPy may use several `threads`.
    """
    if namespace(arrays) is jnp:
        step = jax.checkpoint(function, prevent_cse=False) if recompute else function
        return jax.lax.map(lambda one: step(*one), arrays)
    leaves, structure = jax.tree.flatten(arrays)
    items = (jax.tree.unflatten(structure, one) for one in zip(*leaves, strict=True))
    with ThreadPoolExecutor(threads, "jaxsa") as pool:
        found = list((pool.map if threads > 1 else map)(lambda one: function(*one), items))
    return jax.tree.map(lambda *parts: np.stack(parts), *found)


def either(condition: Array, if_true: Callable[[], T], if_false: Callable[[], T]) -> T:
    """Computes only the branch that is needed, under a trace too."""
    if namespace(condition) is np:
        return if_true() if condition else if_false()
    chosen: T = jax.lax.cond(condition, if_true, if_false)
    return chosen


def take_along_rows(table: Array, places: Array) -> Array:
    """Each row's elements at its own `places`. JAX is spared its check of their range."""
    if namespace(table, places) is np:
        return np.take_along_axis(table, places, axis=1)
    return jnp.take_along_axis(table, places, axis=1, mode="clip")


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


def safe_sqrt(x: Array) -> Array:
    """The square root, with a gradient of zero at zero."""
    xp = namespace(x)
    return xp.where(x == 0, 0, xp.sqrt(xp.where(x == 0, 1, x)))


def with_usual_promotion(function: F) -> F:
    """The library broadcasts and mixes types as NumPy does, whatever its user has forbidden."""

    @functools.wraps(function)
    def lenient(*arguments: Any, **options: Any) -> Any:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*arguments, **options)

    return cast(F, lenient)
