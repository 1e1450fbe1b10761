"""A column of a sample in standard units, as ranks, or cut into slices."""

import numpy as np


def standardised(columns: np.ndarray) -> np.ndarray:
    """`(columns, rows)` with mean 0 and variance 1, at any offset or scale. A constant is 0."""
    exponent = np.frexp(abs(columns).max(axis=1, keepdims=True))[1]
    found: np.ndarray = np.ldexp(columns, -exponent, order="C")
    found -= found[:, :1].copy()
    found -= found.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.einsum("ij,ij->i", found, found) / found.shape[1])[:, None]
    found /= np.where(spread > 0, spread, 1)
    return found


def codes_of(column: np.ndarray) -> np.ndarray:
    """The place of each row's value among the distinct ones, from 0."""
    order = np.argsort(column)
    ordered, codes = column[order], np.zeros(len(column), np.intp)
    codes[order[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    return codes


def middle_ranks(counts: np.ndarray) -> np.ndarray:
    """For each distinct value, the share of the rows below it, with half of its own."""
    return (np.cumsum(counts) - counts / 2) / counts.sum()


def slices_of(counts: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The slice of each distinct value, between the probabilities `cuts`. None is empty.

    If there are no more values than slices, each has its own.
    """
    if len(counts) < len(cuts):
        return np.arange(len(counts))
    starts = np.searchsorted(middle_ranks(counts), cuts[1:-1])
    sizes = np.diff(np.unique([0, *starts, len(counts)]))
    return np.repeat(np.arange(len(sizes)), sizes)


def by_slice(slices: np.ndarray) -> np.ndarray:
    """The order that puts rows slice after slice, and keeps their order within each."""
    # NumPy sorts short integers in linear time.
    return np.argsort(slices.astype(np.min_scalar_type(slices.max())), kind="stable")


def indicators(codes: np.ndarray, count: int) -> np.ndarray:
    """`(count, rows)`: 1 where a row has that code."""
    return (codes == np.arange(count)[:, None]).astype(float)
