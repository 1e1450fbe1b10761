"""What tells one graph from another, for the cache of compiled code and for a checkpoint."""

import functools
import hashlib
import types
from collections.abc import Hashable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxsa._compiler.graph import Graph, walk

JAXPRS = (core.Jaxpr, core.ClosedJaxpr)
_CUSTOM_DERIVATIVES = ("custom_jvp_call", "custom_vjp_call")
# Each call of an Equinox primitive, as in a stiff Diffrax solve, notes its results in a new one.
_EQUINOX_SCRATCH = ("equinox.internal._primitive", "Flatten")


def structure(graph: Graph, *, with_rules: bool = False) -> Iterator[tuple[Any, ...]]:
    """All that the graph computes, but for its data: its constants, and then each step.

    Custom derivative rules are new objects on every trace, so they count only `with_rules`.
    """
    yield tuple(graph.literals), tuple(graph.literals.values()), graph.output_slots
    for step, _, _ in walk(graph):
        parameters = {} if step.name in _CUSTOM_DERIVATIVES and not with_rules else step.parameters
        bodies = [(x.arguments, len(x.steps), x.results, x.constants) for x in step.bodies]
        yield step.primitive, step.operands, parameters, bodies


def fingerprint(graph: Graph, *, with_rules: bool) -> Hashable:
    """Within one process, it is equal only for graphs that compute the same."""
    contexts = tuple(repr(visit.step.context) for visit in walk(graph))
    parts = tuple(structure(graph, with_rules=with_rules))
    return _Hashed((graph.types, contexts, hashable(parts, with_rules)))


def hashable(value: Any, with_rules: bool) -> Hashable:
    """A stand-in that is equal only for equal constants or parameters. It leaves graphs out."""
    if value is None or type(value) in (int, str):
        return value
    if isinstance(value, dict):
        return tuple((key, hashable(item, with_rules)) for key, item in value.items())
    if isinstance(value, tuple | list):
        return tuple(hashable(item, with_rules) for item in value)
    if isinstance(value, jax.core.Tracer):
        # Left behind in a body whose constants are passed as operands. It is not compiled in.
        return id(value) if with_rules else jax.typeof(value)
    if isinstance(value, functools.partial):
        return hashable((value.func, value.args, value.keywords), with_rules)
    if isinstance(value, types.FunctionType) and not with_rules:
        return hashable(_parts_of(value), with_rules)
    return _leaf(value)


class _Hashed:
    """A large tuple, with its hash worked out once."""

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self.parts, self.hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: Any) -> bool:
        return self is other or (isinstance(other, _Hashed) and self.parts == other.parts)


def _parts_of(function: types.FunctionType) -> list[Any]:
    """A callback is a new function on each trace, but the same one if it has the same variables.

    The graph holds the function, so the addresses of those are not given to others.
    """
    # JAX wraps the user's function in one that only reads its variables.
    wraps = function.__name__ == "_flat_callback"
    cells = [x.cell_contents if wraps else id(x) for x in function.__closure__ or ()]
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    return [function.__code__, id(function.__globals__), cells, [*map(id, defaults)]]


def _leaf(value: Any) -> Any:
    if isinstance(value, jax.Array):
        is_key = jnp.issubdtype(value.dtype, jax.dtypes.prng_key)
        with jax.ensure_compile_time_eval():
            return value.dtype, _leaf(np.asarray(jax.random.key_data(value) if is_key else value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, float | np.floating):
        return float(value).hex()  # NaN equals itself, and the zeros differ.
    if isinstance(value, JAXPRS):
        return None  # The walk enters it.
    if (type(value).__module__, type(value).__name__) == _EQUINOX_SCRATCH:
        return None
    try:
        hash(value)
    except TypeError:
        return id(value)  # The graph holds the value, so its address is not given to another.
    return type(value), value
