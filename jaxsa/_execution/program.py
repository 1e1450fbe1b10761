"""A traced model, split into its structure and its data.

The model is traced afresh for every analysis, which takes about a millisecond for a small one.
Compiled code is found by the structure alone. So a new closure, new weights or a new constant
costs no compilation, and a global variable that has changed is never missed. The one
exception is a constant that JAX writes into the body of a loop or a branch, as it does a Python
number: that is structure, and a new value compiles again.
"""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, is_traced

_UNTRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.NonConcreteBooleanIndexError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)
_CUSTOM_DERIVATIVES = ("custom_jvp_call", "custom_vjp_call")
# Each call of an Equinox primitive, as in a stiff Diffrax solve, notes its results in a new one.
_EQUINOX_SCRATCH = ("equinox.internal._primitive", "Flatten")
_JAXPRS = (core.Jaxpr, core.ClosedJaxpr)


class Step(NamedTuple):
    """One operation. Its operands and results are numbered slots; slot 0 is the input vector."""

    primitive: core.Primitive
    parameters: dict[str, Any]
    operands: tuple[int, ...]
    results: tuple[int, ...]

    def bind(self, *operands: Array) -> list[Array]:
        value = self.primitive.bind(*operands, **self.primitive.get_bind_params(self.parameters))
        return list(value) if self.primitive.multiple_results else [value]


@dataclasses.dataclass(frozen=True)
class Graph:
    """What a model computes, with nested `jit` calls opened up."""

    identity: Hashable = dataclasses.field(repr=False)
    outputs: Outputs
    data_slots: tuple[int, ...]
    output_slots: tuple[int, ...]
    steps: tuple[Step, ...] = dataclasses.field(compare=False, repr=False)
    literals: dict[int, Any] = dataclasses.field(compare=False, repr=False)
    types: tuple[Any, ...] = dataclasses.field(compare=False, repr=False)
    has_effects: bool = dataclasses.field(compare=False)

    @property
    def coarsest_dtype(self) -> np.dtype:
        """The least precise floating-point type among the input and the outputs."""
        dtypes = [self.types[slot].dtype for slot in (0, *self.output_slots)]
        return min((d for d in dtypes if jnp.issubdtype(d, jnp.floating)), key=lambda d: d.itemsize)

    def varying_steps(self) -> Iterator[Step]:
        """The steps that depend on the input."""
        varying = {0}
        for step in self.steps:
            if varying.intersection(step.operands):
                varying.update(step.results)
                yield step

    def size(self, slot: int) -> int:
        return math.prod(getattr(self.types[slot], "shape", ()))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Program:
    data: tuple[Array, ...]
    graph: Graph = dataclasses.field(metadata={"static": True})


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

    try:
        traced = jax.make_jaxpr(flat)(jax.ShapeDtypeStruct((d,), jnp.result_type(float)))
    except _UNTRACEABLE as error:
        raise TypeError(
            "JAX cannot trace the model: it branches on an input in Python (if, while, max), or "
            "hands one to NumPy or math. Write it with jax.numpy, and jnp.where for branches, or "
            "wrap it as jaxsa.BlackBox(model) to run it as it is."
        ) from error
    builder = _Builder(traced.in_avals[0])
    output_slots = tuple(builder.add(traced, [0]))
    rules = differentiable or is_traced(builder.data)
    identity = (
        tuple(builder.types),
        tuple((slot, _fingerprint(value, rules)) for slot, value in builder.literals.items()),
        tuple(
            (_operation(step.primitive, step.parameters, rules), step.operands)
            for step in builder.steps
        ),
    )
    graph = Graph(
        identity,
        layouts[0],
        tuple(builder.data),
        output_slots,
        tuple(builder.steps),
        builder.literals,
        tuple(builder.types),
        bool(traced.effects),
    )
    return Program(tuple(builder.data.values()), graph)


def equations_in(parameters: dict[str, Any]) -> Iterator[core.JaxprEqn]:
    """All that an operation holds, at any depth, such as the body of a loop."""
    for jaxpr in core.jaxprs_in_params(parameters):
        for equation in jaxpr.eqns:
            yield equation
            yield from equations_in(equation.params)


