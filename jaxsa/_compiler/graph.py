"""A traced model as plain data, and the one walk over it."""

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array

JAX_FOLDER = os.path.dirname(jax.__file__) + os.sep
T = TypeVar("T")


class Step(NamedTuple):
    """One operation. Its operands and results are numbered slots; slot 0 is the input vector."""

    primitive: core.Primitive
    parameters: dict[str, Any]
    operands: tuple[int, ...]
    results: tuple[int, ...]
    bodies: tuple["Body", ...] = ()
    """The graphs within it: a loop's body, the branches of a condition, a wrapped function."""
    traceback: Any = None
    """The Python calls that made it."""
    context: Any = None
    """JAX's settings at the time, such as those of the random keys."""

    @property
    def name(self) -> str:
        return self.primitive.name

    @property
    def calls(self) -> list[Any]:
        """The frames of the traceback, the innermost first."""
        return getattr(self.traceback, "frames", [])

    @property
    def settings(self) -> Any:
        """A context manager that restores its `context`."""
        return self.context.manager if self.context else contextlib.nullcontext()

    def evaluate(self, *operands: np.ndarray) -> list[np.ndarray]:
        """At once, even under a trace."""
        with jax.ensure_compile_time_eval():
            return [np.asarray(result) for result in self.bind(*operands)]

    def bind(self, *operands: Array) -> list[Array]:
        parameters = self.primitive.get_bind_params(self.parameters)
        with self.settings:
            value = self.primitive.bind(*operands, **parameters)
        return list(value) if self.primitive.multiple_results else [value]


class Body(NamedTuple):
    """A nested graph. Its slots are numbered along with those of the whole."""

    arguments: tuple[int, ...]
    steps: tuple[Step, ...]
    results: tuple[int, ...]
    constants: tuple[Any, ...]


@dataclasses.dataclass(frozen=True)
class Graph:
    """What a model computes, with `jit` calls opened up. Equal graphs share compiled code."""

    fingerprint: Hashable = dataclasses.field(repr=False)
    outputs: Outputs
    data_slots: tuple[int, ...]
    output_slots: tuple[int, ...]
    steps: tuple[Step, ...] = dataclasses.field(compare=False, repr=False)
    literals: dict[int, Any] = dataclasses.field(compare=False, repr=False)
    """The constants that are compiled in, by slot."""
    types: tuple[Any, ...] = dataclasses.field(compare=False, repr=False)
    has_effects: bool = dataclasses.field(compare=False)
    is_differentiable: bool = False
    """Whether its custom derivative rules may be used, and so must be kept."""
    facts: dict[Any, Any] = dataclasses.field(
        default_factory=dict, init=False, compare=False, repr=False
    )
    """What `per_graph` functions have found."""

    @property
    def coarsest_dtype(self) -> np.dtype:
        """The least precise floating-point type among the input and the outputs."""
        dtypes = [self.types[slot].dtype for slot in (0, *self.output_slots)]
        return min((d for d in dtypes if jnp.issubdtype(d, jnp.floating)), key=lambda d: d.itemsize)

    def shape(self, slot: int) -> tuple[int, ...]:
        return getattr(self.types[slot], "shape", ())

    def size(self, slot: int) -> int:
        return math.prod(self.shape(slot))


def per_graph(function: Callable[[Graph], T]) -> Callable[[Graph], T]:
    """Remembers a fact about each graph. To walk a solver's takes milliseconds."""

    @functools.wraps(function)
    def remembered(graph: Graph) -> T:
        if function not in graph.facts:
            graph.facts[function] = function(graph)
        return graph.facts[function]

    return remembered


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Program:
    data: tuple[Array, ...]
    graph: Graph = dataclasses.field(metadata={"static": True})


class Visit(NamedTuple):
    step: Step
    within: tuple[Step, ...]
    """The steps that hold this one, the outermost first."""
    varies: bool
    """Whether it may depend on the input."""


def walk(graph: Graph) -> Iterator[Visit]:
    """Every step at any depth, each before those within it."""
    varying = {0}

    def visit(steps: tuple[Step, ...], within: tuple[Step, ...]) -> Iterator[Visit]:
        for step in steps:
            if varies := not varying.isdisjoint(step.operands):
                varying.update(step.results)
            yield Visit(step, within, varies)
            for body in step.bodies:
                if varies:
                    varying.update(_varying_arguments(graph, step, body, varying))
                yield from visit(body.steps, (*within, step))

    return visit(graph.steps, ())


def _varying_arguments(graph: Graph, step: Step, body: Body, varying: set[int]) -> Sequence[int]:
    """A body takes its step's last operands, or slices of them. If they do not fit, all vary."""
    pairs = list(zip(body.arguments[::-1], step.operands[::-1], strict=False))
    fit = all(graph.shape(own) in (graph.shape(x), graph.shape(x)[1:]) for own, x in pairs)
    if not fit or len(pairs) < len(body.arguments):
        return body.arguments
    # A loop's state may start as a constant. It has the shape of one of the loop's results.
    states = set(map(graph.shape, step.results))
    return [own for own, given in pairs if given in varying or graph.shape(own) in states]
