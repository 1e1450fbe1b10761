"""Scrambled Sobol' points, any of which can be made without the ones before it.

A point is the XOR of one direction number for each set bit of its index. So the points of an
aligned chunk are those of the first chunk, XOR one offset for each dimension.

Independent scrambles take turns: with K of them, row r is point r // K of scramble r % K. So a
larger sample begins with a smaller one, and any stretch of rows is shared evenly among them.
"""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, each, namespace
from jaxsa_kernels.direction_numbers import joe_kuo

MAX_DIMENSIONS = 21201
INDEX_BITS = 30
_PLACES = np.arange(31, -1, -1, dtype=np.uint32)


class Sequence(NamedTuple):
    directions: Array
    """`(scrambles, dimensions, INDEX_BITS)`: what each bit of a point's index contributes."""
    shift: Array
    """`(scrambles, dimensions)`: the first point."""

    @property
    def scrambles(self) -> int:
        return len(self.shift)

    def columns(self, chosen: Any) -> "Sequence":
        """With only these dimensions, in this order."""
        return Sequence(self.directions[:, chosen], self.shift[:, chosen])


def empty(scrambles: int) -> Sequence:
    """Of no dimensions, for runs whose points are not needed any more."""
    return Sequence(*(np.zeros((scrambles, 0, *rest), np.uint32) for rest in ([INDEX_BITS], [])))


def listed(bits: np.ndarray) -> Sequence:
    """Given points `(rows, dimensions)`. Each is a scramble by itself, which never moves on."""
    return Sequence(np.zeros((*bits.shape, INDEX_BITS), np.uint32), bits)


@functools.lru_cache(maxsize=16)
def unscrambled(dimensions: int) -> Sequence:
    """The Sobol' sequence in Gray-code order, which is SciPy's."""
    polynomials, initial = joe_kuo(dimensions)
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
    return Sequence(directions[None], np.zeros((1, dimensions), np.uint32))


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


def scrambled(dimensions: int, key: Array, count: int = 1) -> Sequence:
    """The sequence under `count` independent linear scrambles and shifts (Matoušek 1998)."""
    xp = namespace(key)
    plain, words = xp.asarray(unscrambled(dimensions).directions), key[:, None, None]
    if count > 1:
        counters = np.arange(4 * count, dtype=np.uint32).reshape(4, count, 1) + np.uint32(2**31)
        words, others = xp.split(random_bits(key, counters), 2)
        plain = plain[0][_dealt(dimensions, others)]
    noise = random_bits(words, np.arange(dimensions * 33, dtype=np.uint32)[None])
    noise, diagonal = noise.reshape(count, dimensions, 33), np.uint32(1) << _PLACES[None, None]
    matrices = diagonal | (noise[..., :32] & (diagonal - 1))
    return Sequence(each(_multiplied, matrices, plain), noise[..., 32])


def _multiplied(matrices: Array, directions: Array) -> Array:
    """Each dimension's matrix of bits, given by its columns, times its directions."""
    digits = (directions.T[None] >> _PLACES[:, None, None]) & 1
    return namespace(matrices).bitwise_xor.reduce(digits * matrices.T[:, None], axis=0).T


def _dealt(dimensions: int, keys: Array) -> Array:
    """For each scramble an order of the dimensions, which stay among those of like quality.

    Some sets of dimensions rise and fall together under every scramble. With an order for each
    scramble, no set of inputs is so in all of them.
    """
    places = np.arange(dimensions, dtype=np.uint32)[None]
    bands = np.log2(np.maximum(places, 2), dtype=float).astype(np.uint32)
    order = (bands << 28) | (random_bits(keys, places) >> 4)
    return namespace(keys).argsort(order, axis=1, stable=True)


def interleaved(samples: int, d: int, key: Array, count: int = 1) -> Sequence:
    """One sample of `d` dimensions after another, dealt out from one sequence in turn.

    Early dimensions are the best spread. So the inputs that are listed first, which tend to matter
    most, get them in every sample.
    """
    order = np.arange(samples * d).reshape(d, samples).T.ravel()
    return scrambled(samples * d, key, count).columns(order)


def offset_table(sequence: Sequence) -> Array:
    """What each hexadecimal digit of an index adds: `(8, 16, dimensions, scrambles)`."""
    xp = namespace(sequence)
    directions = xp.pad(sequence.directions.T, [(0, 32 - INDEX_BITS), (0, 0), (0, 0)])
    directions = directions.reshape(8, 4, 1, *directions.shape[1:])
    table = 0 * directions[:, 0]
    for bit in range(4):
        table = xp.concatenate([table, table ^ directions[:, bit]], axis=1)
    return table


def offsets(table: Array, indices: Array) -> Array:
    """Each scramble's points at `indices`, less the shift: `(dimensions, indices, scrambles)`."""
    table = namespace(table, indices).asarray(table)
    parts = (table[digit, (indices >> 4 * digit) & 15] for digit in range(8))
    return functools.reduce(operator.xor, parts).swapaxes(0, 1)


def bits_at(sequence: Sequence, rows: Array) -> Array:
    """The points of any rows, as uint32 of shape `(dimensions, rows)`."""
    xp, (indices, own) = namespace(sequence, rows), divmod(rows, sequence.scrambles)
    table = xp.asarray(offset_table(sequence)).swapaxes(2, 3)
    parts = (table[digit, (indices >> 4 * digit) & 15, own] for digit in range(8))
    return functools.reduce(operator.xor, parts, xp.asarray(sequence.shift)[own]).T


def first_chunk(sequence: Sequence, size: int) -> Array:
    """The points of the first `size` rows, as uint32 of shape `(dimensions, size)`."""
    xp, count = namespace(sequence), sequence.scrambles
    points = sequence.shift.T[:, None]
    for bit in range((-(-size // count) - 1).bit_length()):
        points = xp.concatenate([points, points ^ sequence.directions[..., bit].T[:, None]], axis=1)
    return points.reshape(len(points), points.shape[1] * count)[:, :size]


def to_unit(bits: Array, dtype: Any) -> Array:
    """The middle of each point's cell, which lies strictly inside (0, 1) in either precision."""
    kept = 32 if np.dtype(dtype) == np.float64 else 23
    return ((bits >> (32 - kept)).astype(dtype) + 0.5) * 2.0**-kept
