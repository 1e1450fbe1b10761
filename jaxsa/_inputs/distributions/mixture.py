"""A weighted choice between distributions."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.conversion import as_part
from jaxsa._inputs.distributions.families import check_resolved, step_inverse, widen
from jaxsa._inputs.distributions.parameters import Rule, as_vector, weight_rules
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import moments
from jaxsa_kernels.special import bisect, implicit

_GUIDES = np.sinh(np.linspace(-4, 4, 1025))
"""Values of log(p / q)."""


class Mixture(Distribution):
    """A draw from one of `components`, chosen with probabilities in proportion to `weights`.

    If discrete and continuous components are mixed, `pdf` is the density of the continuous ones.
    """

    components: tuple[Distribution, ...]
    weights: Array

    def __init__(self, components: Sequence[Any], weights: Any) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise TypeError(
                f"Mixture: components must be a list of distributions, but found {components!r}. "
                "Write, for example, Mixture([Normal(0, 1), Normal(5, 1)], [0.3, 0.7])."
            )
        parts = tuple(as_part("Mixture", f"components[{i}]", c) for i, c in enumerate(components))
        self._store(components=parts, weights=as_vector("Mixture", "weights", weights, len(parts)))

    @property
    def _is_discrete(self) -> bool:
        return all(part._is_discrete for part in self.components)

    @property
    def _is_integer(self) -> bool:
        return all(part._is_integer for part in self.components)

    @property
    def _is_tabulated(self) -> bool:
        return not self._is_discrete

    @property
    def _shares(self) -> list[Array]:
        return list(self.weights / self.weights.sum())

    def _pairs(self) -> Iterator[tuple[Array, Distribution]]:
        return zip(self._shares, self.components, strict=True)

    def _parts(self) -> tuple[Distribution, ...]:
        return self.components

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {f"components[{i}]": part.batch_shape for i, part in enumerate(self.components)}

    def _rules(self) -> Iterator[Rule]:
        yield from weight_rules(self.weights)

    def _support(self) -> tuple[Array, Array]:
        xp = namespace(self)
        low, high = np.inf, -np.inf
        for share, part in self._pairs():
            start, end = part._support()
            low = xp.where((share > 0) & (start < low), start, low)
            high = xp.where((share > 0) & (end > high), end, high)
        return low, high

    def _interior(self) -> Array:
        return self.components[0]._interior()

    def _atoms(self) -> tuple[Array, Array] | None:
        values, weights = [], []
        for share, part in self._pairs():
            atoms = part._atoms()
            if atoms is None:
                return None
            atoms = widen(atoms, self.batch_shape)
            values.append(atoms[0])
            weights.append(share * atoms[1])
        xp = namespace(self)
        order = xp.argsort(xp.concatenate(values), axis=0)
        return (
            xp.take_along_axis(xp.concatenate(values), order, 0),
            xp.take_along_axis(xp.concatenate(weights), order, 0),
        )

    def _inverse(self) -> Partial:
        atoms = self._atoms()
        if atoms is not None:
            return step_inverse(*atoms)
        return Partial(_solve, self, [part._inverse() for part in self.components])

    def _sampler(self) -> Partial:
        check_resolved(self)
        return super()._sampler()

    def _tails(self, x: Array) -> tuple[Array, Array]:
        below = above = 0.0
        for share, part in self._pairs():
            tails = part._split(x)
            below, above = below + share * tails[0], above + share * tails[1]
        return below, above

    def _density(self, x: Array) -> Array:
        return sum(w * c._pdf(x) for w, c in self._pairs() if c._is_discrete == self._is_discrete)

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        return mix_moments(self.components, self._shares, self.batch_shape)


def mix_moments(
    parts: Sequence[Distribution], shares: Sequence[Array], batch: tuple[int, ...]
) -> tuple[Array, Array, Array, Array]:
    xp = namespace(parts, shares)

    def stack(*values: Array) -> Array:
        return xp.stack([xp.broadcast_to(value, batch) for value in values])

    return moments.of_mixture(jax.tree.map(stack, *(p._moments() for p in parts)), stack(*shares))


def _solve(mixture: Mixture, inverses: list[Partial], p: Array, q: Array) -> Array:
    """The exact quantile. For many probabilities, Newton's method finds most in a few steps."""
    if namespace(mixture, p) is not np or mixture.batch_shape or np.size(p) < 8 * len(_GUIDES):
        return _by_bisection(mixture, inverses, p, q)
    guides = _by_bisection(mixture, inverses, 1 / (1 + np.exp(-_GUIDES)), 1 / (1 + np.exp(_GUIDES)))
    p, q = np.broadcast_arrays(p, q)
    x = np.interp(np.log(p / q), _GUIDES, guides)
    for _ in range(4):
        x -= (step := _residual(mixture, p, q, x) / mixture._pdf(x))
    # The rest lie on an atom or near a gap.
    rest = ~(abs(step) <= 1e-14 * (abs(x) + np.minimum(p, q) / mixture._pdf(x)))
    rest |= ~np.isfinite(x) | (mixture._pdf(x) == 0)
    x[rest] = _by_bisection(mixture, inverses, p[rest], q[rest])
    return x


def _residual(mixture: Mixture, p: Array, q: Array, x: Array) -> Array:
    below, above = mixture._tails(x)
    return namespace(below, p).where(p <= q, below - p, q - above).astype(x.dtype)


def _by_bisection(mixture: Mixture, inverses: list[Partial], p: Array, q: Array) -> Array:
    """Between the components' own quantiles."""
    xp = namespace(mixture, p)
    guesses = xp.stack(xp.broadcast_arrays(*(inverse(p, q) for inverse in inverses)))
    if xp is np:
        return bisect(functools.partial(_residual, mixture, p, q), guesses.min(0), guesses.max(0))

    *fixed, guesses = jax.lax.stop_gradient((mixture, p, q, guesses))
    root = bisect(functools.partial(_residual, *fixed), guesses.min(0), guesses.max(0))
    x = implicit(functools.partial(_residual, mixture, p, q), root)
    # On an atom, the quantile moves with that atom and nothing else.
    for part, inverse in zip(mixture.components, inverses, strict=True):
        if part._is_discrete:
            (upto, above), mass = part._split(root), part._pdf(root)
            x = xp.where(mass > 0, inverse(upto - mass / 2, above + mass / 2), x)
    return x
