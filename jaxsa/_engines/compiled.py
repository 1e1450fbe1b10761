"""Runs a JAX model outside any trace: compiled once, and called for one task after another.

Python stays in charge between tasks. That gives it progress, Ctrl-C, sums in float64, and on a
CPU a thread for each core, where XLA would leave small chunks to one.
"""

import collections
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding

from jaxsa._compiler import Graph, Program, choose_layout, needs_the_pool
from jaxsa._engines.chunks import Job, Lanes, by_scramble, collect_rows, sum_rows
from jaxsa._engines.devices import EVERYWHERE, platform_of
from jaxsa._engines.plan import Plan, points_of, scrambles_of
from jaxsa._engines.totals import Frame, Span, Tally, spans
from jaxsa_kernels.arrays import Array

_CPU_OPTIONS: dict[str, Any] = {
    # JAX 0.10 would remove the barriers before it fuses, and run three times as long.
    "xla_disable_hlo_passes": "cse_barrier_expander",
    "xla_cpu_prefer_vector_width": 512,
    "xla_llvm_disable_expensive_passes": True,
}
_MANY_STEPS = 256
"""XLA makes one kernel of a whole loop, on one core. With more steps that only slows compiling."""
_MOST_COLLECTED = 2**19
_LARGE_CHUNK = 2**14
_TOO_SMALL = 32
"""Threads cost more than they save on this fraction of one task."""
T = TypeVar("T")


