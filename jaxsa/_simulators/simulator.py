"""Makes the runs of a model that is called from Python, and keeps what they gave."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._recorded import Returns, failures
from jaxsa._simulators.executors import Outcome, most_in_flight, run_all
from jaxsa._simulators.preparation import Calls

_MOST_UNSAVED = 1024
"""Runs in one call of a vectorised model that has a checkpoint."""


class Store(Protocol):
    """Where finished runs are kept safe: a section of a checkpoint."""

    def saved(self) -> dict[str, Any]: ...

    def offer(self, state: Callable[[], dict[str, Any]] | None = None) -> None: ...


class Simulator:
    """Makes the runs of a black box, each exactly once. A run's id is its place in the plan.

    Args:
        points: Gives the inputs `(runs, d)` of the runs from one id up to another.
        report: Is told how many runs are finished.
        remedy: With one, the first failed run is an error.
    """

    def __init__(
        self,
        calls: Calls,
        names: tuple[str, ...],
        points: Callable[[int, int], np.ndarray],
        report: Callable[[int], None],
        remedy: str | None,
        section: Store | None,
    ) -> None:
        self._box, self._bind, self._names, self._points = calls.box, calls.bind, names, points
        self._report, self._remedy, self._section = report, remedy, section
        self._most_at_once = calls.batch_size
        self._returns = Returns(calls.box.vectorized)
        saved = section.saved() if section else {}
        self.outputs: Outputs | None = saved.get("outputs")
        self.dtype: Any = np.dtype(saved.get("dtype", "float64"))
        self.messages: dict[str, str] = dict(saved.get("messages", {}))
        """Of the exceptions, by run."""
        # With a checkpoint these hold every run, and otherwise those from `_first` on.
        self._y, self._done = saved.get("y", np.zeros((0, 1))), saved.get("done", np.zeros(0, bool))
        self._first, self._count = 0, 0
        self._error: tuple[int, Exception] | None = None
        # The fault may have been mended, and would else stop every resumption.
        if remedy or self.outputs is None:
            self._done = self._done & np.isfinite(self._y).all(axis=1)
            self.messages = {}

    def runs(self, first: int, end: int) -> np.ndarray:
        """The outputs `(runs, outputs)`, with NaN for a run that failed."""
        place = self._make_room(first, end)
        x, due = self._points(first, end), np.flatnonzero(~self._done[place])
        self._report(count := end - len(due))
        self._count, size = count, self._batch_size(len(due))
        batches = (due[k : k + size] for k in range(0, len(due), size))
        calls = (
            (first + batch, self._bind(x[batch] if self._box.vectorized else x[batch[0]].copy()))
            for batch in batches
        )
        run_all(self._box.executor, calls, self._record, self._offer)
        y = self._y[place]
        failed = np.flatnonzero(self._done[place] & ~np.isfinite(y).all(axis=1))
        if len(failed) and (self._remedy or self.outputs is None):
            run, remedy = first + failed[0], self._remedy or failures.TOO_FEW
            raise failures.failure_error(
                self._names,
                x[failed[0]],
                len(failed),
                self._count,
                remedy,
                self.messages.get(str(run)),
            ) from (self._error[1] if self._error and self._error[0] == run else None)
        return y

    def _make_room(self, first: int, end: int) -> slice:
        if self._section is None:
            self._first, self._y, self._done = first, self._y[:0], self._done[:0]
        if (more := end - self._first - len(self._done)) > 0:
            self._y = np.pad(self._y, ((0, more), (0, 0)), constant_values=np.nan)
            self._done = np.pad(self._done, (0, more))
        return slice(first - self._first, end - self._first)

    def _batch_size(self, count: int) -> int:
        if not self._box.vectorized:
            return 1
        size = max(1, -(-count // most_in_flight(self._box.executor)))
        return min(size, self._most_at_once or (_MOST_UNSAVED if self._section else size))

    def _record(self, runs: np.ndarray, outcome: Outcome) -> bool:
        """Keeps what one call gave, and says whether to go on."""
        (value, error), place = outcome, runs - self._first
        y: Any = np.nan
        if error is not None:
            if len(self.messages) < failures.MOST_MESSAGES:
                self.messages[str(runs[0])] = f"{type(error).__name__}: {error}"
            if self._error is None or runs[0] < self._error[0]:
                self._error = runs[0], error
        else:
            y = self._flat(value, len(runs))
        self._y[place], self._done[place] = y, True
        self._count += len(runs)
        self._offer(news=True)
        self._report(self._count)
        return not self._remedy or bool(np.isfinite(y).all())

    def _offer(self, news: bool = False) -> None:
        if self._section:
            self._section.offer(self._state if news else None)

    def _state(self) -> dict[str, Any]:
        count = len(self._done) - self._done[::-1].argmax()
        done = self._done[:count].copy()
        known = {"outputs": self.outputs, "dtype": self.dtype.name, "messages": dict(self.messages)}
        return known | {"y": self._y[:count].copy(), "done": done}

    def _flat(self, value: Any, count: int) -> np.ndarray:
        if (found := self._returns.read(value, count)) is None:
            return np.full((count, 1), np.nan)
        outputs, y, dtype = found
        if self.outputs is None:
            self.outputs, self._y = outputs, np.repeat(self._y, outputs.size, axis=1)
        elif outputs != self.outputs:
            raise ValueError(
                f"The model's output changed from {self.outputs} to {outputs}. Return the same "
                "keys and shapes from every run."
            )
        self.dtype = min(self.dtype, dtype, key=lambda dtype: dtype.itemsize)
        return y
