"""The points of one stage's runs, and how they were drawn."""

from typing import NamedTuple, Self

import numpy as np

from jaxsa._files import storable


@storable("batch")
class Batch(NamedTuple):
    """Plain runs follow the inputs' distribution. Aimed ones follow another, and carry weights."""

    x: np.ndarray
    """`(d, runs)`, or with `swapped`, a pair of points for each row: `(2, d, rows)`."""
    size: int
    """How many of its runs are made. A budget may end before the last."""
    is_aimed: np.ndarray | None = None
    ratio: np.ndarray | None = None
    """At every run, the density of the aimed ones over that of the inputs."""
    swapped: np.ndarray | None = None
    """`(runs of a row, d)`: which inputs each run takes from the second point of its pair."""
    scores: np.ndarray | None = None
    """`(d, runs)`: the independent standard normals that the points were made from."""
    ratio_error: float = 0.0
    """The relative standard error that all ratios share, if they come from a finite pool."""

    def first(self, count: int) -> Self:
        return self._replace(size=min(self.size, count))

    @property
    def runs_per_row(self) -> int:
        return 1 if self.swapped is None else len(self.swapped)

    @property
    def aimed(self) -> np.ndarray:
        return np.zeros(self.size, bool) if self.is_aimed is None else self.is_aimed[: self.size]

    @property
    def weights(self) -> np.ndarray:
        """The balance heuristic (Veach and Guibas 1995). The plain runs keep them bounded."""
        if self.ratio is None:
            return np.ones(self.size)
        share = self.aimed.mean()
        return 1 / (1 - share + share * self.ratio[: self.size])

    def points(self, runs: np.ndarray) -> np.ndarray:
        """`(runs, d)`, for places within the batch."""
        if self.swapped is None:
            return self.x.T[runs]
        row, run = np.divmod(runs, len(self.swapped))
        return np.where(self.swapped[run], self.x[1].T[row], self.x[0].T[row])
