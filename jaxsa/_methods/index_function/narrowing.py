"""What research does to an input: the rules that narrow a distribution."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa._inputs import InputSpace
from jaxsa._inputs.distributions import (
    Distribution,
    as_distribution,
    density_at,
    has_atoms,
    keep_shape,
    normalized,
    quantiles_at,
    remembered,
)
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced
from jaxsa_kernels.fitted import curves

Rule = Callable[[Distribution, Array, Array], Any]
"""`rule(distribution, fraction, position)` is a distribution with `fraction` of the variance.

The fraction lies strictly inside (0, 1). The position is uniform on (0, 1), and stands for what
the research will find. Both may be arrays, which broadcast against the parameters.
"""
RuleSpec = Rule | Mapping[str, Rule] | None


class Narrowable(NamedTuple):
    """One distribution of the inputs, with its rule. Arrays have its inputs on the first axis."""

    law: Distribution
    rule: Rule
    names: tuple[str, ...]
    columns: slice

    def narrowed(self, fraction: Array, position: Array) -> Distribution:
        made = self.rule(self.law, fraction, position)
        if (law := as_distribution(made)) is None or has_atoms(law):
            raise TypeError(
                f"The narrowing rule for {listing(self.names)} must return a continuous "
                f"distribution, not {made!r}."
            )
        return normalized(law)

    def quantiles(self, u: np.ndarray) -> Array:
        """`(inputs, nodes)`."""
        return self._quantiles(self.law, u)[:, 0]

    def narrowed_quantiles(self, u: np.ndarray, fraction: Array, positions: np.ndarray) -> Array:
        """`(inputs, positions, nodes)`, with one position if the rule ignores it."""
        return self._quantiles(self.narrowed(fraction, self._leading(positions[:, None])), u)

    def density(self, law: Distribution, x: Array) -> Array:
        """Of the law itself or of a narrowed one, at `(inputs, rows)`."""
        shaped = x.T.reshape(-1, *self.law.batch_shape)
        return density_at(law, shaped).reshape(-1, len(self.names)).T

    @property
    def is_placed(self) -> bool:
        """Whether the rule uses the position."""
        law = self.narrowed(0.5, self._leading(np.array([0.25, 0.75])))
        return len(law.batch_shape) > len(self.law.batch_shape)

    def warnings(self, x: np.ndarray) -> list[Doubt]:
        """Tries the rule, given the values `(inputs, rows)` that the runs took."""
        u, weights = curves.gauss(curves.cuts(2**16, 2.0**-32), 3)
        positions = (np.arange(8) + 0.5) / 8

        def variance(values: np.ndarray) -> np.ndarray:
            return (values - (values @ weights)[..., None]) ** 2 @ weights

        found, old = {}, variance(self.quantiles(u))
        for fraction in (0.5, 0.1):
            nodes = self.narrowed_quantiles(u, fraction, positions)
            shares = variance(nodes).mean(axis=1) / old
            for name, runs, new, share in zip(self.names, np.sort(x), nodes, shares, strict=True):
                gaps = np.searchsorted(runs, new).ravel()
                missed = np.bincount(gaps, np.tile(weights, len(new))).max() / len(new)
                if abs(share / fraction - 1) > 0.05:
                    found[name] = Doubt(
                        "narrowing_rule",
                        f"The narrowing rule for {name} leaves {share:.3g} of its variance at the "
                        f"fraction {fraction}. Scale a width by the fraction's square root.",
                        (name,),
                        voids=True,
                    )
                elif missed > 0.05 + 50 / len(runs):
                    found[name] = Doubt(
                        "extrapolation",
                        f"Once narrowed, {name} falls where there are no runs, with a probability "
                        f"of {missed:.0%} or more, so its index function is a guess. Pass a rule "
                        "as narrowing= that keeps it to its likely values.",
                        (name,),
                        voids=True,
                    )
        return list(found.values())

    def _leading(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(values.shape + (1,) * len(self.law.batch_shape))

    def _quantiles(self, law: Distribution, u: np.ndarray) -> Array:
        x = quantiles_at(law, self._leading(u), self._leading(1 - u))
        x = x + np.zeros((1, len(u), *self.law.batch_shape), x.dtype)
        return x.reshape(-1, len(u), len(self.names)).transpose(2, 0, 1)


def narrowable(inputs: InputSpace, narrowing: RuleSpec) -> list[Narrowable]:
    """Gives each distribution its rule, and refuses those that cannot be narrowed."""
    rules, found, start = _rules(inputs.names, narrowing), [], 0
    for law in inputs.distributions:
        columns = slice(start, start := start + math.prod(law.batch_shape))
        if not (names := inputs.names[columns]):
            continue
        if has_atoms(law):
            raise ValueError(
                f"index_function needs continuous inputs, but {listing(names)} takes some values "
                "with a probability above zero, and so cannot shrink by any fraction. Give it a "
                "continuous distribution, make it a constant, or use sobol."
            )
        rule, *others = rules[columns]
        if any(other is not rule for other in others):
            raise ValueError(
                f"narrowing: {listing(names)} are one array, and must share a rule. Give the rule "
                "for all of them, or give each its own distribution."
            )
        law = remembered(law, "normalized", functools.partial(normalized, law))
        if not is_traced(law) and not np.isfinite(law.support()).all():
            std = remembered(law, "moments", law.moments).std
            if not is_traced(std) and not np.isfinite(std).all():
                raise ValueError(
                    f"{listing(names)} has no finite variance, so no fraction of it can remain. "
                    "Cut off its tails with Truncated."
                )
        found.append(Narrowable(law, rule, names, columns))
    return found


def _rules(names: Sequence[str], narrowing: RuleSpec) -> list[Rule]:
    if narrowing is None:
        narrowing = {}
    given = narrowing if isinstance(narrowing, Mapping) else dict.fromkeys(names, narrowing)
    stems = [re.sub(r"\[[\d, ]+\]$", "", name) for name in names]
    known = dict.fromkeys([*stems, *names])
    for name, rule in given.items():
        if name not in known:
            advice = suggestion(name, known)
            raise ValueError(f"narrowing: {name!r} is no uncertain input. {advice}")
        if not callable(rule):
            raise TypeError(
                "narrowing must be a function of (distribution, fraction, position), or a dict of "
                f"those by input, but has {rule!r}."
            )
    pairs = zip(names, stems, strict=True)
    return [given.get(name, given.get(stem, keep_shape)) for name, stem in pairs]
