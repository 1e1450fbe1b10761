"""The normal and lognormal distributions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.parameters import Rule, derived, one_pair, positive
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import quantiles, sampled_normal
from jaxsa_kernels.special import special


class Normal(Distribution):
    """The normal distribution, by its mean and standard deviation."""

    mean: Array
    std: Array

    def __init__(self, mean: Any, std: Any) -> None:
        self._define(mean=mean, std=std)

    def _rules(self) -> Iterator[Rule]:
        yield positive("std", self.std)

    def _inverse(self) -> Partial:
        return Partial(quantiles.normal, self.mean, self.std)

    def _point_sampler(self) -> Partial:
        return Partial(sampled_normal.normal, self.mean, self.std)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return _standard_tails((x - self.mean) / self.std)

    def _density(self, x: Array) -> Array:
        return _standard_density((x - self.mean) / self.std) / self.std

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return self.mean, self.std, 0.0, 3.0


class LogNormal(Distribution):
    """A positive input whose logarithm is normal.

    Give the `mean` and `std` of the input itself, or the `log_mean` and `log_std` of its natural
    logarithm. All four are attributes either way.
    """

    def __init__(
        self, *, mean: Any = None, std: Any = None, log_mean: Any = None, log_std: Any = None
    ) -> None:
        of_log = {"log_mean": log_mean, "log_std": log_std}
        self._define(**one_pair("LogNormal", {"mean": mean, "std": std}, of_log))

    @derived
    def mean(self) -> Array:
        return namespace(self).exp(self.log_mean + self.log_std**2 / 2)

    @derived
    def std(self) -> Array:
        xp = namespace(self)
        return self.mean * xp.sqrt(xp.expm1(self.log_std**2))

    @derived
    def log_mean(self) -> Array:
        return namespace(self).log(self.mean) - self.log_std**2 / 2

    @derived
    def log_std(self) -> Array:
        xp = namespace(self)
        return xp.sqrt(xp.log1p((self.std / self.mean) ** 2))

    def _rules(self) -> Iterator[Rule]:
        return (positive(k, v) for k, v in self._parameters().items() if k != "log_mean")

    def _support(self) -> tuple[Array, Array]:
        return 0.0, np.inf

    def _inverse(self) -> Partial:
        return Partial(quantiles.log_normal, self.log_mean, self.log_std)

    def _point_sampler(self) -> Partial:
        return Partial(sampled_normal.log_normal, self.log_mean, self.log_std)

    def _interior(self) -> Array:
        return 1.0

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return _standard_tails((namespace(x).log(x) - self.log_mean) / self.log_std)

    def _density(self, x: Array) -> Array:
        xp = namespace(self, x)
        safe = xp.where(x > 0, x, 1.0)
        z = (xp.log(safe) - self.log_mean) / self.log_std
        return xp.where(x > 0, _standard_density(z) / self.log_std / safe, 0.0)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        xp = namespace(self)
        spread = xp.expm1(self.log_std**2)
        kurtosis = quantiles.horner([3, 16, 15, 6, 1], spread)
        return self.mean, self.std, (spread + 3) * xp.sqrt(spread), kurtosis


def _standard_tails(z: Array) -> tuple[Array, Array]:
    erfc = special(z).erfc
    return erfc(-z / math.sqrt(2)) / 2, erfc(z / math.sqrt(2)) / 2


def _standard_density(z: Array) -> Array:
    return namespace(z).exp(-z * z / 2) / math.sqrt(2 * math.pi)
