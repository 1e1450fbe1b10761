"""Cross-fitting: the runs of each block correct a surrogate that was fitted without them."""

import collections
import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxsa._engines import OutputScaling, Terms, Totals, totals_of
from jaxsa._methods.frugal.adaptive.mixtures import Decomposition, Judges
from jaxsa._methods.frugal.points import Pairs, SobolPairs, values_at
from jaxsa._methods.frugal.tails import Density, Pool
from jaxsa._methods.sampling import Saltelli
from jaxsa._surrogates import FOLDS, Blend, Coordinates, Fold, Lessons, Polynomial
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_half_width
from jaxsa_kernels.sampling import saltelli
from jaxsa_kernels.surrogates.correction import Evidence, Measured, Parts
from jaxsa_kernels.tails import capped_square, one_row_share, shortfall

_OF_THE_BEYOND = 0.3
"""A cap or a turn beyond the runs moves a share by less than it moves the variance."""
_NUMBERS_AT_ONCE, _FOR_PARTNERS = 2**20, 2**17
_ROWS_OF_THE_WHOLE = 2**13
_FIRST_SAMPLE = 128
"""Rows in each block, for a surrogate whose own variances are sampled."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """What stays the same while the runs grow."""

    coordinates: Coordinates
    decomposition: Decomposition
    blocks: int
    sample: Pairs
    """For the variances of a surrogate that is not orthogonal."""
    pool: Pool
    """For the part of them that lies beyond the runs."""
    is_orthonormal: bool
    """Whether the polynomials are, under the true distribution of the inputs."""
    is_resampled: bool = False
    """Whether each block of `sample` draws on a few rows of a table."""


class Shape(NamedTuple):
    """Of each output's distribution."""

    one_run: np.ndarray
    """The share of its variance in one large run."""
    kurtosis: np.ndarray
    closeness: np.ndarray
    """The spacing of the runs about its large values, over that of plain runs."""

    @classmethod
    def of(cls, runs: Lessons) -> Self:
        squares, weight = (runs.y - runs.moments()[0][:, None]) ** 2, runs.weight
        second, fourth, of_runs = squares @ weight, squares**2 @ weight, squares**2 @ weight**2
        kurtosis = ratio(fourth * weight.sum(), second**2)
        return cls(
            one_row_share(second, of_runs), kurtosis, np.minimum(2 * ratio(of_runs, fourth), 1)
        )

    def of_outputs(self, chosen: tuple[int, ...]) -> Self:
        return type(self)(*(part[chosen,] for part in self))


