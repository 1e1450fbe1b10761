"""The indices of all outputs, from their cross-fits."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from jaxsa._engines import Frame, Terms
from jaxsa._methods.adaptive.cross_fit import CrossFit, Problem
from jaxsa._methods.adaptive.surrogates import Runs
from jaxsa._methods.sampling import Saltelli
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_half_width
from jaxsa_kernels.surrogates import correction
from jaxsa_kernels.tails import one_row_share

EXACT = 1e-6
"""With less unexplained, a surrogate knows the tails, however few runs reach them."""
_CHEAP = 2**17
"""Runs of a surrogate that cost about as much as its fit."""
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
        self, problem: Problem, runs: Runs, block: np.ndarray, earlier: Self | None = None
    ) -> None:
        self._problem, self._size = problem, len(runs.y)
        centred = runs.y - runs.y.mean(axis=1, keepdims=True)
        self._share = one_row_share((centred**2).sum(axis=1), (centred**4).sum(axis=1))
        varies = np.flatnonzero(np.ptp(runs.y, axis=1) > 0).tolist()
        bunches = [tuple(varies)] if len(varies) > _MOST_APART else [(k,) for k in varies]
        self.fits: dict[tuple[int, ...], CrossFit] = {}
        for bunch in bunches:
            own = runs.of_outputs(bunch)
            before = earlier.fits.get(bunch) if earlier else None
            self.fits[bunch] = CrossFit.of(_of_bunch(problem, bunch), own, block, before)

    def add_runs(self, x: np.ndarray, y: np.ndarray, block: np.ndarray) -> None:
        for bunch, fit in self.fits.items():
            fit.add_runs(x, y[bunch, :], block)

    def add_rows(self, plan: Saltelli, x: np.ndarray, y: np.ndarray) -> None:
        # A run fails as a whole.
        y = np.where(np.isfinite(y).all(axis=1, keepdims=True), y, np.nan)
        for bunch, fit in self.fits.items():
            fit.add_rows(plan, x, y[:, bunch])

    @property
    def most_runs(self) -> float:
        """The plain runs beyond which new fits would be no better."""
        return max((fit.most_runs for fit in self.fits.values()), default=np.inf)

    def estimate(self, frame: Frame, confidence: float, effort: Effort) -> Estimate:
        parts = self._problem.mixer.parts
        shares = np.full((3, parts.size, self._size), np.nan)
        moments = np.zeros((2, 3, self._size))
        left, reach, noise = np.full(self._size, np.nan), 0.0, 0.0
        for bunch, fit in self.fits.items():
            evidence, found = _sampled_enough(fit, self._share[bunch,], confidence, effort)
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
            named = parts.named(shares[k]) | frame.restore(moments[0, k], moments[1, k].clip(0))
            values |= {name + end: x for name, x in named.items()}
        kurtosis = max((fit.kurtosis for fit in self.fits.values()), default=0)
        return Estimate(values, reach, noise, np.nan_to_num(left).max(), kurtosis)


def frame_of(y: np.ndarray) -> Frame:
    """In which each output `(outputs, runs)` has the mean zero and the variance one."""
    frame, scaled = Frame.scaled(y)
    spread = scaled.std(axis=1)
    return frame._replace(scale=frame.scale * np.where(spread > 0, spread, 1))


def _sampled_enough(
    fit: CrossFit, share: np.ndarray, confidence: float, effort: Effort
) -> tuple[correction.Evidence, correction.Indices]:
    runs_per_row = fit.problem.blocks * (fit.problem.mixer.parts.groups + 2) * len(share)
    most, enough, is_last = effort
    if fit.is_sampled and not fit.n_sampled:
        fit.sample_more()
    while True:
        evidence = fit.evidence(share)
        found = correction.indices(evidence, confidence)
        reach = np.nan_to_num(found.reach[1:], nan=1).max()
        if not fit.is_sampled or reach < enough or 2 * fit.n_sampled * runs_per_row > most:
            return evidence, found
        in_reach = is_last or (found.least[1:] < 0.9 * enough).all()
        if not in_reach and 2 * fit.n_sampled * runs_per_row > _CHEAP:
            return evidence, found
        error = fit.sampling_error(confidence)
        # Near the goal, the surrogate's runs are cheaper than any more of the model.
        if error < (0.3 if is_last or reach < 1.5 * enough else 0.5) * reach:
            return evidence, found
        fit.sample_more()


def _of_bunch(problem: Problem, bunch: tuple[int, ...]) -> Problem:
    mixer = problem.mixer
    if given := mixer.given:
        mixer = dataclasses.replace(mixer, given=lambda x: given(x)[bunch, :])
    return dataclasses.replace(problem, mixer=mixer, zero=problem.zero[bunch,])
