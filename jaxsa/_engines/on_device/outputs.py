"""Runs a traced model on a chunk's table of inputs."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler import Layout, Program, evaluate_rows, evaluate_shared, select
from jaxsa._engines.plan import Plan
from jaxsa_kernels.arrays import Array


def outputs_of(plan: Plan, layout: Layout, program: Program, table: Array) -> Array:
    """The outputs `(runs, outputs, rows)`."""
    runs, forms = np.arange(plan.runs_per_row), (layout.on_cpu, layout.polynomials)
    if layout.shared:
        return evaluate_shared(program, table, plan.choice(runs), *forms)

    def one(run: Array) -> Array:
        return evaluate_rows(program, select(table, plan.choice(run[None]))[0], *forms)

    return lax.map(jax.checkpoint(one), runs)


def guarded_outputs(plan: Plan, layout: Layout, program: Program, table: Array) -> Array:
    """The same outputs, but a run that fails has the derivative zero.

    Leaving such a run out afterwards is not enough, since reverse mode multiplies that zero by the
    run's NaN. So the derivative is taken with the inputs of a good run in its place.
    """

    @jax.custom_jvp
    def outputs(program: Program, table: Array) -> Array:
        return outputs_of(plan, layout, program, table)

    @outputs.defjvp
    def derivative(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        y = outputs(*primals)
        good = jnp.isfinite(y).all(axis=1)
        run, row = jnp.unravel_index(good.argmax(), good.shape)
        stand_in = lax.stop_gradient(select(primals[1], plan.choice(run[None]))[0][:, row, None])

        def mended(program: Program, table: Array) -> Array:
            def one(item: tuple[Array, Array]) -> Array:
                run, works = item
                x = jnp.where(works[None], select(table, plan.choice(run[None]))[0], stand_in)
                return jnp.where(
                    works[None], evaluate_rows(program, x, layout.on_cpu, layout.polynomials), 0
                )

            def every() -> Array:
                return lax.map(jax.checkpoint(one), (jnp.arange(len(good)), good))

            return lax.cond(good.any(), every, lambda: jnp.zeros_like(y))

        return y, jax.jvp(mended, primals, tangents)[1]

    return outputs(program, table)
