"""Adds to a sum of polynomials what they fit badly: steps, kinks and narrow peaks."""

from collections.abc import Iterator

import numpy as np

from jaxsa._methods.adaptive.surrogates.regression import GOOD, Fit, Regression, Runs
from jaxsa._methods.adaptive.surrogates.surrogate import Surrogate
from jaxsa_kernels.surrogates import bumps
from jaxsa_kernels.surrogates.knots import Knot, Knots, best_knot
from jaxsa_kernels.tails import carrying_rows

PEAKED = 20
"""A residual with a larger kurtosis may hold a bump."""
_KNOT_ROUNDS, _KNOTTED_INPUTS = 3, 12
_BUMP_ROUNDS, _MOST_BUMPS = 3, 8
_FIRST_RUNS, _FIRST_TERMS = 512, 24


def with_knots(plain: Regression, earlier: Fit | None) -> Iterator[Fit]:
    """Each round moves the knots so far to their best places, and looks for more."""
    problem, runs = plain, plain.runs._replace(gradients=None)
    if earlier and earlier.knots:
        yield (problem := Regression(plain.basis, runs, earlier.knots)).fit
    for _ in range(_KNOT_ROUNDS):
        if (knots := _next_knots(problem)) == problem.knots:
            return
        before, problem = problem.fit.error, Regression(plain.basis, runs, knots)
        yield problem.fit
        if not GOOD / 10 < problem.fit.error < before / 2:
            return


def _next_knots(problem: Regression) -> tuple[Knot, ...]:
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
    return tuple(dict.fromkeys(found))


def with_bumps(plain: Regression, runs: Runs) -> Iterator[Fit]:
    """Bumps and polynomials take turns. The bumps use all `runs`, since few fall on them."""
    own = plain.runs.y.shape[1]
    if len(runs.y) > 1 or not _is_peaked(plain, runs):
        return
    x, y = runs.x, runs.y[0]
    found: list[bumps.Bump] = []
    before = np.var(y - plain.fit.surrogate.at(x)[0]) * plain.solution.inflation
    # The polynomials have bent towards the bump, and those of a first guess must not.
    first, few = Runs(x, runs.y).where(slice(min(own, _FIRST_RUNS))), len(x) + _FIRST_TERMS
    misses = Regression(plain.basis, first, most=len(x) + 2).solution.misses[0]
    smooth = Regression(plain.basis, first.where(abs(misses) < 3 * misses.std()), most=few)
    for turn in range(_BUMP_ROUNDS):
        found = _bumps(found, x, y - smooth.fit.surrogate.at(x)[0])
        if not found:
            return
        peaks = sum(bump.at(x) for bump in found)
        less = Runs(x, (y - peaks)[None]).where(slice(own))
        smooth = Regression(plain.basis, less, most=few if turn < _BUMP_ROUNDS - 1 else None)
    rest = y - peaks - smooth.fit.surrogate.at(x)[0]
    error = np.var(rest) * smooth.solution.inflation / before * plain.fit.error
    yield smooth.fit._replace(surrogate=_joined(smooth.fit.surrogate, found), error=error)


def _is_peaked(plain: Regression, runs: Runs) -> bool:
    misses = plain.solution.misses[0]
    if len(misses) < runs.y.shape[1]:
        misses = runs.y[0] - plain.fit.surrogate.at(runs.x)[0]
    return bool(0 < carrying_rows(misses @ misses, (misses**4).sum()) < len(misses) / PEAKED)


def _bumps(earlier: list[bumps.Bump], x: np.ndarray, y: np.ndarray) -> list[bumps.Bump]:
    """The earlier ones, adjusted, and new ones while each takes a good part of what is left."""
    found, rest = [], y - sum(bump.at(x) for bump in earlier)
    for old in earlier:
        found.append(new := old.adjusted(x, rest + old.at(x)))
        rest = rest + old.at(x) - new.at(x)
    while len(found) < _MOST_BUMPS and (more := bumps.largest(x, rest)):
        values = more.at(x)
        seen = np.count_nonzero(values / more.height > 0.02) > 3 * len(more.inputs) + 2
        if not (seen and np.var(rest - values) < 0.85 * np.var(rest)):
            break
        found.append(more)
        rest = rest - values
    return found


def _joined(smooth: Surrogate, found: list[bumps.Bump]) -> Surrogate:
    """Each bump is one more term, a product of bells."""
    inputs, centres, sharpness, heights = zip(*found, strict=True)
    bells = Knots.bells(*map(np.concatenate, (inputs, centres, sharpness)))
    sizes = np.array([len(own) for own in inputs])[:, None]
    places = np.arange(width := max(smooth.terms.shape[1], sizes.max()))
    last = len(smooth.factors.owner) + sizes.cumsum()[:, None] - 1
    terms = np.pad(smooth.terms, [(0, 0), (0, width - smooth.terms.shape[1])])
    return Surrogate(
        smooth.factors._replace(knots=bells),
        np.vstack([terms, np.where(places < sizes, last - places, 0)]).astype(np.int32),
        np.vstack([smooth.coefficients, np.array(heights)[:, None]]),
    )
