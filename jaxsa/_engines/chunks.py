"""The loop that runs on the device: points, model and sums, one chunk of rows at a time."""

import dataclasses
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler import Layout, Program, evaluate_rows, evaluate_shared, select
from jaxsa._engines.plan import Plan, static
from jaxsa._engines.totals import Frame, Terms
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.special import computed_once

_FEW_ROWS = 2**10
"""While summing, the points, outputs or failures of at most so many rows pass the host."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Job:
    """All that the device needs to make any chunk by itself."""

    program: Program
    plan: Any
    first_bits: Array
    layout: Layout = static()

    @classmethod
    def of(cls, program: Program, plan: Plan, layout: Layout) -> Self:
        rows = min(layout.chunk, _FEW_ROWS)
        bits = None if plan.sequence is None else sequences.first_chunk(plan.sequence, rows)
        return cls(program, plan, bits, layout)

    def run(self, origin: Array) -> tuple[Array, Array, Array]:
        """The rows, unit points and outputs `(runs, outputs, rows)` of the chunk at `origin`."""
        plan, (chunk, _, shared, on_cpu) = self.plan, self.layout
        rows, unit = origin + jnp.arange(chunk, dtype=jnp.int32), None
        if plan.sequence is not None:
            unit = sequences.to_unit(self._bits(origin), jnp.result_type(float))
        table = computed_once(plan.table(rows, unit))
        runs = np.arange(plan.runs_per_row)
        if shared:
            y = evaluate_shared(self.program, table, plan.choice(runs), on_cpu)
        else:

            def one(run: Array) -> Array:
                return evaluate_rows(self.program, select(table, plan.choice(run[None]))[0], on_cpu)

            y = lax.map(jax.checkpoint(one), runs)
        return rows, unit, y

    def _bits(self, origin: Array) -> Array:
        """Each aligned stretch of Sobol' points is the first, XOR an offset for each dimension."""
        sequence, chunk = self.plan.sequence, self.layout.chunk
        if chunk <= _FEW_ROWS:
            return self.first_bits ^ sequences.offsets(sequence, origin[None])
        offsets = sequences.offsets(sequence, origin + jnp.arange(0, chunk, _FEW_ROWS, jnp.int32))
        return (self.first_bits[:, None] ^ offsets[..., None]).reshape(-1, chunk)


class Failures(NamedTuple):
    """For each lane of a chunk."""

    n_dropped: Array
    n_failed: Array
    row: Array
    """Of the lane's first failure."""
    run: Array

    def folded(self) -> "Failures":
        """With a large chunk's lanes merged, because the host reads them all."""
        if len(self.row) <= _FEW_ROWS:
            return self
        n_dropped, n_failed, row, run = (part.reshape(-1, _FEW_ROWS) for part in self)
        first = jnp.where(n_dropped > 0, row, row[-1]).min(axis=0)
        parts = (n_dropped, n_failed, first[None], jnp.where(row == first, run, 0))
        return Failures(*(part.sum(axis=0, dtype=jnp.int32) for part in parts))


class Lanes(NamedTuple):
    """Running sums. A CPU keeps one for each row of a chunk, so that adding to them vectorises."""

    sums: Terms
    failures: Failures | None
    pilot: Array
    """The first run's outputs in the first rows of the latest chunk, if the frame is neutral."""

    def merged(self) -> Self:
        """With the lanes' sums added together."""
        return self._replace(sums={key: value.sum(axis=-1) for key, value in self.sums.items()})


def sum_rows(
    job: Job, frame: Frame, span: Array, *, careful: bool, chunks: int | None = None
) -> Lanes:
    """Sums the plan's terms over the rows from `span[0]` up to `span[1]`, lane by lane.

    Args:
        careful: Whether to count failed runs and leave out their rows. Otherwise a failure shows
            as sums that are not finite, which costs nothing.
        chunks: How many chunks the span touches at most. Reverse-mode derivatives need it.
            Without it, on an accelerator, the span must lie within one chunk.
    """
    size, on_cpu, (start, stop) = job.layout.chunk, job.layout.on_cpu, span
    places = size.bit_length() - 1
    inverse_scale = 1 / frame.scale

    def step(index: Array) -> Lanes:
        rows, unit, y = job.run(((start >> places) + index) << places)
        keep, failures = (rows >= start) & (rows < stop), None
        if careful:
            y = lax.optimization_barrier(y)
            failed = ~jnp.isfinite(y).all(axis=1) & keep
            dropped = failed.any(axis=0)
            keep &= ~dropped
            found = (dropped, failed.sum(axis=0), rows, failed.argmax(axis=0))
            failures = Failures(*(part.astype(jnp.int32) for part in found)).folded()
        scaled = jnp.where(keep, (y - frame.centre[:, None]) * inverse_scale[:, None], 0)
        # On a GPU too: it would run the model again for each use, and might round it otherwise.
        scaled = lax.optimization_barrier(scaled)
        terms = job.plan.terms(scaled, unit)
        if not on_cpu:  # A GPU adds within the kernel that makes the terms, and never stores them.
            terms = {key: value.sum(axis=-1, keepdims=True) for key, value in terms.items()}
        return Lanes(terms, failures, (y if careful else scaled)[0, :, :_FEW_ROWS])

    # Recomputing a chunk in the backward pass keeps a gradient's memory flat in n.
    traced_once = jax.jit(step if chunks is None else jax.checkpoint(step, prevent_cse=False))

    def add(index: Array, old: Lanes) -> Lanes:
        new = traced_once(index.astype(jnp.int32))
        sums = jax.tree.map(jnp.add, old.sums, new.sums)
        if old.failures is not None:
            before, now = old.failures, new.failures
            first = jax.tree.map(lambda a, b: jnp.where(before.n_dropped > 0, a, b), before, now)
            counts = (before.n_dropped + now.n_dropped, before.n_failed + now.n_failed)
            return Lanes(sums, Failures(*counts, first.row, first.run), new.pilot)
        return Lanes(sums, None, new.pilot)

    if chunks is None and not on_cpu:
        return step(np.int32(0))
    shapes = traced_once.eval_shape(np.int32(0))
    zeros = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)
    count = ((stop - 1) >> places) - (start >> places) + 1 if chunks is None else chunks
    return lax.fori_loop(0, count, add, zeros)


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
