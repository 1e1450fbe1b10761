"""Makes the runs of a model that is called from Python, and keeps what they gave."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._recorded import Returns, failure_codes, failures
from jaxsa._simulators.calls import Calls, Run
from jaxsa._simulators.executors import pieces_for, run_all
from jaxsa._simulators.guard import Outcome
from jaxsa._simulators.repeats import Repeats

_MOST_UNSAVED = 1024
"""Runs in one call of a vectorised model that has a checkpoint."""
_MOST_TRIALS = 10
"""Runs that may fail one by one, before any has shown that the model works at all."""
_PROBED_AMONG = 64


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
        first_id: What a command's `{run}` counts from.
    """

    def __init__(
        self,
        calls: Calls,
        names: tuple[str, ...],
        points: Callable[[int, int], np.ndarray],
        report: Callable[[int], None],
        remedy: str | None,
        section: Store | None,
        first_id: int = 0,
    ) -> None:
        self._calls, self._names, self._points, self._first_id = calls, names, points, first_id
        self._report, self._remedy, self._section = report, remedy, section
        self._returns, self._repeats, self._end = Returns(calls.vectorized), Repeats(), 0
        saved = section.saved() if section else {}
        self.outputs: Outputs | None = saved.get("outputs")
        self.dtype: Any = np.dtype(saved.get("dtype", "float64"))
        self.messages: dict[str, str] = dict(saved.get("messages", {}))
        """Of the exceptions, by run."""
        # With a checkpoint these hold every run, and otherwise those from `_first` on.
        self._y, self._done = saved.get("y", np.zeros((0, 1))), saved.get("done", np.zeros(0, bool))
        # The user may have learnt of a code only from the runs that are saved.
        is_coded = failure_codes.is_code(self._y, calls.missing).any(axis=1, keepdims=True)
        self._y = np.where(is_coded, np.nan, self._y)
        self._first, self._count = 0, 0
        self._error: tuple[int, Exception] | None = None
        if remedy or self.outputs is None:  # They would else stop every resumption.
            self.forget_failures()

    def forget_failures(self) -> None:
        """Saved runs that failed will be made again, since the fault may have been mended."""
        self._done = self._done & np.isfinite(self._y).all(axis=1)
        self.messages = {}

    @property
    def spared(self) -> int:
        """How many runs took the outputs of an earlier one at the same point."""
        return self._repeats.spared

    def contradicts_its_store(self) -> bool:
        """Makes a few saved runs again. A model that is random can contradict nothing."""
        calls, good = self._calls, np.flatnonzero(self._done & np.isfinite(self._y).all(axis=1))
        if not len(good := good[:_PROBED_AMONG]):
            return False
        runs = good[:4] if calls.vectorized else np.unique(good[[0, -1]])
        x, slack = self._points(0, runs[-1] + 1), 1e-3 if self.dtype.itemsize < 8 else 1e-7

        def again() -> np.ndarray:
            y = np.full((len(x), self._y.shape[1]), np.nan)

            def record(batch: np.ndarray, outcome: Outcome) -> bool:
                y[batch] = np.nan if outcome[1] else self._flat(outcome[0], len(batch))
                return True

            batches = [runs] if calls.vectorized else list(runs[:, None])
            with calls.workers() as executor:
                run_all(executor, (self._bound(x, 0, b) for b in batches), record, lambda: None)
            return y[runs]

        least = slack * self._y[good].std(axis=0)
        is_alike = np.isclose(y := again(), self._y[runs], slack * 1e-3, least).all()
        return not is_alike and np.array_equal(y, again(), equal_nan=True)

    def runs(self, first: int, end: int) -> np.ndarray:
        """The outputs `(runs, outputs)`, with NaN for a run that failed."""
        if first < self._end:
            self._repeats = Repeats()
        place, x, self._end = self._make_room(first, end), self._points(first, end), end
        self._count = first + int(self._done[place].sum())
        self._report(self._count)
        spares = self._calls.spares_repeats
        skipped = self._repeats.skipped(x) if spares else np.zeros(len(x), bool)
        with self._calls.workers() as executor:

            def make(runs: np.ndarray) -> bool:
                return self._make(executor, x, first, runs[~self._done[place][runs]])

            if self._begin(make, np.flatnonzero(~skipped)) and make(np.flatnonzero(~skipped)):
                copied = self._repeats.fill(self._y[place], skipped)
                self._count += int(np.count_nonzero(~self._done[place][copied]))
                self._done[place][copied] = True
                make(np.flatnonzero(skipped))
        y = self._y[place]
        failed = np.flatnonzero(self._done[place] & ~np.isfinite(y).all(axis=1))
        if len(failed) and (self._remedy or self.outputs is None):
            run, remedy = first + failed[0], self._remedy or failures.TOO_FEW
            if self._calls.starts_alone and self.outputs is None:
                remedy = "No run has succeeded yet, so check the command and its outputs."
            raise failures.failure_error(
                self._names,
                x[failed[0]],
                len(failed),
                self._count,
                remedy,
                self.messages.get(str(run)),
            ) from (self._error[1] if self._error and self._error[0] == run else None)
        return y

    def _begin(self, make: Callable[[np.ndarray], bool], runs: np.ndarray) -> bool:
        """Says whether to go on. Neighbours share inputs, so the trials are spread out."""
        if not self._calls.starts_alone:
            return True
        for run in runs[:: max(len(runs) // _MOST_TRIALS, 1)][:_MOST_TRIALS]:
            if self.outputs is not None or not make(run[None]):
                break
        return self.outputs is not None

    def _make(self, executor: Any, x: np.ndarray, first: int, due: np.ndarray) -> bool:
        """Says whether to go on."""
        if not len(due):
            return True
        size = self._batch_size(executor, len(due))
        batches = (self._bound(x, first, due[k : k + size]) for k in range(0, len(due), size))
        run_all(executor, batches, self._record, self._offer)
        return not self._remedy or bool(np.isfinite(self._y[first - self._first + due]).all())

    def _bound(
        self, x: np.ndarray, first: int, batch: np.ndarray
    ) -> tuple[np.ndarray, Callable[[], Any]]:
        """The ids and the call of some of the points `x`, which begin at run `first`."""
        run = Run(int(self._first_id + first + batch[0]), self.outputs)
        points = x[batch] if self._calls.vectorized else x[batch[0]].copy()
        return first + batch, self._calls.bind(points, run)

    def _make_room(self, first: int, end: int) -> slice:
        if self._section is None:
            self._first, self._y, self._done = first, self._y[:0], self._done[:0]
        if (more := end - self._first - len(self._done)) > 0:
            self._y = np.pad(self._y, ((0, more), (0, 0)), constant_values=np.nan)
            self._done = np.pad(self._done, (0, more))
        return slice(first - self._first, end - self._first)

    def _batch_size(self, executor: Any, count: int) -> int:
        if not self._calls.vectorized:
            return 1
        size = -(-count // pieces_for(executor))
        return min(size, self._calls.batch_size or (_MOST_UNSAVED if self._section else size))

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
        # Until a run succeeds there is nothing to keep, and a mended model can use the same file.
        if self._section and self.outputs is not None:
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
