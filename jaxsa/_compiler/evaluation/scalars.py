"""A short array as separate scalars, and the steps that can be taken on that form.

Over many runs, each scalar is one long vector, which a CPU handles well. An array with a short last
axis is not, and a step on it reads all of its inputs, so that no two runs can share it.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa._compiler.constants import rearranged
from jaxsa._compiler.graph import Step
from jaxsa._compiler.primitives import ELEMENTWISE, REARRANGEMENTS, REDUCTIONS
from jaxsa_kernels.arrays import Array

RUNNING = {"cumsum": lax.add, "cumprod": lax.mul, "cummax": lax.max, "cummin": lax.min}
MOVES = {
    "dynamic_slice": (0,),
    "dynamic_update_slice": (0, 1),
    "gather": (0,),
    "pad": (0, 1),
    "scatter": (0, 2),
}
"""Each with the places of its operands that hold values. The others hold indices."""
Apply = Callable[[Step, Sequence[Array]], Sequence[Array]]


class Scalars:
    """A NumPy array whose elements are JAX scalars."""

    def __init__(self, elements: Any, whole: Array = None) -> None:
        self.elements, self._whole = elements, whole

    @classmethod
    def of(cls, value: Any) -> "Scalars":
        if isinstance(value, Scalars):
            return value
        shape = np.shape(value)
        if isinstance(value, np.ndarray):
            return cls(_packed(list(value.flat), shape), value)
        flat = jnp.unstack(jnp.ravel(value)) if shape else [value]
        return cls(_packed(flat, shape), value)

    @classmethod
    def from_list(cls, elements: Sequence[Array], shape: tuple[int, ...]) -> "Scalars":
        return cls(_packed(elements, shape))

    def whole(self) -> Array:
        if self._whole is None:
            parts, shape = self.elements.ravel().tolist(), self.elements.shape
            if not shape:
                return parts[0]
            return jnp.stack(parts).reshape(shape)
        return self._whole


def whole(value: Any) -> Array:
    return value.whole() if isinstance(value, Scalars) else value


def is_known(step: Step) -> bool:
    """Whether `taken` can take it, given constant indices."""
    tables = ELEMENTWISE, REARRANGEMENTS, REDUCTIONS, RUNNING, MOVES, ("dot_general", "scatter-add")
    return any(step.name in table for table in tables)


def taken(step: Step, operands: list[Any], apply: Apply) -> list[Scalars] | None:
    """The results of a step, or None if it needs whole arrays."""
    name, parameters = step.name, step.parameters
    if name in MOVES or name == "scatter-add":
        return _moved(step, operands)
    given = [Scalars.of(operand).elements for operand in operands]
    if name in REARRANGEMENTS:
        # NumPy would take a lone element out of its array, so positions stand in for them.
        pool, places = _pooled(given)
        return [_picked(pool, found) for found in rearranged(step, places)]
    if name in ELEMENTWISE:
        given, done = [*np.broadcast_arrays(*given)], {}
        rows = list(zip(*(x.ravel().tolist() for x in given), strict=True))
        for row in rows:
            if (key := tuple(map(id, row))) not in done:
                done[key] = apply(step, row)[0]
        return [Scalars(_packed([done[tuple(map(id, row))] for row in rows], given[0].shape))]
    if name in REDUCTIONS:
        return [_along(given[0], parameters["axes"], functools.partial(_joined, REDUCTIONS[name]))]
    if name in RUNNING:
        order = slice(None, None, -1 if parameters["reverse"] else 1)
        lines = np.moveaxis(given[0], parameters["axis"], -1)[..., order]
        rows = lines.reshape(-1, lines.shape[-1]).tolist()
        found = [x for row in rows for x in itertools.accumulate(row, RUNNING[name])]
        back = _packed(found, lines.shape)[..., order]
        return [Scalars(np.moveaxis(back, -1, parameters["axis"]))]
    left, right = aligned(np, given, parameters["dimension_numbers"])
    pairs = zip(*(x.ravel().tolist() for x in np.broadcast_arrays(left, right)), strict=True)
    products = _packed([lax.mul(a, b) for a, b in pairs], np.broadcast(left, right).shape)
    return [_along(products, (-1,), functools.partial(_joined, lax.add))]


def aligned(xp: Any, pair: Sequence[Array], numbers: Any) -> list[Array]:
    """The operands of a `dot_general`, which is their product summed over the last axis."""
    found, (contracted, batch) = [], numbers
    free = [x.ndim - len(c) - len(b) for x, c, b in zip(pair, *numbers, strict=True)]
    for k, x in enumerate(pair):
        own = [axis for axis in range(x.ndim) if axis not in (*contracted[k], *batch[k])]
        kept = [x.shape[axis] for axis in (*batch[k], *own)]
        x = xp.transpose(x, [*batch[k], *own, *contracted[k]]).reshape(*kept, -1)
        start = len(batch[k]) + (0 if k else free[0])
        found.append(xp.expand_dims(x, tuple(range(start, start + free[1 - k]))))
    return found


def _moved(step: Step, operands: list[Any]) -> list[Scalars] | None:
    """The step itself says where each element goes, if it is run on their positions."""
    held = MOVES.get(step.name, (0, 2))
    if not all(isinstance(x, np.ndarray) for k, x in enumerate(operands) if k not in held):
        return None
    pool, places = _pooled([Scalars.of(operands[k]).elements for k in held])
    dtype = pool[0].dtype
    if dtype not in (np.float32, np.float64):
        return None

    def run(values: Sequence[np.ndarray]) -> np.ndarray:
        given = dict(zip(held, (np.asarray(x, dtype) for x in values), strict=True))
        return step.evaluate(*(given.get(k, x) for k, x in enumerate(operands)))[0]

    if step.name != "scatter-add":
        # A fill value must not pass for a position.
        found = run([x + 0.25 for x in places])
        with np.errstate(invalid="ignore"):
            is_moved = (run([x + 1.25 for x in places]) - found == 1).all()
        return [_picked(pool, found.astype(int))] if is_moved else None
    sums = pool[: places[0].size]
    for update in places[1].flat:
        for place in np.flatnonzero(run([0 * places[0], places[1] == update])):
            sums[place] = lax.add(sums[place], pool[update])
    return [Scalars(_packed(sums, places[0].shape))]


def _pooled(arrays: Sequence[np.ndarray]) -> tuple[list[Array], list[np.ndarray]]:
    """All elements in one list, and each array as positions in it."""
    starts = np.cumsum([0, *(x.size for x in arrays)])
    places = [a + np.arange(x.size).reshape(x.shape) for a, x in zip(starts, arrays, strict=False)]
    return [element for x in arrays for element in x.ravel().tolist()], [*map(np.asarray, places)]


def _picked(pool: list[Array], places: np.ndarray) -> Scalars:
    return Scalars(_packed([pool[k] for k in np.ravel(places)], np.shape(places)))


def _packed(elements: Sequence[Array], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(elements, object, len(elements)).reshape(shape)


def _along(elements: np.ndarray, axes: Sequence[int], join: Callable[[list], Array]) -> Scalars:
    lines = np.moveaxis(elements, axes, range(-len(axes), 0))
    shape = lines.shape[: lines.ndim - len(axes)]
    rows = lines.reshape(int(np.prod(shape)), -1).tolist()
    return Scalars(_packed([join(row) for row in rows], shape))


def _joined(combine: Callable[[Array, Array], Array], parts: list[Array]) -> Array:
    """In halves, so that a change to one part changes few of the partial results."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return combine(_joined(combine, parts[:half]), _joined(combine, parts[half:]))
