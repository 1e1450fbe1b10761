"""The indices of all outputs, from their cross-fits."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from jaxsa._engines import OutputScaling, Terms
from jaxsa._methods.frugal.adaptive.cross_fit import CrossFit
from jaxsa._methods.frugal.adaptive.mixtures import Judges
from jaxsa._methods.frugal.adaptive.problem import Problem, Shape
from jaxsa._methods.sampling import Saltelli
from jaxsa._surrogates import Fold, Lessons, learn_by_fold, learn_from_all
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_half_width
from jaxsa_kernels.surrogates import correction

EXACT = 1e-6
"""With less unexplained, a surrogate knows the tails, however few runs reach them."""
_CHEAP = 2**17
"""Runs of a surrogate that cost about as much as its fit."""
_MOST_SAMPLED, _OF_A_TOLERANCE = 2**29, 0.25
_FEW, _WORTH_ALL = 300, 0.003
"""With fewer runs and more unexplained, it counts that each fold's surrogate lacks some."""
_ABSURD = 1e12
"""In standard deviations. Such an earlier output is a code for failure, and may overflow a fit."""
_MOST_APART = 4
"""Up to so many outputs each get a surrogate of their own. More share their terms."""


class Estimate(NamedTuple):
    values: Terms
    """The fields of a result, and the ends of their intervals."""
    reach: float
    """Of the interval that goes furthest from its estimate."""
    noise: float
    """The most that the covariances add to an interval."""
    unexplained: float
    """Of the output that is fitted worst."""
    kurtosis: float
    """The largest of any residual."""


class Effort(NamedTuple):
    """A surrogate is sampled until that adds little to the intervals, within these limits."""

    most_runs: int
    enough: float = 0
    """A reach that need not be bettered."""
    is_last: bool = True
    """Otherwise, sampling stops as soon as it is clear that `enough` is out of reach."""


class Correction:
    """A cross-fit for each bunch of outputs. A constant output has none."""

    def __init__(
        self, problem: Problem, lessons: Lessons, fold: np.ndarray, earlier: Self | None = None
    ) -> None:
        """Runs of the `fold` −1 only teach, and may lack outputs."""
        self._problem, self._size, fresh = problem, len(lessons.y), lessons.where(fold >= 0)
        shape = Shape.of(fresh)
        self.covered = np.stack([fresh.x.min(axis=1), fresh.x.max(axis=1)])
        """The least and the largest value of each input."""
        varies = np.flatnonzero(np.ptp(fresh.y, axis=1) > 0).tolist()
        bunches = [tuple(varies)] if len(varies) > _MOST_APART else [(k,) for k in varies]
        self.fits: dict[tuple[int, ...], CrossFit] = {}
        for bunch in bunches:
            own = lessons.of_outputs(bunch)
            own = own.where(usable := (fold >= 0) | (abs(own.y) < _ABSURD).all(axis=0))
            before = earlier.fits[bunch].folds if earlier and bunch in earlier.fits else ()
            folds = learn_by_fold(own, fold[usable], problem.coordinates, before)
            whole = None
            is_rough = sum(x.missed for x in folds) > _WORTH_ALL * own.weight.sum() * len(bunch)
            if len(own.weight) < _FEW and is_rough and not problem.is_resampled:
                own = own if folds[0].has_earlier else own.where(fold[usable] >= 0)
                whole = learn_from_all(own, problem.coordinates, folds)
            self.fits[bunch] = CrossFit(
                _of_bunch(problem, bunch), folds, whole, shape.of_outputs(bunch)
            )

    @property
    def folds(self) -> dict[tuple[int, ...], list[Fold]]:
        return {bunch: fit.folds for bunch, fit in self.fits.items()}

    def add_runs(self, runs: Judges) -> None:
        for bunch, fit in self.fits.items():
            fit.add_runs(runs._replace(y=runs.y[bunch, :]))

    def add_rows(self, plan: Saltelli, x: np.ndarray, y: np.ndarray, order: np.ndarray) -> None:
        for bunch, fit in self.fits.items():
            fit.add_rows(plan, x, y[:, bunch], order)

    def size_and_scatter(self, x: np.ndarray) -> np.ndarray:
        """`(2, runs)`: the surrogates' squared distance from the mean, and from each other."""
        found = np.zeros((2, x.shape[1]))
        for fit in self.fits.values():
            mean = fit.mean()[0][:, None]
            found += np.hstack(
                [[((g.mean(0) - mean) ** 2).sum(0), g.var(0).sum(0)] for g in fit.at(x)]
            )
        return found

    def estimate(self, scaling: OutputScaling, confidence: float, effort: Effort) -> Estimate:
        parts = self._problem.decomposition.parts
        shares = np.full((3, parts.size, self._size), np.nan)
        moments = np.zeros((2, 3, self._size))
        left, reach, noise = np.full(self._size, np.nan), 0.0, 0.0
        for bunch, fit in self.fits.items():
            evidence, found = _sampled_enough(fit, confidence, effort)
            shares[..., bunch] = (found := found.steadied(effort.enough))[:3]
            variance = evidence.explained[0] + evidence.left
            allowances = correction.moment_allowances(evidence)
            for k, own in enumerate([fit.mean(), variance]):
                half = jackknife_half_width(own[1:], confidence) + allowances[k]
                moments[k][:, bunch] = own[0], own[0] - half, own[0] + half
            left[bunch,] = np.minimum(ratio(evidence.left[0], variance[0]), 1)
            reach = max(reach, np.nan_to_num(found.reach[1:], nan=1).max())
            noise = max(noise, np.nan_to_num(found.noise[1:], nan=1).max())
        values = {"unexplained": left}
        for k, end in enumerate(["", "_low", "_high"]):
            named = parts.named(shares[k]) | scaling.restore(moments[0, k], moments[1, k].clip(0))
            values |= {name + end: x for name, x in named.items()}
        kurtosis = max((fit.kurtosis.max() for fit in self.fits.values()), default=0)
        return Estimate(values, reach, noise, np.nan_to_num(left).max(), kurtosis)


