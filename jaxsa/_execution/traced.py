"""Runs a JAX model inside `jit`, `vmap` or `grad`, where all work must be one JAX program."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from jaxsa._execution.chunks import Job, sum_rows
from jaxsa._execution.devices import platform_of, spread
from jaxsa._execution.layout import choose_layout
from jaxsa._execution.plan import Plan
from jaxsa._execution.program import Program
from jaxsa._execution.totals import Frame, Terms, Totals, Values, block_size
from jaxsa_kernels.arrays import Array


def traced_totals(
    program: Program, plan: Plan, n: int, valid: Array, drops: bool, mesh: Mesh | None
) -> Totals:
    return _sum_blocks(_job(program, plan, block_size(n), mesh), valid, n, drops, mesh)


def traced_values(
    program: Program, plan: Plan, n: int, valid: Array, drops: bool, mesh: Mesh | None
) -> Values:
    return _collect(_job(program, plan, n, mesh), valid, n, drops, mesh)


def _job(program: Program, plan: Plan, rows: int, mesh: Mesh | None) -> Job:
    return Job.of(program, plan, choose_layout(program.graph, plan, platform_of(mesh), rows))


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _sum_blocks(job: Job, valid: Array, n: int, drops: bool, mesh: Mesh | None) -> Totals:
    block = block_size(n)
    # No estimate depends on the frame, so neither does its derivative.
    pilot = lax.stop_gradient(job).run(jnp.int32(0))[2]
    frame = Frame.of(pilot.swapaxes(0, 1).reshape(pilot.shape[1], -1))

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one(shared: tuple[Job, Frame], span: Array) -> tuple[Terms, Array, Array]:
        lanes = sum_rows(*shared, span, careful=True, chunks=block // job.layout.chunk)
        assert lanes.failures is not None
        kept = span[1] - span[0] - lanes.failures.n_dropped.sum()
        return lanes.merged().sums, kept, lanes.failures.n_failed.sum()

    starts = np.arange(0, n, block, dtype=np.int32)
    spans = np.stack([starts, np.minimum(starts + block, n)], axis=1)
    sums, kept, n_failed = spread(one, (job, frame), spans, mesh)
    factor = _verdict(valid, drops, n_failed.sum())
    return Totals(frame, {key: x * factor for key, x in sums.items()}, kept, n_failed.sum())


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _collect(job: Job, valid: Array, n: int, drops: bool, mesh: Mesh | None) -> Values:
    one = jax.checkpoint(lambda job, origin: job.run(origin)[2], prevent_cse=False)
    y = spread(one, job, np.arange(0, n, job.layout.chunk, dtype=np.int32), mesh)
    y = jnp.moveaxis(y, 0, 2).reshape(*y.shape[1:3], -1)[..., :n]
    failed = ~jnp.isfinite(y).all(axis=1)
    return Values(y * _verdict(valid, drops, failed.sum()), ~failed.any(axis=0), failed.sum())


def _verdict(valid: Array, drops: bool, n_failed: Array) -> Array:
    """Under a trace nothing can raise, so this factor turns every value and derivative to NaN."""
    return jnp.where(valid & (drops | (n_failed == 0)), 1.0, jnp.nan)
