"""How work is cut up. It never follows from timing, so the same call always adds in the same order.

For a cheap model on a CPU it does not follow from n either, so a larger sample compiles nothing.
"""

from typing import NamedTuple

from jaxsa._compiler.evaluation import is_separable
from jaxsa._compiler.graph import Graph
from jaxsa._compiler.sizing import calls_back, size_of

MOST_CHUNKS = 2**10
"""In a task. Each lane adds its terms one by one, and more would lose digits in float32."""
MANY_STEPS, _MANY_RUNS = 256, 2**24
_MOST_IN_STEP = 256
"""Runs in a while loop, which goes on for all of them until the slowest is done."""
_COSTLY = 2**14
"""Operations in a run, beside which the host's work on its points and outputs is small."""
_MOST_IN_BATCH, _BATCH_OPERATIONS = 2**12, 2**28
_MOST_SEPARATE = 2048
"""Inputs whose sums are shared. While compiling, their number squared is held."""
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


CPU_BUDGET = Budget(rows=2**9, numbers=2**16, most_numbers=2**21, operations=2**27)
ACCELERATOR_BUDGET = Budget(rows=2**20, numbers=2**24, most_numbers=2**26, operations=2**36)


class Layout(NamedTuple):
    chunk: int
    """The rows that are computed at once: a power of two, for each scramble if they all fit."""
    task: int
    """The most rows in one call of the compiled code. On an accelerator, one chunk."""
    shared: bool
    """Whether a row's runs are computed together, or one after another."""
    on_cpu: bool
    polynomials: bool
    """Whether sines, logarithms and powers take the forms that a CPU vectorises."""

    def for_runs(self, graph: Graph, runs: int) -> "Layout":
        """A long formula's polynomials take seconds to compile, which few runs do not win back."""
        is_long = len(graph.steps) > MANY_STEPS
        return self._replace(polynomials=False) if is_long and runs < _MANY_RUNS else self

    def for_rows(self, rows: int, scrambles: int) -> "Layout":
        """With chunks so small that a pilot and the last one's padding add at most a quarter."""
        chunk = min(self.chunk, _in_turns(_power_of_two(rows // 8), scrambles))
        return self._replace(chunk=chunk, task=self.task // self.chunk * chunk)


def is_costly(graph: Graph) -> bool:
    """Whether a run that a study does not need could take time, be noticed, or fail."""
    on_host = graph.size(0) + 4 * graph.outputs.size
    return is_unpredictable(graph) or size_of(graph).operations > max(_COSTLY, 32 * on_host)


def is_unpredictable(graph: Graph) -> bool:
    """Whether its operations cannot be counted beforehand."""
    return size_of(graph).has_while or calls_back(graph)


def best_batch(graph: Graph) -> int:
    """The runs of a costly model to make at once on a CPU. They cannot be interrupted."""
    operations, widest, has_while = size_of(graph)
    most = min(_MOST_IN_BATCH, 2 * CPU_BUDGET.numbers // widest)
    if has_while:  # It may take many more turns than were counted.
        most, operations = min(most, _MOST_IN_STEP), 8 * operations
    # A matrix product needs a few rows to be quick.
    most = max(most, min(16, CPU_BUDGET.most_numbers // widest))
    return _power_of_two(min(most, _BATCH_OPERATIONS // max(operations, 1)))


def choose_layout(
    graph: Graph,
    runs: int,
    platform: str,
    rows: int | None = None,
    scrambles: int = 1,
    batch_size: int | None = None,
    *,
    moves_one_input: bool = False,
) -> Layout:
    """For rows of so many `runs`. A fixed number of `rows` is given, to pad a small plan less.

    With `moves_one_input`, each run differs from one of two others in at most one input.
    """
    on_cpu = platform == "cpu"
    budget = CPU_BUDGET if on_cpu else ACCELERATOR_BUDGET
    d, outputs, (operations_in_run, widest, has_while) = (
        graph.size(0),
        graph.outputs.size,
        size_of(graph),
    )
    cost = d + 4 * outputs + operations_in_run

    shared = runs * d <= _MOST_SHARED and 8 * runs * widest <= budget.most_numbers
    # Most wide values are fused away or shared between runs. The outputs never are.
    width = max(runs * outputs, runs * widest // 8 if shared else 0, widest)
    if on_cpu and moves_one_input and d <= _MOST_SEPARATE and is_separable(graph):
        shared, width, cost = True, runs * outputs, 4 * outputs + 8 * cost // d
    chunk = min(budget.rows, budget.numbers // width, budget.operations // (32 * runs * cost))
    operations = budget.operations
    if on_cpu and has_while:
        # A solver's error checks call back to Python, which adds a millisecond to every task.
        chunk, operations = min(chunk, _MOST_IN_STEP // runs), 2 * operations
    chunk = _power_of_two(max(chunk, min(16, budget.most_numbers // width)))
    if batch_size is not None:
        shared = shared and runs <= batch_size
        chunk = _power_of_two(batch_size // runs if shared else batch_size)
    chunks = min(_power_of_two(operations // (runs * cost * chunk)), MOST_CHUNKS)
    # A GPU would stop after each chunk of a task, for the host to read whether the loop goes on.
    chunks = chunks if on_cpu else 1
    most = chunk * chunks if rows is None else _power_of_two(2 * rows - 1)
    chunks, chunk = max(min(chunks, most // chunk), 1), min(chunk, most)
    chunk = _in_turns(chunk, scrambles)
    return Layout(chunk, chunk * chunks, shared, on_cpu, polynomials=on_cpu)


def _in_turns(chunk: int, scrambles: int) -> int:
    return scrambles * _power_of_two(chunk // scrambles) if chunk >= scrambles else chunk


def _power_of_two(limit: int) -> int:
    return 1 << max(limit.bit_length() - 1, 0)
