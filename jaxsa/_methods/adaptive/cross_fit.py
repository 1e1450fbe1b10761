"""Cross-fitting: the runs of each block correct a surrogate that was fitted without them."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from jaxsa._engines import Frame, Terms, Totals, totals_of
from jaxsa._methods.adaptive.points import Pairs
from jaxsa._methods.adaptive.surrogates import (
    LOGISTIC,
    MOST_FOR_BUMPS,
    MOST_RUNS,
    PEAKED,
    PLAIN,
    Basis,
    Fit,
    Mixer,
    Runs,
    best_fit,
)
from jaxsa._methods.sampling import Saltelli
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_half_width
from jaxsa_kernels.sampling import saltelli
from jaxsa_kernels.surrogates.correction import Evidence, Measured
from jaxsa_kernels.surrogates.equations import rests_on_a_few
from jaxsa_kernels.tails import capped_square, one_row_share

FOLDS = 4
_NUMBERS_AT_ONCE = 2**20
_FIRST_SAMPLE = 256
"""Rows in each block, for a surrogate whose own variances are sampled."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """What stays the same while the runs grow."""

    bases: list[Basis]
    mixer: Mixer
    zero: np.ndarray
    """Where the model's own zero lies among the scaled outputs."""
    blocks: int
    sample: Pairs
    """For the variances of a surrogate that is not orthogonal."""
    is_orthonormal: bool
    """Whether the bases are, under the true distribution of the inputs."""
    is_resampled: bool = False
    """Whether each block of `sample` draws on a few rows of a table."""


