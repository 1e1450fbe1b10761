"""Distributions of lifetimes and extremes, with quantiles in closed form."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.parameters import Rule, derived, one_pair, positive
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import quantiles
from jaxsa_kernels.special import special

_GUMBEL_STD = math.pi / math.sqrt(6)
_ZETA_3 = 1.2020569031595942


class Shifted(Distribution):
    """`loc` plus `scale` times a positive variable."""

    scale: Array
    loc: Array

    def _rules(self) -> Iterator[Rule]:
        yield positive("scale", self.scale)

    def _support(self) -> tuple[Array, Array]:
        return self.loc, np.inf

    def _interior(self) -> Array:
        return self.loc + self.scale

    def _standard(self, x: Array) -> Array:
        return (x - self.loc) / self.scale


class Exponential(Shifted):
    """The exponential distribution above `loc`. `scale` is one over the rate."""

    def __init__(self, *, scale: Any, loc: Any = 0) -> None:
        self._define(scale=scale, loc=loc)

    def _inverse(self) -> Partial:
        return Partial(quantiles.exponential, self.scale, self.loc)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return _from_hazard(self._standard(x))

    def _density(self, x: Array) -> Array:
        return self._tails(x)[1] / self.scale

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return self.loc + self.scale, self.scale, 2.0, 9.0


class Weibull(Shifted):
    """The Weibull distribution: P(X > x) = exp(-((x - loc) / scale) ** shape)."""

    shape: Array

    def __init__(self, *, shape: Any, scale: Any, loc: Any = 0) -> None:
        self._define(shape=shape, scale=scale, loc=loc)

    def _rules(self) -> Iterator[Rule]:
        yield positive("shape", self.shape)
        yield from super()._rules()

    def _inverse(self) -> Partial:
        return Partial(quantiles.weibull, self.shape, self.scale, self.loc)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return _from_hazard(self._standard(x) ** self.shape)

    def _density(self, x: Array) -> Array:
        k, z = self.shape, self._standard(x)
        return k / self.scale * namespace(k, z).exp(special(k, z).xlogy(k - 1, z) - z**k)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        xp, gammaln = namespace(self), special(self).gammaln
        log_mean = gammaln(1 + 1 / self.shape)
        second, third, fourth = (
            xp.expm1(gammaln(1 + k / self.shape) - k * log_mean) for k in (2, 3, 4)
        )
        mean = self.scale * xp.exp(log_mean)
        skewness = (third - 3 * second) / second**1.5
        kurtosis = (fourth - 4 * third + 6 * second) / second**2
        exact = self.loc + mean, mean * xp.sqrt(second), skewness, kurtosis
        # At large shapes the closed forms cancel.
        pairs = zip(exact, self._integrated_moments(), strict=True)
        return tuple(xp.where(self.shape < 3, *pair) for pair in pairs)  # type: ignore[return-value]


class Gumbel(Distribution):
    """The Gumbel distribution of maxima, with its long tail to the right.

    Give its `mean` and `std`, or its `loc` (the mode) and `scale`. All four are attributes either
    way.
    """

    def __init__(
        self, *, mean: Any = None, std: Any = None, loc: Any = None, scale: Any = None
    ) -> None:
        self._define(**one_pair("Gumbel", {"mean": mean, "std": std}, {"loc": loc, "scale": scale}))

    @derived
    def mean(self) -> Array:
        return self.loc + np.euler_gamma * self.scale

    @derived
    def std(self) -> Array:
        return self.scale * _GUMBEL_STD

    @derived
    def loc(self) -> Array:
        return self.mean - np.euler_gamma * self.scale

    @derived
    def scale(self) -> Array:
        return self.std / _GUMBEL_STD

    def _rules(self) -> Iterator[Rule]:
        return (positive(k, v) for k, v in self._parameters().items() if k in ("std", "scale"))

    def _inverse(self) -> Partial:
        return Partial(quantiles.gumbel, self.loc, self.scale)

    def _hazard(self, x: Array) -> Array:
        xp = namespace(self, x)
        return xp.exp(xp.minimum((self.loc - x) / self.scale, 10))

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return _from_hazard(self._hazard(x))[::-1]

    def _density(self, x: Array) -> Array:
        return self._hazard(x) * self._tails(x)[0] / self.scale

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return self.mean, self.std, 2 * _ZETA_3 / _GUMBEL_STD**3, 5.4


def _from_hazard(hazard: Array) -> tuple[Array, Array]:
    xp = namespace(hazard)
    return -xp.expm1(-hazard), xp.exp(-hazard)
