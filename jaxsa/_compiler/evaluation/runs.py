"""The outputs of many runs: from the faster form of a program or, if that fails, the plain one."""

import jax.numpy as jnp
import numpy as np

from jaxsa._compiler.evaluation.batching import over_runs
from jaxsa._compiler.evaluation.rewriting import rewritten
from jaxsa._compiler.evaluation.sharing import constants_of, run_steps, select, shared_outputs
from jaxsa._compiler.forms import needs_exact_powers
from jaxsa._compiler.graph import Program
from jaxsa_kernels.arrays import Array


def evaluate_shared(
    program: Program, table: Array, choice: np.ndarray, on_cpu: bool, polynomials: bool = True
) -> Array:
    """The outputs `(runs, outputs, rows)` of runs whose input i is `table[choice[run, i], i]`."""
    try:
        faster, polynomials = _faster(program, on_cpu, polynomials)
        return shared_outputs(faster, table, choice, on_cpu, polynomials)
    except Exception:  # If the fault is the model's own, the plain program raises it again.
        x = jnp.moveaxis(select(table, choice), 0, 1)
        y = plain_outputs(program, x.reshape(len(x), -1), on_cpu)
        return jnp.moveaxis(y.reshape(-1, *x.shape[1:]), 0, 1)


def evaluate_rows(program: Program, x: Array, on_cpu: bool, polynomials: bool = True) -> Array:
    """The outputs `(outputs, rows)` at inputs `(d, rows)`, with nothing shared."""
    try:
        faster, polynomials = _faster(program, on_cpu, polynomials)
        return _outputs(faster, x, on_cpu, polynomials)
    except Exception:
        return plain_outputs(program, x, on_cpu)


def plain_outputs(program: Program, x: Array, on_cpu: bool) -> Array:
    """The same, from the model's own steps under `vmap`."""
    return _outputs(program, x, on_cpu, polynomials=False)


def _faster(program: Program, on_cpu: bool, polynomials: bool) -> tuple[Program, bool]:
    """The program to run, and whether it may use polynomials."""
    if not on_cpu:
        return program, False
    return rewritten(program), polynomials and not needs_exact_powers(program.graph)


def _outputs(program: Program, x: Array, on_cpu: bool, polynomials: bool) -> Array:
    graph = program.graph

    def one(vector: Array) -> Array:
        slots = constants_of(program) | {0: vector}
        parts = run_steps(graph.steps, slots, graph.output_slots, polynomials)
        return jnp.concatenate([jnp.asarray(part).astype(x.dtype) for part in parts])

    return over_runs(one, x, graph, on_cpu, axis=1)
