"""A one-at-a-time table, whose rows each move one input away from a common base."""

from typing import NamedTuple, Self

import numpy as np

from jaxsa._warnings import Doubt

ONE_AT_A_TIME = Doubt(
    "one_at_a_time",
    "These rows move one input at a time from a common base. They are no sample of the inputs, and "
    "show no interaction, so shares and distances from them cannot be trusted. Use "
    "jaxsa.from_data.morris for each input's effect at that base, or make runs at the points of "
    "jaxsa.design.sample.",
    voids=True,
)
_FIRST_LOOK = 512
"""Rows, which are enough to refute nearly every other table."""
_ROUNDING = 1e-9
_MOST_JOINT = 0.1
"""The share of rows that may move several inputs, as a best and a worst case do."""


class Sweeps(NamedTuple):
    columns: np.ndarray
    """Those that are swept. Others are constant, or are labels that describe the rows."""
    base: np.ndarray
    """Their values at the base, which need not have been run itself."""
    moved: np.ndarray
    """`(rows, columns)`: whether a value is off the base."""

    @classmethod
    def of(cls, x: np.ndarray, is_label: np.ndarray) -> Self | None:
        """From `(rows, d)`. A column of labels may only say which input a row moves."""
        some = x[np.random.default_rng(0).integers(len(x), size=_FIRST_LOOK)]
        if _moves(some[:, ~is_label])[1].sum(axis=1).mean() > 1 + _MOST_JOINT * x.shape[1]:
            return None
        varies = (x != x[0]).any(axis=0)
        for columns in map(np.flatnonzero, (varies, varies & ~is_label)):
            base, moved = _moves(x[:, columns])
            if len(columns) > 1 and _move_apart(moved):
                return cls(columns, base, moved)
        return None


def _moves(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most common value of each column, and where the others are."""
    counted = (np.unique(column, return_counts=True) for column in x.T)
    base = np.array([values[counts.argmax()] for values, counts in counted])
    with np.errstate(all="ignore"):
        return base, abs(x - base) > _ROUNDING * np.ptp(x, axis=0)


def _move_apart(moved: np.ndarray) -> bool:
    """Independent inputs that are mostly zero rarely move together too, but most rows move none."""
    count, shares = moved.sum(axis=1), moved.mean(axis=0)
    by_chance = 1 - np.prod(1 - shares) * (1 + (shares / (1 - shares)).sum())
    return bool(
        (count == 0).mean() <= 0.5 and (count > 1).mean() <= min(by_chance / 4, _MOST_JOINT)
    )
