"""A table of points that knows its columns."""

import dataclasses
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class Points:
    """Points to run a model on. Pass them as `x` to a method of `jaxsa.from_data`."""

    names: tuple[str, ...]
    """The input in each column of `points`."""
    points: np.ndarray
    """A read-only `(n_runs, d)` float64 array."""
    categories: tuple[str, ...] = ()
    """The inputs that are a `Choice`. Their columns hold the position of the option."""

    def __post_init__(self) -> None:
        self.points.flags.writeable = False

    @property
    def n_runs(self) -> int:
        return len(self.points)

    def columns(self) -> dict[str, np.ndarray]:
        """Each input's values, by its name."""
        return dict(zip(self.names, self.points.T, strict=True))

    def __len__(self) -> int:
        return self.n_runs

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.points, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<sample: {self.n_runs:,} runs of {len(self.names):,} inputs>"
