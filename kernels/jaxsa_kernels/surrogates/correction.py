"""Sobol' indices of f = g + r, from a surrogate g and runs of f that g has not seen.

Every partial variance of f is that of g, plus twice a covariance of r with a part of g, plus that
of r (Qian et al. 2018). The last lies between zero and the variance of r (Aufiero and Janson
2022), unless Saltelli's design measures it.

Partial variances lie along one axis: the whole variance, each first order, each total, each pair.
"""

from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_half_width
from jaxsa_kernels.tails import one_row_share, shortfall

_ROUNDING = 1e-9
"""An exact fit is no better than the quantiles and the quadrature behind it."""


class Parts(NamedTuple):
    """Which partial variances there are."""

    groups: int
    with_pairs: bool

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.triu_indices(self.groups if self.with_pairs else 0, 1)
        return first, second

    @property
    def size(self) -> int:
        return 1 + 2 * self.groups + self.with_pairs * self.groups * (self.groups - 1) // 2

    def joined(self, whole: np.ndarray, found: dict[str, np.ndarray]) -> np.ndarray:
        pairs = [found["second_order"][self.pairs]] if self.with_pairs else []
        return np.concatenate([whole[None], found["first_order"], found["total_order"], *pairs])

    def named(self, parts: np.ndarray) -> dict[str, np.ndarray]:
        first, total, pairs = np.split(parts[1:], [self.groups, 2 * self.groups])
        found = {"first_order": first, "total_order": total}
        if self.with_pairs:
            matrix = found["second_order"] = np.zeros((self.groups, *first.shape))
            matrix[self.pairs] = matrix[self.pairs[::-1]] = pairs
        return found

    def of_terms(self, groups_of_terms: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Adds up what orthogonal terms `(terms, outputs)` give, by their groups (−1 for none)."""
        own = -np.sort(-groups_of_terms, axis=1)
        own[:, 1:][own[:, 1:] == own[:, :-1]] = -1
        own = np.pad(-np.sort(-own, axis=1), [(0, 0), (0, 1)], constant_values=-1)
        order, g = (own >= 0).sum(axis=1), self.groups
        terms, places = np.nonzero(own >= 0)
        alone, paired = np.flatnonzero(order == 1), np.flatnonzero((order == 2) & self.with_pairs)
        j, i = own[paired, :2].T
        found = np.zeros((self.size, sizes.shape[1]))
        found[0] = sizes[order > 0].sum(axis=0)
        np.add.at(found, 1 + own[alone, 0], sizes[alone])
        np.add.at(found, 1 + g + own[terms, places], sizes[terms])
        np.add.at(found, 2 * g + i * (2 * g - i - 1) // 2 + j - i, sizes[paired])
        return found


class Measured(NamedTuple):
    """Shares of a variance, by Saltelli's design."""

    shares: np.ndarray
    """`(parts, 1 + blocks, outputs)`: from all blocks, and without each in turn."""
    under: np.ndarray
    """`(parts, outputs)`: what their intervals allow for rare rows."""
    over: np.ndarray


class Evidence(NamedTuple):
    """Estimates from all blocks and without each in turn, along the last axis but one."""

    explained: np.ndarray
    """`(parts, 1 + blocks, outputs)`: the surrogate's own, and twice the covariances."""
    left: np.ndarray
    """The variance of the residual."""
    guess: np.ndarray
    """`(parts, outputs)`: the share of it that each part is likely to have."""
    of_residual: Measured | None
    of_output: Measured | None
    residual_powers: np.ndarray
    """`(2, outputs)`: the sums of its squares and fourth powers."""
    output_share: np.ndarray
    """Of the output's variance, in one large run."""
    unchecked: np.ndarray
    """The surrogate's variance that lies where the runs cannot check it."""
    unseen: float
    """The runs that the covariances rest on."""
    own: np.ndarray
    """`(parts, outputs)`: the surrogates' own variances."""


class Indices(NamedTuple):
    """Each `(parts, outputs)`."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    steadier: np.ndarray
    """Another value within the interval, which is likely to be closer to the truth."""
    noise: np.ndarray
    """The part of an interval's reach that only more single runs would narrow."""
    least: np.ndarray
    """The reach that would be left if all blocks agreed."""

    @property
    def reach(self) -> np.ndarray:
        """How far each interval goes from its estimate."""
        return np.maximum(self.high - self.value, self.value - self.low)

    def steadied(self, enough: float) -> "Indices":
        """With the steadier values, as far as a reach that is `enough` stays so."""
        most = max(0.99 * enough, widest) if (widest := self.reach[1:].max()) < enough else 1
        return self._replace(value=np.clip(self.steadier, self.high - most, self.low + most))


def indices(evidence: Evidence, confidence: float) -> Indices:
    """The bracket or, wherever it is narrower, the interval of Saltelli's design."""
    explained, left, guess, of_residual, of_output, powers, output_share = evidence[:7]
    unchecked, unseen = evidence.unchecked, evidence.unseen
    weight = ratio(1.0, explained[0] + left)
    base, rest = explained * weight, left * weight
    size, gap = np.clip(base[:, 0], 0, 1), rest[0]

    def spread(estimates: np.ndarray) -> np.ndarray:
        return jackknife_half_width(estimates[..., 1:, :], confidence)

    # As in `saltelli.allowances`: what one large residual, seen or not, would change.
    rows, share = np.log(1 - confidence) / np.log(0.05), one_row_share(*powers)
    by_one_run = rows * 2 * np.sqrt(size * gap * share * output_share)
    hidden = rows * gap * np.minimum(shortfall(share), 1)
    # Variance that no run checks may be missing or false, in any input.
    doubt = _ROUNDING + by_one_run + rows * unchecked * weight[0] * np.maximum(size, 1 - size)

    def below(estimates: np.ndarray, more: np.ndarray | float = 0) -> np.ndarray:
        return estimates[:, 0] - np.hypot(spread(estimates), doubt + size * hidden + more)

    def above(estimates: np.ndarray, more: np.ndarray) -> np.ndarray:
        return estimates[:, 0] + np.hypot(spread(estimates), doubt + more)

    low, high = below(base), above(base + rest, (1 - size) * hidden)
    value, noise = (
        base[:, 0] + guess * gap,
        np.hypot(spread(base + guess[:, None] * rest), by_one_run),
    )
    # Blocks also differ by what their surrogates explain, which more runs would not change.
    noise = np.minimum(noise, 2 * (np.sqrt(gap / unseen) + gap * np.sqrt(share)) + by_one_run)
    noise = np.hypot(noise, doubt - by_one_run)
    least = doubt + (1 - size) * hidden + (of_residual is None) * np.maximum(guess, 1 - guess) * gap
    if of_residual is not None:
        measured, *margins = of_residual
        closed = base + measured * rest
        under, over = (rows * gap * margin for margin in margins)
        own = np.clip(measured[:, 0], 0, 1)
        lower, upper = below(closed, under), above(closed, over + own * (1 - size) * hidden)
        narrower = upper - lower < high - low
        low, high = np.where(narrower, lower, low), np.where(narrower, upper, high)
        # The measure soon does better than the guess.
        trust = np.nan_to_num(1 / (1 + (spread(measured) / 0.5) ** 2))
        guess = guess + trust * np.nan_to_num(measured[:, 0] - guess)
        value = base[:, 0] + guess * gap
    steadier = _shrunk(value, spread(base + guess[:, None] * rest), evidence._replace(guess=guess))
    if of_output is not None:
        # Many Sobol' points integrate a smooth model better than a wiggly surrogate's residual.
        plain, *margins = of_output
        down, up = (np.hypot(spread(plain), rows * margin) for margin in margins)
        better = ((down + up)[1:] ** 2).sum(axis=0) < 0.7 * ((high - low)[1:] ** 2).sum(axis=0)
        own = plain[:, 0]
        value, low, high = np.where(better, [own, own - down, own + up], [value, low, high])
        steadier = np.where(better & ((down + up).max(axis=0) < 0.1), own, steadier)
    # With a handful of large runs, the corrected variance can come out negative.
    low, high = np.clip(np.nan_to_num(low), 0, 1), np.clip(np.nan_to_num(high, nan=1), 0, 1)
    value, steadier = np.clip([np.where(np.isnan(value), steadier, value), steadier], low, high)
    return Indices(value, low, high, steadier, noise, least)


def _shrunk(value: np.ndarray, half_width: np.ndarray, evidence: Evidence) -> np.ndarray:
    """Towards the surrogates' own indices, as far as the correction is noise (James and Stein).

    The surrogates have seen all the runs between them, and their own indices are often the better.
    """
    # The rest of the residual is noise in their coefficients, which `own` holds already.
    whole = evidence.own + 0.7 * evidence.guess * evidence.left[0]
    plain = whole * ratio(1.0, whole[0])
    noise, distance = ((x[1:] ** 2).sum(axis=0) for x in (half_width / 2, value - plain))
    weight = np.nan_to_num(1 - ratio(noise, distance)).clip(0)
    return plain + weight * np.nan_to_num(value - plain)


def moment_allowances(evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """What one large residual, seen or not, would change in the mean and in the variance."""
    left, share = evidence.left[0], one_row_share(*evidence.residual_powers)
    variance = abs(evidence.explained[0, 0] + left)
    by_one_run = 2 * np.sqrt(variance * left * share * evidence.output_share)
    hidden = left * np.minimum(shortfall(share), 1) + evidence.unchecked
    of_mean = np.sqrt(left * share / evidence.unseen) + _ROUNDING * np.sqrt(variance)
    return of_mean, by_one_run + hidden + _ROUNDING * variance
