"""From runs to the surrogate that predicts them best: each kind is tried while the error is large."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxsa._methods.adaptive.factors import DEGREE, Basis, Factors
from jaxsa._methods.adaptive.surrogate import EXPONENTIAL, LOGISTIC, Link, Surrogate
from jaxsa_kernels.surrogates import logistic, pursuit
from jaxsa_kernels.surrogates.equations import Equations, Solution, solve, trimmed
from jaxsa_kernels.surrogates.knots import Knot, Knots, best_knot

MOST_RUNS = 3072
"""That polynomials are fitted to. The time grows faster than the runs, and the gain slower."""
_MOST_TERMS, _MOST_IN_TABLE, _MOST_SLOPES = 400, 2**22, 4096
_GOOD = 5e-4
"""With a smaller error, no surrogate is tried whose variances must be sampled."""
_WORTH_SAMPLING = 0.6
_KNOT_ROUNDS, _KNOTTED_INPUTS = 3, 12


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
        return type(self)(*(None if part is None else part[..., chosen] for part in self))


class Fit(NamedTuple):
    surrogate: Surrogate
    error: float
    """The share of the variance that it is likely to miss. Only new runs can tell for sure."""
    unchecked: np.ndarray
    """For each output, the variance of terms that are large only where there are no runs."""
    jump: np.ndarray
    """For each output, the square of its largest steps, whose places are only roughly known."""


def best_fit(bases: list[Basis], runs: Runs, zero: np.ndarray, earlier: Fit | None = None) -> Fit:
    """`zero` is where the model's own zero lies on the scale of `runs.y`."""
    if earlier and earlier.surrogate.link.kind == LOGISTIC and runs.y.shape[1] > MOST_RUNS:
        return min(_logistic(bases[0], runs), key=_error, default=earlier)
    some = runs.where(slice(MOST_RUNS))
    plain = _Problem(bases[0], some)
    best = plain.fit
    if best.error > 1e-12 and len(bases) > 1:
        plain = min(plain, _Problem(bases[1], some), key=lambda problem: problem.fit.error)
        best = plain.fit
    if best.error > _GOOD and runs.gradients is not None:  # They say nothing of a jump.
        blind = _Problem(plain.basis, some._replace(gradients=None))
        plain = blind if blind.fit.error < best.error else plain
        best = plain.fit
    bar = _WORTH_SAMPLING * best.error
    logs = [_exponential(basis, some, zero) for basis in bases]
    for kind in _with_given(plain), *logs, _logistic(bases[0], runs), _with_knots(plain):
        if best.error > _GOOD:
            best = min([best, *(fit for fit in kind if fit.error < bar)], key=_error)
    return best


def _error(fit: Fit) -> float:
    return fit.error


