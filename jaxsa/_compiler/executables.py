"""Compiled code, found by what it computes, and the threads that run it."""

import collections
import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from jaxsa._compiler.evaluation import needs_the_pool
from jaxsa._compiler.graph import Graph
from jaxsa._compiler.layout import MANY_STEPS
from jaxsa._compiler.sizing import calls_back, calls_the_user

_PASSES, _KEEPS_LOOPS = "xla_disable_hlo_passes", ",small-while-loop-hoisting"
_KEEPS_BARRIERS = "cse_barrier_expander"
_BARRIER_OF_SEVERAL = re.compile(r"optimization_barrier [^:\n]*,")
_CPU_OPTIONS: dict[str, Any] = {
    # JAX 0.10 would remove the barriers before it fuses, and run three times as long.
    _PASSES: _KEEPS_BARRIERS,
    "xla_cpu_prefer_vector_width": 512,
    "xla_llvm_disable_expensive_passes": True,
}
S = TypeVar("S")
T = TypeVar("T")


class Code(NamedTuple):
    function: Callable[..., Any]
    out_info: Any
    """The shapes and types of what it returns."""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def compiled(
    function: Callable[..., Any],
    arguments: Any,
    graph: Graph,
    on_cpu: bool,
    few_runs: bool = False,
    /,
    **options: Any,
) -> Code:
    """`function(*arguments, **options)`, which runs `graph`, for arguments of these types.

    With `few_runs`, barriers gain nothing, and would keep a loop from becoming one kernel.
    """
    leaves, structure = jax.tree.flatten(arguments)
    # These settings change what a trace gives, and `jax.jit` would look at them too.
    settings = (
        jnp.result_type(float),
        jax.default_matmul_precision.value,
        jax.default_device.value,
    )
    hints = _cpu_hints(graph) if on_cpu else {}
    if few_runs and on_cpu:
        hints[_PASSES] = hints[_PASSES].replace(_KEEPS_BARRIERS, "").strip(",")
    types, keys = tuple(map(jax.typeof, leaves)), (tuple(options.items()), tuple(hints.items()))
    jitted, executable = _executable(function, structure, types, *keys, settings)
    # An executable with a callback is called through Python, which takes half a millisecond.
    is_slow = on_cpu and calls_back(graph) and options.get("mesh") is None
    return Code(jitted if is_slow else executable, executable.out_info)


def default_platform() -> str:
    """The kind of device on which code runs unless a study names its devices."""
    chosen = jax.default_device.value or jax.default_backend()
    return chosen if isinstance(chosen, str) else chosen.platform


def _cpu_hints(graph: Graph) -> dict[str, Any]:
    hints = dict(_CPU_OPTIONS)
    # XLA makes one kernel of a whole loop, on one core. With many steps that only slows compiling.
    if len(graph.steps) > MANY_STEPS:
        hints[_PASSES] += _KEEPS_LOOPS
    if not jax.config.read("jax_disable_most_optimizations"):
        hints["xla_backend_optimization_level"] = 1  # It compiles sooner, and runs no slower.
    return hints


@functools.lru_cache(maxsize=64)
def _executable(
    function: Callable[..., Any], structure: Any, types: Any, options: Any, hints: Any, _: Any
) -> Any:
    mesh = dict(options).get("mesh")
    where = None if mesh is None else NamedSharding(mesh, PartitionSpec())
    shapes = [
        jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type, sharding=where) for t in types
    ]
    bound = functools.partial(function, **dict(options))

    def lower(hints: dict[str, Any]) -> tuple[Any, jax.stages.Lowered]:
        jitted = jax.jit(bound, compiler_options=hints or None)
        return jitted, jitted.lower(*structure.unflatten(shapes))

    jitted, lowered = lower(hints := dict(hints))
    # JAX 0.10 aborts the process if it makes one kernel of a loop with such a barrier.
    if hints.get(_PASSES) == _KEEPS_BARRIERS and _BARRIER_OF_SEVERAL.search(lowered.as_text()):
        jitted, lowered = lower(hints | {_PASSES: _KEEPS_BARRIERS + _KEEPS_LOOPS})
    try:
        return jitted, lowered.compile()
    except jax.errors.JaxRuntimeError:  # The options are hints, which another XLA may not know.
        jitted, lowered = lower({})
        return jitted, lowered.compile()


def threads_for(graph: Graph, on_cpu: bool) -> int:
    """How many calls of a graph's code may be under way at once."""
    if graph.has_effects or calls_the_user(graph) or (on_cpu and needs_the_pool(graph)):
        return 1
    if not on_cpu:
        return 2
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[S], T], tasks: Iterable[S], workers: int) -> Iterator[T]:
    """The function of each task, in order. The caller's thread stays free for Ctrl-C."""
    x64, device = jnp.result_type(float) == np.float64, jax.default_device.value

    def work(task: S) -> T:
        # The settings may be local to the caller's thread.
        with jax.enable_x64(x64), jax.default_device(device):
            return function(task)

    pool = ThreadPoolExecutor(workers, "jaxsa")
    waiting: collections.deque[Future[T]] = collections.deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(work, task))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
