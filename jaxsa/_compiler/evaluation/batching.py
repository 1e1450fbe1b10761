"""Maps a model over many runs, around two kinds of step that a CPU batches badly.

jaxlib can hand a large batch of matrices to its thread pool, and wait for them on a thread of that
same pool. Once every thread waits, the process hangs. And XLA computes a convolution whose filter
varies as if each run's filter met every run's signal. Both are avoided by small batches.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler.graph import Graph, Step, per_graph, walk
from jaxsa._compiler.tracing import program_of

_CONVOLUTION = "conv_general_dilated"
_LAPACK = {
    **dict.fromkeys(("cholesky", "lu", "triangular_solve"), 1),
    **dict.fromkeys(("geqp3", "geqrf", "householder_product", "ormqr", "qr"), 4),
    **dict.fromkeys(("eigh", "hessenberg", "svd", "tridiagonal", "tridiagonal_solve"), 16),
    **dict.fromkeys(("eig", "schur"), 32),
}
"""At least the operations that jaxlib counts for a real n × n matrix, in units of n³."""
_UNSHARED_WORK = 199_999
"""With no more operations in a batch, jaxlib keeps it on the calling thread."""


def over_runs(
    function: Callable[[Any], Any], runs: Any, graph: Graph, on_cpu: bool, axis: int = 0
) -> Any:
    """`jax.vmap` along `axis` of all arrays, for a function that computes steps of `graph`."""
    batched, count = jax.vmap(function, axis, axis), jax.tree.leaves(runs)[0].shape[axis]
    if not (on_cpu and any(visit.step.name in (_CONVOLUTION, *_LAPACK) for visit in walk(graph))):
        return batched(runs)
    # Only the batched form tells whether a matrix or a filter varies, or is one for all the runs.
    whole = program_of(jax.make_jaxpr(batched)(runs), graph.outputs).graph
    most = min((_most_runs(whole, visit.step, count) for visit in walk(whole)), default=count)
    if most >= count:
        return batched(runs)
    # A remainder would compile the model a second time.
    size = next(size for size in range(max(most, 1), 0, -1) if count % size == 0)
    runs = jax.tree.map(lambda x: jnp.moveaxis(x, axis, 0), runs)
    found = lax.map(function, runs, batch_size=size if size > 1 else None)
    return jax.tree.map(lambda y: jnp.moveaxis(y, 0, axis), found)


@per_graph
def needs_the_pool(graph: Graph) -> bool:
    """Whether one run holds so many matrices that no batch is small enough."""
    return any(_work(graph, visit.step) > _UNSHARED_WORK for visit in walk(graph))


def _most_runs(graph: Graph, step: Step, count: int) -> int:
    """In one batch, given the step for a batch of `count`."""
    if step.name == _CONVOLUTION:
        groups = step.parameters["feature_group_count"] * step.parameters["batch_group_count"]
        return 1 if groups % count == 0 else count
    work = _work(graph, step)
    return count * _UNSHARED_WORK // work if work else count


def _work(graph: Graph, step: Step) -> int:
    """Of a step that jaxlib could spread over its pool, and else zero."""
    if (name := step.name) not in _LAPACK:
        return 0
    operands = [graph.types[slot] for slot in step.operands]
    # A tridiagonal matrix comes as three vectors, before its right-hand sides.
    matrices = operands[-1 if name == "tridiagonal_solve" else 0]
    if math.prod(matrices.shape[:-2]) == 1:
        return 0
    weight = _LAPACK[name] * (3 if np.dtype(matrices.dtype).kind == "c" else 1)
    return weight * max(operand.size for operand in operands) * min(matrices.shape[-2:])