class CrossFit:
    """For outputs that share their terms. Every sum is kept for each block."""

    def __init__(self, problem: Problem, fits: list[Fit], runs: Runs) -> None:
        self.problem, self.fits, self._runs = problem, fits, runs.where(slice(MOST_RUNS))
        blocks, parts, outputs = problem.blocks, problem.mixer.parts.size, len(problem.zero)
        self._counts, self._powers = np.zeros(blocks), np.zeros((blocks, 3, outputs))
        """The sums of the residuals, of their squares and of their fourth powers."""
        self._covariances = np.zeros((blocks, parts, outputs))
        self._sampled: list[Terms] = [{} for _ in range(blocks)]
        self._of_residuals: Totals | None = None
        self._of_outputs: Totals | None = None
        self.n_sampled = 0

    @classmethod
    def of(
        cls, problem: Problem, runs: Runs, block: np.ndarray, earlier: "CrossFit | None" = None
    ) -> "CrossFit":
        """Fitted to the runs, but not yet corrected by them."""
        folds = min(FOLDS, problem.blocks)
        fits = [
            best_fit(
                problem.bases,
                runs.where(block % folds != k),
                problem.zero,
                earlier.fits[k] if earlier else None,
            )
            for k in range(folds)
        ]
        return cls(problem, fits, runs)

    @property
    def kurtosis(self) -> float:
        """Of the residual with the heaviest tail."""
        return float(one_row_share(*self._powers[:, 1:].sum(axis=0)).max() * self._counts.sum())

    @property
    def most_runs(self) -> float:
        """The plain runs beyond which a new fit would be no better."""
        if any(fit.surrogate.link.kind == LOGISTIC for fit in self.fits):
            return np.inf
        may_have_bumps = self.kurtosis > PEAKED and len(self.problem.zero) == 1
        return (MOST_FOR_BUMPS if may_have_bumps else MOST_RUNS) * FOLDS / (FOLDS - 1)

    @property
    def has_stray_run(self) -> bool:
        """Whether a few runs are far off where the others are met: the edge of an unseen peak."""
        simplest = min((fit.surrogate for fit in self.fits), key=lambda x: len(x.terms))
        if simplest.link.kind != PLAIN or 2 * len(simplest.terms) > self._runs.y.shape[1]:
            return False
        x, y, _, given = self._runs
        if simplest.multiple is not None:
            y = y - simplest.multiple[:, None] * given
        return rests_on_a_few(simplest.columns(x), y)

    @property
    def is_smooth(self) -> bool:
        """Whether no surrogate has found a step, a kink or a peak."""
        surrogates = [fit.surrogate for fit in self.fits]
        return not any(x.link.kind == LOGISTIC or len(x.factors.knots.owner) for x in surrogates)

    @property
    def is_sampled(self) -> bool:
        return not all(map(self._is_exact, self.fits))

    def add_runs(self, x: np.ndarray, y: np.ndarray, block: np.ndarray) -> None:
        """Outputs `(outputs, runs)` at the first of each pair of points `(2, d, runs)`."""
        for k, fit in self._by_block():
            for some in self._pieces(np.flatnonzero(block == k), fit, pairs=True):
                rest, sums = self.problem.mixer.covariances(
                    fit.surrogate, x[..., some], y[:, some], exact=self._is_exact(fit)
                )
                squares = capped_square(rest)
                self._powers[k] += np.sum([rest, squares, squares * squares], axis=-1)
                self._covariances[k] += sums
                self._counts[k] += len(some)

    def add_rows(self, plan: Saltelli, x: np.ndarray, y: np.ndarray) -> None:
        """Saltelli's rows `(runs, outputs, rows)`, whose first belongs to block zero."""
        block, rest = np.arange(y.shape[-1]) % self.problem.blocks, y.copy()
        for k, fit in self._by_block():
            for some in self._pieces(np.flatnonzero(block == k), fit):
                own = self.problem.mixer.saltelli(
                    fit.surrogate, x[..., some], both_ways=plan.second_order
                )
                rest[..., some] -= own[: len(y)]
        frame = Frame(np.zeros(y.shape[1]), np.ones(y.shape[1]))
        self._of_residuals, self._of_outputs = (
            totals_of(plan.terms, own, self.problem.blocks, plan.vital_runs, frame).joined(before)
            for own, before in [(rest, self._of_residuals), (y, self._of_outputs)]
        )
        for run, pairs in enumerate([x, x[::-1]]):
            works = np.isfinite(y[run]).all(axis=0)
            self.add_runs(pairs[..., works], y[run][:, works], block[works])

    def sample_more(self) -> None:
        """Doubles the rows that the surrogates' own variances rest on."""
        problem, parts = self.problem, self.problem.mixer.parts
        start, self.n_sampled = self.n_sampled, max(2 * self.n_sampled, _FIRST_SAMPLE)
        step = min(max(start, _FIRST_SAMPLE), *(self._at_once(fit) for fit in self.fits))
        for low in range(start, self.n_sampled, step):
            x = problem.sample(low * problem.blocks, (low + step) * problem.blocks)
            for k, fit in self._by_block():
                if not self._is_exact(fit):
                    own = np.ascontiguousarray(x[..., k :: problem.blocks])
                    y = problem.mixer.saltelli(fit.surrogate, own, both_ways=parts.with_pairs)
                    for key, term in saltelli.terms(y, parts.groups, with_a=False).items():
                        self._sampled[k][key] = self._sampled[k].get(key, 0) + term.sum(axis=-1)

    def sampling_error(self, confidence: float) -> float:
        """The widest half-width that the sampling of the surrogates alone causes."""
        own = np.stack([self._own(k, fit) for k, fit in self._by_block()], axis=1)
        folds = len(self.fits)
        # Blocks that share a surrogate differ by sampling only.
        for k in range(folds if self.problem.blocks > folds else 0):
            shares = own[:, k::folds] * ratio(1.0, own[0, k::folds])
            own[:, k::folds] = (shares - shares.mean(axis=1, keepdims=True)) * np.sqrt(2)
        return float(
            np.nan_to_num(jackknife_half_width(_without_each(own)[:, 1:], confidence)).max()
        )

    def mean(self) -> np.ndarray:
        """Of the output, on all blocks and without each."""
        own = np.array([self._mean(k, fit) for k, fit in self._by_block()])
        counts = _without_each(np.maximum(self._counts, 1)[:, None])
        return _without_each(own) + _without_each(self._powers[:, 0]) / counts

    def evidence(self, output_share: np.ndarray) -> Evidence:
        counts = np.maximum(self._counts, 1)
        own = np.stack([self._own(k, fit) for k, fit in self._by_block()], axis=1)
        sums = _without_each(
            np.concatenate([self._covariances, self._powers[:, :2]], 1).swapaxes(0, 1)
        )
        *_, mean, square = means = sums / _without_each(counts[:, None])
        explained, left = _without_each(own) + 2 * means[:-2], np.maximum(square - mean**2, 0)
        unchecked, jump = np.mean([(fit.unchecked, fit.jump) for fit in self.fits], axis=0)
        powers = self._powers[:, 1:].sum(axis=0)
        unchecked = unchecked + 3 * jump / counts.sum()
        of_residual, of_output = map(self._measured, (self._of_residuals, self._of_outputs))
        return Evidence(
            explained,
            left,
            self._guess(left[0] / (own[0].mean(axis=0) + left[0] + 1e-300), of_residual),
            of_residual,
            of_output,
            powers,
            output_share,
            unchecked,
            counts.sum(),
            own.mean(axis=1),
        )

    def _measured(self, totals: Totals | None) -> Measured | None:
        if totals is None:
            return None
        parts = self.problem.mixer.parts
        values, replicates = totals.estimate(_indices)
        found = {
            key: np.concatenate([x[..., None, :], replicates[key]], -2) for key, x in values.items()
        }
        effects = one_row_share(totals.total("dd"), totals.total("dddd"))
        # With no large row among few, an input may still have any share.
        margins = saltelli.allowances(values, effects[:2].mean(axis=0), effects[2:])
        unseen = 3 * effects[0].clip(1 / totals.kept.sum().clip(1))
        under, over = (
            parts.joined(
                0 * unseen,
                {k.removesuffix(side): x for k, x in margins.items() if k.endswith(side)},
            )
            for side in ("_under", "_over")
        )
        return Measured(parts.joined(np.ones_like(found["variance"]), found), under, over + unseen)

    def _guess(self, gap: np.ndarray, measured: Measured | None) -> np.ndarray:
        """What is left is likely to be shared as the weakest terms are."""
        shares = []
        for fit in self.fits:
            sizes = (fit.surrogate.coefficients**2).sum(axis=1)
            weak = (sizes <= np.median(sizes[1:] if len(sizes) > 1 else sizes))[:, None]
            shares.append(self.problem.mixer.of_terms(fit.surrogate, 1.0 * weak))
        parts, counts = self.problem.mixer.parts, np.sum(shares, axis=0)
        # With no terms, it is an interaction of about half of the inputs.
        vague = np.zeros((parts.size, 1))
        vague[0], vague[1 + parts.groups : 1 + 2 * parts.groups] = 1, min(1, 4 / parts.groups)
        guess = (counts + vague) / (counts[0] + 1) + 0 * gap
        first, total = (slice(1 + k * parts.groups, 1 + (k + 1) * parts.groups) for k in (0, 1))
        guess[first] *= 1 - gap  # Main effects are easy to fit, so a poor fit leaves interactions.
        if measured:  # Few rows tell the mean of the totals, before they tell any one of them.
            guess[total] += np.nan_to_num(measured.shares[total, 0] - guess[total]).mean(axis=0)
        return guess.clip(0, 1)

    def _own(self, block: int, fit: Fit) -> np.ndarray:
        if self._is_exact(fit):
            return self.problem.mixer.own(fit.surrogate)
        found = self._sampled_indices(block)
        shares = self.problem.mixer.parts.joined(np.ones_like(found["variance"]), found)
        own = np.nan_to_num(shares) * found["variance"]
        if self.problem.is_resampled:
            # A few rows spread too little about their own mean. Half of (f(B) − f(A))² does not.
            own[0] = self._sampled[block]["dd"][1] / (2 * self.n_sampled)
        return own

    def _mean(self, block: int, fit: Fit) -> np.ndarray:
        return (
            fit.surrogate.coefficients[0]
            if self._is_exact(fit)
            else self._sampled_indices(block)["mean"]
        )

    def _sampled_indices(self, block: int) -> Terms:
        return _indices({key: x / self.n_sampled for key, x in self._sampled[block].items()})

    def _is_exact(self, fit: Fit) -> bool:
        return self.problem.is_orthonormal and fit.surrogate.is_orthogonal

    def _by_block(self) -> Iterator[tuple[int, Fit]]:
        return ((k, self.fits[k % len(self.fits)]) for k in range(self.problem.blocks))

    def _at_once(self, fit: Fit, pairs: bool = False) -> int:
        """A power of two of rows."""
        parts, (terms, outputs) = self.problem.mixer.parts, fit.surrogate.coefficients.shape
        runs = parts.size if pairs and not self._is_exact(fit) else 2 * parts.groups
        width = runs * (outputs + fit.surrogate.factors.d * (fit.surrogate.multiple is not None))
        width += terms + 2 * len(fit.surrogate.factors.owner)
        return 1 << max((_NUMBERS_AT_ONCE // width).bit_length() - 1, 0)

    def _pieces(self, rows: np.ndarray, fit: Fit, pairs: bool = False) -> Iterator[np.ndarray]:
        size = self._at_once(fit, pairs)
        return (rows[start : start + size] for start in range(0, len(rows), size))


def _indices(means: Terms, frame: Frame | None = None) -> Terms:
    return saltelli.indices(means, "saltelli")


def _without_each(by_block: np.ndarray) -> np.ndarray:
    """The mean over the last axis but one, and then that without each block in turn."""
    whole, count = by_block.sum(axis=-2, keepdims=True), by_block.shape[-2]
    return np.concatenate([whole / count, (whole - by_block) / (count - 1)], axis=-2)
