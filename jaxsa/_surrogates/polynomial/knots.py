"""Adds to a sum of polynomials what they fit badly: steps and kinks in single inputs."""

from collections.abc import Iterator

import numpy as np

from jaxsa._surrogates.polynomial.regression import GOOD, Candidate, Regression
from jaxsa_kernels.surrogates.knots import Knot, best_knot

_KNOT_ROUNDS, _KNOTTED_INPUTS = 3, 12


def with_knots(plain: Regression, earlier: Candidate | None) -> Iterator[Candidate]:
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
        y = rest + weights[own] @ equations.table[terms[own, 0]] * equations.root
        knot, with_it, without = best_knot(i, x[i], y, equations.root, 1)
        # It must do about as well as the polynomials that it would replace.
        if (
            knot
            and without - with_it > 25 * noise
            and with_it < rest @ rest + 3 * own.sum() * noise
        ):
            found.append(knot)
    return tuple(dict.fromkeys(found))
