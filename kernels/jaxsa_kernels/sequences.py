"""Scrambled Sobol' points, any of which can be made without the ones before it.

A point is the XOR of one direction number for each set bit of its index. So the points of an
aligned chunk are those of the first chunk, XOR one offset for each dimension.
"""

import functools
import importlib.util
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, namespace

MAX_DIMENSIONS = 21201
INDEX_BITS = 30
_PLACES = np.arange(31, -1, -1, dtype=np.uint32)


class Sequence(NamedTuple):
    directions: Array
    """`(dimensions, INDEX_BITS)`: what each bit of a point's index contributes."""
    shift: Array
    """`(dimensions,)`: the first point."""


@functools.cache
def _joe_kuo() -> tuple[np.ndarray, np.ndarray]:
    """The polynomials and initial numbers of Joe and Kuo (2008), as SciPy installs them."""
    scipy = importlib.util.find_spec("scipy")  # Importing scipy.stats would take half a second.
    assert scipy is not None
    assert scipy.origin is not None
    with np.load(Path(scipy.origin).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        return table["poly"].astype(np.uint32), table["vinit"].astype(np.uint32)


@functools.lru_cache(maxsize=16)
def unscrambled(dimensions: int) -> Sequence:
    """The Sobol' sequence in Gray-code order, which is SciPy's."""
    polynomials, initial = (table[:dimensions] for table in _joe_kuo())
    degree = np.log2(polynomials).astype(np.uint32)
    m = np.ones((dimensions, INDEX_BITS), np.uint32)
    m[:, : initial.shape[1]] = initial
    for bit in range(1, INDEX_BITS):
        value = np.zeros(dimensions, np.uint32)
        for lag in range(1, min(bit, int(degree.max())) + 1):
            earlier = m[:, bit - lag]
            coefficient = (polynomials >> (degree - lag)) & 1
            value ^= np.where(lag <= degree, coefficient * (earlier << lag), 0)
            value ^= np.where(lag == degree, earlier, 0)
        m[:, bit] = np.where(bit >= degree, value, m[:, bit])
    m[0] = 1
    directions = m << _PLACES[:INDEX_BITS]
    directions[:, 1:] ^= directions[:, :-1].copy()
    return Sequence(directions, np.zeros(dimensions, np.uint32))


def random_bits(key: Array, counters: Array) -> Array:
    """A hash of uint32 `counters` under the uint32 words of `key`.

    It is the same in NumPy and in every version of JAX, so a seed always means the same points.
    """

    def stir(x: Array) -> Array:
        for places, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
            x = (x ^ (x >> places)) * np.uint32(factor)
        return x ^ (x >> 16)

    state = stir(counters + np.uint32(0x9E3779B9))
    for word in range(len(key)):
        state = stir(stir(state ^ key[word]) + counters)
    return state


def scrambled(dimensions: int, key: Array) -> Sequence:
    """The sequence under a random linear matrix scramble and digital shift (Matoušek 1998)."""
    xp = namespace(key)
    noise = random_bits(key, np.arange(dimensions * 33, dtype=np.uint32).reshape(dimensions, 33))
    diagonal = np.uint32(1) << _PLACES
    columns = diagonal | (noise[:, :32] & (diagonal - 1))
    digits = (xp.asarray(unscrambled(dimensions).directions)[:, :, None] >> _PLACES) & 1
    return Sequence(xp.bitwise_xor.reduce(digits * columns[:, None, :], axis=2), noise[:, 32])


def interleaved(samples: int, d: int, key: Array) -> Sequence:
    """One sample of `d` dimensions after another, dealt out from one sequence in turn.

    Early dimensions are the best spread. So the inputs that are listed first, which tend to matter
    most, get them in every sample, and an input added at the end changes no other's points.
    """
    order = np.arange(samples * d).reshape(d, samples).T.ravel()
    return Sequence(*(part[order] for part in scrambled(samples * d, key)))


def offsets(sequence: Sequence, indices: Array) -> Array:
    """The points at `indices`, less the shift: uint32 of shape `(dimensions, len(indices))`."""
    xp = namespace(sequence, indices)
    digits = (indices.astype(np.uint32) >> np.arange(INDEX_BITS, dtype=np.uint32)[:, None]) & 1
    return xp.bitwise_xor.reduce(sequence.directions[:, :, None] * digits, axis=1)


def first_chunk(sequence: Sequence, size: int) -> Array:
    """The first `size` points, a power of two, as uint32 of shape `(dimensions, size)`."""
    xp = namespace(sequence)
    points = sequence.shift[:, None]
    for bit in range(size.bit_length() - 1):
        points = xp.concatenate([points, points ^ sequence.directions[:, bit, None]], axis=1)
    return points


def to_unit(bits: Array, dtype: Any) -> Array:
    """The middle of each point's cell, which lies strictly inside (0, 1) in either precision."""
    kept = 32 if np.dtype(dtype) == np.float64 else 23
    return ((bits >> (32 - kept)).astype(dtype) + 0.5) * 2.0**-kept
