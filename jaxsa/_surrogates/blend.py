"""Teaches every learner on all folds but one, and lets the runs that they have not seen choose."""

from collections.abc import Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from jaxsa._files import storable
from jaxsa._surrogates import network, polynomial, process
from jaxsa._surrogates.learner import Coordinates, Learner, Learnt, Lessons, Surrogate
from jaxsa._surrogates.polynomial import GOOD, Polynomial
from jaxsa_kernels.arrays import Array

FOLDS = 4
GENERAL_LEARNERS: tuple[Learner, ...] = process.learn, network.learn
_LEAST_SHARE = 0.1
_WORTH_SAMPLING = 0.8
"""A blend must cut the error to this part of the polynomial's, whose variances are exact."""
_MOST_COMPARED, _FEW, _SURE = 2**22, 32, 128


@storable("blend")
class Blend(NamedTuple):
    """A weighted mean of surrogates, plus a multiple of the user's own if there is one."""

    members: tuple[Surrogate, ...]
    shares: Array
    multiple: Array = None

    @property
    def is_polynomial(self) -> bool:
        return self.multiple is None and [type(x) for x in self.members] == [Polynomial]

    @property
    def orthogonal(self) -> Polynomial | None:
        """Itself as a sum of orthogonal terms, if it is one."""
        only = cast(Polynomial, self.members[0])
        return only if self.is_polynomial and only.is_orthogonal else None

    def at(self, x: Array, given: Array = None) -> Array:
        """`given` is the user's surrogate at these points."""
        return self._joined([member.at(x) for member in self.members], given)

    def at_mixtures(
        self, own: np.ndarray, other: np.ndarray, swapped: np.ndarray, given: Array = None
    ) -> np.ndarray:
        return self._joined([x.at_mixtures(own, other, swapped) for x in self.members], given)

    def _joined(self, parts: list[Array], given: Array) -> Array:
        found = sum(self.shares[k] * part for k, part in enumerate(parts))
        return found if self.multiple is None else found + self.multiple[:, None] * given


class Fold(NamedTuple):
    """What was learnt without one fold of the runs."""

    surrogate: Blend
    unchecked: np.ndarray
    """As in `Learnt`, and so is `jump`."""
    jump: np.ndarray
    learnt: tuple[Learnt | None, ...]
    """By the polynomial, and by each general learner."""
    shares: np.ndarray
    """Of each of those in the blend."""
    missed: float
    """The weighted sum of its squared errors on the fold."""
    has_earlier: bool
    """Whether runs of no fold taught it."""

    @property
    def polynomial(self) -> Polynomial:
        """Also where it has no share in the blend."""
        assert self.learnt[0]
        return self.learnt[0].memory.surrogate


def learn_by_fold(
    lessons: Lessons, fold: np.ndarray, coordinates: Coordinates, earlier: Sequence[Fold] = ()
) -> list[Fold]:
    """Surrogate k has seen no run of `fold` k. `earlier` is what some of these runs taught.

    Runs of the fold −1 may be of another model. They teach every surrogate, for as long as the
    others are predicted better with them than without.
    """
    had_earlier, tried = bool(earlier) and earlier[0].has_earlier, []
    if (fold < 0).any() and (had_earlier or not earlier):
        tried.append(_learnt_by_fold(lessons, fold, coordinates, earlier))
    own, before = fold >= 0, () if had_earlier else earlier
    tried.append(_learnt_by_fold(lessons.where(own), fold[own], coordinates, before))
    harmless = GOOD / 10 * lessons.weight[own].sum() * len(lessons.y)
    return min(tried, key=lambda folds: max(sum(x.missed for x in folds), harmless))


def _learnt_by_fold(
    lessons: Lessons, fold: np.ndarray, coordinates: Coordinates, earlier: Sequence[Fold]
) -> list[Fold]:
    from threadpoolctl import threadpool_limits

    # These matrices are small, so more threads only wait for each other.
    with threadpool_limits(1, "blas"):
        trials = [
            _Trial(lessons, fold == k, coordinates, earlier[k].learnt if earlier else ())
            for k in range(FOLDS)
        ]
        variance = (lessons.moments()[1] ** 2).sum()
        is_good = sum(x.errors[0, 0] - GOOD * variance * x.judges.weight.sum() for x in trials) < 0
        for learner in () if is_good else GENERAL_LEARNERS:
            trials[0].add(learner)
            worthwhile = None if trials[0].last_is_useless else learner
            for trial in trials[1:]:
                trial.add(worthwhile)
    # A fold's own runs must not choose the surrogate that they are to judge.
    return [
        trial.blended([other for other in trials if other is not trial], bool((fold < 0).any()))
        for trial in trials
    ]


