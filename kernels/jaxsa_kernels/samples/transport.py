"""The optimal-transport index of one output (Borgonovo, Figalli, Plischke and Savaré 2024).

On a line, the cheapest transport matches quantiles. Averaged over the slices of an input, its
squared cost is twice the variance, less twice the covariance of each row with its match.
"""

import numpy as np

from jaxsa_kernels.samples.blocks import Blocks
from jaxsa_kernels.samples.columns import by_slice


class Transported:
    """One standardised output."""

    def __init__(self, y: np.ndarray, blocks: Blocks) -> None:
        self._order, self._blocks = np.argsort(y), blocks
        self._y, self._block = y[self._order], blocks.label[self._order]
        others = [self._y[self._block != block] for block in range(len(blocks.sizes))]
        self._whole, *self._without = map(_Quantiles, [self._y, *others])

    def index(self, slices: np.ndarray) -> float:
        return self._whole.index(self._y[by_slice(slices[self._order])], np.bincount(slices))

    def changes(self, slices: np.ndarray) -> np.ndarray:
        """`(1 + blocks,)`: zero, and what leaving out each block adds to the index."""
        places, sizes = by_slice(slices[self._order]), np.bincount(slices)
        y, block = self._y[places], self._block[places]
        found = [self._whole.index(y, sizes)]
        for k, span in enumerate(self._blocks.spans()):
            left = sizes - np.bincount(slices[span], minlength=len(sizes))
            found.append(self._without[k].index(y[block != k], left[left > 0]))
        return np.array(found) - found[0]


class _Quantiles:
    """The integral of a sorted sample's centred quantile function."""

    def __init__(self, ordered: np.ndarray) -> None:
        centred = ordered - ordered.mean()
        self._squares = (centred * centred).sum() if ordered[0] < ordered[-1] else np.nan
        self._integral = np.concatenate([[0], np.cumsum(centred), [0]])

    def index(self, y: np.ndarray, sizes: np.ndarray) -> float:
        """From the same sample, sorted within slices of these sizes."""
        stride = np.repeat(len(y) / sizes, sizes)
        ends = (np.arange(1, len(y) + 1) - np.repeat(sizes.cumsum() - sizes, sizes)) * stride
        whole = ends.astype(np.intp)
        integral = self._integral[whole]
        integral += (ends - whole) * (self._integral[1:][whole] - integral)
        # The integral is zero at the end of a slice, which is where the next one starts.
        matches = np.diff(integral, prepend=0) / stride
        return float(1 - np.einsum("i,i", y, matches) / self._squares)
