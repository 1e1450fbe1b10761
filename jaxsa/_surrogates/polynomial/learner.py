"""Finds the sparse polynomial that predicts best. Forms are tried while its error is large."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._surrogates.factors import Basis
from jaxsa._surrogates.learner import Coordinates, Learnt, Lessons
from jaxsa._surrogates.links import EXPONENTIAL, PLAIN, Link
from jaxsa._surrogates.polynomial.knots import with_knots
from jaxsa._surrogates.polynomial.regression import GOOD, Candidate, Regression
from jaxsa_kernels.surrogates.equations import solve

_MOST_RUNS = 3072
"""The time grows faster than the runs, and the gain slower."""
_SCREENING_RUNS, _SCREENING_TERMS = 384, 24
_WORTH_SAMPLING = 0.6


def learn(lessons: Lessons, coordinates: Coordinates, earlier: Learnt | None) -> Learnt:
    runs, old = lessons.where(slice(_MOST_RUNS)), earlier.memory if earlier else None
    if earlier and old and old.searched >= _MOST_RUNS:
        return earlier
    best = None
    # Trying every form takes several times as long, so it waits until the runs have doubled.
    if old and len(runs.weight) < min(2 * old.searched, _MOST_RUNS):
        best = _of_the_same_form(old, coordinates.bases, runs)
    best = best or _of_any_form(old, coordinates.bases, runs)
    return Learnt(best.surrogate, best.unchecked, best.jump, best)


def _of_any_form(earlier: Candidate | None, bases: list[Basis], runs: Lessons) -> Candidate:
    basis, in_logarithms = _most_promising(bases, runs.where(slice(_SCREENING_RUNS)))
    plain = _plain(basis, runs, earlier)
    best, bar = plain.fit, _WORTH_SAMPLING * plain.fit.error
    for fits in (
        _with_given(plain),
        _exponential(in_logarithms, runs, start=_terms(earlier, EXPONENTIAL)),
        with_knots(plain, earlier),
    ):
        if best.error > GOOD:
            best = min([best, *(fit for fit in fits if fit.error < bar)], key=_error)
    if best is plain.fit and GOOD / 50 < best.error <= GOOD:  # High degrees may hide a kink.
        sharp = (fit for fit in with_knots(plain, earlier) if fit.error < best.error / 10)
        best = min([best, *sharp], key=_error)
    # A search can lose a feature that an earlier one found.
    if earlier and best.error > GOOD and (kept := _checked(earlier, runs)).error < best.error / 2:
        best = kept
    return best._replace(searched=len(runs.weight))


def _checked(earlier: Candidate, runs: Lessons) -> Candidate:
    """With its error on these runs, about half of which it has not seen."""
    rest = runs._replace(y=runs.y - earlier.surrogate.at(runs.x, runs.given))
    missed = rest.moments()[1] ** 2 + earlier.unchecked
    return earlier._replace(error=np.mean(missed / (runs.moments()[1] ** 2 + 1e-300)))


def _of_the_same_form(earlier: Candidate, bases: list[Basis], runs: Lessons) -> Candidate | None:
    """Nothing, for a form that needs the whole search."""
    old = earlier.surrogate
    basis = next(x for x in bases if np.array_equal(x.factors.unit, old.factors.unit))
    if old.link.kind == EXPONENTIAL:
        found = next(_exponential(basis, runs, start=old.terms), None)
    else:
        found = _plain(basis, runs, earlier).fit if old.is_orthogonal else None
    return found and found._replace(searched=earlier.searched)


def _plain(basis: Basis, runs: Lessons, earlier: Candidate | None) -> Regression:
    found = Regression(basis, runs, start=_terms(earlier, PLAIN))
    if found.fit.error > GOOD and runs.gradients is not None:  # They say nothing of a jump.
        blind = Regression(basis, runs._replace(gradients=None))
        return blind if blind.fit.error < found.fit.error else found
    return found


def _terms(earlier: Candidate | None, kind: int) -> np.ndarray | None:
    """To begin with, if it was a polynomial under this kind of link."""
    if not earlier or len(earlier.surrogate.factors.knots.owner):
        return None
    return earlier.surrogate.terms if earlier.surrogate.link.kind == kind else None


def _most_promising(bases: list[Basis], runs: Lessons) -> tuple[Basis, Basis | None]:
    """By fits of a few terms: the output's basis, and any that does better on its logarithm."""
    if len(bases) == 1 and runs.y.shape[1] < _SCREENING_RUNS:
        return bases[0], bases[0]
    most = len(runs.x) + max(_SCREENING_TERMS, runs.y.shape[1] // 6)
    errors = [Regression(basis, runs, most=most).fit.error for basis in bases]
    # With more terms, the inputs themselves often overtake a basis that starts a little better.
    plain = bases[int(np.argmin([_WORTH_SAMPLING * errors[0], *errors[1:]]))]
    best, bar = None, 0.8 * min(errors)
    for basis in bases[:2] if bar > GOOD else ():
        for fit in _exponential(basis, runs, most=most):
            best, bar = (basis, fit.error) if fit.error < bar else (best, bar)
    return plain, best


def _error(fit: Candidate) -> float:
    return fit.error


def _with_given(plain: Regression) -> Iterator[Candidate]:
    """A multiple of the user's surrogate, and terms for what it misses."""
    runs, root = plain.runs, plain.equations.root
    if runs.given is None:
        return
    given = (runs.given - runs._replace(y=runs.given).moments()[0][:, None]) * root
    multiple = (given * runs.y * root).sum(axis=1) / ((given * given).sum(axis=1) + 1e-300)
    for _ in range(2):
        less = runs._replace(y=runs.y - multiple[:, None] * runs.given, gradients=None)
        rest = Regression(plain.basis, less)
        error = rest.fit.error * np.max((less.moments()[1] / plain.scale) ** 2)
        yield rest.fit._replace(
            surrogate=rest.fit.surrogate._replace(multiple=multiple), error=error
        )
        # The terms take up a part of the surrogate, so the rest of it decides the multiple.
        own = solve(rest.equations, rest.solution.terms, given).residuals
        overlap = (own * rest.solution.residuals).sum(axis=1) * rest.scale
        multiple = multiple + overlap / (
            (own * own).sum(axis=1) + 1e-6 * (given**2).sum(axis=1) + 1e-300
        )


def _exponential(basis: Basis | None, runs: Lessons, **search: Any) -> Iterator[Candidate]:
    """Products of powers, and exponentials of sums, are simple in the output's logarithm."""
    if not basis or not (found := Link.exponential(runs.y, runs.zero)):
        return
    link, score = found
    sizes = np.exp(score)
    gradients = None if runs.gradients is None else runs.gradients * link.scale / sizes
    logs = Regression(basis, runs._replace(y=score, gradients=gradients), **search)
    root = logs.equations.root
    factors = np.expm1(np.minimum(-logs.solution.misses / root * logs.scale[:, None], 50))
    missed = np.mean((sizes * factors * root) ** 2, axis=1) * logs.solution.inflation
    error = np.mean(missed / np.maximum(runs.moments()[1] ** 2, 1e-300))
    unchecked = logs.fit.unchecked * np.mean((sizes * root) ** 2, axis=1)
    yield Candidate(logs.fit.surrogate._replace(link=link), error, unchecked, 0 * runs.zero)
