"""Runs at a point where an earlier run was made, as discrete inputs give many."""

from collections.abc import Iterable

import numpy as np

_FIRST_CHECKS = 8
_MOST_POINTS = 2**18


class Repeats:
    """Says which runs can take an earlier run's outputs.

    The first few repeats are really made, and after them one in each doubling of their count. If
    any gives another answer, all later ones are made. Every choice follows from the points and
    outputs alone, so a resumed study makes the same.
    """

    def __init__(self) -> None:
        self.spared = 0
        self._answers: dict[bytes, np.ndarray | None] = {}
        self._seen, self._is_steady = 0, True
        self._keys: list[bytes] = []

    def skipped(self, x: np.ndarray) -> np.ndarray:
        """Which of the next runs, at the points `(runs, d)`, to hold back."""
        self._keys = [point.tobytes() for point in x] if self._is_steady else []
        skip = np.zeros(len(x), bool)
        for run, key in enumerate(self._keys):
            if key in self._answers:
                self._seen += 1
                skip[run] = self._seen > _FIRST_CHECKS and self._seen.bit_count() > 1
            elif len(self._answers) < _MOST_POINTS:
                self._answers[key] = None
        return skip

    def fill(self, y: np.ndarray, skipped: np.ndarray) -> np.ndarray:
        """Once the others are made, writes the skipped runs that it can into `y`, and gives them.

        A failure is never copied, since it may have been the machine's.
        """
        if not self._keys:
            return np.zeros(0, int)
        self._learn(y, np.flatnonzero(~skipped & np.isfinite(y).all(axis=1)).tolist())
        runs = np.flatnonzero(skipped & self._is_steady).tolist()
        known = [run for run in runs if self._answers[self._keys[run]] is not None]
        for run in known:
            y[run] = self._answers[self._keys[run]]
        self.spared += len(known)
        return np.array(known, int)

    def _learn(self, y: np.ndarray, runs: Iterable[int]) -> None:
        for run in runs:
            if (key := self._keys[run]) not in self._answers:
                continue
            if (earlier := self._answers[key]) is None:
                self._answers[key] = y[run].copy()
            elif not np.array_equal(earlier, y[run]):
                self._is_steady = False