def learn_from_all(lessons: Lessons, coordinates: Coordinates, folds: Sequence[Fold]) -> Blend:
    """From every run, with the mean of the folds' shares. No run is left to judge it."""
    from threadpoolctl import threadpool_limits

    shares = np.mean([fold.shares for fold in folds], axis=0)
    with threadpool_limits(1, "blas"):
        trial = _Trial(lessons, np.zeros(len(lessons.weight), bool), coordinates, folds[0].learnt)
        for learner, share in zip(GENERAL_LEARNERS, shares[1:], strict=False):
            trial.add(learner if share else None)
    return trial.fold(shares, has_earlier=False).surrogate


class _Trial:
    """The learners of one fold, and their misses on it. The polynomial comes first."""

    def __init__(
        self,
        lessons: Lessons,
        is_unseen: np.ndarray,
        coordinates: Coordinates,
        earlier: Sequence[Learnt | None],
    ) -> None:
        self._coordinates, self._earlier = coordinates, iter(earlier)
        first = polynomial.learn(lessons.where(~is_unseen), coordinates, next(self._earlier, None))
        terms: Polynomial = first.memory.surrogate
        # The others learn what a multiple of the user's surrogate leaves.
        if terms.multiple is not None:
            rest = lessons.y - terms.multiple[:, None] * lessons.given
            lessons = lessons._replace(y=rest, gradients=None)
        self._lessons, self._multiple = lessons.where(~is_unseen), terms.multiple
        self.judges = lessons.where(np.flatnonzero(is_unseen)[: _MOST_COMPARED // len(lessons.y)])
        self._learnt: list[Learnt | None] = [
            first._replace(surrogate=terms._replace(multiple=None))
        ]
        self._misses = [self._miss(self._learnt[0])]

    def add(self, learner: Learner | None) -> None:
        earlier = next(self._earlier, None)
        found = learner(self._lessons, self._coordinates, earlier) if learner else None
        self._misses.append(miss := self._miss(found))
        self._learnt.append(found if np.isfinite(miss).all() else None)

    def _miss(self, found: Learnt | None) -> np.ndarray:
        x, y, _, weight, *_ = self.judges
        guess = found.surrogate.at(x) if found and y.size else np.nan
        return np.ravel((y - guess) * np.sqrt(weight))

    @property
    def errors(self) -> np.ndarray:
        """The sums of the products of the learners' misses."""
        return np.array(self._misses) @ np.array(self._misses).T

    @property
    def last_is_useless(self) -> bool:
        """Whether many runs show that, so that the other folds can be spared its cost."""
        runs = len(self.judges.weight)
        return runs >= _SURE and _shares(self.errors, runs)[-1] == 0

    def blended(self, others: Sequence[Self], has_earlier: bool) -> Fold:
        errors = np.sum([other.errors for other in others], axis=0)
        errors[[found is None for found in self._learnt]] = np.nan
        return self.fold(_shares(errors, sum(len(x.judges.weight) for x in others)), has_earlier)

    def fold(self, shares: np.ndarray, has_earlier: bool) -> Fold:
        shares = shares * [found is not None for found in self._learnt]
        shares = shares / shares.sum() if shares.any() else np.eye(len(shares))[0]
        used = [(share, x) for share, x in zip(shares, self._learnt, strict=True) if share and x]
        blend = Blend(tuple(x.surrogate for _, x in used), shares[shares > 0], self._multiple)
        unchecked = sum((share**2 * x.unchecked for share, x in used), 0 * self.judges.zero)
        jump = sum((share * x.jump for share, x in used), 0 * self.judges.zero)
        missed = shares @ np.nan_to_num(self.errors) @ shares
        return Fold(blend, unchecked, jump, tuple(self._learnt), shares, missed, has_earlier)


def _shares(errors: np.ndarray, runs: int) -> np.ndarray:
    """The mix with the least error, from the products of the learners' misses (Breiman 1996)."""
    from scipy.optimize import nnls

    alone, shares = np.eye(len(errors))[0], np.zeros(len(errors))
    (usable,) = np.nonzero(np.diag(errors) > 0)
    if errors[0, 0] == 0 or not len(usable):
        return alone
    # With few runs, the learners' order is partly luck, and a polynomial may soar between them.
    errors = errors + np.diag(alone) * errors[0, 0] * _FEW / runs
    own = errors[np.ix_(usable, usable)]
    root = np.linalg.cholesky(own + np.diag(np.diag(own)) * (0.02 + 8 / runs))
    shares[usable] = nnls(root.T, np.linalg.solve(root, np.ones(len(own))))[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    shares /= shares.sum()
    error = shares[usable] @ own @ shares[usable]
    return alone if error > _WORTH_SAMPLING * errors[0, 0] else shares
