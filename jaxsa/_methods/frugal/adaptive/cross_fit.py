"""Cross-fitting: the runs of each block correct a surrogate that was fitted without them."""

from collections.abc import Iterator

import numpy as np

from jaxsa._engines import OutputScaling, Terms, Totals, totals_of
from jaxsa._methods.frugal.adaptive.mixtures import Judges
from jaxsa._methods.frugal.adaptive.own_variances import OwnVariances
from jaxsa._methods.frugal.adaptive.problem import Problem, Shape
from jaxsa._methods.sampling import Saltelli
from jaxsa._surrogates import FOLDS, Blend, Fold
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import without_each
from jaxsa_kernels.sampling import saltelli
from jaxsa_kernels.surrogates.correction import Evidence, Measured
from jaxsa_kernels.tails import capped_square, one_row_share, shortfall

_OF_THE_BEYOND = 0.3
"""A cap or a turn beyond the runs moves a share by less than it moves the variance."""
_FOR_PARTNERS = 2**17


class CrossFit:
    """For outputs that share their terms. Every sum is kept for each block."""

    def __init__(
        self, problem: Problem, folds: list[Fold], whole: Blend | None, shape: Shape
    ) -> None:
        self.own, self._shape = OwnVariances(problem, folds, whole), shape
        self.problem, self.folds, outputs = problem, folds, len(folds[0].jump)
        blocks, parts = problem.blocks, problem.decomposition.parts.size
        self._range = np.full((2, outputs, 1), np.inf) * [[[1]], [[-1]]]
        """Of the runs that judge."""
        self._beyond: np.ndarray | None = None
        self._counts, self._powers = np.zeros(blocks), np.zeros((blocks, 3, outputs))
        """The sums of the weighted residuals, of their weighted squares, and of those squared."""
        self._fourths = np.zeros(outputs)
        self._covariances = np.zeros((blocks, parts, outputs))
        self._of_residuals: Totals | None = None
        self._of_outputs: Totals | None = None

    @property
    def kurtosis(self) -> np.ndarray:
        """Of each residual."""
        return np.nan_to_num(
            ratio(self._fourths * self._counts.sum(), self._powers[:, 1].sum(axis=0) ** 2)
        )

    @property
    def has_stray_run(self) -> bool:
        """Whether one run is far off where the others are met: the edge of an unseen peak."""
        by_fold = self._powers.reshape(-1, FOLDS, *self._powers.shape[1:]).sum(axis=0)
        squares, fourths = by_fold[:, 1], by_fold[:, 2]
        return bool(((one_row_share(squares, fourths) > 0.98) & (squares > 1e-9)).any())

    def at(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Each fold's surrogate `(folds, outputs, runs)`, for one piece of `x` after another."""
        size, split = (
            min(self.problem.at_once(x, FOLDS) for x in self.folds),
            self.problem.decomposition,
        )
        for start in range(0, x.shape[1], size):
            yield np.array([split.at(f.surrogate, x[:, start : start + size]) for f in self.folds])

    def add_runs(self, runs: Judges) -> None:
        if not len(runs.weight):
            return
        self._range[0] = np.minimum(self._range[0], runs.y.min(axis=1, keepdims=True))
        self._range[1] = np.maximum(self._range[1], runs.y.max(axis=1, keepdims=True))
        self._beyond = None
        # More partners for each run take the surrogate's own scatter out of the covariances.
        cost = runs.y.size * self.problem.decomposition.parts.size
        partners = 1 if self.problem.is_resampled else min(max(_FOR_PARTNERS // cost, 1), 8)
        for k, fold in self._by_block():
            exact, size = self.problem.exact(fold), self.problem.decomposition.parts.size
            for some in self._pieces(np.flatnonzero(runs.block == k), fold, 1 if exact else size):
                own = runs.where(some)
                rest, sums = self.problem.decomposition.covariances(
                    fold.surrogate, own if exact else runs.with_partners(some, partners), exact
                )
                rest = rest[:, : len(some)]
                squares = own.weight * capped_square(rest)
                self._powers[k] += np.sum([own.weight * rest, squares, squares * squares], axis=-1)
                self._fourths += (squares * capped_square(rest)).sum(axis=1)
                self._covariances[k] += sums
                self._counts[k] += own.weight.sum()

    def add_rows(self, plan: Saltelli, x: np.ndarray, y: np.ndarray, order: np.ndarray) -> None:
        """Saltelli's rows `(runs, outputs, rows)`. In that `order`, blocks take turns."""
        scaling, blocks = (
            OutputScaling(np.zeros(y.shape[1]), np.ones(y.shape[1])),
            self.problem.blocks,
        )
        scrambles = plan.sequence.scrambles
        # Without a surrogate, it is the sequence's own scrambles that show the error best.
        own = totals_of(plan.terms, _filled(y, scrambles), scrambles, plan.vital_runs, scaling)
        self._of_outputs = own.joined(self._of_outputs)
        x, y, block = x[..., order], y[..., order], np.arange(len(order)) % blocks
        rest = y.copy()
        for k, fold in enumerate(self.folds):
            for some in self._pieces(np.flatnonzero(block % FOLDS == k), fold):
                rest[..., some] -= self.problem.decomposition.saltelli(
                    fold.surrogate, x[..., some], both_ways=plan.second_order
                )[: len(y)]
        own = totals_of(plan.terms, _filled(rest, blocks), blocks, plan.vital_runs, scaling)
        self._of_residuals = own.joined(self._of_residuals)
        for run, pairs in enumerate([x, x[::-1]]):
            runs = Judges(pairs, y[run], np.ones(len(block)), block)
            self.add_runs(runs.where(np.isfinite(y[run]).all(axis=0)))

    def mean(self) -> np.ndarray:
        """Of the output, on all blocks and without each."""
        own = self.own.means()
        counts = without_each(self._counts[:, None]) + 1e-300
        return without_each(own) + without_each(self._powers[:, 0]) / counts

    def evidence(self) -> Evidence:
        counts = self._counts + 1e-300
        own = self.own.by_block()
        sums = without_each(
            np.concatenate([self._covariances, self._powers[:, :2]], 1).swapaxes(0, 1)
        )
        *_, mean, square = means = sums / without_each(counts[:, None])
        explained, left = without_each(own) + 2 * means[:-2], np.maximum(square - mean**2, 0)
        unchecked, jump = np.mean([(fold.unchecked, fold.jump) for fold in self.folds], axis=0)
        powers = self._powers[:, 1:].sum(axis=0)
        unchecked = (
            unchecked
            + 3 * jump * self._shape.closeness / counts.sum()
            + _OF_THE_BEYOND * self._variance_beyond()
        )
        of_residual = self._measured(self._of_residuals, self.kurtosis)
        of_output = self._measured(self._of_outputs, self._shape.kurtosis)
        return Evidence(
            explained,
            left,
            self._guess(left[0] / (own[0].mean(axis=0) + left[0] + 1e-300), of_residual),
            of_residual,
            of_output,
            powers,
            self._shape.one_run,
            unchecked,
            counts.sum(),
            own.mean(axis=1) if self.own.of_the_whole is None else self.own.of_the_whole,
        )

    def _variance_beyond(self) -> np.ndarray:
        """What the surrogates owe to values that no run has reached."""
        if self._beyond is None:
            shares, start, sums = self.problem.pool.shares, 0, np.zeros((2, len(self._range[0])))
            mean = self.mean()[0][:, None]
            for g in self.at(self.problem.pool.x):
                own, start = shares[start : start + g.shape[-1]], start + g.shape[-1]
                sums += [((x - mean) ** 2).mean(axis=0) @ own for x in (g, g.clip(*self._range))]
            self._beyond = abs(sums[0] - sums[1])
        return self._beyond

    def _measured(self, totals: Totals | None, kurtosis: np.ndarray) -> Measured | None:
        if totals is None:
            return None
        parts = self.problem.decomposition.parts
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
        shares = parts.joined(np.ones_like(found["variance"]), found)
        # Rows are plain, and may all have missed a tail that the aimed runs have shown.
        lacking = np.minimum(shortfall(kurtosis / max(2 * totals.kept.sum(), 1)), 1)
        own = np.nan_to_num(shares[:, 0]).clip(0, 1)
        return Measured(
            shares, np.maximum(under, own * lacking), np.maximum(over + unseen, (1 - own) * lacking)
        )

    def _guess(self, gap: np.ndarray, measured: Measured | None) -> np.ndarray:
        """What is left is likely to be shared as the weakest terms are."""
        shares = []
        for fold in self.folds:
            sizes = (fold.polynomial.coefficients**2).sum(axis=1)
            weak = (sizes <= np.median(sizes[1:] if len(sizes) > 1 else sizes))[:, None]
            shares.append(self.problem.decomposition.of_terms(fold.polynomial, 1.0 * weak))
        parts, counts = self.problem.decomposition.parts, np.sum(shares, axis=0)
        # With no terms, it is an interaction of about half of the inputs.
        vague = np.zeros((parts.size, 1))
        vague[0], vague[1 + parts.groups : 1 + 2 * parts.groups] = 1, min(1, 4 / parts.groups)
        guess = (counts + vague) / (counts[0] + 1) + 0 * gap
        first, total = (slice(1 + k * parts.groups, 1 + (k + 1) * parts.groups) for k in (0, 1))
        guess[first] *= 1 - gap  # Main effects are easy to fit, so a poor fit leaves interactions.
        if measured:  # Few rows tell the mean of the totals, before they tell any one of them.
            guess[total] += np.nan_to_num(measured.shares[total, 0] - guess[total]).mean(axis=0)
        return guess.clip(0, 1)

    def _by_block(self) -> Iterator[tuple[int, Fold]]:
        return ((k, self.folds[k % len(self.folds)]) for k in range(self.problem.blocks))

    def _pieces(
        self, rows: np.ndarray, fold: Fold, runs: int | None = None
    ) -> Iterator[np.ndarray]:
        size = self.problem.at_once(fold, runs)
        return (rows[start : start + size] for start in range(0, len(rows), size))


def _indices(means: Terms, scaling: OutputScaling | None = None) -> Terms:
    return saltelli.indices(means, "saltelli")


def _filled(y: np.ndarray, blocks: int) -> np.ndarray:
    """With a row for each block. Those that are added count as failed."""
    return np.pad(y, [(0, 0), (0, 0), (0, max(blocks - y.shape[-1], 0))], constant_values=np.nan)
