"""A traced model, split into its structure and its data.

The model is traced for every analysis, so a global variable that has changed is never missed.
Compiled code is found by the structure alone, so a new closure, new weights or a new constant
costs no compilation. The one exception is a constant that JAX writes into the body of a loop or a
branch, as it does a Python number: that is structure, and a new value compiles again.
"""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxsa._compiler.fingerprints import JAXPRS, fingerprint, hashable
from jaxsa._compiler.graph import Body, Graph, Program, Step
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, is_traced

_UNTRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.NonConcreteBooleanIndexError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)
_FEW_STEPS, _MOST_KEPT = 64, 8
_READ: dict[Hashable, tuple[Any, Program]] = {}
"""The latest programs, each with its jaxpr, so that no other object gets an address in its key."""


def capture(function: Callable[[Array], Any], d: int, *, differentiable: bool) -> Program:
    """Traces a function of a vector of `d` inputs.

    Custom derivative rules are new objects on every trace. They count as structure only if the
    program may be `differentiable`, so that other calls still find their compiled code.
    """
    layouts = []

    def flat(x: Array) -> list[Array]:
        outputs, parts = Outputs.split(function(x))
        layouts.append(outputs)
        return parts

    # Left to itself, a GPU multiplies float32 matrices with three digits.
    precision = jax.default_matmul_precision.value or "highest"
    try:
        with jax.default_matmul_precision(precision):
            traced = jax.make_jaxpr(flat)(jax.ShapeDtypeStruct((d,), jnp.result_type(float)))
    except _UNTRACEABLE as error:
        raise TypeError(
            "JAX cannot trace the model: it branches on an input in Python (if, while, max), or "
            "hands one to NumPy or math. Write it with jax.numpy, and jnp.where for branches, or "
            "wrap it as jaxsa.BlackBox(model) to run it as it is."
        ) from error
    # Most of a jitted model lies in one inner graph, beside the few steps that take x apart.
    is_mostly_inner = len(traced.eqns) <= _FEW_STEPS + 4 * d
    if is_mostly_inner and not (differentiable or is_traced(traced.consts)):
        return _read_once(traced, layouts[0])
    return program_of(traced, layouts[0], differentiable=differentiable)


def _read_once(traced: Any, outputs: Outputs) -> Program:
    """For a model in `jax.jit`, JAX gives the same inner graph again, which is slow to read."""
    key = outputs, outputs.rows, _outline(traced.jaxpr)
    if (known := _READ.pop(key, None)) is None:
        known = traced.jaxpr, program_of(traced, outputs)
    if not known[1].graph.is_differentiable:
        _READ[key] = known
    for old in list(_READ)[:-_MOST_KEPT]:
        _READ.pop(old, None)
    # The outer constants are the first of a program's data.
    own = [_held(x.aval, y) for x, y in zip(traced.jaxpr.constvars, traced.consts, strict=True)]
    return Program((*own, *known[1].data[len(own) :]), known[1].graph)


def _outline(jaxpr: Any) -> Hashable:
    """Equal only for the same equations, around the very same inner graphs."""
    numbers: dict[Any, int] = {}

    def named(atom: Any) -> Hashable:
        if isinstance(atom, core.Literal):
            return atom.aval, np.asarray(atom.val).tobytes()
        return atom.aval, numbers.setdefault(atom, len(numbers))

    def described(equation: Any) -> Hashable:
        ends = tuple(map(named, (*equation.invars, *equation.outvars)))
        inner = tuple(map(id, _jaxprs_among(equation.params.values())))
        return equation.primitive, ends, inner, hashable(equation.params, True), repr(equation.ctx)

    given = tuple(map(named, (*jaxpr.constvars, *jaxpr.invars)))
    return given, tuple(map(described, jaxpr.eqns)), tuple(map(named, jaxpr.outvars))


