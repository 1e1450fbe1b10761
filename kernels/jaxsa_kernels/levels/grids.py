"""The exact analysis of variance of outputs on a full grid of weighted levels.

An orthonormal basis for each input, whose first member is constant, makes one for the grid. The
square of a coefficient is then the variance that it adds to one subset of the inputs: those whose
factor is not the constant. This is the algorithm of Yates (1937), with weights.
"""

import functools
from collections.abc import Sequence

import numpy as np

from jaxsa_kernels.arrays import ONE_THREAD, Array, contract, namespace, ratio, safe_sqrt

Terms = dict[str, Array]

_BLOCK = 16
"""Axes are merged up to this length: each pass over a large grid costs more than its arithmetic."""
_IN_CACHE = 2**16


def product(weights: Sequence[Array]) -> Array:
    """The weight of each point of a flat grid."""
    return functools.reduce(lambda a, b: (a[:, None] * b).ravel(), weights, np.ones(1))


def subset_variances(y: Array, weights: Sequence[Array]) -> Array:
    """From a flat grid with the outputs last, `(2^d, outputs)`. Input 0 is the highest bit.

    A NumPy array is overwritten.
    """
    bases = _merged([_basis(w) for w in weights])
    variances = _squares(y, bases, _merged([_constant_or_not(len(w)) for w in weights]))
    return variances * (np.arange(len(variances)) > 0)[:, None]


def _squares(y: Array, bases: list[Array], sums: list[Array]) -> Array:
    """Transforms by `bases`, squares, and adds up by `sums`."""
    outputs = y.shape[1]
    if not isinstance(y, np.ndarray) or y.size <= _IN_CACHE or len(bases) == 1:
        return _along_axes(_along_axes(y, bases).T ** 2, sums).T
    # In place and piece by piece: new memory costs more than the arithmetic.
    y = y.reshape(len(bases[0]), -1)
    for start in range(0, y.shape[1], step := max(ONE_THREAD // bases[0].size, 16)):
        y[:, start : start + step] = bases[0] @ y[:, start : start + step]
    parts = [_squares(part.reshape(-1, outputs), bases[1:], sums[1:]).ravel() for part in y]
    return (sums[0] @ np.stack(parts)).reshape(-1, outputs)


def _basis(weights: Array) -> Array:
    """Maps values at the levels to coefficients, by a Householder reflection."""
    root = safe_sqrt(weights)
    normal = root + (np.arange(len(root)) == 0)
    return (normal[:, None] * normal / normal[0] - np.eye(len(root))) * root


def _constant_or_not(count: int) -> np.ndarray:
    return np.stack([np.arange(count) == 0, np.arange(count) > 0]).astype(float)


def _merged(maps: Sequence[Array]) -> list[Array]:
    """Fewer maps of longer axes that do the same, by Kronecker products."""
    merged = [maps[0]]
    for b in maps[1:]:
        # The first is applied to memory that is not yet in the cache, so it may be longer.
        if merged[-1].shape[1] * b.shape[1] > (2 * _BLOCK if len(merged) == 1 else _BLOCK):
            merged.append(b)
        else:
            a = merged[-1]
            merged[-1] = (a[:, None, :, None] * b[:, None]).reshape(len(a) * len(b), -1)
    return merged


def _along_axes(y: Array, maps: Sequence[Array]) -> Array:
    """Applies a matrix to each axis of `(grid, outputs)`, and gives `(outputs, new grid)`."""
    outputs, in_numpy = y.shape[1], isinstance(y, np.ndarray)
    for matrix in maps:
        # Each pass takes the first axis and leaves it last, so nothing is ever transposed.
        y = y.reshape(matrix.shape[1], -1)
        y = y.T @ matrix.T.copy() if in_numpy else contract("ar,ba->rb", y, matrix)
    return y.reshape(outputs, -1)


def of_groups(subsets: Array, groups: Sequence[int]) -> Array:
    """The variances of the subsets of groups, from those of the subsets of inputs."""
    d = len(groups)
    if tuple(groups) == tuple(range(d)):
        return subsets
    order = np.argsort(groups, kind="stable")
    subsets = subsets.reshape((2,) * d + (-1,)).transpose(*order, d).reshape(2**d, -1)
    return _along_axes(subsets, [_constant_or_not(2**size) for size in np.bincount(groups)]).T


def indices(subsets: Array) -> Terms:
    """The shares of the variance, from those of all subsets."""
    xp, d = namespace(subsets), len(subsets).bit_length() - 1
    shares = ratio(subsets, subsets.sum(axis=0))
    bit, outputs = 1 << np.arange(d)[::-1], subsets.shape[1]
    totals = [shares.reshape(2**i, 2, -1, outputs)[:, 1].sum(axis=(0, 1)) for i in range(d)]
    return {
        "subsets": shares,
        "first_order": shares[bit],
        "total_order": xp.stack(totals),
        "second_order": shares[bit[:, None] ^ bit],
    }


def moments(y: Array, of_run: Array, of_row: Array) -> Terms:
    """Four moments of outputs `(runs, rows, outputs)` whose weights are a product."""
    if isinstance(y, np.ndarray):
        mean = of_run @ (of_row @ y)
        second, third, fourth = _central_sums(y, mean, of_row) @ of_run
    else:
        mean = contract("a,r,aro->o", of_run, of_row, y)
        powers = ((y - mean) ** power for power in (2, 3, 4))
        second, third, fourth = (contract("a,r,aro->o", of_run, of_row, x) for x in powers)
    return {
        "mean": mean,
        "variance": second,
        "skewness": ratio(third, second * safe_sqrt(second)),
        "kurtosis": ratio(fourth, second**2),
    }


def _central_sums(y: np.ndarray, mean: np.ndarray, of_row: np.ndarray) -> np.ndarray:
    """Powers 2 to 4 summed over the rows, `(3, outputs, runs)`, a few runs at a time."""
    found, step = [], max(1, _IN_CACHE // (4 * y[0].size))
    for start in range(0, len(y), step):
        centred = y[start : start + step].swapaxes(1, 2) - mean[:, None]
        squares = centred * centred
        weighted = squares * of_row
        found.append([squares @ of_row, np.vecdot(weighted, centred), np.vecdot(weighted, squares)])
    return np.concatenate(found, axis=1).swapaxes(1, 2)
