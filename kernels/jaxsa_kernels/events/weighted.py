"""The upper tail of an output, and the inputs that lead there, from weighted runs.

A run's weight is the share of all cases that it stands for. Runs come in the order of their strata,
if they have any, so that the differences of neighbours give the variance (Wolter 2007, chapter 8).
"""

from typing import NamedTuple

import numpy as np


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def reach(self) -> float:
        """Of the further end, relative to the value."""
        return max(self.high / self.value - 1, 1 - self.low / self.value) if self.value else np.inf


def effective_count(weight: np.ndarray) -> float:
    """How many runs of equal weight would tell as much (Kish 1965)."""
    return float(weight.sum() ** 2 / (weight @ weight + 1e-300))


def level_at(y: np.ndarray, weight: np.ndarray, probability: float) -> float:
    """The least of the outputs that is exceeded with no more than this probability."""
    order = np.argsort(-y)
    return float(y[order[np.searchsorted(weight[order].cumsum()[:-1], probability, "right")]])


class Tail(NamedTuple):
    y: np.ndarray
    weight: np.ndarray
    error: float
    """The relative standard error that all weights share."""
    confidence: float

    def share(self, chosen: np.ndarray) -> Interval:
        """The probability of the cases that the chosen runs stand for."""
        from scipy.special import stdtrit

        terms = self.weight * chosen
        if not (value := float(terms.sum())):
            return Interval(0, 0, 0)
        steps = (terms - np.concatenate([terms[-1:], terms[:-1]])) ** 2 / 2
        freedom = max(effective_count(steps), 8)
        error = np.sqrt(steps.sum() / value**2 + self.error**2)
        factor = np.exp(stdtrit(freedom, (1 + self.confidence) / 2) * error)
        # The weights are skewed: as likely as not, one more heavy run is due (Fay and Feuer 1997).
        return Interval(value, value / factor, value * factor + terms.max() / 2)

    def bound(self) -> float:
        """On the probability of exceeding every run: the rule of three, among the highest."""
        found, rule = 1.0, -np.log(1 - self.confidence)
        for level in np.quantile(self.y, np.linspace(0, 0.9, 10), method="lower"):
            if (count := effective_count(self.weight[chosen := self.y >= level])) > rule:
                found = min(found, min(self.share(chosen).high, 1) * rule / count)
        return found

    def quantile(self, probability: float) -> Interval:
        """The level that is exceeded with this probability (Woodruff 1952)."""
        value = level_at(self.y, self.weight, probability)
        share = self.share(self.y >= value)
        more, less = (probability * share.value / end for end in (share.low, share.high))
        low, high = (level_at(self.y, self.weight, own) for own in (more, less))
        if more >= self.weight.sum() and np.count_nonzero(self.y == low) == 1:
            low = -np.inf
        if high == self.y.max() and np.count_nonzero(self.y == high) == 1:
            high = np.inf
        return Interval(value, low, high)


def shares_below(x: np.ndarray, weight: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Of the runs `(d, runs)`, at or below each of the rising values `(d, values)` of an input."""
    size = grid.shape[1] + 1
    counts = [
        np.bincount(np.searchsorted(g, own), weight, size) for own, g in zip(x, grid, strict=True)
    ]
    return np.cumsum(counts, axis=1)[:, :-1] / weight.sum()
