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

from jaxsa._execution.chunks import Job, Lanes, collect_rows, sum_rows
from jaxsa._execution.layout import choose_layout
from jaxsa._execution.plan import Plan
from jaxsa._execution.program import Program
from jaxsa._execution.totals import Frame, Span, Tally, spans

_CPU_OPTIONS: dict[str, Any] = {
    # JAX 0.10 would remove the barriers before it fuses, and run three times as long.
    "xla_disable_hlo_passes": "cse_barrier_expander",
    "xla_cpu_prefer_vector_width": 512,
    "xla_llvm_disable_expensive_passes": True,
}
_MOST_COLLECTED = 2**19
_LARGE_CHUNK = 2**14
_TOO_SMALL = 16
"""Threads cost more than they save on this fraction of one task."""
T = TypeVar("T")


class Compiled:
    def __init__(
        self, program: Program, plan: Plan, rows: int | None, *, expect_failures: bool
    ) -> None:
        self.outputs, self.dtype = program.graph.outputs, program.graph.coarsest_dtype
        self.frame: Frame | None = None
        self._layout = choose_layout(program.graph, plan, jax.default_backend(), rows)
        self._job = jax.tree.map(_resident, Job.of(program, plan, self._layout))
        self._careful = expect_failures
        self._float = jnp.result_type(float)

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]:
        """The end and the tally of one span of rows after another, each within a block."""
        if self.frame is None:
            self.frame = self._pilot(start, stop)
        frame = Frame(*(part.astype(self._float) for part in self.frame))
        call = self._summing(frame)
        tasks = spans(start, stop, min(block, self._layout.task))
        each = map if stop - start <= self._layout.task // _TOO_SMALL else self._map
        for end, tally in each(lambda span: (span[1], _tally(call(span))), tasks):
            if not (self._careful or all(np.isfinite(x).all() for x in tally.sums.values())):
                self._careful = True
                break
            yield (start := end), tally
        if start < stop:
            yield from self.tallies(start, stop, block)

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The outputs `(runs, outputs, rows)` of one span of rows after another."""
        size = self._layout.chunk
        numbers = self._job.plan.runs_per_row * self.outputs.size * size
        chunks = min(self._layout.task // size, max(1, _MOST_COLLECTED >> numbers.bit_length()))
        zero = np.int32(0)
        code = self._compile(collect_rows, (self._job, zero, zero), chunks=chunks)

        def collect(span: Span) -> list[np.ndarray]:
            origin = span[0] // size * size
            count = -((origin - span[1]) // size)
            y = np.asarray(code(self._job, np.int32(origin), np.int32(count)))[:count]
            # Large chunks are not worth a copy, and small ones not worth a step of Python each.
            pieces = list(y) if numbers >= _LARGE_CHUNK else [np.concatenate(y, axis=-1)]
            pieces[-1] = pieces[-1][..., : span[1] - origin - (len(pieces) - 1) * size]
            return [pieces[0][..., span[0] - origin :], *pieces[1:]]

        each = map if stop - start <= chunks * size else self._map
        return itertools.chain.from_iterable(each(collect, spans(start, stop, chunks * size)))

    def _pilot(self, start: int, stop: int) -> Frame:
        """The frame of the first chunk in which a run succeeds."""
        ones = np.ones(self.outputs.size, self._float)
        call = self._summing(Frame(0 * ones, ones))
        for span in spans(start, stop, self._layout.chunk):
            offset = span[0] % self._layout.chunk
            y = np.asarray(call(span).pilot, np.float64)[:, offset : offset + span[1] - span[0]]
            if np.isfinite(y).all(axis=0).any():
                break
        # The centre that is added back must be the very one that the device took away.
        return Frame(*(part.astype(self._float).astype(np.float64) for part in Frame.of(y)))

    def _summing(self, frame: Frame) -> Callable[[Span], Lanes]:
        arguments = (self._job, frame, np.zeros(2, np.int32))
        code = self._compile(sum_rows, arguments, careful=self._careful)
        return lambda span: code(self._job, frame, np.array(span, np.int32))

    def _compile(self, function: Callable[..., Any], arguments: Any, **options: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple(map(jax.typeof, leaves))
        # These settings change what a trace gives, and `jax.jit` would look at them too.
        settings = (self._float, jax.default_matmul_precision.value)
        options_key = tuple(options.items())
        return _executable(function, structure, types, options_key, self._layout.on_cpu, settings)

    def _map(self, function: Callable[[Span], T], tasks: Iterable[Span]) -> Iterator[T]:
        """The function of each task, in order, from a few threads."""
        workers, x64 = _cores() if self._layout.on_cpu else 2, self._float == np.float64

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


@functools.lru_cache(maxsize=64)
def _executable(
    function: Callable[..., Any], structure: Any, types: Any, options: Any, on_cpu: bool, _: Any
) -> Any:
    shapes = [jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types]
    lowered = jax.jit(functools.partial(function, **dict(options))).lower(
        *structure.unflatten(shapes)
    )
    try:
        return lowered.compile(_CPU_OPTIONS if on_cpu else None)
    except jax.errors.JaxRuntimeError:  # The options are hints, which another XLA may not know.
        return lowered.compile()


def _resident(leaf: Any) -> Any:
    """Copies a large array to the device once. A small one is quicker to pass with each call."""
    return jax.device_put(leaf) if np.size(leaf) > 1024 else leaf


def _tally(lanes: Lanes) -> Tally:
    sums = {key: np.asarray(value, np.float64) for key, value in lanes.sums.items()}
    if lanes.failures is None:
        return Tally(sums)
    n_dropped, n_failed, row, run = map(np.asarray, lanes.failures)
    examples = np.stack([row, run], axis=1)[n_dropped > 0]
    return Tally(
        sums, int(n_dropped.sum()), int(n_failed.sum()), examples[examples[:, 0].argsort()]
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
