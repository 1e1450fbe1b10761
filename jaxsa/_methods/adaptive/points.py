"""Pairs of Sobol' points on the host, for a surrogate to be run on."""

from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._inputs import Transform
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array

_MOST_KEPT = 2**23


class Pairs(Protocol):
    """Rows of two independent points. Row r belongs to block r % blocks."""

    def __call__(self, start: int, stop: int) -> np.ndarray:
        """`(2, d, rows)`."""


class SobolPairs:
    """Of a sequence that has the first point's dimensions, and then the second's."""

    def __init__(self, sequence: sequences.Sequence, transform: Transform) -> None:
        self.sequence, self._transform = sequence, transform
        dimensions = sequence.shift.shape[1]
        self._each = max(4, min(256, 2**13 >> dimensions.bit_length()))
        self._size = self._each * sequence.scrambles
        self._first = sequences.first_chunk(sequence, self._size).reshape(
            dimensions, self._each, -1
        )
        self._offsets = sequences.offset_table(sequence)
        self._kept: dict[int, np.ndarray] = {}

    def __call__(self, start: int, stop: int) -> np.ndarray:
        first, last = start // self._size, (stop - 1) // self._size
        pieces = np.concatenate([self._piece(k) for k in range(first, last + 1)], axis=-1)
        return pieces[..., start - first * self._size : stop - first * self._size]

    def _piece(self, k: int) -> np.ndarray:
        if k in self._kept:
            return self._kept[k]
        bits = self._first ^ sequences.offsets(self._offsets, np.array([k * self._each]))
        with jax.enable_x64(True):
            x = np.asarray(_points(self._transform, bits.reshape(2, -1, self._size)))
        if len(self._kept) * x.size < _MOST_KEPT:
            self._kept[k] = x
        return x


@jax.jit
def _points(transform: Transform, bits: Array) -> Array:
    return transform(sequences.to_unit(bits, jnp.float64))
