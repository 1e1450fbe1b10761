"""From runs to the surrogate that predicts them best. Kinds are tried while the error is large."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._methods.adaptive.surrogates.factors import Basis
from jaxsa._methods.adaptive.surrogates.features import with_bumps, with_knots
from jaxsa._methods.adaptive.surrogates.regression import GOOD, Fit, Regression, Runs, equations_of
from jaxsa._methods.adaptive.surrogates.surrogate import (
    EXPONENTIAL,
    LOGISTIC,
    PLAIN,
    Link,
    Surrogate,
)
from jaxsa_kernels.surrogates import logistic, pursuit
from jaxsa_kernels.surrogates.equations import solve, trimmed

MOST_RUNS = 3072
"""That polynomials are fitted to. The time grows faster than the runs, and the gain slower."""
MOST_FOR_BUMPS = 2**15
_SCREENING_RUNS, _SCREENING_TERMS = 384, 24
_WORTH_SAMPLING = 0.6


def best_fit(bases: list[Basis], runs: Runs, zero: np.ndarray, earlier: Fit | None = None) -> Fit:
    """`zero` is where the model's own zero lies on the scale of `runs.y`."""
    if earlier and earlier.searched >= MOST_RUNS and earlier.surrogate.link.kind != LOGISTIC:
        return _with_more_bumps(earlier, bases[0], runs.where(slice(MOST_FOR_BUMPS)))
    if earlier and not _is_time_to_search(earlier, runs):
        fits = _of_the_same_kind(earlier, bases, runs, zero)
        if best := min(fits, key=_error, default=None):
            return best._replace(searched=earlier.searched)
    some = runs.where(slice(MOST_RUNS))
    basis, in_logarithms = _most_promising(bases, some.where(slice(_SCREENING_RUNS)), zero)
    plain = _plain(basis, some, earlier)
    best, bar = plain.fit, _WORTH_SAMPLING * plain.fit.error
    for fits in (
        _with_given(plain),
        _exponential(in_logarithms, some, zero, start=_terms(earlier, EXPONENTIAL)),
        _logistic(bases[0], runs),
        with_knots(plain, earlier),
        with_bumps(plain, runs.where(slice(MOST_FOR_BUMPS))),
    ):
        if best.error > GOOD:
            best = min([best, *(fit for fit in fits if fit.error < bar)], key=_error)
    # A search can lose a feature that an earlier one found.
    if earlier and best.error > GOOD and (kept := _checked(earlier, runs)).error < best.error / 2:
        best = kept
    return best._replace(searched=runs.y.shape[1])


def _with_more_bumps(earlier: Fit, basis: Basis, runs: Runs) -> Fit:
    """Nothing else gains from further runs."""
    if (count := runs.y.shape[1]) < 2 * earlier.searched:
        return earlier
    rough = Regression(basis, runs.where(slice(MOST_RUNS)), most=len(runs.x) + _SCREENING_TERMS)
    kept = _checked(earlier, runs)
    fits = (fit for fit in with_bumps(rough, runs) if fit.error < _WORTH_SAMPLING * kept.error)
    return min([kept, *fits], key=_error)._replace(searched=count)


def _checked(earlier: Fit, runs: Runs) -> Fit:
    """With its error on these runs, at least half of which it has not seen."""
    runs = runs.where(slice(MOST_FOR_BUMPS))
    rest = runs.y - earlier.surrogate.at(runs.x, runs.given)
    missed = rest.var(axis=1) + earlier.unchecked
    return earlier._replace(error=np.mean(missed / (runs.y.var(axis=1) + 1e-300)))


def _is_time_to_search(earlier: Fit, runs: Runs) -> bool:
    """Trying every kind takes several times as long, so it waits until the runs have doubled."""
    if earlier.surrogate.link.kind == LOGISTIC and earlier.error < 0.1:
        return False
    return runs.y.shape[1] >= 2 * earlier.searched


def _of_the_same_kind(
    earlier: Fit, bases: list[Basis], runs: Runs, zero: np.ndarray
) -> Iterator[Fit]:
    """Nothing, for a kind that needs the whole search."""
    old, some = earlier.surrogate, runs.where(slice(MOST_RUNS))
    basis = next(x for x in bases if np.array_equal(x.factors.unit, old.factors.unit))
    if old.link.kind == LOGISTIC:
        yield from _logistic(basis, runs, old)
    elif old.link.kind == EXPONENTIAL:
        yield from _exponential(basis, some, zero, start=old.terms)
    elif old.is_orthogonal:
        yield _plain(basis, some, earlier).fit


def _plain(basis: Basis, runs: Runs, earlier: Fit | None) -> Regression:
    found = Regression(basis, runs, start=_terms(earlier, PLAIN))
    if found.fit.error > GOOD and runs.gradients is not None:  # They say nothing of a jump.
        blind = Regression(basis, runs._replace(gradients=None))
        return blind if blind.fit.error < found.fit.error else found
    return found