def program_of(traced: Any, outputs: Outputs, *, differentiable: bool = False) -> Program:
    """From a closed jaxpr. Nothing else in jaxsa reads JAX's own form of a graph."""
    reader, steps = _Reader(), list[Step]()
    arguments = [reader.slot(aval) for aval in traced.in_avals]
    results = tuple(reader.open(traced, arguments, steps, nested=False))
    graph = Graph(
        None,
        outputs,
        tuple(reader.data),
        results,
        tuple(steps),
        reader.literals,
        tuple(reader.types),
        bool(traced.effects),
        differentiable or is_traced(reader.data),
    )
    found = fingerprint(graph, with_rules=graph.is_differentiable)
    return Program(tuple(reader.data.values()), dataclasses.replace(graph, fingerprint=found))


class _Reader:
    """Gives each value a slot, and sets the constants aside."""

    def __init__(self) -> None:
        self.types: list[Any] = []
        self.data: dict[int, Array] = {}
        self.literals: dict[int, Any] = {}

    def slot(self, aval: Any) -> int:
        self.types.append(aval)
        return len(self.types) - 1

    def open(
        self, closed: Any, arguments: Sequence[int], steps: list[Step], *, nested: bool
    ) -> list[int]:
        """Appends the equations of a closed jaxpr to `steps`, and gives its results' slots."""
        pairs = zip(closed.jaxpr.constvars, closed.consts, strict=True)
        constants = [self._constant(x.aval, value, compiled_in=nested) for x, value in pairs]
        return self._read(closed.jaxpr, [*constants, *arguments], steps, nested)

    def _read(self, jaxpr: Any, given: list[int], steps: list[Step], nested: bool) -> list[int]:
        slots = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

        def read(atom: Any, known: bool = False) -> int:
            if not isinstance(atom, core.Literal):
                return slots[atom]
            aval: Any = atom.aval
            known = nested or known or not jnp.issubdtype(aval.dtype, jnp.floating)
            return self._constant(aval, atom.val, compiled_in=known)

        for equation in jaxpr.eqns:
            name, parameters = equation.primitive.name, equation.params
            # XLA turns a known exponent, as in x ** 2.0, into far cheaper operations.
            operands = [read(x, name == "pow" and i == 1) for i, x in enumerate(equation.invars)]
            if name == "jit":
                results = self.open(parameters["jaxpr"], operands, steps, nested=nested)
            else:
                results = [self.slot(variable.aval) for variable in equation.outvars]
                bodies = tuple(map(self._body, _jaxprs_among(parameters.values())))
                ends, calls = (tuple(operands), tuple(results)), equation.source_info.traceback
                steps.append(
                    Step(equation.primitive, parameters, *ends, bodies, calls, equation.ctx)
                )
            slots.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _body(self, closed: Any) -> Body:
        jaxpr, steps = getattr(closed, "jaxpr", closed), list[Step]()
        given = [self.slot(x.aval) for x in (*jaxpr.constvars, *jaxpr.invars)]
        results = self._read(jaxpr, given, steps, nested=True)
        arguments, constants = given[len(jaxpr.constvars) :], getattr(closed, "consts", ())
        return Body(tuple(arguments), tuple(steps), tuple(results), tuple(constants))

    def _constant(self, aval: Any, value: Any, *, compiled_in: bool) -> int:
        slot, store = self.slot(aval), self.literals if compiled_in else self.data
        store[slot] = _held(aval, value)
        return slot


def _held(aval: Any, value: Any) -> Array:
    return _local(value) if isinstance(value, jax.Array) else np.asarray(value, aval.dtype)


def _local(value: jax.Array) -> Array:
    """Weights may be sharded, or lie on another device than the one that will run the model."""
    if is_traced(value) or not value.committed or not value.is_fully_addressable:
        return value
    if jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            data: Array = np.asarray(jax.random.key_data(value))
            return jax.random.wrap_key_data(data, impl=jax.random.key_impl(value))
    return np.asarray(value)


def _jaxprs_among(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, JAXPRS):
            yield value
        elif isinstance(value, tuple | list | dict):
            yield from _jaxprs_among(value.values() if isinstance(value, dict) else value)
