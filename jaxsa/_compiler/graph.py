"""A traced model as plain data, and the one walk over it."""

import dataclasses
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array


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

    @property
    def name(self) -> str:
        return self.primitive.name

    def bind(self, *operands: Array) -> list[Array]:
        value = self.primitive.bind(*operands, **self.primitive.get_bind_params(self.parameters))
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

    @property
    def coarsest_dtype(self) -> np.dtype:
        """The least precise floating-point type among the input and the outputs."""
        dtypes = [self.types[slot].dtype for slot in (0, *self.output_slots)]
        return min((d for d in dtypes if jnp.issubdtype(d, jnp.floating)), key=lambda d: d.itemsize)

    def shape(self, slot: int) -> tuple[int, ...]:
        return getattr(self.types[slot], "shape", ())

    def size(self, slot: int) -> int:
        return math.prod(self.shape(slot))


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