class _Builder:
    def __init__(self, input_type: Any) -> None:
        self.types = [input_type]
        self.steps: list[Step] = []
        self.data: dict[int, Array] = {}
        self.literals: dict[int, Any] = {}

    def add(self, closed: Any, arguments: Sequence[int]) -> list[int]:
        """Appends the equations of a closed jaxpr, and returns the slots of its results."""
        jaxpr = closed.jaxpr
        slots = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, value in zip(jaxpr.constvars, closed.consts, strict=True):
            slots[variable] = self._constant(self.data, variable.aval, value)

        def read(atom: Any, keep: bool = False) -> int:
            if not isinstance(atom, core.Literal):
                return slots[atom]
            aval: Any = atom.aval
            keep = keep or not jnp.issubdtype(aval.dtype, jnp.floating)
            return self._constant(self.literals if keep else self.data, aval, atom.val)

        for equation in jaxpr.eqns:
            name = equation.primitive.name
            # XLA turns a known exponent, as in x ** 2.0, into far cheaper operations.
            operands = [
                read(x, keep=name == "pow" and i == 1) for i, x in enumerate(equation.invars)
            ]
            if name == "jit":
                results = self.add(equation.params["jaxpr"], operands)
            else:
                results = [self._slot(variable.aval) for variable in equation.outvars]
                step = Step(equation.primitive, equation.params, tuple(operands), tuple(results))
                self.steps.append(step)
            slots.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _slot(self, aval: Any) -> int:
        self.types.append(aval)
        return len(self.types) - 1

    def _constant(self, store: dict[int, Any], aval: Any, value: Any) -> int:
        slot = self._slot(aval)
        store[slot] = value if isinstance(value, jax.Array) else np.asarray(value, aval.dtype)
        return slot


def _operation(primitive: core.Primitive, parameters: dict[str, Any], rules: bool) -> Hashable:
    if primitive.name in _CUSTOM_DERIVATIVES and not rules:
        parameters = {"call_jaxpr": parameters["call_jaxpr"]}
    return primitive, _fingerprint(parameters, rules)


def _fingerprint(value: Any, rules: bool) -> Any:
    """Equal only for values that compute the same."""
    if isinstance(value, _JAXPRS):
        return _jaxpr_fingerprint(value, rules)
    if isinstance(value, dict):
        return tuple((key, _fingerprint(item, rules)) for key, item in value.items())
    if isinstance(value, tuple | list):
        return tuple(_fingerprint(item, rules) for item in value)
    if isinstance(value, jax.core.Tracer):
        # Left behind in a jaxpr whose constants are passed as operands. It cannot be compiled in.
        return id(value) if rules else jax.typeof(value)
    if isinstance(value, jax.Array):
        is_key = jnp.issubdtype(value.dtype, jax.dtypes.prng_key)
        with jax.ensure_compile_time_eval():
            numbers = np.asarray(jax.random.key_data(value) if is_key else value)
        return value.dtype, _fingerprint(numbers, rules)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, float):
        return value.hex()  # NaN equals itself, and the zeros differ.
    if (type(value).__module__, type(value).__name__) == _EQUINOX_SCRATCH:
        return None
    try:
        hash(value)
    except TypeError:
        return id(value)  # The graph holds the value, so its address is not given to another.
    return type(value), value


def _jaxpr_fingerprint(closed: Any, rules: bool) -> Hashable:
    jaxpr = getattr(closed, "jaxpr", closed)
    numbers: dict[Any, int] = {}

    def atoms(found: Sequence[Any]) -> Hashable:
        return tuple(
            (x.aval, _fingerprint(np.asarray(x.val), rules))
            if isinstance(x, core.Literal)
            else (x.aval, numbers.setdefault(x, len(numbers)))
            for x in found
        )

    return (
        atoms([*jaxpr.constvars, *jaxpr.invars]),
        tuple(
            (_operation(e.primitive, e.params, rules), atoms(e.invars), atoms(e.outvars))
            for e in jaxpr.eqns
        ),
        atoms(jaxpr.outvars),
        _fingerprint(getattr(closed, "consts", ()), rules),
    )