def _terms(earlier: Fit | None, kind: int) -> np.ndarray | None:
    """To begin with, if it was a polynomial under this kind of link."""
    if not earlier or len(earlier.surrogate.factors.knots.owner):
        return None
    return earlier.surrogate.terms if earlier.surrogate.link.kind == kind else None


def _most_promising(bases: list[Basis], runs: Runs, zero: np.ndarray) -> tuple[Basis, Basis | None]:
    """By fits of a few terms: the output's basis, and any that does better on its logarithm."""
    if len(bases) == 1 and runs.y.shape[1] < _SCREENING_RUNS:
        return bases[0], bases[0]
    most = len(runs.x) + max(_SCREENING_TERMS, runs.y.shape[1] // 6)
    errors = [Regression(basis, runs, most=most).fit.error for basis in bases]
    # With more terms, the inputs themselves often overtake a basis that starts a little better.
    plain = bases[int(np.argmin([_WORTH_SAMPLING * errors[0], *errors[1:]]))]
    best, bar = None, 0.8 * min(errors)
    for basis in bases[:2] if bar > GOOD else ():
        for fit in _exponential(basis, runs, zero, most=most):
            best, bar = (basis, fit.error) if fit.error < bar else (best, bar)
    return plain, best


def _error(fit: Fit) -> float:
    return fit.error


def _with_given(plain: Regression) -> Iterator[Fit]:
    """A multiple of the user's surrogate, and terms for what it misses."""
    runs = plain.runs
    if runs.given is None:
        return
    given = runs.given - runs.given.mean(axis=1, keepdims=True)
    multiple = (given * runs.y).sum(axis=1) / ((given * given).sum(axis=1) + 1e-300)
    for _ in range(2):
        rest = Regression(plain.basis, Runs(runs.x, runs.y - multiple[:, None] * runs.given))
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


def _exponential(basis: Basis | None, runs: Runs, zero: np.ndarray, **search: Any) -> Iterator[Fit]:
    """Products of powers, and exponentials of sums, are simple in the output's logarithm."""
    signs = np.sign(runs.y[:, :1] - zero[:, None])
    sizes = signs * (runs.y - zero[:, None])
    if not basis or (sizes <= 0).any() or (sizes.max(axis=1) < 1.5 * sizes.min(axis=1)).all():
        return
    gradients = None if runs.gradients is None else runs.gradients * signs / sizes
    logs = Regression(basis, Runs(runs.x, score := np.log(sizes), gradients), **search)
    misses = sizes * np.expm1(np.minimum(-logs.solution.misses * logs.scale[:, None], 50))
    error = np.mean(np.mean(misses**2, axis=1) / np.maximum(sizes.var(axis=1), 1e-300))
    error *= logs.solution.inflation
    highest = score.max(axis=1) + 1.5 * (score.max(axis=1) - np.median(score, axis=1))
    link = Link(EXPONENTIAL, zero[:, None], signs, highest[:, None])
    unchecked = logs.fit.unchecked * np.mean(sizes**2, axis=1)
    yield Fit(logs.fit.surrogate._replace(link=link), error, unchecked, 0 * zero)


def _logistic(basis: Basis, runs: Runs, earlier: Surrogate | None = None) -> Iterator[Fit]:
    """An event on one side of a plane or of a quadric."""
    (d, n), low, high = runs.x.shape, runs.y.min(), runs.y.max()
    if len(runs.y) > 1 or not ((happens := runs.y[0] == high) | (runs.y[0] == low)).all():
        return
    variance = n * happens.var() + 1e-300
    if earlier and n > 2 * MOST_RUNS:  # Runs that lie far on their right side have no say.
        score = earlier.coefficients[:, 0] @ earlier.columns(runs.x) * (2.0 * happens - 1)
        near = np.union1d(np.argsort(score)[:MOST_RUNS], np.arange(MOST_RUNS // 4))
        runs, happens = runs.where(near), happens[near]
    factors, equations, prior = equations_of(basis, runs, (), most=2)
    for degree in (1, 2) if d <= 12 else (1,):
        terms = trimmed(pursuit.low_order(equations, prior, degree))
        coefficients = logistic.fit(columns := equations.columns(terms), happens)
        # New runs would be on the wrong side about once for each coefficient.
        misses = ((happens - logistic.sigmoid(coefficients @ columns)) ** 2).sum() + len(terms) / 2
        surrogate = Surrogate(
            factors, terms, coefficients[:, None], Link(LOGISTIC, low, high - low)
        )
        jump = np.full(1, (high - low) ** 2)
        yield Fit(surrogate, misses / variance, np.zeros(1), jump)
