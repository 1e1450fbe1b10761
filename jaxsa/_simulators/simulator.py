"""Makes the runs of a model that is called from Python, and keeps what they gave."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._recorded import Returns, failure_codes, failures, series
from jaxsa._runs import record_in
from jaxsa._simulators.calls import Calls, Run
from jaxsa._simulators.executors import pieces_for, run_all, workers_of
from jaxsa._simulators.guard import Outcome
from jaxsa._simulators.readings import Reading, Readings
from jaxsa._simulators.repeats import Repeats
from jaxsa._warnings import Doubt

_MOST_UNSAVED = 1024
"""Runs in one call of a vectorised model that has a checkpoint."""
_MOST_TRIALS = 10
"""Runs that may fail one by one, before any has shown that the model works at all."""
_PROBED_AMONG = 64
_LONG_STREAK = 32
"""Failures in a row, after which one more run shows whether the model still works at all."""
_MOST_KEPT, _MOST_CHEAP = 2**24, 2**21


def most_kept(calls: Calls, is_saved: bool) -> int:
    """Of inputs, and of outputs, the numbers that are held. A checkpoint has all outputs."""
    return _MOST_CHEAP if calls.vectorized and not is_saved else _MOST_KEPT


class Outage(ValueError):
    """The model has stopped working, whatever its inputs."""


class Store(Protocol):
    """Where finished runs are kept safe: a section of a checkpoint."""

    def saved(self) -> dict[str, Any]: ...

    def offer(self, state: Callable[[], dict[str, Any]] | None = None) -> None: ...


class Journal(Protocol):
    """Knows where a study's runs are made."""

    batches: list[Any]
    """All its points so far, which are saved and taken up again with the runs."""

    def are_aimed(self, ids: np.ndarray) -> np.ndarray:
        """Plain sampling would seldom go there, so a failure of such a run ends no study."""


class Announcer(Protocol):
    """Tells the user of a command's study what it has found, and what it will cost."""

    def say(self, text: str, kind: str | None = None) -> None: ...

    def forecast(self, done: int, seconds: float, workers: int) -> None: ...


