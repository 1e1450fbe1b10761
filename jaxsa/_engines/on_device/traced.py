"""Runs a JAX model inside `jit`, `vmap` or `grad`, where all work must be one JAX program."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxsa._compiler import Program, choose_layout, is_costly
from jaxsa._engines.devices import platform_of, spread
from jaxsa._engines.on_device.chunks import Job, by_scramble, sum_rows
from jaxsa._engines.plan import scrambles_of
from jaxsa._engines.settings import Settings
from jaxsa._engines.totals import (
    DROPPED,
    OutputScaling,
    Terms,
    Totals,
    Values,
    block_size,
    check_held,
    rows_by_scramble,
)
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array


class TracedStudy:
    """Nothing can raise or warn here. Invalid inputs and failed runs make the result NaN."""

    is_traced = True
    inputs = graph = None

    def __init__(
        self, program: Program, plan: Any, valid: Array, settings: Settings, *, drops: bool
    ) -> None:
        if settings.checkpoint:
            raise TypeError(
                "A checkpoint cannot be written under jit, vmap or grad. Call the method outside "
                "them: it compiles by itself."
            )
        self.plan, self.outputs = plan, program.graph.outputs
        self.known_outputs, self.dtype = self.outputs.size, program.graph.coarsest_dtype
        self._program, self._valid, self._drops, self._mesh = program, valid, drops, settings.mesh
        self._batch_size = settings.batch_size

    def n_runs(self, rows: int) -> int:
        return rows * self.plan.runs_per_row

    def totals(self, n: int) -> Totals:
        rows = block_size(n) if scrambles_of(self.plan) == 1 else n
        return _sum_blocks(self._job(rows, n), self._valid, n, self._drops, self._mesh)

    def values(self, n: int, least: int = 2, vital: int | None = None) -> Values:
        check_held(n * self.plan.runs_per_row, self.known_outputs)
        return _collect(self._job(n, n), self._valid, n, self._drops, self._mesh, vital)

    def warnings(
        self, mean: Array, variance: Array, *, constant: bool = True, tails: bool = True
    ) -> list[Doubt]:
        return []

    def _job(self, rows: int, n: int) -> Job:
        graph, platform = self._program.graph, platform_of(self._mesh)
        runs, scrambles = self.plan.runs_per_row, scrambles_of(self.plan)
        layout = choose_layout(graph, runs, platform, rows, scrambles, self._batch_size)
        if not is_costly(graph):
            return Job.of(self._program, self.plan, layout, guarded=self._drops)
        job = Job.of(self._program, self.plan, layout.for_rows(n, scrambles), guarded=self._drops)
        return dataclasses.replace(job, end=np.int32(n))


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _sum_blocks(job: Job, valid: Array, n: int, drops: bool, mesh: Mesh | None) -> Totals:
    count, chunk = scrambles_of(job.plan), job.layout.chunk
    chunks = -(-block_size(n) // chunk)
    # No estimate depends on the scaling, so neither does its derivative.
    pilot = lax.stop_gradient(job).run(jnp.int32(0))[2]
    scaling = OutputScaling.of(pilot.swapaxes(0, 1).reshape(pilot.shape[1], -1))

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one(shared: tuple[Job, OutputScaling], span: Array) -> tuple[Terms, Array, Array]:
        lanes = sum_rows(*shared, span, careful=True, spares=drops, chunks=chunks)
        assert lanes.failures is not None
        sums = {key: by_scramble(x, count) for key, x in lanes.sums.items()}
        kept = rows_by_scramble(span[0], span[1], count) - sums.pop(DROPPED)[:, 0]
        return sums, kept, lanes.failures.n_failed.sum()

    starts = np.arange(0, n, chunks * chunk, dtype=np.int32)
    spans = np.stack([starts, np.minimum(starts + chunks * chunk, n)], axis=1)
    *found, n_failed = spread(one, (job, scaling), spans, mesh)
    sums, kept = jax.tree.map(lambda x: x[:, 0] if count == 1 else x.sum(axis=0)[:n], found)
    factor = _verdict(valid, drops, n_failed.sum())
    return Totals(scaling, {key: x * factor for key, x in sums.items()}, kept, n_failed.sum())


@functools.partial(jax.jit, static_argnums=(2, 3, 4, 5))
def _collect(
    job: Job, valid: Array, n: int, drops: bool, mesh: Mesh | None, vital: int | None
) -> Values:
    one = jax.checkpoint(lambda job, origin: job.run(origin)[2], prevent_cse=False)
    y = spread(one, job, np.arange(0, n, job.layout.chunk, dtype=np.int32), mesh)
    y = jnp.moveaxis(y, 0, 2).reshape(*y.shape[1:3], -1)[..., :n]
    failed = ~jnp.isfinite(y).all(axis=1)
    kept = ~failed[:vital].any(axis=0)
    return Values(y * _verdict(valid, drops, failed.sum()), kept, failed.sum())


def _verdict(valid: Array, drops: bool, n_failed: Array) -> Array:
    """Under a trace nothing can raise, so this factor turns every value and derivative to NaN."""
    return jnp.where(valid & (drops | (n_failed == 0)), 1.0, jnp.nan)
