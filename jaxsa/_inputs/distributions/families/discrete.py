"""Distributions on separate values."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution, in_float64
from jaxsa._inputs.distributions.parameters import Rule, as_vector, weight_rules
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import moments, quantiles, tables

MAX_ATOMS = 2**20


def step_inverse(values: Array, weights: Array) -> Partial:
    """The quantile of atoms."""
    xp = namespace(values, weights)
    return Partial(tables.steps, xp.moveaxis(values, 0, -1), _running_share(weights)[..., 1:])


def atom_range(values: Array, weights: Array) -> tuple[Array, Array]:
    xp = namespace(values, weights)
    taken = weights > 0
    return xp.where(taken, values, np.inf).min(0), xp.where(taken, values, -np.inf).max(0)


def widen(atoms: tuple[Array, Array], batch: tuple[int, ...]) -> tuple[Array, Array]:
    """Broadcasts atoms to `(k, *batch)`."""
    xp, (count, *own) = namespace(atoms), atoms[0].shape
    shape = (count, *[1] * (len(batch) - len(own)), *own)
    values, weights = (xp.broadcast_to(x.reshape(shape), (count, *batch)) for x in atoms)
    return values, weights


def check_resolved(law: Distribution) -> None:
    """Refuses to sample integers that the precision in use would round."""
    if law._is_integer and not is_traced(law):
        largest = max(np.abs(end).max() for end in law._support())
        if largest > 2**24 and not in_float64():
            raise ValueError(
                f"{law!r} has integers beyond 2**24, which float32 rounds. Switch to float64 "
                'with jax.config.update("jax_enable_x64", True).'
            )


def _running_share(weights: Array) -> Array:
    """Sums of the first 0, 1, … k weights, along the last axis, ending at exactly one."""
    xp = namespace(weights)
    sums = xp.cumsum(xp.concatenate([xp.zeros_like(weights[:1]), weights]), axis=0)
    return xp.moveaxis(sums / sums[-1], 0, -1)


class Atomic(Distribution):
    """A distribution that is given by its atoms."""

    @property
    def _is_discrete(self) -> bool:
        return True

    def _atoms(self) -> tuple[Array, Array]:
        raise NotImplementedError

    def _support(self) -> tuple[Array, Array]:
        return atom_range(*self._atoms())

    def _interior(self) -> Array:
        return 0.0

    def _inverse(self) -> Partial:
        return step_inverse(*self._atoms())

    def _sampler(self) -> Partial:
        check_resolved(self)
        return self._inverse()

    def _tails(self, x: Array, inclusive: bool = True) -> tuple[Array, Array]:
        values, weights = self._atoms()
        count = tables.count_below(namespace(values).moveaxis(values, 0, -1), x, inclusive)
        above = _running_share(weights[::-1])
        return tables.pick(_running_share(weights), count), tables.pick(above, len(values) - count)

    def _density(self, x: Array) -> Array:
        (upto, above), (below, onward) = self._tails(x), self._tails(x, inclusive=False)
        return namespace(upto).where(upto < onward, upto - below, onward - above)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return moments.of_atoms(*self._atoms())


class Discrete(Atomic):
    """One of `values`, with probabilities in proportion to `weights`, or else equal.

    If the values are given as integers, the model receives integers.
    """

    values: Array
    weights: Array | None

    def __init__(self, values: Any, weights: Any = None) -> None:
        numbers = as_vector("Discrete", "values", values)
        if weights is not None:
            weights = as_vector("Discrete", "weights", weights, len(numbers))
        self._store(_holds_integers(values), values=numbers, weights=weights)

    @property
    def _is_integer(self) -> bool:
        return self._static

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {}

    def _rules(self) -> Iterator[Rule]:
        if self.weights is not None:
            yield from weight_rules(self.weights)
        if self._is_integer:
            yield _exact_integers(self._names[0], self.values)

    def _atoms(self) -> tuple[Array, Array]:
        xp, count = namespace(self), len(self.values)
        if self.weights is None:
            return xp.sort(self.values), xp.full(count, 1 / count)
        order = xp.argsort(self.values)
        return xp.take(self.values, order), xp.take(self.weights, order) / self.weights.sum()

    def _inverse(self) -> Partial:
        if self.weights is None:
            return Partial(tables.equal_steps, self._atoms()[0])
        return super()._inverse()


class Empirical(Discrete):
    """One of the observed `samples`, each as likely as the next. Nothing is interpolated."""

    samples: Array
    weights = None

    def __init__(self, samples: Any) -> None:
        self._store(_holds_integers(samples), samples=as_vector("Empirical", "samples", samples))

    @property
    def values(self) -> Array:  # type: ignore[override]
        return self.samples


class Integer(Distribution):
    """Equally likely integers from `low` to `high`, both included."""

    low: Array
    high: Array

    def __init__(self, low: Any, high: Any) -> None:
        self._define(low=low, high=high)

    @property
    def _is_discrete(self) -> bool:
        return True

    @property
    def _is_integer(self) -> bool:
        return True

    @property
    def _count(self) -> Array:
        return self.high - self.low + 1

    def _rules(self) -> Iterator[Rule]:
        for name, value in self._parameters().items():
            remedy = "Round it, or use Uniform or Discrete"
            yield Rule(value % 1 == 0, (name,), f"{name} must be a whole number", remedy)
            yield _exact_integers(name, value)
        remedy = "Give the lower end first"
        yield Rule(self.low <= self.high, ("low", "high"), "low must not exceed high", remedy)

    def _support(self) -> tuple[Array, Array]:
        return self.low, self.high

    def _inverse(self) -> Partial:
        return Partial(quantiles.integer, self.low, self._count)

    def _sampler(self) -> Partial:
        check_resolved(self)
        return self._inverse()

    def _tails(self, x: Array) -> tuple[Array, Array]:
        whole = namespace(x).floor(x)
        return (whole - self.low + 1) / self._count, (self.high - whole) / self._count

    def _density(self, x: Array) -> Array:
        return (x % 1 == 0) / self._count

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        spread = self._count**2 - 1
        defined = namespace(spread).where(spread > 0, 1.0, np.nan)
        return (
            (self.low + self.high) / 2,
            (spread / 12) ** 0.5,
            0 * defined,
            (1.8 - 2.4 / spread) * defined,
        )

    def _atoms(self) -> tuple[Array, Array] | None:
        if namespace(self) is jnp or not 0 < self._count.max() <= MAX_ATOMS:
            return None
        offsets = np.multiply.outer(np.arange(self._count.max()), np.ones(self.batch_shape))
        return np.minimum(self.low + offsets, self.high), (offsets < self._count) / self._count


def _holds_integers(values: Any) -> bool:
    array = jnp.asarray(values) if is_traced(values) else np.asarray(values)
    return array.dtype.kind in "biu"


def _exact_integers(name: str, value: Array) -> Rule:
    remedy = "Larger integers are rounded; count in a larger unit"
    return Rule(abs(value) < 2.0**53, (name,), f"{name} must be below 2**53 in size", remedy)
