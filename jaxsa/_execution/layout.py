"""How work is cut up. It follows from the model and the plan, never from n or from timing.

So a larger sample needs no new compilation, and the same call always adds in the same order.
"""

import math
from typing import Any, NamedTuple

from jax.extend import core

from jaxsa._execution.plan import Plan, input_count
from jaxsa._execution.program import Graph, equations_in

MOST_CHUNKS = 2**10
"""In a task. Each lane adds its terms one by one, and more would lose digits in float32."""
_ASSUMED_ITERATIONS = (32, 4)
"""Of a while loop, and of one within it, such as a solver's over its stages."""
_MOST_IN_STEP = 256
"""Runs in a while loop, which goes on for all of them until the slowest is done."""
_MOST_SHARED = 2**14
"""Sharing keeps an entry for each input of each run, as a constant of the compiled code."""


class Budget(NamedTuple):
    """Limits for one kind of device."""

    rows: int
    """In a chunk."""
    numbers: int
    """In a chunk's widest array: about a CPU's cache, or a small part of a GPU's memory."""
    most_numbers: int
    """In that array, where the fewest rows that vectorise well need more."""
    operations: int
    """In a task, which cannot be interrupted."""


_CPU = Budget(rows=2**9, numbers=2**16, most_numbers=2**21, operations=2**26)
_ACCELERATOR = Budget(rows=2**20, numbers=2**24, most_numbers=2**26, operations=2**36)


class Layout(NamedTuple):
    chunk: int
    """The rows that are computed at once."""
    task: int
    """The most rows in one call of the compiled code. On an accelerator, one chunk."""
    shared: bool
    """Whether a row's runs are computed together, or one after another."""
    on_cpu: bool


def choose_layout(graph: Graph, plan: Plan, platform: str, rows: int | None = None) -> Layout:
    """`rows` is given where their number is fixed, so that a small plan is not padded much."""
    on_cpu = platform == "cpu"
    budget = _CPU if on_cpu else _ACCELERATOR
    runs, d, outputs = plan.runs_per_row, input_count(plan), graph.outputs.size
    steps = list(graph.varying_steps())
    widest = max([d, *(graph.size(slot) for step in steps for slot in step.results)])
    cost = d + 4 * outputs
    for step in steps:
        types = [[graph.types[slot] for slot in slots] for slots in (step.operands, step.results)]
        cost += _cost(step.primitive.name, step.parameters, types[0], types[1])

    shared = runs * d <= _MOST_SHARED and 8 * runs * widest <= budget.most_numbers
    # Most wide values are fused away or shared between runs. The outputs never are.
    width = max(runs * outputs, runs * widest // 8 if shared else 0, widest)
    chunk = min(budget.rows, budget.numbers // width, budget.operations // (4 * runs * cost))
    operations = budget.operations
    if on_cpu and any(_has_while(step.primitive.name, step.parameters) for step in steps):
        # A solver's error checks call back to Python, which adds a millisecond to every task.
        chunk, operations = min(chunk, _MOST_IN_STEP // runs), 4 * operations
    chunk = _power_of_two(max(chunk, min(16, budget.most_numbers // width)))
    chunks = min(_power_of_two(operations // (runs * cost * chunk)), MOST_CHUNKS)
    # A GPU would stop after each chunk of a task, for the host to read whether the loop goes on.
    chunks = chunks if on_cpu else 1
    most = chunk * chunks if rows is None else _power_of_two(2 * rows - 1)
    return Layout(min(chunk, most), min(chunk * chunks, most), shared, on_cpu)


def _power_of_two(limit: int) -> int:
    return 1 << max(limit.bit_length() - 1, 0)


def _cost(
    name: str,
    parameters: dict[str, Any],
    operands: list[Any],
    results: list[Any],
    nested: bool = False,
) -> int:
    """A rough count of the operations in one step of one run."""
    size = max((math.prod(getattr(aval, "shape", ())) for aval in results), default=1)
    if name == "dot_general":
        (contracted, _), _ = parameters["dimension_numbers"]
        return size * (1 + math.prod(operands[0].shape[axis] for axis in contracted) // 4)
    inner = sum(
        _cost(
            e.primitive.name,
            e.params,
            _types(e.invars),
            _types(e.outvars),
            nested or name == "while",
        )
        for jaxpr in core.jaxprs_in_params(parameters)
        for e in jaxpr.eqns
    )
    repeats = _ASSUMED_ITERATIONS[nested] if name == "while" else parameters.get("length", 1)
    return size + repeats * inner


def _types(variables: list[Any]) -> list[Any]:
    return [variable.aval for variable in variables]


def _has_while(name: str, parameters: dict[str, Any]) -> bool:
    return name == "while" or any(e.primitive.name == "while" for e in equations_in(parameters))
