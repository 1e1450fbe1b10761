"""A distribution cut off at one end or both."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution, in_float64
from jaxsa._inputs.distributions.conversion import SCIPY_FAMILIES, as_part
from jaxsa._inputs.distributions.families import (
    Integer,
    Normal,
    atom_range,
    check_resolved,
    step_inverse,
    widen,
)
from jaxsa._inputs.distributions.mixture import Mixture, mix_moments
from jaxsa._inputs.distributions.parameters import Rule, as_numbers
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import moments, quantiles, tables

_LEAST_FLOAT32_MASS = 1e-30


class Truncated(Distribution):
    """`distribution`, given that it lies from `low` to `high`, both included.

    For an open end, pass an infinity or None.
    """

    distribution: Distribution
    low: Array
    high: Array

    def __init__(self, distribution: Any, low: Any, high: Any) -> None:
        self._store(
            distribution=as_part("Truncated", "distribution", distribution),
            low=as_numbers("Truncated", "low", -np.inf if low is None else low),
            high=as_numbers("Truncated", "high", np.inf if high is None else high),
        )

    @property
    def _is_discrete(self) -> bool:
        return self.distribution._is_discrete

    @property
    def _is_integer(self) -> bool:
        return self.distribution._is_integer

    def _parts(self) -> tuple[Distribution, ...]:
        return (self.distribution,)

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        bounds = {"low": np.shape(self.low), "high": np.shape(self.high)}
        return {"distribution": self.distribution.batch_shape, **bounds}

    def _all_rules(self) -> Iterator[Rule]:
        names = ("low", "high")
        remedy = "Give the lower end first, and None or an infinity for an open end"
        yield Rule(self.low < self.high, names, "low must be less than high", remedy)
        below, above, mass = self._normalized()._window()
        xp, least = namespace(mass), self.distribution._least_mass
        if mass.dtype == np.float32:
            least = max(least, _LEAST_FLOAT32_MASS)
        # The mass is a difference, which loses its digits in a narrow window.
        blur = min(3e9 * np.finfo(mass.dtype).eps, 1e-3) * xp.minimum(below, above)
        yield Rule(
            mass > xp.maximum(least, blur),
            names,
            f"the range from low to high must hold over {least:g} of the probability, and be wide "
            "enough to resolve",
            "Check the bounds and their units, or use Uniform for a very narrow range",
        )

    def _window(self) -> tuple[Array, Array, Array]:
        """The probabilities below `low`, above `high`, and between them."""
        whole, xp = self.distribution, namespace(self)
        low, high = xp.asarray(self.low), xp.asarray(self.high)
        if whole._is_discrete or whole._is_tabulated:
            # An atom at the lower bound stays. Subnormal steps would be flushed to zero.
            precision = np.finfo(low.dtype)
            size = xp.where(xp.isfinite(low), xp.abs(low), 0)
            low = low - xp.maximum(size * precision.eps, precision.tiny)
        start, end = whole._split(low), whole._split(high)
        return start[0], end[1], _between(start, end)

    def _support(self) -> tuple[Array, Array]:
        atoms = self._atoms()
        if atoms is not None:
            return atom_range(*atoms)
        xp = namespace(self)
        low, high = self.distribution._support()
        low = xp.where(self.low > low, self.low, low)
        high = xp.where(self.high < high, self.high, high)
        return (xp.ceil(low), xp.floor(high)) if self._is_integer else (low, high)

    def _interior(self) -> Array:
        return self.distribution._interior()

    def _atoms(self) -> tuple[Array, Array] | None:
        atoms = self.distribution._atoms()
        if atoms is None:
            return None
        values, weights = widen(atoms, self.batch_shape)
        weights = weights * ((values >= self.low) & (values <= self.high))
        return values, weights / weights.sum(0)

    def _inverse(self) -> Partial:
        atoms = self._atoms()
        if atoms is not None:
            return step_inverse(*atoms)
        return Partial(_within, self.distribution._inverse(), *self._window(), *self._support())

    def _sampler(self) -> Partial:
        check_resolved(self)
        if not (in_float64() or self._is_tabulated or is_traced(self)):
            below, above, mass = self._window()
            if np.any(mass < np.maximum(_LEAST_FLOAT32_MASS, 1e-3 * np.minimum(below, above))):
                return self._table_sampler()
        return super()._sampler()

    def _table_sampler(self) -> Partial:
        """For a window that float32 cannot resolve: a table from float64 on the host."""
        table = self._table()
        return self._inverse() if table is None else Partial(tables.adaptive, table)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        below, above, mass = self._window()
        here = self.distribution._split(x)
        xp = namespace(mass, here)
        start = below, xp.where(below < above, 1 - below, above + mass)
        end = xp.where(above < below, 1 - above, below + mass), above
        return _between(start, here) / mass, _between(here, end) / mass

    def _density(self, x: Array) -> Array:
        return self.distribution._pdf(x) / self._window()[2]

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        atoms, whole = self._atoms(), self.distribution
        if atoms is not None:
            return moments.of_atoms(*atoms)
        xp = namespace(self)
        if isinstance(whole, Integer):
            return Integer._unflatten((("low", "high"), None), self._support())._moments()
        if isinstance(whole, Truncated):
            return _cut(
                whole.distribution,
                xp.maximum(self.low, whole.low),
                xp.minimum(self.high, whole.high),
            )._moments()
        if not isinstance(whole, Mixture):
            return self._integrated_moments()
        # Each component's quantile is smooth, where the mixture's may jump.
        parts, weights = [], []
        for component, weight in zip(whole.components, whole._shares, strict=True):
            mass = _cut(component, self.low, self.high)._window()[2]
            kept = mass > _LEAST_FLOAT32_MASS * self._window()[2]
            low, high = xp.where(kept, self.low, -np.inf), xp.where(kept, self.high, np.inf)
            parts.append(_cut(component, low, high))
            weights.append(xp.where(kept, weight * mass, 0) / self._window()[2])
        return mix_moments(parts, weights, self.batch_shape)


SCIPY_FAMILIES["truncnorm"] = lambda a, b, loc, scale: Truncated(
    Normal(loc, scale), loc + a * scale, loc + b * scale
)


def _cut(distribution: Distribution, low: Array, high: Array) -> Truncated:
    """A truncation that is not checked, and so may be empty."""
    return Truncated._unflatten((("distribution", "low", "high"), None), (distribution, low, high))


def _between(start: tuple[Array, Array], end: tuple[Array, Array]) -> Array:
    """The probability between two points, from whichever of their tails is smaller."""
    xp = namespace(start, end)
    return xp.maximum(xp.where(end[0] < start[1], end[0] - start[0], start[1] - end[1]), 0)


def _within(
    inverse: Partial,
    below: Array,
    above: Array,
    mass: Array,
    low: Array,
    high: Array,
    p: Array,
    q: Array,
) -> Array:
    xp = namespace(mass, p)
    p, q = below + mass * p, above + mass * q
    tiny = np.finfo(p.dtype).tiny
    return quantiles.clamp(inverse(xp.maximum(p, tiny), xp.maximum(q, tiny)), low, high)