class Compiled:
    """On one device. `careful` expects failed runs; otherwise the first costs a compilation."""

    def __init__(
        self,
        program: Program,
        plan: Plan,
        rows: int | None,
        mesh: Mesh | None,
        *,
        careful: bool,
        step: int | None = None,
    ) -> None:
        self.outputs, self.dtype = program.graph.outputs, program.graph.coarsest_dtype
        self.frame: Frame | None = None
        self.messages: dict[str, str] = {}
        self._plan, self._scrambles = plan, scrambles_of(plan)
        self._mesh, self._careful, self._float = mesh, careful, jnp.result_type(float)
        self._layout = choose_layout(
            program.graph, plan.runs_per_row, platform_of(mesh), rows, self._scrambles
        )
        if step is not None:
            self._layout = self._layout.in_steps_of(step)
        self._job = jax.tree.map(self._place, Job.of(program, plan, self._layout))

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]:
        """The end and the tally of one span of rows after another, in a study with such blocks."""
        if self._scrambles > 1:  # The spans need not stop at the blocks, so they are whole chunks.
            chunk, block = self._layout.chunk, max(2 * block, self._layout.task // _TOO_SMALL)
            block = chunk * max(block // chunk, 1)
        if self.frame is None:
            self.frame = self._pilot(start, stop)
        frame = Frame(*(part.astype(self._float) for part in self.frame))
        while start < stop:
            for end, tally in self._summed(frame, (start, stop), block):
                if not (self._careful or all(np.isfinite(x).all() for x in tally.sums.values())):
                    self._careful = True
                    break
                yield (start := end), tally

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The outputs `(runs, outputs, rows)` of one span of rows after another."""
        size = self._layout.chunk
        numbers = self._job.plan.runs_per_row * self.outputs.size * size
        chunks = min(self._layout.task // size, max(1, _MOST_COLLECTED >> numbers.bit_length()))
        wanted = list(spans(start, stop, min(chunks * size, self._task_size(stop))))
        tasks = [(a // size * size, -(-b // size) - a // size) for a, b in wanted]
        found = self._collected(tasks, chunks) if tasks else ()
        for (low, high), (origin, count), y in zip(wanted, tasks, found, strict=True):
            # Large chunks are not worth a copy, and small ones not worth a step of Python each.
            for piece in y[:count] if numbers >= _LARGE_CHUNK else [np.concatenate(y[:count], -1)]:
                yield piece[..., max(low - origin, 0) : high - origin]
                origin += piece.shape[-1]

    def points(self, runs: np.ndarray) -> np.ndarray:
        return points_of(self._plan, runs)

    def warnings(self) -> list[str]:
        return []

    def _pilot(self, start: int, stop: int) -> Frame:
        """The frame of the first chunk in which a run succeeds."""
        ones = np.ones(self.outputs.size, self._float)
        for span in spans(start, stop, self._layout.chunk):
            offset = span[0] % self._layout.chunk
            y = np.asarray(self._first_runs(Frame(0 * ones, ones), span), np.float64)
            y = y[:, offset : offset + span[1] - span[0]]
            if np.isfinite(y).all(axis=0).any():
                break
        # The centre that is added back must be the very one that the device took away.
        return Frame(*(part.astype(self._float).astype(np.float64) for part in Frame.of(y)))

    def _compile(self, function: Callable[..., Any], arguments: Any, **options: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple(map(jax.typeof, leaves))
        # These settings change what a trace gives, and `jax.jit` would look at them too.
        settings = (self._float, jax.default_matmul_precision.value)
        hints = _cpu_hints(self._job.program.graph) if self._layout.on_cpu else {}
        keys = tuple(options.items()), tuple(hints.items())
        return _executable(function, structure, types, *keys, settings)

    # `Sharded` has its own form of the rest.

    def _place(self, leaf: Any) -> Any:
        """Copies a large array to the device once. On a CPU, a small one is quicker to pass."""
        return jax.device_put(leaf) if np.size(leaf) > 1024 or not self._layout.on_cpu else leaf

    def _task_size(self, rows: int) -> int:
        return self._layout.task

    def _first_runs(self, frame: Frame, span: Span) -> Array:
        return self._summing(frame)(self._job, frame, np.array(span, np.int32)).pilot

    def _summed(self, frame: Frame, rows: Span, block: int) -> Iterator[tuple[int, Tally]]:
        code, chunk = self._summing(frame), self._layout.chunk
        # Where each row has a lane, one chunk serves all the blocks in it.
        splits = block < chunk and all(x.shape[-1] == chunk for x in code.out_info.sums.values())

        def work(span: Span) -> list[tuple[int, Tally]]:
            lanes = jax.tree.map(np.asarray, code(self._job, frame, np.array(span, np.int32)))
            if not splits:
                return [(span[1], _tally(lanes, slice(None), self._scrambles))]
            parts = spans(*span, block)
            return [(b, _tally(lanes, slice(a % chunk, a % chunk + b - a), 1)) for a, b in parts]

        tasks = list(spans(*rows, chunk if splits else min(block, self._layout.task)))
        few = len(tasks) == 1 or rows[1] - rows[0] <= self._layout.task // _TOO_SMALL
        return itertools.chain.from_iterable((map if few else self._map)(work, tasks))

    def _collected(self, tasks: list[tuple[int, int]], chunks: int) -> Iterator[np.ndarray]:
        """For each first row and count of chunks, `(chunks, runs, outputs, chunk)`."""
        code = self._compile(collect_rows, (self._job, *np.zeros(2, np.int32)), chunks=chunks)
        each = map if len(tasks) == 1 else self._map
        return each(lambda task: np.asarray(code(self._job, *np.array(task, np.int32))), tasks)

    def _summing(self, frame: Frame) -> jax.stages.Compiled:
        arguments = (self._job, frame, np.zeros(2, np.int32))
        return self._compile(sum_rows, arguments, careful=self._careful)

    def _map(self, function: Callable[[Span], T], tasks: Iterable[Span]) -> Iterator[T]:
        """The function of each task, in order, from a few threads."""
        workers, x64 = _cores() if self._layout.on_cpu else 2, self._float == np.float64
        if self._layout.on_cpu and needs_the_pool(self._job.program.graph):
            workers = 1

        def work(span: Span) -> T:
            with jax.enable_x64(x64):  # The setting may be local to the caller's thread.
                return function(span)

        pool = ThreadPoolExecutor(workers, "jaxsa")
        waiting: collections.deque[Future[T]] = collections.deque()
        try:
            for span in tasks:
                waiting.append(pool.submit(work, span))
                if len(waiting) > 2 * workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _cpu_hints(graph: Graph) -> dict[str, Any]:
    hints = dict(_CPU_OPTIONS)
    if len(graph.steps) > _MANY_STEPS:
        hints["xla_disable_hlo_passes"] += ",small-while-loop-hoisting"
    if not jax.config.read("jax_disable_most_optimizations"):
        hints["xla_backend_optimization_level"] = 1  # It compiles sooner, and runs no slower.
    return hints


@functools.lru_cache(maxsize=64)
def _executable(
    function: Callable[..., Any], structure: Any, types: Any, options: Any, hints: Any, _: Any
) -> Any:
    mesh = dict(options).get("mesh")
    where = None if mesh is None else NamedSharding(mesh, EVERYWHERE)
    shapes = [
        jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type, sharding=where) for t in types
    ]
    lowered = jax.jit(functools.partial(function, **dict(options))).lower(
        *structure.unflatten(shapes)
    )
    try:
        return lowered.compile(dict(hints) or None)
    except jax.errors.JaxRuntimeError:  # The options are hints, which another XLA may not know.
        return lowered.compile()


def _tally(lanes: Lanes, some: slice, scrambles: int) -> Tally:
    with np.errstate(all="ignore"):  # Sums that are not finite are dealt with by the caller.
        sums = {key: by_scramble(x[..., some], scrambles) for key, x in lanes.sums.items()}
    if lanes.failures is None:
        return Tally(sums)
    n_failed, row, run = (part[some] for part in lanes.failures)
    examples = np.stack([row, run], axis=1)[n_failed > 0]
    return Tally(sums, int(n_failed.sum()), examples[examples[:, 0].argsort()])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
