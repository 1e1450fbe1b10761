"""The exact analysis of variance of outputs on a full grid of weighted levels.

An orthonormal basis for each input, whose first member is constant, makes one for the grid. The
square of a coefficient is then the variance that it adds to one subset of the inputs: those whose
factor is not the constant. This is the algorithm of Yates (1937), with weights.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio, safe_sqrt

Terms = dict[str, Array]

_BLOCK = 32
"""Axes are merged up to this length: each pass over a large grid costs more than its arithmetic."""
_IN_CACHE = 2**15


def product(factors: Sequence[Array]) -> Array:
    """The Kronecker product: the weight of each point of a grid, or a map of all its axes."""
    return functools.reduce(namespace(factors).kron, factors, np.ones(1))


def subset_variances(y: Array, weights: Sequence[Array]) -> Array:
    """From a flat grid with the outputs last, `(2^d, outputs)`. Input 0 is the highest bit."""
    counts = [len(w) for w in weights]
    y = _along_axes(y, [_basis(w) for w in weights])
    if namespace(y) is np:
        np.square(y, out=y)
    else:
        y = y * y
    variances = _along_axes(y.T, [_constant_or_not(count) for count in counts]).T
    return variances * (np.arange(len(variances)) > 0)[:, None]


def _basis(weights: Array) -> Array:
    """Maps values at the levels to coefficients, by a Householder reflection."""
    root = safe_sqrt(weights)
    normal = root + (np.arange(len(root)) == 0)
    return (normal[:, None] * normal / normal[0] - np.eye(len(root))) * root


def _constant_or_not(count: int) -> np.ndarray:
    return np.stack([np.arange(count) == 0, np.arange(count) > 0]).astype(float)


def _along_axes(y: Array, maps: Sequence[Array]) -> Array:
    """Applies a matrix to each axis of `(grid, outputs)`, and gives `(outputs, new grid)`."""
    xp, outputs, blocks = namespace(y, maps), y.shape[1], [[maps[0]]]
    for matrix in maps[1:]:
        if math.prod(m.shape[1] for m in [*blocks[-1], matrix]) > _BLOCK:
            blocks.append([])
        blocks[-1].append(matrix)
    for block in map(product, blocks):
        # Each pass takes the first axis and leaves it last, so nothing is ever transposed.
        y = y.reshape(block.shape[1], -1)
        y = y.T @ block.T if xp is np else contract("ar,ba->rb", y, block)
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
    xp = namespace(y, of_run, of_row)
    step = max(1, _IN_CACHE // y[0].size) if xp is np else len(y)

    def expect(part: Array, start: int = 0) -> Array:
        weights = of_run[start : start + len(part)]
        if xp is not np:
            return contract("a,r,aro->o", weights, of_row, part)
        return of_row @ (weights @ part.reshape(len(part), -1)).reshape(part.shape[1:])

    mean, second, third, fourth = expect(y), 0, 0, 0
    for start in range(0, len(y), step):
        centred = y[start : start + step] - mean
        squares = centred * centred
        second += expect(squares, start)
        third += expect(squares * centred, start)
        fourth += expect(squares * squares, start)
    return {
        "mean": mean,
        "variance": second,
        "skewness": ratio(third, second * safe_sqrt(second)),
        "kurtosis": ratio(fourth, second**2),
    }
