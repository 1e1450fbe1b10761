"""Two families of models whose indices are known: sums of products, and ridges of normal inputs."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import integrate, stats

import jaxsa


@dataclass(frozen=True, eq=False)
class Case:
    """A model with one output, and its exact values. Those that are not known are None."""

    name: str
    kind: str
    model: Callable[..., Any]
    inputs: Any
    smooth: bool  # A smooth model, whose output has light or moderate tails.
    mean: float
    variance: float
    first_order: np.ndarray
    total_order: np.ndarray
    second_order: np.ndarray | None = None  # (d, d), with a zero diagonal.
    shapley: np.ndarray | None = None
    recipe: tuple[list, list] | None = None  # The laws and the terms of a sum of products.


class Law(NamedTuple):
    """A distribution, and its quadrature: `rule(breaks)` gives nodes and weights."""

    distribution: Any
    rule: Callable[[list[float]], tuple[np.ndarray, np.ndarray]]


class Factor(NamedTuple):
    """A function `(xp, x)` of one input, and the places where it is not smooth."""

    function: Callable[[Any, Any], Any]
    breaks: tuple[float, ...] = ()


def uniform(low=0.0, high=1.0):
    def rule(breaks):
        nodes, weights = _panels([low, high, *breaks])
        return nodes, weights / (high - low)

    return Law(jaxsa.Uniform(low, high), rule)


def normal():
    def rule(breaks):
        nodes, weights = _panels([*range(-16, 17, 4), *breaks])
        return nodes, weights * stats.norm.pdf(nodes)

    return Law(jaxsa.Normal(0.0, 1.0), rule)


def lognormal(log_std):
    def rule(breaks):
        nodes, weights = normal().rule(list(np.log(breaks) / log_std))
        return np.exp(log_std * nodes), weights

    return Law(jaxsa.LogNormal(log_mean=0.0, log_std=log_std), rule)


def discrete(values, weights):
    values, weights = np.array(values, float), np.array(weights) / np.sum(weights)
    return Law(jaxsa.Discrete(values, weights), lambda breaks: (values, weights))


def integer(low, high):
    values = np.arange(low, high + 1)
    return Law(jaxsa.Integer(low, high), discrete(values, np.ones(len(values))).rule)


def sum_of_products(name, kind, laws, terms, smooth=False):
    """The model Σ c · Π factor(x[i]), from terms `(c, {i: factor})`.

    The inputs are independent, so every conditional variance is a sum over pairs of terms of
    products of integrals in one dimension.
    """

    def model(x):
        total = 0.0
        for product, factors in terms:
            for i, factor in factors.items():
                product = product * factor.function(jnp, x[i])
            total = total + product
        return total

    # For each input and pair of terms: the product of their factors' means, and their covariance.
    means, covariances = [], []
    for i, law in enumerate(laws):
        factors = [term.get(i, Factor(lambda xp, x: xp.ones_like(x))) for _, term in terms]
        nodes, weights = law.rule([place for factor in factors for place in factor.breaks])
        values = np.array([factor.function(np, nodes) for factor in factors], float)
        mean = np.where(np.ptp(values, axis=1) == 0, values[:, 0], values @ weights)
        means.append(mean)
        covariances.append((values - mean[:, None]) * weights @ (values - mean[:, None]).T)
    means, covariances = np.array(means), np.array(covariances)
    c, squares = np.array([c for c, _ in terms]), means[:, :, None] * means[:, None, :]

    def part(varying, others):
        """The variance of the interaction of `varying`, with the others weighted by 0 to 1."""
        rest = np.delete(squares + others * covariances, varying, axis=0).prod(axis=0)
        return c @ (covariances[varying].prod(axis=0) * rest) @ c

    d, mean = len(laws), c @ means.prod(axis=0)
    variance = c @ ((squares + covariances).prod(axis=0) - squares.prod(axis=0)) @ c
    second = np.zeros((d, d))
    for i, j in {pair for _, term in terms for pair in itertools.combinations(sorted(term), 2)}:
        second[i, j] = second[j, i] = part([i, j], 0)
    # An interaction of k inputs gives each 1 / k of its variance: the integral of t^(k − 1).
    along, weights = _panels([0, 1], size=max(len(term) for _, term in terms))
    shapley = [weights @ [part([i], t) for t in along] for i in range(d)]
    first, total = ([part([i], others) for i in range(d)] for others in (0, 1))
    shares = (np.array(parts) / variance for parts in (first, total, second, shapley))
    inputs = [law.distribution for law in laws]
    return Case(name, kind, model, inputs, smooth, mean, variance, *shares, (laws, terms))


def ridge(name, kind, direction, probability, kink=False):
    """Whether a weighted sum of standard normal inputs passes a threshold, or by how much.

    A set of inputs explains the covariance of the output at two sums whose correlation is the
    set's share of the sum's variance. Price's theorem (1958) gives that as one integral.
    """
    direction = np.array(direction) / np.linalg.norm(direction)
    threshold, shares, d = stats.norm.isf(probability), direction**2, len(direction)

    def model(x):
        excess = jnp.sum(direction * x) - threshold
        return jnp.maximum(excess, 0) if kink else jnp.where(excess > 0, 1.0, 0.0)

    def explained(share):
        def integrand(angle):
            density = np.exp(-(threshold**2) / (1 + np.sin(angle))) / (2 * np.pi)
            return density * (share - np.sin(angle) if kink else 1)

        end = np.arcsin(np.clip(share, 0, 1))
        return integrate.quad(integrand, 0, end, epsabs=1e-15)[0] + kink * share * probability**2

    variance = explained(1.0)
    first = np.array([explained(share) for share in shares]) / variance
    total = 1 - np.array([explained(1 - share) for share in shares]) / variance
    second = np.zeros((d, d))
    for i, j in itertools.combinations(range(d), 2):
        both = explained(shares[i] + shares[j]) / variance
        second[i, j] = second[j, i] = both - first[i] - first[j]
    mean = stats.norm.pdf(threshold) - threshold * probability if kink else probability
    inputs = [jaxsa.Normal(0.0, 1.0) for _ in range(d)]
    return Case(name, kind, model, inputs, False, mean, variance, first, total, second)


def _panels(breaks, size=48):
    """A Gauss–Legendre rule between each two neighbouring breaks."""
    edges, (nodes, weights) = np.unique(breaks), np.polynomial.legendre.leggauss(size)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
