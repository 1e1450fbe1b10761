"""Distributions on an interval, with quantiles in closed form."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.parameters import Rule, ordered, positive
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import quantiles
from jaxsa_kernels.distributions.moments import of_atoms


class Bounded(Distribution):
    low: Array
    high: Array

    def _rules(self) -> Iterator[Rule]:
        yield ordered(self.low, self.high)

    def _support(self) -> tuple[Array, Array]:
        return self.low, self.high

    def _interior(self) -> Array:
        return (self.low + self.high) / 2


class Uniform(Bounded):
    """Every value between `low` and `high` is equally likely."""

    def __init__(self, low: Any, high: Any) -> None:
        self._define(low=low, high=high)

    def _inverse(self) -> Partial:
        return Partial(quantiles.uniform, self.low, self.high)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        width = self.high - self.low
        return (x - self.low) / width, (self.high - x) / width

    def _density(self, x: Array) -> Array:
        return 1 / (self.high - self.low)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return (self.low + self.high) / 2, (self.high - self.low) / math.sqrt(12), 0.0, 1.8


class LogUniform(Bounded):
    """An input between `low` and `high` whose logarithm is uniform."""

    def __init__(self, low: Any, high: Any) -> None:
        self._define(low=low, high=high)

    def _rules(self) -> Iterator[Rule]:
        remedy = "Give the bounds of the input itself, not of its logarithm"
        yield positive("low", self.low)._replace(remedy=remedy)
        yield from super()._rules()

    @property
    def _span(self) -> Array:
        xp = namespace(self)
        return xp.log(self.high) - xp.log(self.low)

    def _inverse(self) -> Partial:
        log_low = namespace(self).log(self.low)
        return Partial(quantiles.log_uniform, self.low, self.high, log_low, self._span)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        xp = namespace(self, x)
        return xp.log(x / self.low) / self._span, xp.log(self.high / x) / self._span

    def _density(self, x: Array) -> Array:
        return 1 / (x * self._span)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        # The closed forms cancel to nothing on a narrow range; a Gauss rule is exact to rounding.
        nodes, weights = np.polynomial.legendre.leggauss(96)
        column = (-1,) + (1,) * len(self.batch_shape)
        drops = namespace(self).expm1(self._span * (nodes.reshape(column) - 1) / 2)
        xp = namespace(self)
        _, std, skewness, kurtosis = of_atoms(drops, xp.asarray(weights.reshape(column) / 2))
        return (self.high - self.low) / self._span, self.high * std, skewness, kurtosis


class Triangular(Bounded):
    """A density that rises in a line from `low` to `mode`, and falls in a line to `high`."""

    mode: Array

    def __init__(self, *, low: Any, mode: Any, high: Any) -> None:
        self._define(low=low, mode=mode, high=high)

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        yield Rule(
            (self.low <= self.mode) & (self.mode <= self.high),
            ("low", "mode", "high"),
            "mode must lie between low and high",
            "Give the most likely value itself, not a fraction of the range",
        )

    def _inverse(self) -> Partial:
        return Partial(quantiles.triangular, self.low, self.mode, self.high)

    def _side(self, x: Array) -> tuple[Array, Array, Array]:
        """Whether x is on the rising side, its distance from that side's end, and its length."""
        xp = namespace(self, x)
        rising = (x < self.mode) | (self.mode == self.high)
        end = xp.where(rising, self.low, self.high)
        sign = xp.where(rising, 1, -1)
        return rising, sign * (x - end), sign * (self.mode - end)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        xp = namespace(self, x)
        rising, distance, length = self._side(x)
        width = self.high - self.low
        near = distance / length * distance / width
        to_mode = xp.where(rising, self.mode - x, x - self.mode)
        far = (width - length + to_mode * (1 + distance / length)) / width
        return xp.where(rising, near, far), xp.where(rising, far, near)

    def _density(self, x: Array) -> Array:
        _, distance, length = self._side(x)
        return 2 * distance / length / (self.high - self.low)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        width = self.high - self.low
        peak = (self.mode - self.low) / width
        spread = 1 - peak + peak**2
        skewness = math.sqrt(2) * (1 - 2 * peak) * (1 + peak) * (2 - peak) / (5 * spread**1.5)
        return (self.low + self.mode + self.high) / 3, width * (spread / 18) ** 0.5, skewness, 2.4
