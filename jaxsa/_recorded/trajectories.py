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
        for length in (k for k in range(d + 1, 1, -1) if n % k == 0):
            blocks = x.T.reshape(d, -1, length)
            if cls._of(blocks[:, :_FIRST_FEW], partly=True) and (found := cls._of(blocks)):
                return found
        return None

    @classmethod
    def _of(cls, blocks: np.ndarray, *, partly: bool = False) -> Self | None:
        length, gaps = blocks.shape[2], np.isnan(blocks)
        whole = ~gaps.any(axis=0).any(axis=1) if gaps.any() else np.ones(blocks.shape[1], bool)
        blocks = blocks if whole.all() else blocks[:, whole]
        start, end = blocks[..., 0], blocks[..., -1]
        column, trajectory, when = _changes(blocks)
        if len(when) != np.count_nonzero(start != end):  # Some input moves twice.
            return None
        step = np.full(start.shape, -1)
        step[column, trajectory] = when
        columns = np.flatnonzero((step >= 0).any(axis=1))
        step, start, end = step[columns], start[columns], end[columns]
        found = cls(length, whole, columns, columns, step, start, end)
        if partly:
            return found
        # Rows that merely repeat, or one input after another without a restart, move too little.
        used = np.zeros((length - 1, step.shape[1]), bool)
        used[when, trajectory] = True
        if 2 * used.sum() <= used.size:
            return None
        group, of_group = _groups(step)
        is_one_at_a_time = np.count_nonzero(of_group >= 0) == used.sum()
        fits = is_one_at_a_time and len(of_group) < length and found._crosses_the_middle()
        return found._replace(group=group) if fits else None

    def _crosses_the_middle(self) -> bool:
        """Every move must lead from the lower half of an input's levels to the upper, or back."""
        moves = self.step >= 0
        low = np.minimum(self.start, self.end).max(axis=1, where=moves, initial=-np.inf)
        high = np.maximum(self.start, self.end).min(axis=1, where=moves, initial=np.inf)
        return bool((low <= high).all())

    def favour_the_ends(self) -> bool:
        """Whether inputs stay at their outermost levels for longer than chance explains."""
        step, start, end = (x[:, :_ENOUGH] for x in (self.step, self.start, self.end))
        low, moves = np.minimum(start, end), step >= 0
        # The lowest of the lower levels is an end, and the highest leads to the other end.
        is_lowest = low == low.min(axis=1, where=moves, initial=np.inf, keepdims=True)
        is_highest = low == low.max(axis=1, where=moves, initial=-np.inf, keepdims=True)
        longer_low = np.where(start < end, 1.0, -1.0) * (2 * step + 2 - self.length) * moves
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
        ends = self.start[:, :count], self.end[:, :count]
        seen, places = [], []
        for low, high in zip(np.minimum(*ends), np.maximum(*ends), strict=True):
            low, high = np.sort(low[low < high]), np.sort(high[low < high])
            with np.errstate(all="ignore"):
                lengths = high - low
                # Rounding may join two levels at one end of a move, and not at the other.
                new = np.fmax(np.diff(low), np.diff(high)) > 1e-9 * np.fmin(lengths[1:], _span(low))
                seen.append(1 + int(new.sum()))
                is_even = new.any() and np.ptp(lengths) < _ROUNDING * lengths[0] < np.inf
                places.append((low[1:][new] - low[0]) / lengths[0] if is_even else None)
        return _likeliest(seen, places, ends[0].shape[1])


def _span(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    return abs(finite).max(initial=0)


def _changes(blocks: np.ndarray) -> tuple[np.ndarray, ...]:
    """The column, the trajectory and the step of each change."""
    flat, (_, count, length) = blocks.ravel(), blocks.shape
    differs = np.append(flat[1:] != flat[:-1], False)[: flat.size]
    differs[length - 1 :: length] = False
    block, when = np.divmod(np.flatnonzero(differs), length)
    return *np.divmod(block, max(count, 1)), when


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


def _likeliest(seen: list[int], places: list[np.ndarray | None], moves: int) -> tuple[int, bool]:
    """From how many lower levels each column showed and, if evenly spaced, where they lie."""
    ranked, most = [], -np.inf
    for half in range(max(seen), max(_MOST_LEVELS // 2, *seen) + 1):
        # Logarithms of the ways to pick the levels that were seen, and of the chance of one way.
        ways = [math.lgamma(half + 1) - math.lgamma(half + 1 - count) for count in seen]
        chance = -len(seen) * moves * math.log(half)
        if sum(ways) + chance < (most := max(most, sum(ways) + chance)) - 12:
            break
        # SALib allows an odd number, which spaces the levels unevenly.
        for levels in (2 * half, 2 * half + 1):
            fits = [_fits(levels, own) for own in places]
            if levels % 2 == 0 or any(fits):
                own = (math.log(x) if x else way for x, way in zip(fits, ways, strict=True))
                ranked.append((sum(map(bool, fits)), sum(own) + chance, -levels))
    (fitting, chance, negated), *others = sorted(ranked, reverse=True)
    is_rivalled = any(x == fitting and other > chance - 5 for x, other, _ in others)
    return -negated, not is_rivalled


def _fits(levels: int, places: np.ndarray | None) -> int:
    """In how many ways these places, as shares of a step, can be lower levels of such a grid."""
    if places is None or levels < 4:
        return 0
    gap = (levels - 2) / levels / (levels // 2 - 1)
    nearest = np.round(places / gap)
    if abs(places - gap * nearest).max() > _ROUNDING:
        return 0
    return max(levels // 2 - int(nearest[-1]), 0)
