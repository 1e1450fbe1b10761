"""Runs a JAX model outside any trace: compiled once, and called for one task after another.

Python stays in charge between tasks. That gives it progress, Ctrl-C, sums in float64, and on a
CPU a thread for each core, where XLA would leave small chunks to one.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jaxsa._compiler import (
    Code,
    Program,
    choose_layout,
    compiled,
    in_threads,
    is_costly,
    threads_for,
)
from jaxsa._engines.devices import platform_of
from jaxsa._engines.on_device.chunks import Job, Lanes, by_scramble, collect_rows, sum_rows
from jaxsa._engines.plan import Plan, points_of, scrambles_of
from jaxsa._engines.totals import OutputScaling, Span, Tally, spans
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array

_MOST_COLLECTED = 2**19
_LARGE_CHUNK = 2**14
_TOO_SMALL = 32
"""Threads cost more than they save on this fraction of one task."""
T = TypeVar("T")


def is_better_batched(program: Program, mesh: Mesh | None) -> bool:
    """Whether the host should make the points and the sums, and leave the device only the model."""
    return mesh is None and platform_of(mesh) == "cpu" and is_costly(program.graph)


class Compiled:
    """On one device. `careful` expects failed runs; otherwise the first costs a compilation."""

    spared = 0

    def __init__(
        self,
        program: Program,
        plan: Plan,
        rows: int | None,
        mesh: Mesh | None,
        *,
        careful: bool,
        batch_size: int | None = None,
    ) -> None:
        self.outputs, self.dtype = program.graph.outputs, program.graph.coarsest_dtype
        self.scaling: OutputScaling | None = None
        self.messages: dict[str, str] = {}
        self._program, self._plan, self._scrambles = program, plan, scrambles_of(plan)
        self._mesh, self._careful, self._float = mesh, careful, jnp.result_type(float)
        sizes = rows, self._scrambles, batch_size
        singly = getattr(plan, "moves_one_input", False)
        self._layout = choose_layout(
            program.graph, plan.runs_per_row, platform_of(mesh), *sizes, moves_one_input=singly
        )
        self._widest = self._layout
        self._job: Any = None

    def _prepare(self, rows: int) -> None:
        """For a study of so many rows. On a CPU, a cheap model's spare rows cost no time."""
        is_lean = is_costly(self._program.graph) or not self._layout.on_cpu
        layout = self._widest.for_runs(self._program.graph, rows * self._plan.runs_per_row)
        layout = layout.for_rows(rows, self._scrambles) if is_lean else layout
        if self._job is None or layout != self._layout:
            self._layout = layout
            self._job = jax.tree.map(self._place, Job.of(self._program, self._plan, layout))
        if is_lean:
            self._job = dataclasses.replace(self._job, end=self._place(np.int32(rows)))

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]:
        """The end and the tally of one span of rows after another, in a study with such blocks."""
        self._prepare(stop)
        if self._scrambles > 1:  # The spans need not stop at the blocks, so they are whole chunks.
            chunk, block = self._layout.chunk, max(2 * block, self._layout.task // _TOO_SMALL)
            block = chunk * max(block // chunk, 1)
        if self.scaling is None:
            self.scaling = self._pilot(start, stop)
        scaling = OutputScaling(*(part.astype(self._float) for part in self.scaling))
        while start < stop:
            for end, tally in self._summed(scaling, (start, stop), block):
                if not (self._careful or all(np.isfinite(x).all() for x in tally.sums.values())):
                    self._careful = True
                    break
                yield (start := end), tally

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The outputs `(runs, outputs, rows)` of one span of rows after another."""
        self._prepare(stop)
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

    def warnings(self) -> list[Doubt]:
        return []

    def _pilot(self, start: int, stop: int) -> OutputScaling:
        """The scaling of the first chunk in which a run succeeds."""
        ones = np.ones(self.outputs.size, self._float)
        for span in spans(start, stop, self._layout.chunk):
            offset = span[0] % self._layout.chunk
            y = np.asarray(self._first_runs(OutputScaling(0 * ones, ones), span), np.float64)
            y = y[:, offset : offset + span[1] - span[0]]
            if np.isfinite(y).all(axis=0).any():
                break
        # The centre that is added back must be the very one that the device took away.
        return OutputScaling(
            *(part.astype(self._float).astype(np.float64) for part in OutputScaling.of(y))
        )

    def _compile(self, function: Callable[..., Any], arguments: Any, **options: Any) -> Code:
        return compiled(function, arguments, self._program.graph, self._layout.on_cpu, **options)

    # `Sharded` has its own form of the rest.

    def _place(self, leaf: Any) -> Any:
        """Copies a large array to the device once. On a CPU, a small one is quicker to pass."""
        return jax.device_put(leaf) if np.size(leaf) > 1024 or not self._layout.on_cpu else leaf

    def _task_size(self, rows: int) -> int:
        return self._layout.task

    def _first_runs(self, scaling: OutputScaling, span: Span) -> Array:
        return self._summing(scaling)(self._job, scaling, np.array(span, np.int32)).pilot

    def _summed(
        self, scaling: OutputScaling, rows: Span, block: int
    ) -> Iterator[tuple[int, Tally]]:
        code, chunk = self._summing(scaling), self._layout.chunk
        # Where each row has a lane, one chunk serves all the blocks in it.
        splits = block < chunk and all(x.shape[-1] == chunk for x in code.out_info.sums.values())

        def work(span: Span) -> list[tuple[int, Tally]]:
            lanes = jax.tree.map(np.asarray, code(self._job, scaling, np.array(span, np.int32)))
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

    def _summing(self, scaling: OutputScaling) -> Code:
        arguments = (self._job, scaling, np.zeros(2, np.int32))
        return self._compile(sum_rows, arguments, careful=self._careful)

    def _map(self, function: Callable[[Span], T], tasks: Iterable[Span]) -> Iterator[T]:
        return in_threads(function, tasks, threads_for(self._program.graph, self._layout.on_cpu))


def _tally(lanes: Lanes, some: slice, scrambles: int) -> Tally:
    with np.errstate(all="ignore"):  # Sums that are not finite are dealt with by the caller.
        sums = {key: by_scramble(x[..., some], scrambles) for key, x in lanes.sums.items()}
    if lanes.failures is None:
        return Tally(sums)
    n_failed, row, run = (part[some] for part in lanes.failures)
    examples = np.stack([row, run], axis=1)[n_failed > 0]
    return Tally(sums, int(n_failed.sum()), examples[examples[:, 0].argsort()])
