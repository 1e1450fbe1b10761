"""The trajectories of a Morris table, and the grid that they lie on, found from the inputs alone.

A trajectory is a row for its start and one for each step. A step moves one group of inputs, each
by half of its levels, and no input moves twice. A discrete or rounded input may stay where it is.
"""

import math
from typing import NamedTuple, Self

import numpy as np

_FIRST_FEW = 8
"""Trajectories, which refute nearly every wrong length."""
_ENOUGH = 256
"""Trajectories, to tell a usual grid from."""
_ROUNDING = 2e-4
"""Of a step, in a table that was printed."""
_MOST_LEVELS = 1024
_BEYOND_CHANCE = 3.3
"""Standard deviations."""


class Trajectories(NamedTuple):
    """Arrays are `(columns, trajectories)`. Columns that never move are left out."""

    length: int
    """The rows of each."""
    whole: np.ndarray
    """For each in the table, whether all its inputs are known. Only those are described."""
    columns: np.ndarray
    group: np.ndarray
    """Of each column, in the order of their first members."""
    step: np.ndarray
    """When a column moves, or −1 if it does not."""
    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> Self | None:
        """From `(rows, d)`, with NaN for what is not known. None if these are no trajectories."""
        n, d = x.shape
        gaps = np.isnan(x)
        unknown = np.flatnonzero(gaps.any(axis=1)) if gaps.any() else np.zeros(0, int)
        for length in (k for k in range(d + 1, 1, -1) if n % k == 0):
            whole = np.bincount(unknown // length, minlength=n // length) == 0
            blocks = x.T.reshape(d, -1, length)
            if _steps(blocks[:, np.flatnonzero(whole)[:_FIRST_FEW]]) is None:
                continue
            if found := cls._of(blocks[:, whole] if len(unknown) else blocks, whole):
                return found
        return None

    @classmethod
    def _of(cls, blocks: np.ndarray, whole: np.ndarray) -> Self | None:
        if (moves := _steps(blocks)) is None:
            return None
        columns, (_, count, length) = np.flatnonzero((moves[0] >= 0).any(axis=1)), blocks.shape
        step, start, end = moves if len(columns) == len(blocks) else (x[columns] for x in moves)
        used: np.ndarray = np.zeros(count * length, bool)
        used[step + np.arange(1, count * length, length)] = True
        steps = np.count_nonzero(used) - np.count_nonzero(used[::length])
        if 2 * steps <= count * (length - 1):  # These rows merely repeat.
            return None
        group, of_group = np.arange(len(step)), step
        if np.count_nonzero(step >= 0) > steps:
            group, of_group = _groups(step)
        if np.count_nonzero(of_group >= 0) > steps or len(of_group) >= length:
            return None
        found = cls(length, whole, columns, group, step, start, end)
        return found if found._crosses_the_middle() else None

    def _crosses_the_middle(self) -> bool:
        """Every move must lead from the lower half of an input's levels to the upper, or back."""
        low, high = self._ends(None)
        return bool((np.fmax.reduce(low, axis=1) <= np.fmin.reduce(high, axis=1)).all())

    def _ends(self, count: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper end of each move, or NaN, in the first trajectories."""
        start, end, stays = self.start[:, :count], self.end[:, :count], self.step[:, :count] < 0
        low, high = np.minimum(start, end), np.maximum(start, end)
        low[stays] = high[stays] = np.nan
        return low, high

    def favour_the_ends(self) -> bool:
        """Whether inputs stay at their outermost levels for longer than chance explains."""
        step, start, low = self.step[:, :_ENOUGH], self.start[:, :_ENOUGH], self._ends(_ENOUGH)[0]
        # The lowest of the lower levels is an end, and the highest leads to the other end.
        is_lowest, is_highest = (low == x.reduce(low, axis=1)[:, None] for x in (np.fmin, np.fmax))
        longer_low = np.where(start == low, 1.0, -1.0) * (2 * step + 2 - self.length)
        leaning = longer_low * (is_lowest.view(np.int8) - is_highest.view(np.int8))
        return bool(leaning.sum() > _BEYOND_CHANCE * np.sqrt((leaning**2).sum()))

    def levels(self) -> tuple[int, bool]:
        """The likeliest size of one grid for all inputs, and whether no other is nearly as likely.

        The moves of a column start from half of the levels, and may miss some by chance. Where they
        are all of one length, the levels are evenly spaced, and their gaps tell how many there are.
        """
        levels, is_sure = self._levels(_ENOUGH)
        return (levels, is_sure) if is_sure and 16 * levels < _ENOUGH else self._levels(None)

    def _levels(self, count: int | None) -> tuple[int, bool]:
        low, high = map(np.sort, self._ends(count))
        with np.errstate(all="ignore"):
            lengths = high - low
            size = np.fmin(lengths, np.fmax(abs(low), abs(high)))
            noise = 1e-9 * np.where(np.isfinite(size), size, 0)
            # Rounding may join two levels at one end of a move, and not at the other.
            is_new = np.fmax(np.diff(low), np.diff(high)) > noise[:, 1:]
            is_even = ~(abs(lengths / lengths[:, :1] - 1) > _ROUNDING).any(axis=1)
            is_even &= np.isfinite(lengths[:, 0]) & is_new.any(axis=1)
            places = np.where(is_even[:, None], (low - low[:, :1]) / lengths[:, :1], np.nan)
        seen, moves = 1 + is_new.sum(axis=1), low.shape[1]
        levels, is_sure = _likeliest(seen, places[:, 1:][:, is_new.any(axis=0)], moves)
        # A column that always moves, but among far fewer levels, may have a grid of its own.
        fewest = int(seen.min(where=~np.isnan(low[:, -1]), initial=levels // 2))
        chance = math.comb(levels // 2, fewest) * (fewest / (levels // 2)) ** moves
        return levels, is_sure and chance > 1e-5


def _steps(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """`step`, `start` and `end` of `(columns, trajectories, rows)`. None if one moves twice."""
    flat, length = blocks.ravel(), blocks.shape[2]
    start, end = blocks[..., 0].copy(), blocks[..., -1].copy()
    differs, moves = flat[1:] != flat[:-1], start != end
    differs[length - 1 :: length] = False
    if np.count_nonzero(differs) != np.count_nonzero(moves):
        return None
    step, places = np.full(start.shape, -1), np.flatnonzero(differs)
    step[moves] = places - places // length * length
    return step, start, end


def _groups(step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Joins columns that move at the same step whenever both move. Also gives each group's step."""
    group, of_group, count = np.zeros(len(step), int), np.full_like(step, -1), 0
    for column, own in enumerate(step):
        together = ((of_group[:count] == own) & (own >= 0)).any(axis=1)
        for other in np.flatnonzero(together):
            together[other] = ((of_group[other] == own) | (of_group[other] < 0) | (own < 0)).all()
        group[column] = together.argmax() if together.any() else count
        count += not together.any()
        np.maximum(of_group[group[column]], own, out=of_group[group[column]])
    return group, of_group[:count]


def _likeliest(seen: np.ndarray, places: np.ndarray, moves: int) -> tuple[int, bool]:
    """From how many lower levels each column showed and, if evenly spaced, where they lie."""
    ranked, most = [], -np.inf
    for half in range(seen.max(), max(_MOST_LEVELS // 2, seen.max()) + 1):
        # Logarithms of the ways to pick the levels that were seen, and of the chance of one way.
        ways = [math.lgamma(half + 1) - math.lgamma(half + 1 - count) for count in seen.tolist()]
        chance = -len(seen) * moves * math.log(half)
        if sum(ways) + chance < (most := max(most, sum(ways) + chance)) - 12:
            break
        # SALib allows an odd number, which spaces the levels unevenly.
        even, odd = _fits(2 * half, places), _fits(2 * half + 1, places)
        is_odd = np.count_nonzero(odd) > np.count_nonzero(even)
        fits = (odd if is_odd else even).tolist()
        own = (math.log(x) if x else way for x, way in zip(fits, ways, strict=True))
        ranked.append((sum(map(bool, fits)), sum(own) + chance, 2 * half + int(is_odd)))
    (fitting, chance, levels), *others = sorted(ranked, reverse=True)
    is_rivalled = any(x == fitting and other > chance - 5 for x, other, _ in others)
    return levels, not is_rivalled


def _fits(levels: int, places: np.ndarray) -> np.ndarray:
    """In how many ways each column's places, as shares of a step, are lower levels of this grid."""
    if levels < 4 or not places.size:
        return np.zeros(len(places))
    gap = (levels - 2) / levels / (levels // 2 - 1)
    nearest = np.round(places / gap)
    is_near = np.fmax.reduce(abs(places - gap * nearest), axis=1) < _ROUNDING
    return np.where(is_near, np.fmax(levels // 2 - np.fmax.reduce(nearest, axis=1), 0), 0)
