"""Which runs to make next.

A single run improves the fit and the covariances. A row of Saltelli's design measures who owns the
residual. The choice depends on the runs so far, and never on the tolerance or the budget. So a
study that goes further passes through the same runs, and a checkpoint repeats none.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LEAST_UNSEEN, _AT_TOLERANCE = 256, 0.01
LEAST_ROWS = 32
"""Of Saltelli's design. Fewer give no interval worth having."""
_FAR = 0.08
_ROW_ERROR = 3.5
"""The reach of an interval from n such rows is about this over √n."""


class Size(NamedTuple):
    singles: int
    """Runs that are in no row."""
    rows: int = 0

    def runs(self, runs_per_row: int) -> int:
        return self.singles + self.rows * runs_per_row


class Stage(NamedTuple):
    size: Size
    unexplained: float
    noise: float
    kurtosis: float
    is_learning: bool
    """Whether more runs can improve the fit."""


FIRST = Size(128)


def least_unseen(tolerance: float) -> int:
    """The fewest runs that a study stops at. n runs can miss what fills 3 / n of the space."""
    return round(_LEAST_UNSEEN * np.sqrt(_AT_TOLERANCE / max(tolerance, 1e-6)))


def following(stages: Sequence[Stage], runs_per_row: int, most_singles: int) -> Size:
    """The step that promises to narrow the intervals most for each run."""
    size, unexplained, noise, kurtosis, is_learning = stages[-1]
    # While the intervals are wide, smaller steps would only cost time.
    least_step = max(size.runs(runs_per_row) // 3, size.singles * int(unexplained + noise > _FAR))
    more_singles = Size(_grown(size.singles, least_step), size.rows)
    rows = _grown(size.rows, size.runs(runs_per_row) // (3 * runs_per_row))
    more_rows = Size(size.singles, max(rows, LEAST_ROWS))
    if more_singles.singles > most_singles:
        return more_rows
    # A fit can stall and then leap, so it keeps its share of the runs.
    starved = is_learning and 4 * size.singles < size.runs(runs_per_row)
    # Rows bring nothing until they are many enough to meet the residual's large values.
    if not is_learning and size.rows * runs_per_row < size.singles and unexplained > 2 * noise:
        return more_rows
    if (
        starved
        or more_rows.runs(runs_per_row) > 2.5 * size.runs(runs_per_row)
        or not unexplained > 0
    ):
        return more_singles

    def reach(new: Size) -> float:
        left = (new.singles / size.singles) ** (-_learning_rate(stages) * is_learning)
        checks = (size.singles + 2 * size.rows) / (new.singles + 2 * new.rows)
        rows = new.rows / max(kurtosis / 6, 1)
        unowned = min(1, _ROW_ERROR / np.sqrt(rows)) if rows else 1
        return float(np.hypot(noise * np.sqrt(left * checks), unexplained * left * unowned))

    def gain(new: Size) -> float:
        return float(
            np.log(reach(size) / reach(new))
            / np.log(new.runs(runs_per_row) / size.runs(runs_per_row))
        )

    return max(more_singles, more_rows, key=gain)


def _learning_rate(stages: Sequence[Stage]) -> float:
    """The power of the single runs with which the unexplained share has fallen lately."""
    last = stages[-1]
    earlier = [x for x in stages if 2 * x.size.singles <= last.size.singles and x.unexplained > 0]
    if not earlier:
        return 1.0
    fall = np.log(earlier[-1].unexplained / last.unexplained)
    return float(np.clip(fall / np.log(last.size.singles / earlier[-1].size.singles), 0, 3))


def _grown(count: int, least_step: int) -> int:
    """The next power of two, or one and a half times one. Small counts double."""
    goal = count + max(least_step, 1)
    power = 1 << (goal - 1).bit_length()
    return 3 * power // 4 if count >= 256 and 3 * power // 4 >= goal else power


def next_lesson(taught: int, unexplained: float) -> float:
    """The runs at which surrogates that learnt from `taught` ones are worth making again."""
    if unexplained > 0.5 and taught >= 1024:
        return 4 * taught
    return taught * (1.1 if taught < 2048 else 1.9)
