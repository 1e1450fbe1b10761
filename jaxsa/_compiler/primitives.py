"""What the library knows about JAX's primitives. One that is not listed is run as it is."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler.graph import Step
from jaxsa_kernels import elementary
from jaxsa_kernels.arrays import Array

ELEMENTWISE = frozenset(
    """
    abs acos acosh add add_any and asin asinh atan atan2 atanh cbrt ceil clamp
    convert_element_type copy cos cosh digamma div eq erf erf_inv erfc exp exp2 expm1 floor ge gt
    integer_pow is_finite le lgamma log log1p logistic lt max min mul ne neg not or pow rem round
    rsqrt select_n sign sin sinh sqrt square stop_gradient sub tan tanh xor
    """.split()  # noqa: SIM905
)

CALLS = frozenset({"checkpoint", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2"})
"""Primitives that only wrap a function."""

REDUCTIONS: dict[str, Callable[[Array, Array], Array]] = {
    "reduce_sum": lax.add,
    "reduce_prod": lax.mul,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
}


def _slice(x: np.ndarray, p: dict[str, Any]) -> list[np.ndarray]:
    strides = p["strides"] or [1] * x.ndim
    return [x[tuple(map(slice, p["start_indices"], p["limit_indices"], strides))]]


def _broadcast(x: np.ndarray, p: dict[str, Any]) -> list[np.ndarray]:
    new = [axis for axis in range(len(p["shape"])) if axis not in p["broadcast_dimensions"]]
    in_order = x.transpose(np.argsort(p["broadcast_dimensions"]))
    return [np.broadcast_to(np.expand_dims(in_order, new), p["shape"])]


REARRANGEMENTS: dict[str, Callable[[np.ndarray, dict[str, Any]], Sequence[np.ndarray]]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda x, p: [x],
    "reshape": lambda x, p: [x.transpose(p["dimensions"] or range(x.ndim)).reshape(p["new_sizes"])],
    "rev": lambda x, p: [np.flip(x, p["dimensions"])],
    "slice": _slice,
    "split": lambda x, p: np.split(x, np.cumsum(p["sizes"])[:-1], p["axis"]),
    "squeeze": lambda x, p: [x.squeeze(p["dimensions"])],
    "stack": lambda x, p: [np.expand_dims(x, p["axis"])],
    "tile": lambda x, p: [np.tile(x, p["reps"])],
    "transpose": lambda x, p: [x.transpose(p["permutation"])],
    "unstack": lambda x, p: np.unstack(x, axis=p["axis"]),
}
"""Primitives that only move elements, each with what it does to a single operand in NumPy."""

_VECTORISED: dict[str, Callable[..., Array]] = {
    "sin": elementary.sin,
    "cos": elementary.cos,
    "log": elementary.log,
    "pow": lambda x, y: elementary.power(*jnp.broadcast_arrays(x, y)),
}


def apply(step: Step, operands: Sequence[Array], polynomials: bool) -> list[Array]:
    """Runs a step, with `polynomials` in a form that is faster on a CPU, if it has one."""
    faster = _VECTORISED.get(step.name)
    is_wide = faster and all(x.dtype == np.float64 for x in operands)
    fits = is_wide and all(option is None for option in step.parameters.values())
    if polynomials and faster and fits and not (step.name == "pow" and _is_quick(operands[1])):
        return [faster(*operands)]
    return step.bind(*operands)


def _is_quick(exponent: Array) -> bool:
    """XLA has forms of its own for a known square, root and the like."""
    is_known = isinstance(exponent, np.ndarray | np.generic) and not exponent.ndim
    return is_known and float(exponent) in (-1, -0.5, 0, 0.5, 1, 2, 3)
