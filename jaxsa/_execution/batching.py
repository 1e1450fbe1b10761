"""Maps a model over many runs, around two kinds of step that a CPU batches badly.

jaxlib can hand a large batch of matrices to its thread pool, and wait for them on a thread of that
same pool. Once every thread waits, the process hangs. And XLA computes a convolution whose filter
varies as if each run's filter met every run's signal. Both are avoided by small batches.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend import core

from jaxsa._execution.program import Graph, equations_in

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
    if not (on_cpu and any(name in (_CONVOLUTION, *_LAPACK) for name, _ in _operations(graph))):
        return batched(runs)
    # Only the batched form tells whether a matrix or a filter varies, or is one for all the runs.
    traced = equations_in({"jaxpr": jax.make_jaxpr(batched)(runs)})
    most = min((_most_runs(equation, count) for equation in traced), default=count)
    if most >= count:
        return batched(runs)
    # A remainder would compile the model a second time.
    size = next(size for size in range(max(most, 1), 0, -1) if count % size == 0)
    runs = jax.tree.map(lambda x: jnp.moveaxis(x, axis, 0), runs)
    found = lax.map(function, runs, batch_size=size if size > 1 else None)
    return jax.tree.map(lambda y: jnp.moveaxis(y, 0, axis), found)


def needs_the_pool(graph: Graph) -> bool:
    """Whether one run holds so many matrices that no batch is small enough."""
    return any(_work(name, types) > _UNSHARED_WORK for name, types in _operations(graph))


def _operations(graph: Graph) -> Iterator[tuple[str, list[Any]]]:
    for step in graph.steps:
        yield step.primitive.name, [graph.types[slot] for slot in step.operands]
        for equation in equations_in(step.parameters):
            yield equation.primitive.name, [variable.aval for variable in equation.invars]


def _most_runs(equation: core.JaxprEqn, count: int) -> int:
    """In one batch, given the equation for a batch of `count`."""
    if equation.primitive.name == _CONVOLUTION:
        groups = equation.params["feature_group_count"] * equation.params["batch_group_count"]
        return 1 if groups % count == 0 else count
    work = _work(equation.primitive.name, [variable.aval for variable in equation.invars])
    return count * _UNSHARED_WORK // work if work else count


def _work(name: str, operands: list[Any]) -> int:
    """Of a step that jaxlib could spread over its pool, and else zero."""
    if name not in _LAPACK:
        return 0
    # A tridiagonal matrix comes as three vectors, before its right-hand sides.
    matrices = operands[-1 if name == "tridiagonal_solve" else 0]
    if math.prod(matrices.shape[:-2]) == 1:
        return 0
    weight = _LAPACK[name] * (3 if np.dtype(matrices.dtype).kind == "c" else 1)
    return weight * max(operand.size for operand in operands) * min(matrices.shape[-2:])
