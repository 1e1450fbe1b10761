"""A model that gives its own derivatives too, and what its graph says about them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._compiler.graph import Graph, Step, per_graph, walk
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array

_STEPWISE = {"lt", "le", "gt", "ge", "floor", "ceil", "round", "sign", "argmax", "argmin"}
_TAKING_APART = {"slice", "split", "unstack", "squeeze", "reshape"}
_FLATTENING = {"max", "min", "clamp", "reduce_max", "reduce_min", "sort", "top_k"}


def with_derivatives(function: Callable[[Array], Any], graph: Graph) -> Callable[[Array], Any]:
    """A function of the input vector, whose `graph` this is, with its Jacobian `(d, outputs)`."""

    def values(x: Array) -> Array:
        return jnp.concatenate([part.astype(x.dtype) for part in Outputs.split(function(x))[1]])

    def forward(x: Array) -> tuple[Array, Array]:
        basis = jnp.eye(len(x), dtype=x.dtype)
        return jax.vmap(lambda v: jax.jvp(values, (x,), (v,)), out_axes=(None, 0))(basis)

    def reverse(x: Array) -> tuple[Array, Array]:
        y, pull = jax.vjp(values, x)
        if len(y) == 1:
            return y, pull(jnp.ones_like(y))[0]
        return y, jax.vmap(pull, out_axes=1)(jnp.eye(len(y), dtype=y.dtype))[0]

    # Forward mode through a custom_vjp may fail only when it is compiled, so it is not tried first.
    names = {visit.step.name for visit in walk(graph) if visit.varies}
    wide = graph.size(0) <= graph.outputs.size and "custom_vjp_call" not in names

    def model(x: Array, /) -> dict[str, Array]:
        errors = []
        for mode in (forward, reverse) if wide else (reverse, forward):
            try:
                # Within its own jit, an attempt that fails leaves nothing in the trace.
                y, jacobian = jax.jit(mode)(x)
                return {"value": y, "gradient": jacobian}
            except (TypeError, ValueError, NotImplementedError) as error:
                errors.append(error)
        raise TypeError(
            "JAX cannot differentiate the model, in forward or in reverse mode: "
            f"{str(errors[0]).partition(chr(10))[0].rstrip('.')}. Give that step a custom "
            "derivative, or use jaxsa.morris or jaxsa.sobol, which need none."
        ) from errors[0]

    return model


def reaches_a_step(graph: Graph, *, or_a_limit: bool = False) -> np.ndarray:
    """For each input, whether it may flow into a comparison, a rounding or the like.

    A limit, such as a maximum, makes no jump, but can hide an input from most runs.
    """
    everything, found = (1 << graph.size(0)) - 1, 0
    for step, read in _readers(graph):
        if not or_a_limit:
            found |= read * _is_stepwise(step)
        elif read != everything:  # A step on all inputs, as in a network, singles out none.
            found |= read * (_is_stepwise(step) or step.name in _FLATTENING)
    return _members(found, graph)


def is_read(graph: Graph) -> np.ndarray:
    """For each input, whether any arithmetic may use it."""
    reads = (read for step, read in _readers(graph) if step.name not in _TAKING_APART)
    return _members(functools.reduce(int.__or__, reads, 0), graph)


@per_graph
def _readers(graph: Graph) -> list[tuple[Step, int]]:
    """Each step, and the inputs that may flow into it, as the bits of an int."""
    sources, found = {0: (1 << graph.size(0)) - 1}, []
    for step, within, varies in walk(graph):
        if not varies:
            continue
        # A nested step is taken to read all that the outermost one reads.
        operands = (*within, step)[0].operands
        read = functools.reduce(int.__or__, (sources.get(slot, 0) for slot in operands))
        if step.operands == (0,) and step.name == "slice":
            (start,), (stop,) = step.parameters["start_indices"], step.parameters["limit_indices"]
            read = (1 << stop) - (1 << start)
        sources |= dict.fromkeys(step.results, read)
        if step.operands == (0,) and step.name in ("split", "unstack"):
            ends = np.cumsum([0, *map(graph.size, step.results)]).tolist()
            sources |= {s: (1 << ends[i + 1]) - (1 << ends[i]) for i, s in enumerate(step.results)}
        found.append((step, read))
    return found


def _members(bits: int, graph: Graph) -> np.ndarray:
    return np.array([digit == "1" for digit in f"{bits:0{graph.size(0)}b}"[::-1]])


def _is_stepwise(step: Step) -> bool:
    """A cast to integers counts as a rounding."""
    if step.name == "convert_element_type":
        return step.parameters["new_dtype"].kind in "biu"
    return step.name in _STEPWISE
