"""Keeps the points of a black box's runs, and hands the runs to the method that was called."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxsa._engines.plan import points_from, table_at
from jaxsa._runs import Points, Record, RowPoints

Recorders = dict[str, Callable[[], Record | None]]
"""For each study of a call, what gives its runs, or None if they were too many to hold."""
_CALL: contextvars.ContextVar[Recorders | None] = contextvars.ContextVar("call", default=None)


@contextlib.contextmanager
def recording() -> Iterator[Recorders]:
    """Gains the studies whose `Settings` are made within."""
    recorders: Recorders = {}
    token = _CALL.set(recorders)
    try:
        yield recorders
    finally:
        _CALL.reset(token)


def recorders_of_the_call() -> Recorders:
    return {} if (found := _CALL.get()) is None else found


class PlanPoints:
    """Makes a plan's points, and keeps those of its first rows, up to `most` numbers."""

    def __init__(self, plan: Any, most: int) -> None:
        self._plan, self._most = plan, most
        self.batches: list[Points] = []

    def are_aimed(self, ids: np.ndarray) -> np.ndarray:
        return np.zeros(len(ids), bool)

    def __call__(self, first: int, end: int) -> np.ndarray:
        """`(runs, d)`, of the whole rows that hold these runs."""
        runs = self._plan.runs_per_row
        table = table_at(self._plan, np.arange(start := first // runs, -(-end // runs)))
        choice = np.asarray(self._plan.choice(np.arange(runs)))
        known, rows = sum(batch.size for batch in self.batches) // runs - start, table.shape[-1]
        if 0 <= known < rows and table.size // rows * (start + rows) <= self._most:
            small = choice.astype(np.min_scalar_type(len(table)))
            self.batches.append(RowPoints(table[..., known:], small))
        return points_from(table, choice)
