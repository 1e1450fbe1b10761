"""The equations that a sum of terms must satisfy, and their least-squares solution.

A factor is a function of one input, with a mean of about zero and a variance of about one. A term
is a row of factors' numbers, in falling order. Zero is the constant, and pads short rows.
"""

from typing import NamedTuple

import numpy as np

from jaxsa_kernels.fitted.chaos import products

_ROUNDING = 1e-26


class Equations(NamedTuple):
    """One for each run's output, and then, input by input, one for each derivative."""

    table: np.ndarray
    """Every factor `(factors, runs)`."""
    owner: np.ndarray
    """The input of each factor, or −1 for a constant."""
    slopes: np.ndarray | None = None
    """The factors' derivatives in the first few runs, weighted as those of the output are."""
    root: np.ndarray = np.ones(1)
    """Of each run's weight. The equation of its output is multiplied by it."""

    @property
    def runs(self) -> int:
        return self.table.shape[1]

    @property
    def d(self) -> int:
        return int(self.owner.max()) + 1

    def columns(self, terms: np.ndarray) -> np.ndarray:
        """What each term puts into each equation: `(terms, equations)`."""
        terms = trimmed(terms)
        values = products(self.table, terms) * self.root
        if self.slopes is None:
            return values
        some = self.table[:, : self.slopes.shape[1]]
        derivatives = np.zeros((len(terms), self.d, some.shape[1]))
        for place, factors in enumerate(terms.T):
            (own,) = np.nonzero(factors)
            others = np.where(np.arange(terms.shape[1]) == place, 0, terms[own])
            slope = self.slopes[factors[own]] * products(some, others)
            derivatives[own, self.owner[factors[own]]] = slope
        return np.hstack([values, derivatives.reshape(len(terms), -1)])

    def overlaps(self, parents: np.ndarray, factors: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The inner product with `y` of each parent's column times each factor of another input.

        No such column is formed, so that tens of thousands can be tried in one matrix product.
        """
        weighted, table = parents * y, self.table[factors]
        if self.slopes is None:
            return weighted @ table.T
        n, few = self.runs, self.slopes.shape[1]
        weighted[:, :few] += weighted[:, n:].reshape(len(parents), -1, few).sum(axis=1)
        own = self.slopes[factors] * y[n:].reshape(-1, few)[self.owner[factors]]
        return weighted[:, :n] @ table.T + (parents[:, :few] / self.root[:few]) @ own.T


class Solution(NamedTuple):
    terms: np.ndarray
    """The first is the constant."""
    coefficients: np.ndarray
    """`(terms, outputs)`."""
    misses: np.ndarray
    """`(outputs, runs)`: the residual of each run, in a fit that leaves it out."""
    residuals: np.ndarray
    seen: np.ndarray
    """Each term's mean square in the runs but its largest. Its true one is about one."""
    inflation: float

    @property
    def error(self) -> float:
        """The mean square error that new runs are likely to show."""
        return float(np.mean(self.misses**2)) * self.inflation


def trimmed(terms: np.ndarray) -> np.ndarray:
    return terms[:, : max(int(terms.any(axis=0).sum()), 1)]


def solve(equations: Equations, terms: np.ndarray, y: np.ndarray, least: float = 0) -> Solution:
    """Least squares for `(outputs, equations)`, without the terms whose t² is below `least`."""
    columns, n = equations.columns(terms), equations.runs
    gram = columns @ columns.T
    inverse, coefficients, residuals = _solved(columns, gram, y)
    if least:
        noise = (residuals**2).sum(axis=1) / max(y.shape[1] - len(terms), 1)
        floor = least * noise + _ROUNDING * (y * y).sum(axis=1)
        kept = _significant(inverse.T @ inverse, coefficients / np.sqrt(floor + 1e-300))
        if not kept.all():
            terms, columns = terms[kept], columns[kept]
            inverse, coefficients, residuals = _solved(columns, gram[np.ix_(kept, kept)], y)
    values, residuals = columns[:, :n], residuals[:, :n]
    leverage, squares = ((inverse @ values) ** 2).sum(axis=0), values**2
    seen = (squares.sum(axis=1) - squares.max(axis=1)) / n
    return Solution(
        terms,
        coefficients,
        residuals / np.maximum(1 - leverage, 1e-6),
        residuals,
        seen,
        inflation_of(inverse),
    )


def inflation_of(inverse: np.ndarray) -> float:
    """By how much to distrust a leave-one-out error (Chapelle, Vapnik and Bengio 2002).

    It grows with the number of terms, which were chosen on the same runs, and when the runs
    determine their coefficients badly.
    """
    return 1 + 2 * float((inverse**2).sum())


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """The inverse of its Cholesky factor, which turns the columns into an orthonormal basis."""
    from scipy.linalg.lapack import dtrtri

    margin = 1e-12 * (np.diag(gram) + gram[0, 0])  # Against terms that the runs cannot tell apart.
    return np.asarray(dtrtri(np.linalg.cholesky(gram + np.diag(margin)), lower=1)[0])


def _solved(columns: np.ndarray, gram: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """The `inverse_root`, the coefficients and the residuals."""
    inverse = inverse_root(gram)
    coefficients, residuals = np.zeros((len(columns), len(y))), y
    for _ in range(2):  # The second pass wins back the digits that a Gram matrix loses.
        coefficients += inverse.T @ (inverse @ (columns @ residuals.T))
        residuals = y - coefficients.T @ columns
    return inverse, coefficients, residuals


def _significant(covariance: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Removes the weakest term again and again, since two that overlap each look weak."""
    kept, variances = np.ones(len(covariance), bool), np.diag(covariance).copy()
    removed = np.empty_like(covariance)
    for count in range(len(kept) - 1):
        strength = (coefficients**2).max(axis=1) / np.where(kept, variances, 1)
        weakest = 1 + np.where(kept, strength, np.inf)[1:].argmin()
        if strength[weakest] >= 1:
            break
        root = np.sqrt(variances[weakest])
        row = removed[count] = (
            covariance[weakest] - removed[:count, weakest] @ removed[:count]
        ) / root
        coefficients = coefficients - row[:, None] * (coefficients[weakest] / root)
        variances, kept[weakest] = np.maximum(variances - row**2, 1e-300), False
    return kept
