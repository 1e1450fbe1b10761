"""Sums and products over hundreds of inputs, for runs that each change only one of them.

Such a run changes one path in a tree of partial results. So a row costs d·log d and not d², and
rounds exactly as a new sum would: an input that has no effect changes nothing.
"""

import jax.numpy as jnp
import numpy as np

from jaxsa._compiler.graph import Graph, Step, per_graph, walk
from jaxsa._compiler.primitives import ELEMENTWISE, REDUCTIONS
from jaxsa_kernels.arrays import Array

LONG = 128
"""A shorter sum is written out term by term."""
_NARROW = 12
_NEUTRAL = {"reduce_sum": -0.0, "reduce_prod": 1.0, "reduce_max": -np.inf, "reduce_min": np.inf}


@per_graph
def is_separable(graph: Graph) -> bool:
    """Whether a long vector of inputs meets only its own elements, until it is summed up."""
    visits = [visit for visit in walk(graph) if visit.varies]
    varying = {0, *(slot for visit in visits for slot in visit.step.results)}

    def fits(step: Step) -> bool:
        operands = {graph.shape(slot) for slot in step.operands if slot in varying}
        result = max(map(graph.size, step.results), default=1)
        if graph.shape(0) not in operands:
            return max(map(graph.size, (*step.operands, *step.results)), default=1) <= _NARROW
        if step.name in ELEMENTWISE:
            return operands == {graph.shape(step.results[0])}
        is_real = jnp.issubdtype(graph.types[step.results[0]].dtype, jnp.floating)
        is_alike = len({graph.types[x].dtype for x in (*step.operands, *step.results)}) == 1
        is_sum = step.name in (*REDUCTIONS, "dot_general") and is_real and is_alike
        return result == 1 if is_sum else step.name == "slice" and result <= _NARROW

    are_narrow = all(graph.size(slot) <= _NARROW for slot in graph.output_slots)
    return graph.size(0) > LONG and are_narrow and all(fits(visit.step) for visit in visits)


def reduced(name: str, table: Array, choice: np.ndarray) -> tuple[Array, np.ndarray] | None:
    """A table of results `(entries, rows)` and each run's entry, or None if the runs do not suit.

    A run has element i from `table[choice[run, i], i]`.
    """
    if table.shape[0] != 2 or table.ndim != 3 or choice.ndim != 2 or not choice.size:
        return None
    d, rows = table.shape[1:]
    base = (2 * choice.sum(axis=1) > d).astype(int)
    moved = choice != base[:, None]
    if moved.sum(axis=1).max() > 1 or not jnp.issubdtype(table.dtype, jnp.floating):
        return None
    combine, size = REDUCTIONS[name], 1 << (d - 1).bit_length()
    level = jnp.pad(table, [(0, 0), (0, size - d), (0, 0)], constant_values=_NEUTRAL[name])
    bases = 1 + int(base[moved.any(axis=1)].max(initial=0))
    changed = level[::-1][:bases]
    while (count := level.shape[1]) > 1:
        siblings = level[:bases].reshape(bases, -1, 2, 1, rows)[:, :, ::-1]
        changed = changed.reshape(bases, count // 2, 2, -1, rows)
        changed = combine(changed, jnp.broadcast_to(siblings, changed.shape))
        level = combine(level[:, ::2], level[:, 1::2])
    found = jnp.concatenate([level[:, 0], *changed.reshape(bases, size, rows)[:, :d]])
    return found, np.where(moved.any(axis=1), 2 + base * d + moved.argmax(axis=1), base)
