"""What a cross-fit knows beside its runs."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from jaxsa._methods.frugal.adaptive.mixtures import Decomposition
from jaxsa._methods.frugal.points import Pairs
from jaxsa._methods.frugal.tails import Pool
from jaxsa._surrogates import Coordinates, Fold, Lessons, Polynomial
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.tails import one_row_share

_NUMBERS_AT_ONCE = 2**20


@dataclasses.dataclass(frozen=True)
class Problem:
    """What stays the same while the runs grow."""

    coordinates: Coordinates
    decomposition: Decomposition
    blocks: int
    sample: Pairs
    """For the variances of a surrogate that is not orthogonal."""
    pool: Pool
    """For the part of them that lies beyond the runs."""
    is_orthonormal: bool
    """Whether the polynomials are, under the true distribution of the inputs."""
    is_resampled: bool = False
    """Whether each block of `sample` draws on a few rows of a table."""

    def exact(self, fold: Fold) -> Polynomial | None:
        """The surrogate as a sum of orthonormal terms, if it is one."""
        return fold.surrogate.orthogonal if self.is_orthonormal else None

    def at_once(self, fold: Fold, runs: int | None = None) -> int:
        """A power of two of rows that fit in memory. Each has so many `runs`, or Saltelli's."""
        (terms, outputs), factors = fold.polynomial.coefficients.shape, fold.polynomial.factors
        each = outputs + factors.d * (not fold.surrogate.is_polynomial)
        width = (
            (runs or 2 * self.decomposition.parts.groups) * each + terms + 2 * len(factors.owner)
        )
        return 1 << max((_NUMBERS_AT_ONCE // width).bit_length() - 1, 0)


class Shape(NamedTuple):
    """Of each output's distribution."""

    one_run: np.ndarray
    """The share of its variance in one large run."""
    kurtosis: np.ndarray
    closeness: np.ndarray
    """The spacing of the runs about its large values, over that of plain runs."""

    @classmethod
    def of(cls, runs: Lessons) -> Self:
        squares, weight = (runs.y - runs.moments()[0][:, None]) ** 2, runs.weight
        second, fourth, of_runs = squares @ weight, squares**2 @ weight, squares**2 @ weight**2
        kurtosis = ratio(fourth * weight.sum(), second**2)
        return cls(
            one_row_share(second, of_runs), kurtosis, np.minimum(2 * ratio(of_runs, fourth), 1)
        )

    def of_outputs(self, chosen: tuple[int, ...]) -> Self:
        return type(self)(*(part[chosen,] for part in self))
