"""Points for a surrogate to be run on, when a table is all that is known of the inputs."""

import numpy as np


class TablePairs:
    """`Pairs` that take each group of columns from two families of one block of a table.

    Different families are independent draws, so a mean over these pairs is unbiased for the
    population, however small the block. And the blocks share no value, so leaving each out in
    turn shows how well the table knows its own distributions.
    """

    def __init__(
        self, x: np.ndarray, family: np.ndarray, blocks: int, group: np.ndarray, key: np.ndarray
    ) -> None:
        """`x` is `(d, rows)`. Family f belongs to block f % blocks, which needs two of them."""
        self._x, self._blocks, self._group, self._key = x, blocks, group, key.tolist()
        self._block = family % blocks
        # In this order, each block is one stretch of rows, and so is each family.
        place = self._block * (family.max() + 1) + family
        self._order = np.argsort(place, kind="stable")
        self._family_end = np.searchsorted(place[self._order], place, "right")
        self._family_size = np.bincount(family)[family]
        self._size = np.bincount(self._block)
        self._start = self._size.cumsum() - self._size

    def __call__(self, start: int, stop: int) -> np.ndarray:
        random = np.random.default_rng([*self._key, 0, start])
        block = np.arange(start, stop) % self._blocks
        steps = random.random((self._group.max() + 1, len(block))) * self._size[block]
        rows = self._order[self._start[block] + steps.astype(int)]
        return np.stack([self._at(rows), self._at(self._others(rows, random))])

    def partners(self, start: int, stop: int) -> np.ndarray:
        """A second point `(d, rows)` for these rows of the table, which is independent of each."""
        random = np.random.default_rng([*self._key, 1, start])
        rows = np.tile(np.arange(start, stop), (self._group.max() + 1, 1))
        return self._at(self._others(rows, random))

    def _others(self, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """For each row, one of its block and of another family."""
        start, size = self._start[self._block[rows]], self._size[self._block[rows]]
        steps = (random.random(rows.shape) * (size - self._family_size[rows])).astype(int)
        return self._order[start + (self._family_end[rows] - start + steps) % size]

    def _at(self, rows: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self._x, rows[self._group], axis=1)
