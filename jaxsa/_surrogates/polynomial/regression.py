"""A sum of terms, fitted to some runs by least squares."""

from typing import NamedTuple

import numpy as np

from jaxsa._surrogates.factors import DEGREE, Basis, Factors
from jaxsa._surrogates.learner import Lessons
from jaxsa._surrogates.polynomial.terms import Polynomial
from jaxsa_kernels.surrogates import pursuit
from jaxsa_kernels.surrogates.equations import Equations, Solution, trimmed
from jaxsa_kernels.surrogates.knots import Knot, Knots

GOOD = 5e-4
"""With a smaller error, no surrogate is tried whose variances must be sampled."""
_MOST_TERMS, _MOST_IN_TABLE, _MOST_SLOPES = 400, 2**22, 4096


class Candidate(NamedTuple):
    """A fitted polynomial, with what is needed to compare it and to build on it."""

    surrogate: Polynomial
    error: float
    """The share of the variance that it is likely to miss. Only new runs can tell for sure."""
    unchecked: np.ndarray
    jump: np.ndarray
    knots: tuple[Knot, ...] = ()
    searched: int = 0
    """The runs with which every form was last tried."""


class Regression:
    """In one basis, with some knots. It has at `most` so many terms, and begins with `start`."""

    def __init__(
        self,
        basis: Basis,
        runs: Lessons,
        knots: tuple[Knot, ...] = (),
        *,
        start: np.ndarray | None = None,
        most: int | None = None,
    ) -> None:
        self.basis, self.runs, self.knots = basis, runs, knots
        self.factors, self.equations, self.prior = _equations_of(basis, runs, self.knots)
        centre, spread = runs.moments()
        self.scale = np.where(spread > 0, spread, 1)
        y = (runs.y - centre[:, None]) * self.equations.root
        if runs.gradients is not None:
            weights = _slope_weights(runs)
            weights *= self.equations.root[: weights.shape[1]]
            slopes = self.factors.slopes(runs.x[:, : weights.shape[1]])
            slopes *= weights[self.equations.owner]
            self.equations = self.equations._replace(slopes=slopes)
            given = runs.gradients[..., : weights.shape[1]] * weights[:, None]
            y = np.hstack([y, *np.nan_to_num(given)])
        most = most or max(_MOST_TERMS, 3 * len(runs.x) // 2)
        y = y / self.scale[:, None]
        self.solution = pursuit.fit(self.equations, self.prior, y, most, start)
        self.fit = self._fit(self.solution, centre)

    def _fit(self, solution: Solution, centre: np.ndarray) -> Candidate:
        terms, coefficients = trimmed(solution.terms), solution.coefficients * self.scale
        coefficients[0] += centre
        d, first_knot = self.factors.d, len(self.prior) - len(self.knots)
        degrees = np.where(terms < first_knot, terms // d, 1)
        # An exact fit is taken to hold beyond the runs too, unless any output would have had one.
        unseen = np.maximum(1 - 2 * solution.seen, 0) * (degrees.sum(axis=1) > 1)
        is_inexact = np.mean(solution.misses**2, axis=1) > 1e-9
        is_inexact |= self._interpolates(terms[terms < first_knot])
        unchecked = 2 * unseen @ coefficients**2 * is_inexact
        jumps = np.r_[np.zeros(first_knot), self.factors.knots.jump**2][terms].sum(axis=1)
        error = solution.error + np.mean(unchecked / self.scale**2)
        top = max(int(degrees.max()), 1)
        terms = np.where(terms < first_knot, terms, terms - first_knot + (top + 1) * d)
        surrogate = Polynomial(self.factors.up_to(top), terms, coefficients)
        return Candidate(surrogate, error, unchecked, jumps @ coefficients**2, self.knots)

    def _interpolates(self, factors: np.ndarray) -> bool:
        """Whether an input, such as a count, has about as many polynomials as values in the runs.

        That does no harm if it has no other values.
        """
        d = self.factors.d
        degrees, owners = np.divmod(factors[factors >= 2 * d], d)
        for i in np.unique(owners):
            values, own = len(np.unique(self.runs.x[i])), degrees[owners == i]
            if 2 * own.max() >= values and self.basis.exists[min(values, DEGREE), i]:
                return True
        return False


def _equations_of(
    basis: Basis, runs: Lessons, knots: tuple[Knot, ...]
) -> tuple[Factors, Equations, np.ndarray]:
    """With each factor's prior, which is zero for one that the runs cannot carry."""
    (d, n), weight = runs.x.shape, runs.weight / runs.weight.mean()
    count = n if runs.gradients is None else 2 * n
    degree = int(np.clip(min(_MOST_IN_TABLE // (d * n), 2 * np.sqrt(count)), 2, DEGREE))
    factors = basis.factors.up_to(degree)
    if knots:
        factors = factors._replace(knots=Knots.of(knots, runs.x))
    with np.errstate(all="ignore"):
        table = factors.at(runs.x)
        seen = (table * table) @ weight / n
    degrees = np.arange(degree + 1)[:, None]
    prior = np.r_[
        (basis.exists[: degree + 1] * (degrees > 0) / np.maximum(degrees, 1) ** 2).ravel(),
        np.ones(len(knots)),
    ]
    prior *= (seen > 1e-3) & (seen < 1e3)
    table[(prior == 0) & (np.arange(len(prior)) > 0)] = 0
    return factors, Equations(table, factors.owner, root=np.sqrt(weight)), prior


def _slope_weights(runs: Lessons) -> np.ndarray:
    """`(d, runs)`: a derivative counts as a step of a third of its input's spread would."""
    assert runs.gradients is not None
    d, n = runs.x.shape
    few = min(n, max(_MOST_SLOPES // d, 4))
    low, high = np.quantile(runs.x, [0.16, 0.84], axis=1)
    return (high - low)[:, None] / 6 * np.isfinite(runs.gradients[..., :few]).all(axis=1)
