"""What a surrogate gives to the correction: its own partial variances, and its covariances.

An orthogonal surrogate has both in its coefficients. Any other is run on mixtures of two points.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from jaxsa._methods.adaptive.surrogates.surrogate import Surrogate
from jaxsa_kernels.surrogates.correction import Parts


@dataclasses.dataclass(frozen=True)
class Mixer:
    """Points come in pairs `(2, d, rows)`, as A and B. Partial variances are as in `Parts`."""

    group_of_input: np.ndarray
    parts: Parts
    given: Callable[[np.ndarray], np.ndarray] | None = None
    """The user's surrogate `(outputs, runs)` at points `(d, runs)`."""

    @functools.cached_property
    def _singles(self) -> np.ndarray:
        return np.arange(self.parts.groups)[:, None] == self.group_of_input

    def saltelli(self, surrogate: Surrogate, x: np.ndarray, *, both_ways: bool) -> np.ndarray:
        """The outputs `(runs, outputs, rows)` at A, B, each AB_i and, `both_ways`, each BA_i."""
        none = np.zeros_like(self._singles[:1])
        singles = np.vstack([none, self._singles])
        from_a, from_b = self._at(surrogate, x, singles, singles if both_ways else none)
        return np.concatenate([from_a[:1], from_b[:1], from_a[1:], from_b[1:]])

    def own(self, surrogate: Surrogate) -> np.ndarray:
        """The partial variances of an orthogonal one."""
        return self.of_terms(surrogate, surrogate.coefficients**2)

    def of_terms(self, surrogate: Surrogate, sizes: np.ndarray) -> np.ndarray:
        groups = np.r_[self.group_of_input, -1][surrogate.factors.owner[surrogate.terms]]
        return self.parts.of_terms(groups, sizes)

    def covariances(
        self, surrogate: Surrogate, x: np.ndarray, y: np.ndarray, *, exact: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals of `y` at A, and the sums of their products with the surrogate's parts."""
        if exact:
            columns = surrogate.columns(x[0])
            rest = y - surrogate.coefficients.T @ columns
            return rest, self.of_terms(surrogate, surrogate.coefficients * (columns @ rest.T))
        singles, (i, j), g = self._singles, self.parts.pairs, self.parts.groups
        swapped = np.vstack([np.zeros_like(singles[:1]), singles])
        from_a, from_b = self._at(
            surrogate, x, swapped, np.vstack([swapped, singles[i] | singles[j]])
        )
        rest = y - from_a[0]
        # The mean over B of each difference is the part of the surrogate at A.
        of_a, of_b = (np.einsum("mon,on->mo", part, rest) for part in (from_a, from_b))
        first = of_b[1 : g + 1] - of_b[0]
        pairs = of_b[g + 1 :] - of_b[0] - first[i] - first[j]
        return rest, np.vstack([of_a[:1] - of_b[:1], first, of_a[0] - of_a[1:], pairs])

    def _at(self, surrogate: Surrogate, x: np.ndarray, *swapped: np.ndarray) -> list[np.ndarray]:
        """At A with some inputs from B, and at B with some from A."""
        tables, found = [surrogate.factors.at(point) for point in x], []
        for k, own in enumerate(swapped):
            given = None
            if surrogate.multiple is not None and self.given:
                points = np.where(own.T[..., None], x[1 - k][:, None], x[k][:, None])
                given = self.given(points.reshape(len(points), -1))
                given = given.reshape(len(given), len(own), -1).swapaxes(0, 1)
            found.append(surrogate.finished(surrogate.scores(tables[k], tables[1 - k], own), given))
        return found
