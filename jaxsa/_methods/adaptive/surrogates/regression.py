"""A sum of terms, fitted to some runs by least squares."""

from typing import NamedTuple, Self

import numpy as np

from jaxsa._methods.adaptive.surrogates.factors import DEGREE, Basis, Factors
from jaxsa._methods.adaptive.surrogates.surrogate import Surrogate
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.surrogates import pursuit
from jaxsa_kernels.surrogates.equations import Equations, Solution, trimmed
from jaxsa_kernels.surrogates.knots import Knot, Knots

GOOD = 5e-4
"""With a smaller error, no surrogate is tried whose variances must be sampled."""
_MOST_TERMS, _MOST_IN_TABLE, _MOST_SLOPES = 400, 2**22, 4096


class Runs(NamedTuple):
    """The last axis of each array is the run."""

    x: np.ndarray
    y: np.ndarray
    """`(outputs, runs)`, less their centre and over their scale."""
    gradients: np.ndarray | None = None
    """`(d, outputs, runs)`, over the same scale."""
    given: np.ndarray | None = None
    """The user's surrogate, as `y` is."""

    def where(self, chosen: np.ndarray | slice) -> Self:
        parts: list[Array] = [None if x is None else x[..., chosen] for x in self]
        return type(self)(*parts)

    def of_outputs(self, chosen: tuple[int, ...]) -> Self:
        parts: list[Array] = [None if x is None else x[..., chosen, :] for x in self[1:]]
        return type(self)(self.x, *parts)


class Fit(NamedTuple):
    surrogate: Surrogate
    error: float
    """The share of the variance that it is likely to miss. Only new runs can tell for sure."""
    unchecked: np.ndarray
    """For each output, the variance of terms that are large only where there are no runs."""
    jump: np.ndarray
    """For each output, the square of its largest steps, whose places are only roughly known."""
    knots: tuple[Knot, ...] = ()
    searched: int = 0
    """The runs with which every kind of surrogate was last tried."""


class Regression:
    """In one basis, with some knots. It has at `most` so many terms, and begins with `start`."""

    def __init__(
        self,
        basis: Basis,
        runs: Runs,
        knots: tuple[Knot, ...] = (),
        *,
        start: np.ndarray | None = None,
        most: int | None = None,
    ) -> None:
        self.basis, self.runs, self.knots = basis, runs, knots
        self.factors, self.equations, self.prior = equations_of(basis, runs, self.knots)
        centre, spread = runs.y.mean(axis=1), runs.y.std(axis=1)
        self.scale = np.where(spread > 0, spread, 1)
        y = runs.y - centre[:, None]
        if runs.gradients is not None:
            weights = _slope_weights(runs)
            slopes = self.factors.slopes(runs.x[:, : weights.shape[1]])
            slopes *= weights[self.equations.owner]
            self.equations = self.equations._replace(slopes=slopes)
            given = runs.gradients[..., : weights.shape[1]] * weights[:, None]
            y = np.hstack([y, *np.nan_to_num(given)])
        most = most or max(_MOST_TERMS, 3 * len(runs.x) // 2)
        y = y / self.scale[:, None]
        self.solution = pursuit.fit(self.equations, self.prior, y, most, start)
        self.fit = self._fit(self.solution, centre)

    def _fit(self, solution: Solution, centre: np.ndarray) -> Fit:
        terms, coefficients = trimmed(solution.terms), solution.coefficients * self.scale
        coefficients[0] += centre
        d, first_knot = self.factors.d, len(self.prior) - len(self.knots)
        degrees = np.where(terms < first_knot, terms // d, 1)
        # An exact fit is taken to hold beyond the runs too.
        unseen = np.maximum(1 - 2 * solution.seen, 0) * (degrees.sum(axis=1) > 1)
        unchecked = 2 * unseen @ coefficients**2 * (np.mean(solution.misses**2, axis=1) > 1e-9)
        jumps = np.r_[np.zeros(first_knot), self.factors.knots.jump**2][terms].sum(axis=1)
        error = solution.error + np.mean(unchecked / self.scale**2)
        top = max(int(degrees.max()), 1)
        terms = np.where(terms < first_knot, terms, terms - first_knot + (top + 1) * d)
        surrogate = Surrogate(self.factors.up_to(top), terms, coefficients)
        return Fit(surrogate, error, unchecked, jumps @ coefficients**2, self.knots)


def equations_of(
    basis: Basis, runs: Runs, knots: tuple[Knot, ...], most: int = DEGREE
) -> tuple[Factors, Equations, np.ndarray]:
    """With each factor's prior, which is zero for one that the runs cannot carry."""
    d, n = runs.x.shape
    count = n if runs.gradients is None else 2 * n
    degree = int(np.clip(min(_MOST_IN_TABLE // (d * n), 2 * np.sqrt(count)), 2, most))
    factors = basis.factors.up_to(degree)
    if knots:
        factors = factors._replace(knots=Knots.of(knots, runs.x))
    with np.errstate(all="ignore"):
        table = factors.at(runs.x)
        seen = (table * table).mean(axis=1)
    degrees = np.arange(degree + 1)[:, None]
    prior = np.r_[
        (basis.exists[: degree + 1] * (degrees > 0) / np.maximum(degrees, 1) ** 2).ravel(),
        np.ones(len(knots)),
    ]
    prior *= (seen > 1e-3) & (seen < 1e3)
    table[(prior == 0) & (np.arange(len(prior)) > 0)] = 0
    return factors, Equations(table, factors.owner), prior


def _slope_weights(runs: Runs) -> np.ndarray:
    """`(d, runs)`: a derivative counts as a step of a third of its input's spread would."""
    assert runs.gradients is not None
    d, n = runs.x.shape
    few = min(n, max(_MOST_SLOPES // d, 4))
    low, high = np.quantile(runs.x, [0.16, 0.84], axis=1)
    return (high - low)[:, None] / 6 * np.isfinite(runs.gradients[..., :few]).all(axis=1)