def scaling_of(y: np.ndarray) -> OutputScaling:
    """In which each output `(outputs, runs)` has the mean zero and the variance one."""
    scaling, scaled = OutputScaling.scaled(y)
    spread = scaled.std(axis=1)
    return scaling._replace(scale=scaling.scale * np.where(spread > 0, spread, 1))


def _sampled_enough(
    fit: CrossFit, confidence: float, effort: Effort
) -> tuple[correction.Evidence, correction.Indices]:
    runs_per_row = fit.problem.blocks * (fit.problem.decomposition.parts.groups + 2)
    most, enough, is_last = effort
    if fit.own.is_sampled and not fit.own.n_rows:
        fit.own.sample_more()
    while True:
        evidence = fit.evidence()
        found = correction.indices(evidence, confidence)
        reach = np.nan_to_num(found.reach[1:], nan=1).max()
        if not fit.own.is_sampled:
            return evidence, found
        error, may_do = fit.own.error(confidence), (found.least[1:] < 0.9 * enough).all()
        limit = most if is_last or may_do else min(most, _CHEAP)
        # No run of the model would help then.
        if most and may_do and reach > enough and error > 0.7 * reach:
            limit = max(limit, _MOST_SAMPLED)
        # Near the goal, the surrogate's runs are cheaper than any more of the model.
        is_small = error < (0.3 if is_last or reach < 1.5 * enough else 0.5) * reach
        if reach < enough:  # A study that stops should owe little of its error to this.
            is_small = error < _OF_A_TOLERANCE * enough
        if is_small or 2 * fit.own.n_rows * runs_per_row * found.value.shape[1] > limit:
            return evidence, found
        fit.own.sample_more()


def _of_bunch(problem: Problem, bunch: tuple[int, ...]) -> Problem:
    split = problem.decomposition
    if given := split.given:
        split = dataclasses.replace(split, given=lambda x: given(x)[bunch, :])
    return dataclasses.replace(problem, decomposition=split)
