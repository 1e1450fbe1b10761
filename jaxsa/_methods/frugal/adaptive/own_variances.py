"""The surrogates' own partial variances, which need no run of the model."""

import functools

import numpy as np

from jaxsa._engines import Terms
from jaxsa._methods.frugal.adaptive.problem import Problem
from jaxsa._methods.frugal.points import SobolPairs, values_at
from jaxsa._methods.frugal.tails import Density
from jaxsa._surrogates import FOLDS, Blend, Fold
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_half_width, without_each
from jaxsa_kernels.sampling import saltelli

_FIRST_ROWS, _ROWS_OF_THE_WHOLE = 128, 2**13


class OwnVariances:
    """An orthogonal surrogate has them in its coefficients. Any other is sampled, in each block."""

    def __init__(self, problem: Problem, folds: list[Fold], whole: Blend | None) -> None:
        """`whole` has learnt from every run. It steadies the estimates, and sets no interval."""
        self._problem, self._folds, self._whole = problem, folds, whole
        self._blocks = [(folds[k % FOLDS], _Sums(problem)) for k in range(problem.blocks)]
        self._at_once = min(map(problem.at_once, folds))
        self.is_sampled = not all(map(problem.exact, folds))
        self.n_rows = 0
        """In each block."""

    def sample_more(self) -> None:
        """Doubles the rows."""
        start, self.n_rows = self.n_rows, max(2 * self.n_rows, _FIRST_ROWS)
        step, blocks = min(max(start, _FIRST_ROWS), self._at_once), len(self._blocks)
        for low in range(start, self.n_rows, step):
            pairs = self._pairs(low * blocks, (low + step) * blocks)
            for k, (fold, sums) in enumerate(self._blocks):
                if not self._problem.exact(fold):
                    sums.add(
                        fold.surrogate, *(np.ascontiguousarray(x[..., k::blocks]) for x in pairs)
                    )

    def by_block(self) -> np.ndarray:
        """`(parts, blocks, outputs)`."""
        own = self._problem.decomposition.own
        found = [
            own(exact) if (exact := self._problem.exact(fold)) else sums.variances()
            for fold, sums in self._blocks
        ]
        return np.stack(found, axis=1)

    def means(self) -> np.ndarray:
        """`(blocks, outputs)`."""
        return np.array(
            [
                exact.coefficients[0]
                if (exact := self._problem.exact(fold))
                else sums.indices()["mean"]
                for fold, sums in self._blocks
            ]
        )

    def error(self, confidence: float) -> float:
        """The widest half-width that their sampling alone causes."""
        own = self.by_block()
        for k in range(FOLDS):  # Blocks that share a surrogate differ by sampling only.
            shares = own[:, k::FOLDS] * ratio(1.0, own[0, k::FOLDS])
            own[:, k::FOLDS] = shares - shares.mean(axis=1, keepdims=True)
        return float(
            np.nan_to_num(jackknife_half_width(without_each(own)[:, 1:], confidence)).max()
        )

    @functools.cached_property
    def of_the_whole(self) -> np.ndarray | None:
        if self._whole is None:
            return None
        sums, step = _Sums(self._problem), min(self._at_once, _ROWS_OF_THE_WHOLE)
        for start in range(0, _ROWS_OF_THE_WHOLE, step):
            sums.add(self._whole, *self._pairs(start, start + step))
        return sums.variances()

    def _pairs(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """With their weights."""
        sample = self._problem.sample
        if not isinstance(sample, SobolPairs) or self._tilt is None:
            return sample(start, stop), np.ones(stop - start)
        a, b = map(self._tilt.from_even, sample.unit(start, stop))
        x = np.stack([values_at(sample.transform, unit) for unit in (a, b)])
        return x, 1 / (self._tilt.at(a) * self._tilt.at(b))

    @functools.cached_property
    def _tilt(self) -> Density | None:
        """For one output whose variance lies in a small part of the space."""
        pool, fold = self._problem.pool, self._folds[0]
        if len(fold.jump) > 1:
            return None
        g = self._problem.decomposition.at(fold.surrogate, pool.x)[0]
        return pool.tilted_to((g - g @ pool.shares) ** 2)


class _Sums:
    """Over weighted rows of Saltelli's design."""

    def __init__(self, problem: Problem) -> None:
        self._split, self._is_resampled = problem.decomposition, problem.is_resampled
        self._terms: Terms = {}
        self._weight = 0.0

    def add(self, surrogate: Blend, x: np.ndarray, weight: np.ndarray) -> None:
        y = self._split.saltelli(surrogate, x, both_ways=self._split.parts.with_pairs)
        for key, term in saltelli.weighted_sums(y, self._split.parts.groups, weight).items():
            self._terms[key] = self._terms.get(key, 0) + term
        self._weight += weight.sum()

    def indices(self) -> Terms:
        return saltelli.indices({k: x / self._weight for k, x in self._terms.items()}, "saltelli")

    def variances(self) -> np.ndarray:
        found = self.indices()
        shares = self._split.parts.joined(np.ones_like(found["variance"]), found)
        own = np.nan_to_num(shares) * found["variance"]
        if self._is_resampled:
            # A few rows spread too little about their own mean. Half of (f(B) − f(A))² does not.
            own[0] = self._terms["dd"][1] / (2 * self._weight)
        return own