class CrossFit:
    """For outputs that share their terms. Every sum is kept for each block."""

    def __init__(
        self, problem: Problem, folds: list[Fold], whole: Blend | None, shape: Shape
    ) -> None:
        """`whole` has learnt from every run. It steadies the estimates, and sets no interval."""
        self._whole, self._shape = whole, shape
        self.problem, self.folds, outputs = problem, folds, len(folds[0].jump)
        blocks, parts = problem.blocks, problem.decomposition.parts.size
        self._range = np.full((2, outputs, 1), np.inf) * [[[1]], [[-1]]]
        """Of the runs that judge."""
        self._beyond: np.ndarray | None = None
        self._counts, self._powers = np.zeros(blocks), np.zeros((blocks, 3, outputs))
        """The sums of the weighted residuals, of their weighted squares, and of those squared."""
        self._fourths = np.zeros(outputs)
        self._covariances = np.zeros((blocks, parts, outputs))
        self._sampled: list[Terms] = [{} for _ in range(blocks)]
        self._sampled_weight = np.zeros(blocks)
        self._of_residuals: Totals | None = None
        self._of_outputs: Totals | None = None
        self.n_sampled = 0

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

    @property
    def is_sampled(self) -> bool:
        return not all(map(self._exact, self.folds))

    def at(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Each fold's surrogate `(folds, outputs, runs)`, for one piece of `x` after another."""
        size, split = min(map(self._at_once, self.folds)), self.problem.decomposition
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
            for some in self._pieces(np.flatnonzero(runs.block == k), fold, pairs=True):
                own, exact = runs.where(some), self._exact(fold)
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

    def sample_more(self) -> None:
        """Doubles the rows that the surrogates' own variances rest on."""
        problem, parts = self.problem, self.problem.decomposition.parts
        start, self.n_sampled = self.n_sampled, max(2 * self.n_sampled, _FIRST_SAMPLE)
        step = min(max(start, _FIRST_SAMPLE), *(self._at_once(fold) for fold in self.folds))
        for low in range(start, self.n_sampled, step):
            x, weights = self._pairs(low * problem.blocks, (low + step) * problem.blocks)
            for k, fold in self._by_block():
                if not self._exact(fold):
                    own = np.ascontiguousarray(x[..., k :: problem.blocks])
                    y = problem.decomposition.saltelli(
                        fold.surrogate, own, both_ways=parts.with_pairs
                    )
                    weight = np.ascontiguousarray(weights[k :: problem.blocks])
                    self._sampled_weight[k] += weight.sum()
                    for key, term in saltelli.weighted_sums(y, parts.groups, weight).items():
                        self._sampled[k][key] = self._sampled[k].get(key, 0) + term

    def _pairs(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """With their weights."""
        sample = self.problem.sample
        if self._tilt is None or not isinstance(sample, SobolPairs):
            return sample(start, stop), np.ones(stop - start)
        a, b = map(self._tilt.from_even, sample.unit(start, stop))
        x = np.stack([values_at(sample.transform, unit) for unit in (a, b)])
        return x, 1 / (self._tilt.at(a) * self._tilt.at(b))

    @functools.cached_property
    def _tilt(self) -> Density | None:
        """For surrogates whose variance lies in a small part of the space."""
        pool, split = self.problem.pool, self.problem.decomposition
        if pool.tails is None or len(self.folds[0].jump) > 1:
            return None
        g = split.at(self.folds[0].surrogate, pool.x)
        return pool.tilted_to(((g - (g @ pool.shares)[:, None]) ** 2).sum(axis=0))

    def sampling_error(self, confidence: float) -> float:
        """The widest half-width that the sampling of the surrogates alone causes."""
        own = np.stack([self._own(k, fold) for k, fold in self._by_block()], axis=1)
        # Blocks that share a surrogate differ by sampling only.
        for k in range(FOLDS):
            shares = own[:, k::FOLDS] * ratio(1.0, own[0, k::FOLDS])
            own[:, k::FOLDS] = shares - shares.mean(axis=1, keepdims=True)
        return float(
            np.nan_to_num(jackknife_half_width(_without_each(own)[:, 1:], confidence)).max()
        )

    def mean(self) -> np.ndarray:
        """Of the output, on all blocks and without each."""
        own = np.array([self._mean(k, fold) for k, fold in self._by_block()])
        counts = _without_each(self._counts[:, None]) + 1e-300
        return _without_each(own) + _without_each(self._powers[:, 0]) / counts

    def evidence(self) -> Evidence:
        counts = self._counts + 1e-300
        own = np.stack([self._own(k, fold) for k, fold in self._by_block()], axis=1)
        sums = _without_each(
            np.concatenate([self._covariances, self._powers[:, :2]], 1).swapaxes(0, 1)
        )
        *_, mean, square = means = sums / _without_each(counts[:, None])
        explained, left = _without_each(own) + 2 * means[:-2], np.maximum(square - mean**2, 0)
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
            own.mean(axis=1) if self._whole is None else self._of_the_whole,
        )

    @functools.cached_property
    def _of_the_whole(self) -> np.ndarray:
        """The partial variances of the surrogate that has learnt from every run."""
        split, whole = self.problem.decomposition, self._whole
        assert whole is not None
        step, sums = (
            min(*map(self._at_once, self.folds), _ROWS_OF_THE_WHOLE),
            collections.Counter[str](),
        )
        total = 0.0
        for start in range(0, _ROWS_OF_THE_WHOLE, step):
            x, weight = self._pairs(start, start + step)
            y = split.saltelli(whole, x, both_ways=split.parts.with_pairs)
            sums.update(saltelli.weighted_sums(y, split.parts.groups, weight))
            total += weight.sum()
        return _partial_variances(split.parts, _indices({k: x / total for k, x in sums.items()}))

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
        guess[first] *= 1 - gap  # Main effects are easy to fold, so a poor fit leaves interactions.
        if measured:  # Few rows tell the mean of the totals, before they tell any one of them.
            guess[total] += np.nan_to_num(measured.shares[total, 0] - guess[total]).mean(axis=0)
        return guess.clip(0, 1)

    def _own(self, block: int, fold: Fold) -> np.ndarray:
        if exact := self._exact(fold):
            return self.problem.decomposition.own(exact)
        own = _partial_variances(self.problem.decomposition.parts, self._sampled_indices(block))
        if self.problem.is_resampled:
            # A few rows spread too little about their own mean. Half of (f(B) − f(A))² does not.
            own[0] = self._sampled[block]["dd"][1] / (2 * self.n_sampled)
        return own

    def _mean(self, block: int, fold: Fold) -> np.ndarray:
        exact = self._exact(fold)
        return exact.coefficients[0] if exact else self._sampled_indices(block)["mean"]

    def _sampled_indices(self, block: int) -> Terms:
        return _indices(
            {key: x / self._sampled_weight[block] for key, x in self._sampled[block].items()}
        )

    def _exact(self, fold: Fold) -> Polynomial | None:
        return fold.surrogate.orthogonal if self.problem.is_orthonormal else None

    def _by_block(self) -> Iterator[tuple[int, Fold]]:
        return ((k, self.folds[k % len(self.folds)]) for k in range(self.problem.blocks))

    def _at_once(self, fold: Fold, pairs: bool = False) -> int:
        """A power of two of rows."""
        parts, polynomial = self.problem.decomposition.parts, fold.polynomial
        (terms, outputs), d = polynomial.coefficients.shape, polynomial.factors.d
        runs = parts.size if pairs and not self._exact(fold) else 2 * parts.groups
        is_run_whole = not fold.surrogate.is_polynomial
        width = runs * (outputs + d * is_run_whole) + terms + 2 * len(polynomial.factors.owner)
        return 1 << max((_NUMBERS_AT_ONCE // width).bit_length() - 1, 0)

    def _pieces(self, rows: np.ndarray, fold: Fold, pairs: bool = False) -> Iterator[np.ndarray]:
        size = self._at_once(fold, pairs)
        return (rows[start : start + size] for start in range(0, len(rows), size))


def _indices(means: Terms, scaling: OutputScaling | None = None) -> Terms:
    return saltelli.indices(means, "saltelli")


def _partial_variances(parts: Parts, found: Terms) -> np.ndarray:
    return np.nan_to_num(parts.joined(np.ones_like(found["variance"]), found)) * found["variance"]


def _filled(y: np.ndarray, blocks: int) -> np.ndarray:
    """With a row for each block. Those that are added count as failed."""
    return np.pad(y, [(0, 0), (0, 0), (0, max(blocks - y.shape[-1], 0))], constant_values=np.nan)


def _without_each(by_block: np.ndarray) -> np.ndarray:
    """The mean over the last axis but one, and then that without each block in turn."""
    whole, count = by_block.sum(axis=-2, keepdims=True), by_block.shape[-2]
    return np.concatenate([whole / count, (whole - by_block) / (count - 1)], axis=-2)
