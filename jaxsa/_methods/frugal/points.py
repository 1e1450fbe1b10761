"""Sobol' points on the host, and the inputs' values at any points of the unit cube."""

from collections.abc import Callable
from typing import Protocol

import jax
import numpy as np

from jaxsa._inputs import Transform
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array

_MOST_KEPT, _AT_ONCE, _MOST_IN_NUMPY = 2**23, 2**15, 128


class Pairs(Protocol):
    """Rows of two independent points. Row r belongs to block r % blocks."""

    def __call__(self, start: int, stop: int) -> np.ndarray:
        """`(2, d, rows)`."""


class SobolPairs:
    """Of a sequence that has the first point's dimensions, and then the second's."""

    def __init__(self, sequence: sequences.Sequence, transform: Transform) -> None:
        self.sequence, self.transform = sequence, transform
        dimensions = sequence.shift.shape[1]
        self._each = max(4, min(2**13, 2**18 >> dimensions.bit_length()) // sequence.scrambles)
        self._each = 1 << self._each.bit_length() - 1
        self._size = self._each * sequence.scrambles
        self._first = sequences.first_chunk(sequence, self._size).reshape(
            dimensions, self._each, -1
        )
        self._offsets = sequences.offset_table(sequence)
        self._kept: dict[int, np.ndarray] = {}

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return self._joined(self._piece, start, stop)

    def unit(self, start: int, stop: int) -> np.ndarray:
        """The same pairs on the unit cube."""
        return self._joined(self._unit_piece, start, stop)

    def _joined(self, piece: Callable[[int], np.ndarray], start: int, stop: int) -> np.ndarray:
        first, last = start // self._size, (stop - 1) // self._size
        pieces = np.concatenate([piece(k) for k in range(first, last + 1)], axis=-1)
        return pieces[..., start - first * self._size : stop - first * self._size]

    def _unit_piece(self, k: int) -> np.ndarray:
        bits = self._first ^ sequences.offsets(self._offsets, np.array([k * self._each]))
        return sequences.to_unit(bits.reshape(2, -1, self._size), np.float64)

    def _piece(self, k: int) -> np.ndarray:
        if k in self._kept:
            return self._kept[k]
        x = np.stack([values_at(self.transform, point) for point in self._unit_piece(k)])
        if len(self._kept) * x.size < _MOST_KEPT:
            self._kept[k] = x
        return x


def values_at(transform: Transform, unit: np.ndarray) -> np.ndarray:
    """Both `(d, points)`, in float64."""
    d, count = unit.shape
    if transform.copula is None and d <= _MOST_IN_NUMPY:
        return np.asarray(transform(unit[None])[0])
    # Pieces of one size are compiled once.
    size = max(_AT_ONCE >> d.bit_length(), 16)
    padded = np.pad(unit, [(0, 0), (0, -count % size)], constant_values=0.5)
    with jax.enable_x64(True):
        parts = [_values(transform, padded[:, k : k + size]) for k in range(0, count, size)]
        return np.concatenate(parts, axis=1)[:, :count]


@jax.jit
def _values(transform: Transform, unit: Array) -> Array:
    return transform(unit[None])[0]
