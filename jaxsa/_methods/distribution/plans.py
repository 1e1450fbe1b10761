"""The points of the delta indices' loops."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._engines import SingleRuns, static
from jaxsa._inputs import InputSpace
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, namespace

MOST_OUTER = 256
"""The outer loop averages over Sobol' points, so further runs do more good in the inner one."""
NEVER_HELD = -1


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SingleLoop(SingleRuns):
    """A row is one run at a random point.

    Sobol' points will not do. Some pairs of their dimensions form a chequerboard, which is real
    dependence to a density estimate: an unused input can get an index of 0.4.
    """

    keys: Array
    transform: Any
    d: int = static()
    sequence = None

    @classmethod
    def of(cls, inputs: InputSpace, key: Array) -> Self:
        return cls(_keys(key, len(inputs)), inputs.transform(), len(inputs))

    def table(self, rows: Array, unit: Array) -> Array:
        return self.transform(_random_unit(self.keys, rows)[None])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class DoubleLoop:
    """A row has a run for each group: it is held at an outer point, and the rest are random."""

    keys: Array
    transform: Any
    outer_points: Array
    """The bits `(d, MOST_OUTER)` of the Sobol' points, of which the rows take `outer` in turn."""
    outer: Array
    group_of_input: tuple[int, ...] = static()
    sequence = None

    @classmethod
    def of(
        cls, inputs: InputSpace, key: Array, outer: int, scrambles: int, groups: tuple[int, ...]
    ) -> Self:
        """`groups` has the run of a row that holds each input, or `NEVER_HELD`."""
        d = len(inputs)
        points = sequences.first_chunk(sequences.scrambled(d, key, scrambles), MOST_OUTER)
        return cls(_keys(key, d), inputs.transform(), points, np.int32(outer), groups)

    @property
    def runs_per_row(self) -> int:
        return max(self.group_of_input) + 1

    def table(self, rows: Array, unit: Array) -> Array:
        given = np.arange(self.runs_per_row)[:, None] == np.array(self.group_of_input)
        bits = namespace(self, rows).take(self.outer_points, rows % self.outer, axis=1, mode="clip")
        held = sequences.to_unit(bits, jnp.result_type(float))
        return self.transform.conditional(given, held[None], _random_unit(self.keys, rows)[None])

    def choice(self, runs: Array) -> Array:
        return runs[:, None] + np.zeros(len(self.group_of_input), np.int32)


def _keys(key: Array, d: int) -> Array:
    # Counters from the top, because the scramble of the Sobol' points takes those from zero.
    return sequences.random_bits(key, ~np.arange(2 * d, dtype=np.uint32).reshape(d, 2, 1))


def _random_unit(keys: Array, rows: Array) -> Array:
    """Independent points `(d, rows)`, from a key `(d, 2, 1)` for each input."""
    bits = sequences.random_bits(keys.swapaxes(0, 1), rows.astype(np.uint32))
    return sequences.to_unit(bits, jnp.result_type(float))
