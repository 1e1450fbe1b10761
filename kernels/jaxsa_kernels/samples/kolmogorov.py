"""Kolmogorov–Smirnov distances: the widest gap between two empirical distribution functions.

A block is left out at the point where the whole sample's gap is widest. The gap there is a smooth
statistic, as the jackknife needs. `allowance` makes up for having chosen that point.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxsa_kernels.samples.blocks import Blocks, left_out
from jaxsa_kernels.samples.columns import by_slice, middle_ranks, slices_of


class Slicing(NamedTuple):
    """The slices of one input."""

    slices: np.ndarray
    """Of each row."""
    borders: list[np.ndarray]
    """The rows around each border, the two ends included. None, where a border cannot move."""

    @classmethod
    def of(cls, codes: np.ndarray, cuts: np.ndarray | None) -> Self:
        """Between the probabilities `cuts`. Without them, each code has its own slice."""
        counts, none = np.bincount(codes), np.empty(0, np.intp)
        if cuts is None or len(counts) < len(cuts):
            return cls(codes, [none] * (len(counts) + 1))
        of_code = slices_of(counts, cuts)
        ranks, reach = middle_ranks(counts), len(codes) ** -0.5
        borders = []
        for last in np.flatnonzero(np.diff(of_code)):
            border = ranks[last] + counts[last] / (2 * len(codes))
            low, high = np.searchsorted(ranks, [border - reach, border + reach])
            # A value that many rows share holds the border in place.
            moves = low <= last < high - 1
            borders.append(np.flatnonzero((codes >= low) & (codes < high)) if moves else none)
        return cls(of_code[codes], [none, *borders, none])


class SlicedOutput:
    """One output, whose distribution in each slice of rows is compared with that in all."""

    def __init__(self, y: np.ndarray, blocks: Blocks) -> None:
        self._y, self._order, self._blocks = y, np.argsort(y), blocks
        ordered, n = y[self._order], len(y)
        self._below, self._up_to = (np.searchsorted(ordered, ordered, x) for x in ("left", "right"))
        self._block = blocks.label[self._order]
        places = by_slice(self._block)
        self._keys = n * self._block[places].astype(np.intp) + places

    def distances(self, slices: np.ndarray) -> np.ndarray:
        """For each slice (Pianosi and Wagener 2018)."""
        return np.array([self._widest(places)[0] for places in self._members(slices)])

    def with_replicates(self, slicing: Slicing) -> np.ndarray:
        """`(slices, 1 + blocks)`. Without a block, the borders move to keep the slices as full."""
        sizes, counts, n = self._blocks.sizes, self._blocks.counts, len(self._y)
        found, passed = [], np.zeros(len(counts))
        for k, places in enumerate(self._members(slicing.slices)):
            cut, block = self._widest(places)[1], self._block[places]
            size, inside = (
                _counted(rows, len(sizes))
                for rows in (block, block[: np.searchsorted(places, cut)])
            )
            sides = zip((-1, 1), (passed, passed + size), slicing.borders[k : k + 2], strict=True)
            passed = passed + size
            for sign, before, around in sides:
                if len(around):
                    gained = sign * (before[0] * counts / n - before)
                    share = np.mean(self._y[around] <= self._y[self._order[cut - 1]]) * (cut > 0)
                    size, inside = size + gained, inside + share * gained
            below = np.searchsorted(self._keys, n * np.arange(len(sizes)) + cut)
            below -= sizes.cumsum() - sizes
            found.append(_as_distance(_share(inside, size) - left_out(below) / counts))
        return np.array(found)

    def _members(self, slices: np.ndarray) -> list[np.ndarray]:
        """Each slice's places among the sorted outputs."""
        return np.split(by_slice(slices[self._order]), np.bincount(slices).cumsum()[:-1])

    def _widest(self, places: np.ndarray) -> tuple[float, int]:
        """The gap, and the number of sorted outputs before it."""
        below, up_to = self._below[places], self._up_to[places]
        steps, n = np.arange(len(places) + 1) / len(places), len(self._order)
        ahead, behind = steps[1:] - up_to / n, below / n - steps[:-1]
        i, j = ahead.argmax(), behind.argmax()
        return (ahead[i], up_to[i]) if ahead[i] >= behind[j] else (behind[j], below[j])


def between_classes(
    codes: np.ndarray, event: np.ndarray, ordered: bool
) -> tuple[float, np.ndarray]:
    """The distance between an input's values with and without an event, and the codes before it.

    Values that are not `ordered` are put in the order that gives the largest distance.
    """
    counts, events = np.bincount(codes), np.bincount(codes, event)
    steps = events / events.sum() - (counts - events) / (len(codes) - events.sum())
    if not ordered:
        return steps[steps > 0].sum(), steps > 0
    gaps = abs(np.cumsum(steps))
    return gaps.max(), np.arange(len(gaps)) <= gaps.argmax()


def class_replicates(before: np.ndarray, event: np.ndarray, blocks: Blocks) -> np.ndarray:
    """The distance `(1 + blocks,)`, from the rows that lie `before` the widest gap."""
    first, second = (_share(blocks.sums(before & x), blocks.sums(x)) for x in (event, ~event))
    return _as_distance(first - second)


def allowance(distance: np.ndarray, unrelated: np.ndarray) -> np.ndarray:
    """How far an interval must reach down, since the search for the widest gap also finds noise.

    For one gap at a fixed point, the distances of `unrelated` inputs would be a half-normal, whose
    mean is 1.32 standard deviations. What they have beyond that is due to the search. With a clear
    effect only points near the peak compete, and it falls as a cube root (Chernoff 1964).
    """
    mean, spread = unrelated.mean(axis=0), unrelated.std(axis=0, ddof=1)
    usual = mean + 2 * spread
    return np.maximum(mean - 1.32 * spread, 0) * np.cbrt(
        usual / np.maximum(distance, usual + 1e-300)
    )


def _counted(block: np.ndarray, blocks: int) -> np.ndarray:
    return left_out(np.bincount(block, minlength=blocks))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A block that has all the rows is not left out."""
    return np.where(whole >= 1, part / np.maximum(whole, 1), part[0] / max(whole[0], 1))


def _as_distance(gaps: np.ndarray) -> np.ndarray:
    return gaps if gaps[0] >= 0 else -gaps
