"""The loop that runs on the device: points, model and sums, one chunk of rows at a time."""

import dataclasses
import functools
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler import Layout, Program
from jaxsa._engines.on_device.outputs import guarded_outputs, outputs_of
from jaxsa._engines.plan import Plan, scrambles_of, static
from jaxsa._engines.summands import spoiled, summands
from jaxsa._engines.totals import OutputScaling, Terms
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.special import computed_once

_FEW_ROWS = 2**10
"""While summing, the points, outputs or failures of at most so many rows pass the host."""
_REPEATS, _FOLDS = 16, 4


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Job:
    """All that the device needs to make any chunk by itself."""

    program: Program
    plan: Any
    first_bits: Array
    offset_table: Array
    layout: Layout = static()
    guarded: bool = static(default=False)
    """Whether derivatives must pass by the runs that fail."""
    end: Array = None
    """If given, the first row that is no part of the study, and so must not reach the model."""

    @classmethod
    def of(cls, program: Program, plan: Plan, layout: Layout, *, guarded: bool = False) -> Self:
        if plan.sequence is None:
            return cls(program, plan, None, None, layout, guarded)
        bits = sequences.first_chunk(plan.sequence, _few_of(layout.chunk))
        return cls(program, plan, bits, sequences.offset_table(plan.sequence), layout, guarded)

    def run(self, origin: Array) -> tuple[Array, Array, Array]:
        """The rows, unit points and outputs `(runs, outputs, rows)` of the chunk at `origin`."""
        size, unit = self.layout.chunk, None
        asked = origin + jnp.arange(size, dtype=jnp.int32)
        if self.end is not None:  # Rows past the end repeat one of the last chunk.
            origin = jnp.minimum(origin, (self.end - 1) // size * size)
        rows = origin + jnp.arange(size, dtype=jnp.int32)
        if self.plan.sequence is not None:
            unit = sequences.to_unit(self._bits(origin, rows), jnp.result_type(float))
        table = self.plan.table(rows, unit)
        if self.end is not None:
            table = jnp.where((rows < self.end)[None, None], table, table[..., :1])
        table = computed_once(table)
        outputs = guarded_outputs if self.guarded else outputs_of
        return asked, unit, outputs(self.plan, self.layout, self.program, table)

    def _bits(self, origin: Array, rows: Array) -> Array:
        """Each aligned stretch of Sobol' points is the first, XOR an offset for each dimension."""
        sequence, chunk = self.plan.sequence, self.layout.chunk
        count, (dimensions, stretch) = sequence.scrambles, self.first_bits.shape
        if stretch < count:
            return sequences.bits_at(sequence, rows)
        starts = (origin + jnp.arange(0, chunk, stretch, jnp.int32)) // count
        offsets = computed_once(sequences.offsets(self.offset_table, starts))
        if count > 1:  # A CPU vectorises along the last axis, which a few scrambles do not fill.
            offsets = computed_once(jnp.tile(offsets, (1, 1, min(stretch // count, _REPEATS))))
        first = self.first_bits.reshape(dimensions, 1, -1, offsets.shape[-1])
        bits = first ^ offsets[:, :, None]
        return (computed_once(bits) if count > 1 else bits).reshape(dimensions, chunk)


def _few_of(chunk: int) -> int:
    """The chunk, halved until the host can read it. Halving keeps the scrambles' turns."""
    while chunk > _FEW_ROWS:
        chunk //= 2
    return chunk


class Failures(NamedTuple):
    """For each lane of a chunk."""

    n_failed: Array
    row: Array
    """Of the lane's first failure."""
    run: Array

    def folded(self) -> "Failures":
        """With a large chunk's lanes merged, because the host reads them all."""
        if len(self.row) <= _FEW_ROWS:
            return self
        n_failed, row, run = (part.reshape(-1, _few_of(len(self.row))) for part in self)
        first = jnp.where(n_failed > 0, row, row[-1]).min(axis=0, keepdims=True)
        parts = (n_failed, first, jnp.where(row == first, run, 0))
        return Failures(*(part.sum(axis=0, dtype=jnp.int32) for part in parts))

    def followed_by(self, later: "Failures") -> "Failures":
        first = jax.tree.map(lambda a, b: jnp.where(self.n_failed > 0, a, b), self, later)
        return Failures(self.n_failed + later.n_failed, first.row, first.run)


class Lanes(NamedTuple):
    """Running sums. A CPU keeps many for each term, so that adding to them vectorises."""

    sums: Terms
    """Along the last axis of each, the scrambles take turns."""
    failures: Failures | None
    pilot: Array
    """The first run's outputs in the first rows of the latest chunk, if the scaling is neutral."""


def by_scramble(lanes: Array, scrambles: int) -> Array:
    """The sum `(scrambles, ...)` of each scramble's lanes."""
    turns = lanes.reshape(*lanes.shape[:-1], -1, scrambles)
    turns = turns.transpose(-1, *range(lanes.ndim))
    if isinstance(turns, np.ndarray):  # NumPy is slow to add along an axis that has gaps.
        turns = np.ascontiguousarray(turns, np.float64)
    return turns.sum(axis=-1)


def sum_rows(
    job: Job,
    scaling: OutputScaling,
    span: Array,
    *,
    careful: bool,
    spares: bool = True,
    chunks: int | None = None,
) -> Lanes:
    """Sums the plan's terms over the rows from `span[0]` up to `span[1]`, lane by lane.

    Args:
        careful: Whether to count failed runs and leave them out. Otherwise a failure shows as sums
            that are not finite, which costs nothing.
        spares: Whether a row with a failed run still adds the terms that do not need that run.
        chunks: How many chunks the span touches at most. Reverse-mode derivatives need it.
            Without it, on an accelerator, the span must lie within one chunk.
    """
    size, on_cpu, (start, stop) = job.layout.chunk, job.layout.on_cpu, span
    inverse_scale = 1 / scaling.scale

    def step(index: Array) -> Lanes:
        rows, unit, y = job.run((start // size + index) * size)
        keep = ((rows >= start) & (rows < stop))[None]
        failed = dropped = failures = None
        if careful:
            y = lax.optimization_barrier(y)
            failed = ~jnp.isfinite(y).all(axis=1) & keep
            dropped = spoiled(job.plan, failed, spares=spares)
            keep &= ~(dropped[None] | failed)
            found = (failed.sum(axis=0), rows, failed.argmax(axis=0))
            failures = Failures(*(part.astype(jnp.int32) for part in found)).folded()
        scaled = (y - scaling.centre[None, :, None]) * inverse_scale[None, :, None]
        # On a GPU too: it would run the model again for each use, and might round it otherwise.
        scaled = lax.optimization_barrier(jnp.where(keep[:, None], scaled, 0))
        terms = _in_lanes(job, rows, scaled, unit, dropped, failed if spares else None)
        return Lanes(terms, failures, (y if careful else scaled)[0, :, :_FEW_ROWS])

    # Recomputing a chunk in the backward pass keeps a gradient's memory flat in n.
    traced_once = jax.jit(step if chunks is None else jax.checkpoint(step, prevent_cse=False))

    def add(index: Array, old: Lanes) -> Lanes:
        new = traced_once(index.astype(jnp.int32))
        failures = old.failures and old.failures.followed_by(new.failures)
        return Lanes(jax.tree.map(jnp.add, old.sums, new.sums), failures, new.pilot)

    if chunks is None and not on_cpu:
        return step(np.int32(0))
    shapes = traced_once.eval_shape(np.int32(0))
    zeros = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)
    count = (stop - 1) // size - start // size + 1 if chunks is None else chunks
    return lax.fori_loop(0, count, add, zeros)


def _in_lanes(job: Job, rows: Array, *by_row: Array) -> Terms:
    """A chunk's summands, with the scrambles kept apart along the last axis."""
    count, size = scrambles_of(job.plan), len(rows)
    terms = summands(job.plan, *by_row)
    if count > 1 and any(x.shape[-1] < size for x in terms.values()):
        # A term that adds up its rows by itself must see one scramble at a time.
        split = jax.tree.map(lambda x: x.reshape(*x.shape[:-1], -1, min(count, size)), by_row)
        apart = jax.vmap(functools.partial(summands, job.plan), -1, -1)(*split)
        terms = {k: x if x.shape[-1] == size else apart[k][..., 0, :] for k, x in terms.items()}
    if size < count:
        turn = rows[:, None] % count == jnp.arange(count)[None]
        return {
            key: jnp.where(turn[(None,) * (x.ndim - 1)], x[..., None], 0).sum(axis=-2)
            for key, x in terms.items()
        }
    if job.layout.on_cpu:
        folds = is_folded(size, count)
        return {k: _folded(x) if folds and x.shape[-1] == size else x for k, x in terms.items()}
    # A GPU adds within the kernel that makes the terms, and never stores them.
    return {key: jnp.moveaxis(by_scramble(x, count), 0, -1) for key, x in terms.items()}


def is_folded(rows: int, scrambles: int) -> bool:
    """Whether a CPU adds a chunk's rows to fewer lanes. Only then does storing a term pay.

    A single scramble keeps a lane for each row, from which a small study reads its blocks.
    """
    return scrambles > 1 and rows >= _FOLDS * _REPEATS * scrambles


def _folded(term: Array) -> Array:
    """With several rows in each lane, so that less passes through the cache."""
    size = term.shape[-1] // _FOLDS
    return functools.reduce(jnp.add, (term[..., k * size : (k + 1) * size] for k in range(_FOLDS)))


def collect_rows(job: Job, start: Array, count: Array, *, chunks: int) -> Array:
    """The outputs `(chunks, runs, outputs, chunk)` of `count` chunks from row `start` on."""
    if not job.layout.on_cpu:  # A task is one chunk.
        return job.run(start)[2][None]
    size = job.layout.chunk
    traced_once = jax.jit(lambda origin: job.run(origin)[2])
    like = traced_once.eval_shape(np.int32(0))

    def store(index: Array, y: Array) -> Array:
        found = traced_once((start + index * size).astype(jnp.int32))
        return lax.dynamic_update_index_in_dim(y, found, index, 0)

    return lax.fori_loop(0, count, store, jnp.zeros((chunks, *like.shape), like.dtype))
