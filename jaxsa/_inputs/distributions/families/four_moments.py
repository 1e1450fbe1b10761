"""An input of which only four moments are known."""

from collections.abc import Iterator
from typing import Any, NoReturn

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.parameters import Rule, positive
from jaxsa_kernels.arrays import Array


class Moments(Distribution):
    """An input known by its first four moments. The kurtosis of a normal is 3.

    That is enough for a three-point rule, but not for sampling.
    """

    mean: Array
    std: Array
    skewness: Array
    kurtosis: Array

    def __init__(self, *, mean: Any, std: Any, skewness: Any, kurtosis: Any) -> None:
        self._define(mean=mean, std=std, skewness=skewness, kurtosis=kurtosis)

    def _rules(self) -> Iterator[Rule]:
        yield positive("std", self.std)
        yield Rule(
            # Two-valued distributions lie on the bound, give or take rounding.
            self.kurtosis >= (self.skewness**2 + 1) * (1 - 1e-12),
            ("skewness", "kurtosis"),
            "kurtosis must be at least skewness**2 + 1",
            "If this is an excess kurtosis, as SciPy reports, add 3",
        )

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return self.mean, self.std, self.skewness, self.kurtosis

    def _refuse(self, x: Array = None) -> NoReturn:
        raise TypeError(
            f"{self!r} has no quantiles, distribution function or density, so it cannot be "
            "sampled. Use it with a three-point rule, or give a full distribution such as Normal."
        )

    _inverse = _tails = _density = _refuse
