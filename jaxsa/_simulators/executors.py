"""Calls functions here, or through an executor, and gives each outcome with its tag."""

import concurrent.futures as futures
import contextlib
import functools
import os
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from jaxsa._simulators.guard import Fatal, Outcome, guarded

T = TypeVar("T")

_QUEUED_PER_WORKER, _QUEUED_ON_DASK = 4, 2
"""Dask does not say which calls have begun, so a study that stops waits for all of its own."""
_PATIENCE = 0.5
_LEAST_PIECES_ON_DASK = 64
_RESUBMISSIONS = 2


def check_executor(executor: Any) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask client, such as "
            f"ProcessPoolExecutor(), not {executor!r}."
        )


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads")


def most_in_flight(executor: Any) -> int:
    """It is asked afresh, since a cluster may grow."""
    if executor is None:
        return 1
    if is_dask(executor):  # A cluster that adapts grows only while calls wait.
        return _QUEUED_ON_DASK * (sum(executor.nthreads().values()) + 1)
    # Executors have no public size.
    workers = getattr(executor, "_max_workers", None) or max(os.cpu_count() or 1, 64)
    return _QUEUED_PER_WORKER * workers


def workers_of(executor: Any) -> int:
    """How many calls it makes at once, as far as it says."""
    if is_dask(executor):
        return max(sum(executor.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or 1


def pieces_for(executor: Any) -> int:
    """Into how many calls to cut vectorised work. Workers that join a cluster must find some."""
    return max(most_in_flight(executor), _LEAST_PIECES_ON_DASK * is_dask(executor))


def run_all(
    executor: Any,
    calls: Iterable[tuple[T, Callable[[], Any]]],
    record: Callable[[T, Outcome], bool],
    idle: Callable[[], None],
) -> None:
    """Hands each outcome to `record`, in any order, and starts no more once it returns False.

    However this ends, `record` has seen every call that finished. `idle` is called while waiting.
    An error of the executor's own is raised, once the calls that are under way have ended.
    """
    try:
        if executor is not None:
            return _run_on(executor, calls, record, idle)
        for tag, call in calls:
            if not record(tag, guarded(call)):
                return None
    except Fatal as fatal:
        (error,) = fatal.args
    else:
        return None
    raise error


def call_on(executor: Any, call: Callable[[], Any]) -> Any:
    """The value of one call, from within another run."""
    try:
        value, error = _submit(executor, call).result()
    except Fatal:
        raise
    except Exception as error:
        raise Fatal(error) from None
    if error is not None:
        raise error
    return value


def _run_on(
    executor: Any,
    calls: Iterable[tuple[T, Callable[[], Any]]],
    record: Callable[[T, Outcome], bool],
    idle: Callable[[], None],
) -> None:
    running: dict[futures.Future, T] = {}
    remaining, wanted, limit, due = iter(calls), True, 0, 0.0
    fault: Exception | None = None
    try:
        while True:
            if time.monotonic() >= due:
                limit, due = most_in_flight(executor), time.monotonic() + _PATIENCE
            while wanted and len(running) < limit and (item := next(remaining, None)):
                running[_submit(executor, item[1])] = item[0]
            if not running:
                break
            done, _ = futures.wait(running, _PATIENCE, futures.FIRST_COMPLETED)
            for future in done:
                try:
                    outcome = future.result()
                except Exception as error:
                    fault, wanted = fault or error, False
                else:
                    wanted = record(running[future], outcome) and wanted
                del running[future]  # Only now, since Ctrl-C may come at any moment.
            if not done:
                idle()
            if not wanted:  # Those that have begun are worth waiting for.
                running = {future: tag for future, tag in running.items() if not future.cancel()}
    finally:  # Calls under way are given up: Ctrl-C may have cut their programs short too.
        for future in [future for future in running if not future.cancel()]:
            # An error is already on its way, and one more must not cost the other runs.
            with contextlib.suppress(Exception, KeyboardInterrupt):
                if isinstance(future, _OnDask):
                    future.give_up()
                if future.done() and future.result()[1] is None:
                    record(running[future], future.result())
    if fault is not None:
        raise fault


def _submit(executor: Any, call: Callable[[], Any]) -> futures.Future:
    """Its result is an `Outcome`. So any exception of the future's is the executor's own."""
    if is_dask(executor):
        return _OnDask(executor, call)
    travels = not isinstance(executor, futures.ThreadPoolExecutor)
    return executor.submit(functools.partial(guarded, call, travels))


class _OnDask(futures.Future):
    """A call on a Dask client, whose workers need not have jaxsa.

    Dask's own `get_executor` takes a result that is lost with its worker for an exception, and
    cancels calls that are under way.
    """

    def __init__(self, client: Any, call: Callable[[], Any]) -> None:
        super().__init__()
        self._client, self._call, self._spare = client, call, _RESUBMISSIONS
        self.set_running_or_notify_cancel()
        self._send()

    def give_up(self) -> None:
        self._spare = 0
        self._remote.cancel()

    def _send(self) -> None:
        # Dask would otherwise take two calls with equal arguments for one.
        self._remote = self._client.submit(self._call, pure=False)
        self._remote.add_done_callback(self._receive)

    def _receive(self, remote: Any) -> None:
        from distributed import KilledWorker

        try:
            self.set_result((remote.result(), None))
        except BaseException as error:
            # Dask blames every call that was waiting on a worker for that worker's death.
            if isinstance(error, KilledWorker) and self._spare:
                self._spare -= 1
                with contextlib.suppress(RuntimeError, OSError):  # The client may have closed.
                    return self._send()
            is_of_the_model = remote.status == "error" and isinstance(error, Exception)
            if is_of_the_model and not isinstance(error, KilledWorker | Fatal):
                self.set_result((None, error))
            else:
                self.set_exception(error)
        return None
