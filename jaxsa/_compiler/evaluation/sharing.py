"""Evaluates a traced model on runs that have most of their inputs in common.

The runs of one row take each input from a small table, such as the samples A and B. A step that
reads one input therefore has two distinct results, however many runs there are. Each step is
computed once for each distinct combination of its operands. This goes on for as long as the steps
are plain arithmetic; loops, matrix products and all that follows them are left to `jax.vmap`.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler.evaluation import long_sums
from jaxsa._compiler.evaluation.batching import over_runs
from jaxsa._compiler.forms import is_understood
from jaxsa._compiler.graph import Graph, Program, Step
from jaxsa._compiler.primitives import ELEMENTWISE, REARRANGEMENTS, REDUCTIONS, apply
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.special import computed_once

_FOLDED = 5


@dataclasses.dataclass(frozen=True)
class _Shared:
    """A value in every run and row: `table[choice[run, *index], *index, row]`."""

    table: Array
    choice: np.ndarray
    """Just `(runs,)` where each run takes the whole value from one entry of the table."""

    @classmethod
    def of(cls, table: Array, choice: np.ndarray) -> "_Shared":
        flat = choice.reshape(len(choice), -1)
        return cls(table, flat[:, 0] if flat.size and (flat == flat[:, :1]).all() else choice)

    def unstack(self, axis: int) -> list["_Shared"]:
        tables = jnp.unstack(self.table, axis=axis + 1)
        if self.choice.ndim == 1:
            return [_Shared(table, self.choice) for table in tables]
        return list(map(_Shared.of, tables, np.unstack(self.choice, axis=axis + 1)))

    def pick(self, runs: np.ndarray | slice = slice(None)) -> Array:
        """The value in the given runs, of shape `(len(runs), *shape, rows)`."""
        choice = self.choice[runs]
        if choice.ndim == 1 and np.array_equal(choice, np.arange(len(self.table))):
            return self.table
        if choice.ndim == 1:
            return _entries(self.table, choice)
        return select(self.table, choice)


def _entries(table: Array, choice: np.ndarray) -> Array:
    """`table[choice]`, which takes several times as long to trace."""
    axes = lax.GatherDimensionNumbers(tuple(range(1, table.ndim)), (0,), (0,))
    places = choice[:, None].astype(np.int32)
    return lax.gather(table, places, axes, (1, *table.shape[1:]), mode="promise_in_bounds")


def select(table: Array, choice: Array) -> Array:
    """`table[choice]` element by element, in a form that vectorises along the rows."""
    choice = choice.reshape(choice.shape + (1,) * (table.ndim - choice.ndim))
    picked = jnp.broadcast_to(table[0], (len(choice), *table.shape[1:]))
    for entry in range(1, len(table)):
        picked = jnp.where(choice == entry, table[entry], picked)
    return picked


def shared_outputs(
    program: Program, table: Array, choice: np.ndarray, on_cpu: bool, polynomials: bool
) -> Array:
    """The outputs `(runs, outputs, rows)` of runs whose input i is `table[choice[run, i], i]`."""
    graph = program.graph
    slots = constants_of(program) | {0: _Shared.of(table, choice)}
    rest = []
    for step in graph.steps:
        operands = [slots.get(slot) for slot in step.operands]
        varies = any(isinstance(operand, _Shared) for operand in operands)
        waits = any(operand is None for operand in operands) or (
            varies and not _is_plain(graph, step)
        )
        # Steps with effects, such as writes to a mutable array, must keep their order.
        if waits or graph.has_effects:
            rest.append(step)
        else:
            shape = getattr(graph.types[step.results[0]], "shape", ()) if varies else ()
            results = _share(step, operands, shape, polynomials) if varies else step.bind(*operands)
            slots.update(zip(step.results, results, strict=True))

    runs, rows = len(choice), table.shape[-1]
    late = [slot for slot in graph.output_slots if slot not in slots]
    if late:
        wanted = {slot for step in rest for slot in step.operands}
        varying = {
            slot: jnp.moveaxis(value.pick(), -1, 1).reshape(runs * rows, *value.table.shape[1:-1])
            for slot, value in slots.items()
            if (slot in wanted or slot == 0) and isinstance(value, _Shared)
        }
        found = over_runs(
            lambda x: run_steps(rest, slots | x, late, polynomials), varying, graph, on_cpu
        )
        for slot, y in zip(late, found, strict=True):
            slots[slot] = _Shared(y.reshape(runs, rows, -1).swapaxes(1, 2), np.arange(runs))
    parts: list[Array] = [slots[slot] for slot in graph.output_slots]
    parts = [y.pick() if isinstance(y, _Shared) else y[:, None] for y in parts]
    parts = [jnp.broadcast_to(y, (runs, y.shape[-2], rows)).astype(table.dtype) for y in parts]
    return jnp.concatenate(parts, axis=1)


def constants_of(program: Program) -> dict[int, Any]:
    """The value of each slot that holds a literal or data."""
    return program.graph.literals | dict(zip(program.graph.data_slots, program.data, strict=True))


def run_steps(
    steps: Sequence[Step], slots: dict[int, Any], wanted: Sequence[int], polynomials: bool
) -> Any:
    """Takes each step in turn, and gives the values of the `wanted` slots."""
    for step in steps:
        results = apply(step, [slots[slot] for slot in step.operands], polynomials)
        slots.update(zip(step.results, results, strict=True))
    return [slots[slot] for slot in wanted]


def _is_plain(graph: Graph, step: Step) -> bool:
    has_a_rule = any(step.name in table for table in (ELEMENTWISE, REARRANGEMENTS, REDUCTIONS))
    return has_a_rule and is_understood(graph, step)


def _share(
    step: Step, operands: list[Any], shape: tuple[int, ...], polynomials: bool
) -> list[_Shared]:
    name = step.name
    shared = [operand for operand in operands if isinstance(operand, _Shared)]
    first = shared[0]
    if name in REARRANGEMENTS and len(operands) == 1:
        tables = _batched(step, [0])(first.table)
        if first.choice.ndim == 1:
            return [_Shared(table, first.choice) for table in tables]
        moved = zip(*(REARRANGEMENTS[name](c, step.parameters) for c in first.choice), strict=True)
        return [_Shared.of(table, np.stack(c)) for table, c in zip(tables, moved, strict=True)]

    axes = step.parameters.get("axes", ())
    if (
        name in REDUCTIONS
        and len(axes) == 1
        and 0 < first.table.shape[axes[0] + 1] <= long_sums.LONG
    ):
        # XLA's own reduction does not vectorise across the rows, and would need every run's copy.
        return [_fold(REDUCTIONS[name], first.unstack(axes[0]))]

    is_whole = name in REDUCTIONS and len(axes) == 1
    if is_whole and (found := long_sums.reduced(name, first.table, first.choice)):
        return [_Shared(computed_once(found[0]), found[1])]

    in_step = all(
        len(x.table) == len(first.table) and np.array_equal(x.choice, first.choice) for x in shared
    )
    if name in ELEMENTWISE and in_step and first.choice.shape[1:] in ((), shape):
        tables = [x.table if isinstance(x, _Shared) else x for x in operands]
        choice = first.choice
    else:
        runs, choice = _distinct(shared)
        tables = [x.pick(runs) if isinstance(x, _Shared) else x for x in operands]

    varies = [isinstance(operand, _Shared) for operand in operands]
    if name in ELEMENTWISE:
        count, *_, rows = tables[varies.index(True)].shape
        aligned = [
            jnp.broadcast_to(_align(x, len(shape), v), (count, *shape, rows))
            for x, v in zip(tables, varies, strict=True)
        ]
        if name == "pow" and not varies[1] and not np.ndim(tables[1]):
            aligned[1] = tables[1]  # It may be a known one.
        results = apply(step, aligned, polynomials)
    else:
        results = _batched(step, [0 if v else None for v in varies])(*tables)
    return [_Shared(table, choice) for table in results]


def _distinct(values: list[_Shared]) -> tuple[np.ndarray, np.ndarray]:
    """The first run with each combination of the values, and every run's place among those."""
    signatures = np.hstack([x.choice.reshape(len(x.choice), -1) for x in values])
    place: dict[bytes, int] = {}
    choice = np.array([place.setdefault(row.tobytes(), len(place)) for row in signatures])
    return np.unique(choice, return_index=True)[1], choice


def _align(operand: Array, rank: int, varies: bool) -> Array:
    """An operand with the axes of a table, whether it was a scalar or a constant."""
    if not varies:
        return operand[..., None]
    return lax.expand_dims(operand, range(1, rank + 1)) if operand.ndim == 2 else operand


def _batched(step: Step, axes: list[int | None]) -> Callable[..., list[Array]]:
    last = tuple(None if axis is None else -1 for axis in axes)
    return jax.vmap(jax.vmap(step.bind, last, -1), tuple(axes))


def _fold(combine: Callable[[Array, Array], Array], values: list[_Shared]) -> _Shared:
    """Combines a few at a time, since a few have fewer distinct results than all of them."""
    if len(values) > 2 * _FOLDED:
        starts = range(0, len(values), _FOLDED)
        values = [_fold(combine, values[start : start + _FOLDED]) for start in starts]
    runs, choice = _distinct(values)
    table = functools.reduce(combine, [value.pick(runs) for value in values])
    return _Shared(computed_once(table), choice)
