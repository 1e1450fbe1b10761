"""How much work and memory one run of a graph takes."""

import math
from typing import NamedTuple

from jaxsa._compiler.graph import Graph, Step, walk

_ASSUMED_ITERATIONS = (32, 4)
"""Of a while loop, and of one within it, such as a solver's over its stages."""


class Size(NamedTuple):
    """Of the steps that depend on the input. The others are shared by all runs."""

    operations: int
    """A rough count."""
    widest: int
    """The numbers in the largest array."""
    has_while: bool


def size_of(graph: Graph) -> Size:
    operations, widest, has_while = 0, graph.size(0), False
    for step, within, varies in walk(graph):
        if varies:
            size = max(map(graph.size, step.results), default=1)
            operations += size * _per_element(graph, step) * _repeats(within)
            widest, has_while = max(widest, size), has_while or step.name == "while"
    return Size(operations, widest, has_while)


def _per_element(graph: Graph, step: Step) -> int:
    if step.name != "dot_general":
        return 1
    (contracted, _), _ = step.parameters["dimension_numbers"]
    return 1 + math.prod(graph.shape(step.operands[0])[axis] for axis in contracted) // 4


def _repeats(within: tuple[Step, ...]) -> int:
    count, in_while = 1, False
    for step in within:
        if step.name == "while":
            count, in_while = count * _ASSUMED_ITERATIONS[in_while], True
        else:
            count *= step.parameters.get("length", 1)
    return count
