"""Runs a JAX model on several devices, which may belong to several processes.

Each device makes the points of its own span of rows, and only their sums cross to the others. So
every process adds up the same totals, and takes the same decisions from them.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding

from jaxsa._compiler import MOST_CHUNKS
from jaxsa._engines.devices import AXIS, EVERYWHERE, SPLIT, agree, on_each
from jaxsa._engines.on_device.chunks import Job, by_scramble, collect_rows, sum_rows
from jaxsa._engines.on_device.compiled import Compiled
from jaxsa._engines.plan import scrambles_of
from jaxsa._engines.totals import OutputScaling, Span, Tally, Terms, spans
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.intervals import BLOCKS

_EXAMPLES = 256
"""Of failed runs, from one device in one round."""
_LEAST_ROUNDS = 4
"""So that little is lost when the last round leaves some devices idle."""
_TASKS_OVER_A_NETWORK = 16
"""At once, on CPUs. There a reduction takes milliseconds, and waits for the slowest process."""
T = TypeVar("T")


class Round(NamedTuple):
    """What the devices found in one span each."""

    sums: Terms
    """Added over the devices: `(blocks of a single scramble, scrambles, ...)`."""
    failures: tuple[Array, Array] | None
    """For each device, its count of failed runs, and examples or −1."""
    pilot: Array
    """It stays on its device."""


def sum_round(
    job: Job, scaling: OutputScaling, tasks: Array, *, careful: bool, mesh: Mesh
) -> Round:
    """`tasks` has a start, a stop and a stretch for each device."""

    def own(job: Job, scaling: OutputScaling, tasks: Array) -> Round:
        task, failures, count = tasks[lax.axis_index(AXIS)], None, scrambles_of(job.plan)
        sums, lanes, pilot = sum_rows(job, scaling, task[:2], careful=careful)
        here = jnp.arange(min(mesh.size, BLOCKS) if count == 1 else 1) == task[2]
        sums = {
            key: jnp.where(here.reshape(-1, *[1] * x.ndim), by_scramble(x, count)[None], 0)
            for key, x in sums.items()
        }
        if lanes is not None:
            (some,) = jnp.nonzero(lanes.n_failed, size=_EXAMPLES, fill_value=-1)
            examples = jnp.stack([lanes.row[some], lanes.run[some]], axis=1)
            examples = jnp.where(some[:, None] < 0, -1, examples)
            failures = lax.all_gather((lanes.n_failed.sum(), examples), AXIS)
        flat, restore = ravel_pytree(sums)  # One message, and not one for each term.
        return Round(restore(lax.psum(flat, AXIS)), failures, pilot)

    return on_each(own, mesh, Round(EVERYWHERE, EVERYWHERE, SPLIT))(job, scaling, tasks)  # type: ignore[arg-type]


def collect_round(job: Job, tasks: Array, *, chunks: int, mesh: Mesh) -> Array:
    """`tasks` has a first row and a count of chunks for each device."""

    def own(job: Job, tasks: Array) -> Array:
        y = collect_rows(job, *tasks[lax.axis_index(AXIS)], chunks=chunks)
        return lax.all_gather(y, AXIS) if mesh.is_multi_process else y[None]

    return on_each(own, mesh, EVERYWHERE if mesh.is_multi_process else SPLIT)(job, tasks)


class Sharded(Compiled):
    _mesh: Mesh

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]:
        self._agree(start, stop)
        return super().tallies(start, stop, block)

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]:
        self._agree(start, stop)
        return super().values(start, stop)

    def _agree(self, *rows: int) -> None:
        if self._mesh.is_multi_process:
            agree(self._mesh, str(rows), "The processes differ in their n")

    def _place(self, leaf: Any) -> Any:
        whole = NamedSharding(self._mesh, EVERYWHERE)
        if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            return jax.device_put(leaf, whole)
        leaf = np.asarray(leaf, jax.dtypes.canonicalize_dtype(leaf.dtype))
        return jax.make_array_from_callback(leaf.shape, whole, lambda index: leaf[index])

    def _task_size(self, rows: int) -> int:
        even = 1 << max((rows // (_LEAST_ROUNDS * self._mesh.size)).bit_length() - 1, 0)
        chunk, most = self._layout.chunk, self._layout.task
        if self._layout.on_cpu and self._mesh.is_multi_process:
            most = min(_TASKS_OVER_A_NETWORK * most, MOST_CHUNKS * chunk)
        return min(most, chunk * max(even // chunk, 1))

    def _first_runs(self, scaling: OutputScaling, span: Span) -> Array:
        found = self._round(scaling)([(*span, 0)] * self._mesh.size)
        return found.pilot.addressable_shards[0].data

    def _summed(
        self, scaling: OutputScaling, rows: Span, block: int
    ) -> Iterator[tuple[int, Tally]]:
        call, tasks = self._round(scaling), spans(*rows, min(block, self._task_size(rows[1])))

        def stretches(some: list[Span]) -> np.ndarray:
            blocks = np.array([low // block for low, _ in some])
            return (blocks - blocks[0]) * (self._scrambles == 1)

        def start(some: list[Span]) -> Round:
            return call(np.column_stack([some, stretches(some)]))

        for some, found in self._in_rounds(start, tasks):
            sums = {key: np.asarray(x, np.float64) for key, x in found.sums.items()}
            failures = jax.device_get(found.failures)
            slots = stretches(some)
            for slot in range(slots[-1] + 1):
                own = np.flatnonzero(slots == slot)
                tally = Tally({key: x[slot] for key, x in sums.items()})
                if failures is not None:
                    examples = failures[1][own].reshape(-1, 2)
                    examples = np.unique(examples[examples[:, 0] >= 0], axis=0)
                    tally = Tally(tally.sums, int(failures[0][own].sum()), examples)
                yield some[own[-1]][1], tally

    def _collected(self, tasks: list[tuple[int, int]], chunks: int) -> Iterator[np.ndarray]:
        like = (self._job, self._padded([], 2))
        code = self._compile(collect_round, like, chunks=chunks, mesh=self._mesh)
        for some, y in self._in_rounds(lambda x: code(self._job, self._padded(x, 2)), tasks):
            yield from np.asarray(y)[: len(some)]

    def _round(self, scaling: OutputScaling) -> Callable[[Any], Round]:
        scaling = jax.tree.map(self._place, scaling)
        like = (self._job, scaling, self._padded([], 3))
        code = self._compile(sum_round, like, careful=self._careful, mesh=self._mesh)
        return lambda tasks: code(self._job, scaling, self._padded(tasks, 3))

    def _padded(self, tasks: Any, width: int) -> Array:
        """A device with no task gets an empty one."""
        table = np.zeros((self._mesh.size, width), np.int32)
        table[: len(tasks)] = np.reshape(tasks, (-1, width))
        return self._place(table)

    def _in_rounds(
        self, start: Callable[[list[Span]], T], tasks: Iterable[Span]
    ) -> Iterator[tuple[list[Span], T]]:
        """Starts each round before the last is read. Threads would reorder the collectives."""
        remaining, waiting = iter(tasks), []
        while some := list(itertools.islice(remaining, self._mesh.size)):
            waiting.append((some, start(some)))
            if len(waiting) > 1:
                yield waiting.pop(0)
        yield from waiting
