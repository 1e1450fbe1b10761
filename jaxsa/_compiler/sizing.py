"""How much work and memory one run of a graph takes."""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

from jaxsa._compiler.graph import JAX_FOLDER, Graph, Step, per_graph, walk

SMALL_MATRIX = 1024
"""The most terms in a matrix product that is computed as a product and a sum."""
_ASSUMED_ITERATIONS = (32, 4)
"""Of a while loop, and of one within it, such as a solver's over its stages."""


class Size(NamedTuple):
    """Of the steps that depend on the input. The others are shared by all runs."""

    operations: int
    """A rough count."""
    widest: int
    """The numbers in the largest array."""
    has_while: bool


def calls_back(graph: Graph) -> bool:
    """Whether it calls Python as it runs, as a solver does to raise an error."""
    return graph.has_effects or bool(_callbacks(graph))


@per_graph
def calls_the_user(graph: Graph) -> bool:
    """The same, but for Equinox's checks, which any thread may enter."""
    return not all(map(_is_from_equinox, _callbacks(graph)))


@per_graph
def _callbacks(graph: Graph) -> list[Step]:
    return [visit.step for visit in walk(graph) if visit.step.name.endswith("_callback")]


def _is_from_equinox(step: Step) -> bool:
    outside = (x for x in step.calls if not x.file_name.startswith(JAX_FOLDER))
    return any("equinox" in Path(x.file_name).parts for x in itertools.islice(outside, 1))


@per_graph
def size_of(graph: Graph) -> Size:
    operations, widest, has_while = 0, graph.size(0), False
    for step, within, varies in walk(graph):
        if varies:
            size = max(map(graph.size, step.results), default=1)
            operations += size * _per_element(graph, step) * _repeats(within)
            if step.name == "dot_general" and _terms(graph, step) * size <= SMALL_MATRIX:
                size *= _terms(graph, step)
            widest, has_while = max(widest, size), has_while or step.name == "while"
    return Size(operations, widest, has_while)


def _per_element(graph: Graph, step: Step) -> int:
    return 1 + _terms(graph, step) // 4 if step.name == "dot_general" else 1


def _terms(graph: Graph, step: Step) -> int:
    """In each sum of a matrix product."""
    (contracted, _), _ = step.parameters["dimension_numbers"]
    return math.prod(graph.shape(step.operands[0])[axis] for axis in contracted)


def _repeats(within: tuple[Step, ...]) -> int:
    count, in_while = 1, False
    for step in within:
        if step.name == "while":
            count, in_while = count * _ASSUMED_ITERATIONS[in_while], True
        else:
            count *= step.parameters.get("length", 1)
    return count