class Simulator:
    """Makes the runs of a black box, each exactly once. A run's id is its place in the plan.

    Args:
        points: Gives the inputs `(runs, d)` of the runs from one id up to another.
        report: Is told how many runs are finished.
        remedy: With one, the first failed run is an error.
        first_id: What a command's `{run}` counts from.
        rescue: Whether the caller saves `state` after an `Outage`, though there is no section.
        facts: What a reader of the `state` needs beside the runs.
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
        *,
        announcer: Announcer | None = None,
        rescue: bool = False,
        journal: Journal | None = None,
        facts: Mapping[str, Any] | None = None,
    ) -> None:
        self._calls, self._names, self._points, self._first_id = calls, names, points, first_id
        self._report, self._remedy, self._section = report, remedy, section
        self._returns, self._repeats, self._end = Returns(calls.vectorized), Repeats(), 0
        saved = section.saved() if section else {}
        self._journal, self._aims_singly = journal, False
        if journal:
            journal.batches = list(saved.get("batches", ()))
        self.outputs: Outputs | None = saved.get("outputs")
        self.check_outputs: Callable[[Outputs], object] | None = None
        self.dtype: Any = np.dtype(saved.get("dtype", "float64"))
        self.messages: dict[str, str] = dict(saved.get("messages", {}))
        """Of the exceptions, by run."""
        # With a checkpoint these hold every run, and otherwise those from `_first` on.
        self._y, self._done = saved.get("y", np.zeros((0, 1))), saved.get("done", np.zeros(0, bool))
        # The user may have learnt of a code only from the runs that are saved.
        is_coded = failure_codes.is_code(self._y, calls.missing).any(axis=1, keepdims=True)
        self._y = np.where(is_coded, np.nan, self._y)
        self._first, self._count = 0, 0
        self._announcer, self._is_resumable = announcer, section is not None or rescue
        self._keeps_all, self._asked = self._is_resumable or journal is not None, 0
        self._facts = {**facts, "first_id": first_id} if facts else {}
        # Release 0.2 saved no inputs, so its file is renewed even if no run is made.
        self._lacks_inputs = bool(facts and saved) and record_in(saved) is None
        self._readings = Readings(saved.get("readings", {}))
        self._may_give_more = bool(saved.get("may_give_more", bool(saved)))
        self._held: list[tuple[np.ndarray, Outcome]] | None = None
        self._is_announced = False
        self._workers, self._patience = 1, _LONG_STREAK
        self._streak: list[int] = []
        """The runs that have failed since the last success."""
        self._last_error = "NaN or infinity"
        self._error: tuple[int, Exception] | None = None
        if remedy or self.outputs is None:  # They would else stop every resumption.
            self.forget_failures()

    def forget_failures(self) -> None:
        """Saved runs that failed will be made again, since the fault may have been mended."""
        self._done = self._done & ~self._are_faults(np.arange(len(self._y)), self._y)
        self.messages = {k: x for k, x in self.messages.items() if self._done[int(k) :][:1].any()}

    def _are_aimed(self, ids: np.ndarray) -> np.ndarray:
        return self._journal.are_aimed(ids) if self._journal else np.zeros(len(ids), bool)

    def _are_faults(self, ids: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which runs have failed, and have no excuse."""
        failed = ~np.isfinite(y).all(axis=1)
        return failed & ~self._are_aimed(ids) if failed.any() else failed

    @property
    def spared(self) -> int:
        """How many runs took the outputs of an earlier one at the same point."""
        return self._repeats.spared

    def warnings(self) -> list[Doubt]:
        """About what a program was given, and what was read from it."""
        return list(self._readings.doubts.values())

    def contradicts_its_store(self) -> bool:
        """Makes a few saved runs again. A model that is random can contradict nothing."""
        calls, good = self._calls, np.flatnonzero(self._done & np.isfinite(self._y).all(axis=1))
        if not len(good := good[:_PROBED_AMONG]):
            return False
        runs = good[:4] if calls.vectorized else np.unique(good[[0, -1]])
        slack = 1e-3 if self.dtype.itemsize < 8 else 1e-7
        least = slack * self._y[good].std(axis=0)
        with calls.workers() as executor:
            y = self._again(executor, runs)
            if np.isclose(y, self._y[runs], slack * 1e-3, least).all():
                return False
            return np.array_equal(y, self._again(executor, runs), equal_nan=True)

    def _again(self, executor: Any, runs: np.ndarray) -> np.ndarray:
        """The outputs that finished runs give now, which are not kept."""
        x = self._points(0, runs[-1] + 1)
        y = np.full((len(x), self._y.shape[1]), np.nan)

        def record(batch: np.ndarray, outcome: Outcome) -> bool:
            y[batch] = np.nan if outcome[1] else self._flat(outcome[0], len(batch))
            return True

        batches = [runs] if self._calls.vectorized else list(runs[:, None])
        run_all(executor, (self._bound(x, 0, b) for b in batches), record, lambda: None)
        return y[runs]

    def runs(self, first: int, end: int) -> np.ndarray:
        """The outputs `(runs, outputs)`, with NaN for a run that failed."""
        if first < self._end:
            self._repeats = Repeats()
        place, x, self._end = self._make_room(first, end), self._points(first, end), end
        self._count = first + int(self._done[place].sum())
        self._asked = max(self._asked, end)
        self._report(self._count)
        if self._lacks_inputs:
            self._offer(news=True)
        self._check_formats(x)
        spares = self._calls.spares_repeats
        skipped = self._repeats.skipped(x) if spares else np.zeros(len(x), bool)
        with self._calls.workers() as executor:
            self._workers = workers_of(executor)

            def make(runs: np.ndarray) -> bool:
                return self._make(executor, x, first, runs[~self._done[place][runs]])

            if self._begin(make, np.flatnonzero(~skipped)) and make(np.flatnonzero(~skipped)):
                copied = self._repeats.fill(self._y[place], skipped)
                self._count += int(np.count_nonzero(~self._done[place][copied]))
                self._done[place][copied] = True
                make(np.flatnonzero(skipped))
        y = self._y[place]
        failed = np.flatnonzero(self._done[place] & self._are_faults(np.arange(first, end), y))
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

    def _check_formats(self, x: np.ndarray) -> None:
        for kind, doubt in self._calls.format_doubts(x).items():
            if kind not in self._readings.doubts and self._announcer:
                self._announcer.say(doubt.message, kind)
            self._readings.doubts.setdefault(kind, doubt)

    def _begin(self, make: Callable[[np.ndarray], bool], runs: np.ndarray) -> bool:
        """Says whether to go on. Neighbours share inputs, so the trials are spread out."""
        if not self._calls.starts_alone:
            return True
        if self.outputs is not None:
            return True
        held = self._held = []
        for run in runs[:: max(len(runs) // _MOST_TRIALS, 1)][:_MOST_TRIALS]:
            if self.outputs is not None or not make(run[None]):
                break
        # A key that is null in every trial is no output. If one has a number, null is a failure.
        self._held = None
        goes_on = [self._record(*x) for x in sorted(held, key=lambda x: len(x[1][0].nulls))]
        return self.outputs is not None and all(goes_on)

    def _make(self, executor: Any, x: np.ndarray, first: int, due: np.ndarray) -> bool:
        """Says whether to go on."""
        places, left = first - self._first + due, due
        while len(left):
            batches = (self._bound(x, first, own) for own in self._batches(executor, first, left))
            run_all(executor, batches, self._record, self._offer)
            faults = self._done[places] & self._are_faults(first + due, self._y[places])
            if self._remedy and faults.any():
                return False
            if self._held is not None:
                break
            if not self._remedy and self._is_streak_long():
                self._check_for_outage(executor)
            left = due[~self._done[places]]
        return True

    def _is_streak_long(self) -> bool:
        can_stop = (
            self._is_resumable
            and self._keeps_all
            and self.outputs is not None
            and not self._calls.vectorized
        )
        return can_stop and len(self._streak) >= self._patience

    def _check_for_outage(self, executor: Any) -> None:
        """A region of the inputs can fail for as long, so a run that once succeeded decides."""
        good = np.flatnonzero(self._done & np.isfinite(self._y).all(axis=1))
        if np.isfinite(self._again(executor, good[:1])).all():
            self._patience, self._streak = 2 * self._patience, []
            return
        self._done[self._streak] = False
        self.messages = {k: x for k, x in self.messages.items() if self._done[int(k)]}
        self._offer(news=True)
        raise Outage(failures.outage(len(self._streak), self._last_error))

    def _bound(
        self, x: np.ndarray, first: int, batch: np.ndarray
    ) -> tuple[np.ndarray, Callable[[], Any]]:
        """The ids and the call of some of the points `x`, which begin at run `first`."""
        run = Run(int(self._first_id + first + batch[0]), self.outputs, self._may_give_more)
        points = x[batch] if self._calls.vectorized else x[batch[0]].copy()
        return first + batch, self._calls.bind(points, run)

    def _make_room(self, first: int, end: int) -> slice:
        if self._section is None and end * self._y.shape[1] > most_kept(self._calls, False):
            self._keeps_all = False
        if not self._keeps_all:
            self._first, self._y, self._done = first, self._y[:0], self._done[:0]
        if (more := end - self._first - len(self._done)) > 0:
            self._y = np.pad(self._y, ((0, more), (0, 0)), constant_values=np.nan)
            self._done = np.pad(self._done, (0, more))
        return slice(first - self._first, end - self._first)

    def _batches(self, executor: Any, first: int, runs: np.ndarray) -> Iterator[np.ndarray]:
        """One call's runs after another. An error at an aimed point must fail no plain run."""
        if not self._calls.vectorized:
            yield from runs[:, None]
            return
        size, aimed = -(-len(runs) // pieces_for(executor)), self._are_aimed(first + runs)
        size = min(size, self._calls.batch_size or (_MOST_UNSAVED if self._section else size))
        for own, most in (runs[~aimed], size), (runs[aimed], 1 if self._aims_singly else size):
            yield from (own[k : k + most] for k in range(0, len(own), most))

    def _record(self, runs: np.ndarray, outcome: Outcome) -> bool:
        """Keeps what one call gave, and says whether to go on."""
        (value, error), place = outcome, runs - self._first
        y: Any = np.nan
        if error is not None and len(runs) > 1 and self._are_aimed(runs).all():
            self._aims_singly = True  # Only a run on its own shows whether it is one that raises.
            return True
        if isinstance(value, Reading) and value.nulls:
            if self._held is not None:
                self._held.append((runs, outcome))
                return True
            if self.outputs and len(Outputs.split(value.value)[0].shapes) < len(
                self.outputs.shapes
            ):
                error = RuntimeError(f"run {runs[0]} failed: it gave null for {value.nulls[0]}")
        if error is not None:
            self._last_error = f"{type(error).__name__}: {error}"
            if len(self.messages) < failures.MOST_MESSAGES:
                self.messages[str(runs[0])] = self._last_error
            if self._error is None or runs[0] < self._error[0]:
                self._error = runs[0], error
        else:
            y = self._flat(value, len(runs))
        self._y[place], self._done[place] = y, True
        self._count += len(runs)
        if has_succeeded := bool(np.isfinite(y).all()):
            self._streak.clear()
        elif not self._calls.vectorized:
            self._streak.append(int(runs[0]))
        self._offer(news=True)
        if has_succeeded and isinstance(value, Reading):
            self._announce(value, y[0])
        self._report(self._count)
        if has_succeeded or not self._remedy:
            return not self._is_streak_long()
        return not self._are_faults(runs, self._y[place]).any()

    def _announce(self, reading: Reading, y: np.ndarray) -> None:
        """Once, when the first run has succeeded."""
        if self._announcer and self.outputs and not self._is_announced:
            self._is_announced = True
            self._announcer.say(reading.described(self.outputs, y), "read")
            for kind, doubt in reading.doubts.items():
                self._announcer.say(doubt.message, kind)
            self._announcer.forecast(self._count, reading.seconds, self._workers)

    def _offer(self, news: bool = False) -> None:
        # Until a run succeeds there is nothing to keep, and a mended model can use the same file.
        if self._section and self.outputs is not None:
            self._section.offer(self.state if news else None)

    def state(self) -> dict[str, Any]:
        """What a section keeps. It is empty until a run has succeeded, or if runs were let go."""
        if self.outputs is None or not self._keeps_all:
            return {}
        count = len(self._done) - self._done[::-1].argmax()
        done = self._done[:count].copy()
        known = {"outputs": self.outputs, "dtype": self.dtype.name, "messages": dict(self.messages)}
        known |= {"readings": self._readings.state(), "may_give_more": self._may_give_more}
        known |= {"batches": tuple(self._journal.batches)} if self._journal else {}
        return known | self._facts | {"y": self._y[:count].copy(), "done": done}

    def asked_state(self) -> dict[str, Any]:
        """Without the saved runs that this call had no need of."""
        state = self.state()
        return state | {key: state[key][: self._asked] for key in ("y", "done") if state}

    def _flat(self, value: Any, count: int) -> np.ndarray:
        if isinstance(value, Reading):
            self._readings.check(value)
            value = value.value
        if (found := self._returns.read(value, count)) is None:
            return np.full((count, 1), np.nan)
        outputs, y, dtype = found
        for one in series.runs_of(value) if self._calls.vectorized else [value]:
            self._readings.times.require(series.times_in(one))
        if self.outputs is None:
            if self.check_outputs:
                self.check_outputs(outputs)
            self.outputs, self._y = outputs, np.repeat(self._y, outputs.size, axis=1)
        elif outputs != self.outputs:
            raise ValueError(
                f"The model's output changed from {self.outputs} to {outputs}. Return the same "
                "keys and shapes from every run."
            )
        self.dtype = min(self.dtype, dtype, key=lambda dtype: dtype.itemsize)
        return y
