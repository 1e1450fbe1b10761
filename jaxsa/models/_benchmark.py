"""The record that holds a test model, and the quadrature behind its exact indices."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# The nodes of a one-dimensional quadrature rule, and weights that sum to one.
Rule = tuple[np.ndarray, np.ndarray]


class Decomposition(NamedTuple):
    """An output's mean and variance, and the parts of that variance, not yet divided by it."""

    mean: Any
    variance: Any
    first_order: np.ndarray
    total_order: np.ndarray
    second_order: np.ndarray


@dataclass(frozen=True, eq=False)
class Benchmark:
    """A model, its inputs and its exact indices.

    The exact values are float64 NumPy arrays, shaped as the fields of a result are. They are
    computed on first use, without JAX.
    """

    name: str
    model: Callable[..., Any] = field(repr=False)
    inputs: Any = field(repr=False)
    _decompose: Callable[[], Decomposition] = field(repr=False)

    @cached_property
    def _exact(self) -> Decomposition:
        return self._decompose()

    @property
    def mean(self) -> np.ndarray:
        """The mean of each output."""
        return np.array(self._exact.mean)

    @property
    def variance(self) -> np.ndarray:
        """The variance of each output."""
        return np.array(self._exact.variance)

    @property
    def first_order(self) -> np.ndarray:
        """First-order indices, of shape `(d, *output_shape)`."""
        return self._exact.first_order / self._exact.variance

    @property
    def total_order(self) -> np.ndarray:
        """Total indices, of shape `(d, *output_shape)`."""
        return self._exact.total_order / self._exact.variance

    @property
    def second_order(self) -> np.ndarray:
        """Second-order indices, of shape `(d, d, *output_shape)`, with a zero diagonal."""
        return self._exact.second_order / self._exact.variance


def uniform_rule(low: float, high: float, size: int) -> Rule:
    """The Gauss–Legendre rule for a uniform input."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def decompose_product(mean: float, spreads: Sequence[float] | np.ndarray) -> Decomposition:
    """Decompose a product of one factor for each input, from each factor's variance / mean²."""
    spreads = np.asarray(spreads)
    first, growth = mean**2 * spreads, np.prod(1 + spreads)
    second = np.outer(first, spreads) - np.diag(first * spreads)
    total = first * growth / (1 + spreads)
    return Decomposition(mean, mean**2 * (growth - 1), first, total, second)


def decompose_on_grid(function: Callable[..., np.ndarray], rules: Sequence[Rule]) -> Decomposition:
    """Decompose the variance of a function on the product of one rule for each input.

    The function takes one broadcastable array for each input, and puts its output axes last.
    """
    d = len(rules)
    y = function(*np.ix_(*(nodes for nodes, _ in rules)))

    def average(values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        for axis in axes:
            if values.shape[axis] > 1:
                values = np.average(values, axis, rules[axis][1], keepdims=True)
        return values

    def expectation(values: np.ndarray) -> np.ndarray:
        return average(values, range(d)).reshape(y.shape[d:])

    mean = expectation(y)
    centred = y - mean

    def explained_by(*kept: int) -> np.ndarray:
        return expectation(average(centred, [i for i in range(d) if i not in kept]) ** 2)

    first = np.array([explained_by(i) for i in range(d)])
    total = np.array([expectation((centred - average(centred, [i])) ** 2) for i in range(d)])
    second = np.zeros((d, *first.shape))
    for i, j in itertools.combinations(range(d), 2):
        second[i, j] = second[j, i] = explained_by(i, j) - first[i] - first[j]
    return Decomposition(mean, expectation(centred**2), first, total, second)
