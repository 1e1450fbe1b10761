"""What a surrogate gives to the correction: its own partial variances, and its covariances.

An orthogonal surrogate has both in its coefficients. Any other is run on mixtures of two points.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from jaxsa._surrogates import Blend, Polynomial
from jaxsa_kernels.surrogates.correction import Parts


class Judges(NamedTuple):
    """Fresh runs. The last axis of each array is the run."""

    x: np.ndarray
    """`(2, d, runs)`: the run's point, and a plain one that is independent of it."""
    y: np.ndarray
    weight: np.ndarray
    block: np.ndarray
    """Block b belongs to fold b % `FOLDS`."""

    def where(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(*(part[..., chosen] for part in self))

    def with_partners(self, chosen: np.ndarray, count: int) -> Self:
        """Some runs `count` times over, each time with the partner of another run."""
        count = min(count, len(self.weight))
        x, y, weight, block = self.where(np.tile(chosen, count))
        x[1] = self.x[1][:, (chosen + np.arange(count)[:, None]).ravel() % len(self.weight)]
        return type(self)(x, y, weight / count, block)


@dataclasses.dataclass(frozen=True)
class Decomposition:
    """Splits a surrogate by the groups of inputs.

    Points come in pairs `(2, d, rows)`, as A and B. Partial variances are as in `Parts`.
    """

    group_of_input: np.ndarray
    parts: Parts
    given: Callable[[np.ndarray], np.ndarray] | None = None
    """The user's surrogate `(outputs, runs)` at points `(d, runs)`."""

    @functools.cached_property
    def _singles(self) -> np.ndarray:
        return np.arange(self.parts.groups)[:, None] == self.group_of_input

    def saltelli(self, surrogate: Blend, x: np.ndarray, *, both_ways: bool) -> np.ndarray:
        """The outputs `(runs, outputs, rows)` at A, B, each AB_i and, `both_ways`, each BA_i."""
        none = np.zeros_like(self._singles[:1])
        singles = np.vstack([none, self._singles])
        from_a, from_b = self._at(surrogate, x, singles, singles if both_ways else none)
        return np.concatenate([from_a[:1], from_b[:1], from_a[1:], from_b[1:]])

    def own(self, surrogate: Polynomial) -> np.ndarray:
        """The partial variances of an orthogonal one."""
        return self.of_terms(surrogate, surrogate.coefficients**2)

    def of_terms(self, surrogate: Polynomial, sizes: np.ndarray) -> np.ndarray:
        groups = np.r_[self.group_of_input, -1][surrogate.factors.owner[surrogate.terms]]
        return self.parts.of_terms(groups, sizes)

    def covariances(
        self, surrogate: Blend, runs: Judges, exact: Polynomial | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and the weighted sums of their products with the surrogate's parts.

        `exact` is the surrogate as a sum of orthonormal terms, if it is one.
        """
        x, y, weight, _ = runs
        if exact:
            columns = exact.columns(x[0])
            rest = y - exact.coefficients.T @ columns
            return rest, self.of_terms(exact, exact.coefficients * (columns @ (weight * rest).T))
        singles, (i, j), g = self._singles, self.parts.pairs, self.parts.groups
        swapped = np.vstack([np.zeros_like(singles[:1]), singles])
        from_a, from_b = self._at(
            surrogate, x, swapped, np.vstack([swapped, singles[i] | singles[j]])
        )
        rest = y - from_a[0]
        # The mean over B of each difference is the part of the surrogate at A.
        of_a, of_b = (np.einsum("mon,on->mo", part, weight * rest) for part in (from_a, from_b))
        first = of_b[1 : g + 1] - of_b[0]
        pairs = of_b[g + 1 :] - of_b[0] - first[i] - first[j]
        return rest, np.vstack([of_a[:1] - of_b[:1], first, of_a[0] - of_a[1:], pairs])

    def at(self, surrogate: Blend, x: np.ndarray) -> np.ndarray:
        """`(outputs, runs)` at single points."""
        return surrogate.at(
            x, self.given(x) if surrogate.multiple is not None and self.given else None
        )

    def _at(self, surrogate: Blend, x: np.ndarray, *swapped: np.ndarray) -> list[np.ndarray]:
        """At A with some inputs from B, and at B with some from A."""
        found = []
        for k, own in enumerate(swapped):
            given = None
            if surrogate.multiple is not None and self.given:
                points = np.where(own.T[..., None], x[1 - k][:, None], x[k][:, None])
                given = self.given(points.reshape(len(points), -1))
                given = given.reshape(len(given), len(own), -1).swapaxes(0, 1)
            found.append(surrogate.at_mixtures(x[k], x[1 - k], own, given))
        return found
