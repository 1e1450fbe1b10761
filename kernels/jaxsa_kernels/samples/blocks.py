"""Rows that lie block after block. Estimates from all, and without each block, give intervals."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

_CHUNK = 2048


class Blocks(NamedTuple):
    label: np.ndarray
    """The block of each row, rising from 0."""
    sizes: np.ndarray

    @classmethod
    def of(cls, label: np.ndarray) -> Self:
        return cls(label.astype(np.uint8), np.bincount(label))

    @property
    def counts(self) -> np.ndarray:
        """The number of all rows, and of those outside each block."""
        return left_out(self.sizes)

    def spans(self) -> list[slice]:
        return [slice(*ends) for ends in itertools.pairwise([0, *self.sizes.cumsum()])]

    def chunks(self) -> Iterator[tuple[int, slice]]:
        """Pieces of each block, small enough to be expanded into many columns."""
        for block, span in enumerate(self.spans()):
            for start in range(span.start, span.stop, _CHUNK):
                yield block, slice(start, min(start + _CHUNK, span.stop))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """`(1 + blocks, ...)`, from `(..., rows)`."""
        return left_out(np.stack([values[..., span].sum(axis=-1) for span in self.spans()]))


def left_out(sums: np.ndarray) -> np.ndarray:
    """From each block's sums along the first axis, the total and the total without each block."""
    whole = sums.sum(axis=0, keepdims=True)
    return np.concatenate([whole, whole - sums])


def jackknife_bias(estimates: np.ndarray) -> np.ndarray:
    """The part that falls as 1 / rows (Quenouille 1956), from `(..., 1 + blocks, outputs)`."""
    blocks = estimates.shape[-2] - 1
    return (blocks - 1) * (estimates[..., 1:, :].mean(axis=-2) - estimates[..., 0, :])
