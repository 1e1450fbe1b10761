"""The loop that runs on the device: points, model and sums, one chunk of rows at a time."""

import dataclasses
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._execution.layout import Layout
from jaxsa._execution.plan import Plan, static
from jaxsa._execution.program import Program
from jaxsa._execution.sharing import evaluate_rows, evaluate_shared, select
from jaxsa._execution.totals import Frame, Terms
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array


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
        bits = None if plan.sequence is None else sequences.first_chunk(plan.sequence, layout.chunk)
        return cls(program, plan, bits, layout)

    def run(self, origin: Array) -> tuple[Array, Array, Array]:
        """The rows, unit points and outputs `(runs, outputs, rows)` of the chunk at `origin`."""
        plan, (chunk, _, shared, on_cpu) = self.plan, self.layout
        rows, unit = origin + jnp.arange(chunk, dtype=jnp.int32), None
        if plan.sequence is not None:
            bits = self.first_bits ^ sequences.offsets(plan.sequence, origin[None])
            unit = sequences.to_unit(bits, jnp.result_type(float))
        # Without the barriers, XLA computes a value again inside each fusion that reads it.
        table = lax.optimization_barrier(plan.table(rows, unit))
        runs = np.arange(plan.runs_per_row)
        if shared:
            y = evaluate_shared(self.program, table, plan.choice(runs), on_cpu)
        else:

            def one(run: Array) -> Array:
                return evaluate_rows(self.program, select(table, plan.choice(run[None]))[0], on_cpu)

            y = lax.map(jax.checkpoint(one), runs)
        return rows, unit, y


class Failures(NamedTuple):
    """For each lane of a chunk."""

    n_dropped: Array
    n_failed: Array
    row: Array
    """Of the lane's first failure."""
    run: Array


class Lanes(NamedTuple):
    """Running sums, one for each row of a chunk, so that adding to them vectorises."""

    sums: Terms
    failures: Failures | None
    pilot: Array
    """The outputs of the first run of each row, in the latest chunk, if the frame is neutral."""


def sum_rows(
    job: Job, frame: Frame, span: Array, *, careful: bool, chunks: int | None = None
) -> Lanes:
    """Sums the plan's terms over the rows from `span[0]` up to `span[1]`.

    Args:
        careful: Whether to count failed runs and leave out their rows. Otherwise a failure shows
            as sums that are not finite, which costs nothing.
        chunks: How many chunks the span touches at most. Reverse-mode derivatives need it.
    """
    size, (start, stop) = job.layout.chunk, span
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
            failures = Failures(*(part.astype(jnp.int32) for part in found))
        scaled = jnp.where(keep, (y - frame.centre[:, None]) * inverse_scale[:, None], 0)
        scaled = lax.optimization_barrier(scaled)
        return Lanes(job.plan.terms(scaled, unit), failures, (y if careful else scaled)[0])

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

    shapes = traced_once.eval_shape(np.int32(0))
    zeros = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)
    count = ((stop - 1) >> places) - (start >> places) + 1 if chunks is None else chunks
    lanes = lax.fori_loop(0, count, add, zeros)
    return lanes._replace(sums={key: value.sum(axis=-1) for key, value in lanes.sums.items()})


def collect_rows(job: Job, start: Array, count: Array, *, chunks: int) -> Array:
    """The outputs `(chunks, runs, outputs, chunk)` of `count` chunks from row `start` on."""
    size = job.layout.chunk
    traced_once = jax.jit(lambda origin: job.run(origin)[2])
    like = traced_once.eval_shape(np.int32(0))

    def store(index: Array, y: Array) -> Array:
        found = traced_once((start + index * size).astype(jnp.int32))
        return lax.dynamic_update_index_in_dim(y, found, index, 0)

    return lax.fori_loop(0, count, store, jnp.zeros((chunks, *like.shape), like.dtype))