class _Problem:
    """A sum of terms, fitted to some runs in one basis."""

    def __init__(self, basis: Basis, runs: Runs, knots: list[Knot] | None = None) -> None:
        self.basis, self.runs, self.knots = basis, runs, knots or []
        self.factors, self.equations, self.prior = _equations(basis, runs, self.knots)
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
        most = max(_MOST_TERMS, 3 * len(runs.x) // 2)
        self.solution = pursuit.fit(self.equations, self.prior, y / self.scale[:, None], most)
        self.fit = self._fit(self.solution, centre)

    def _fit(self, solution: Solution, centre: np.ndarray) -> Fit:
        terms, coefficients = trimmed(solution.terms), solution.coefficients * self.scale
        coefficients[0] += centre
        d, first_knot = self.factors.d, len(self.prior) - len(self.knots)
        degrees = np.where(terms < first_knot, terms // d, 1)
        # An exact fit is taken to hold beyond the runs too.
        unseen = np.maximum(1 - 2 * solution.seen, 0) * (degrees.sum(axis=1) > 1)
        unchecked = unseen @ coefficients**2 * (np.mean(solution.misses**2, axis=1) > 1e-9)
        jumps = np.r_[np.zeros(first_knot), self.factors.knots.jump**2][terms].sum(axis=1)
        error = solution.error + np.mean(unchecked / self.scale**2)
        top = max(int(degrees.max()), 1)
        terms = np.where(terms < first_knot, terms, terms - first_knot + (top + 1) * d)
        surrogate = Surrogate(self.factors.up_to(top), terms, coefficients)
        return Fit(surrogate, error, unchecked, jumps @ coefficients**2)


def _equations(
    basis: Basis, runs: Runs, knots: list[Knot], most: int = DEGREE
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


def _with_given(plain: _Problem) -> Iterator[Fit]:
    """A multiple of the user's surrogate, and terms for what it misses."""
    runs = plain.runs
    if runs.given is None:
        return
    given = runs.given - runs.given.mean(axis=1, keepdims=True)
    multiple = (given * runs.y).sum(axis=1) / ((given * given).sum(axis=1) + 1e-300)
    for _ in range(2):
        rest = _Problem(plain.basis, Runs(runs.x, runs.y - multiple[:, None] * runs.given))
        error = rest.fit.error * np.max(rest.runs.y.var(axis=1) / plain.scale**2)
        yield rest.fit._replace(
            surrogate=rest.fit.surrogate._replace(multiple=multiple), error=error
        )
        # The terms take up a part of the surrogate, so the rest of it decides the multiple.
        own = solve(rest.equations, rest.solution.terms, given).residuals
        overlap = (own * rest.solution.residuals).sum(axis=1) * rest.scale
        multiple = multiple + overlap / (
            (own * own).sum(axis=1) + 1e-6 * (given**2).sum(axis=1) + 1e-300
        )


def _exponential(basis: Basis, runs: Runs, zero: np.ndarray) -> Iterator[Fit]:
    """Products of powers, and exponentials of sums, are simple in the output's logarithm."""
    signs = np.sign(runs.y[:, :1] - zero[:, None])
    sizes = signs * (runs.y - zero[:, None])
    if not (sizes > 0).all() or (sizes.max(axis=1) < 1.5 * sizes.min(axis=1)).all():
        return
    gradients = None if runs.gradients is None else runs.gradients * signs / sizes
    logs = _Problem(basis, Runs(runs.x, score := np.log(sizes), gradients))
    misses = sizes * np.expm1(np.minimum(-logs.solution.misses * logs.scale[:, None], 50))
    error = np.mean(np.mean(misses**2, axis=1) / np.maximum(sizes.var(axis=1), 1e-300))
    error *= logs.solution.inflation
    highest = score.max(axis=1) + 1.5 * (score.max(axis=1) - np.median(score, axis=1))
    link = Link(EXPONENTIAL, zero[:, None], signs, highest[:, None])
    unchecked = logs.fit.unchecked * np.mean(sizes**2, axis=1)
    yield Fit(logs.fit.surrogate._replace(link=link), error, unchecked, 0 * zero)


def _logistic(basis: Basis, runs: Runs) -> Iterator[Fit]:
    """An event on one side of a plane or of a quadric."""
    (d, n), low, high = runs.x.shape, runs.y.min(), runs.y.max()
    if len(runs.y) > 1 or not ((happens := runs.y[0] == high) | (runs.y[0] == low)).all():
        return
    factors, equations, prior = _equations(basis, runs, [], most=2)
    for degree in (1, 2) if d <= 12 else (1,):
        terms = trimmed(pursuit.low_order(equations, prior, degree))
        coefficients = logistic.fit(columns := equations.columns(terms), happens)
        # New runs would be on the wrong side about once for each coefficient.
        misses = ((happens - logistic.sigmoid(coefficients @ columns)) ** 2).sum() + len(terms) / 2
        surrogate = Surrogate(
            factors, terms, coefficients[:, None], Link(LOGISTIC, low, high - low)
        )
        jump = np.full(1, (high - low) ** 2)
        yield Fit(surrogate, misses / (n * happens.var() + 1e-300), np.zeros(1), jump)


def _with_knots(plain: _Problem) -> Iterator[Fit]:
    """Each round moves the knots so far to their best places, and looks for more."""
    problem = plain
    for _ in range(_KNOT_ROUNDS):
        knots = _next_knots(problem)
        if knots == problem.knots:
            return
        before, problem = problem, _Problem(plain.basis, plain.runs._replace(gradients=None), knots)
        yield problem.fit
        if problem.fit.error < _GOOD / 10 or problem.fit.error > 0.9 * before.fit.error:
            return


def _next_knots(problem: _Problem) -> list[Knot]:
    solution, x = problem.solution, problem.runs.x
    equations = problem.equations._replace(slopes=None)
    worst = (solution.residuals**2).sum(axis=1).argmax()
    terms, weights, rest = (
        solution.terms,
        solution.coefficients[:, worst],
        solution.residuals[worst],
    )
    noise, first_knot = (
        np.mean(solution.misses[worst] ** 2),
        len(problem.prior) - len(problem.knots),
    )
    found = []
    for factor, old in enumerate(problem.knots, first_knot):
        if (own := (terms == factor).any(axis=1)).any():
            others = -np.sort(-np.where(terms[own] == factor, 0, terms[own]))
            weight = weights[own] @ equations.columns(others)
            y = rest + weight * equations.table[factor]
            found.append(best_knot(old.owner, x[old.owner], y, weight, 1)[0] or old)

    owners = equations.owner[terms]
    smooth = (terms[:, 1] == 0) & (terms[:, 0] < first_knot)
    roughness = np.bincount(
        owners[:, 0] + 1, smooth * (terms[:, 0] >= 2 * len(x)) * weights**2, len(x) + 1
    )[1:]
    for i in np.argsort(-roughness, kind="stable")[:_KNOTTED_INPUTS].tolist():
        if problem.prior[2 * len(x) + i] == 0:
            continue
        own = smooth & (owners[:, 0] == i)
        y = rest + weights[own] @ equations.table[terms[own, 0]]
        knot, with_it, without = best_knot(i, x[i], y, np.ones(len(y)), 1)
        # It must do about as well as the polynomials that it would replace.
        if (
            knot
            and without - with_it > 25 * noise
            and with_it < rest @ rest + 3 * own.sum() * noise
        ):
            found.append(knot)
    return list(dict.fromkeys(found))
