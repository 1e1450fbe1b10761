"""Calls functions here, or through an executor, and gives each outcome with its tag."""

import concurrent.futures as futures
import contextlib
import os
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
Outcome = tuple[Any, Exception | None]

_QUEUED_PER_WORKER = 4
_PATIENCE = 0.5


def check_executor(executor: Any) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be a concurrent.futures executor or a Dask client, such as "
            f"ProcessPoolExecutor(), not {executor!r}."
        )


def most_in_flight(executor: Any) -> int:
    """It is asked afresh, since a cluster may grow."""
    if executor is None:
        return 1
    if hasattr(executor, "nthreads"):
        workers = sum(executor.nthreads().values())
    else:  # Executors have no public size.
        workers = getattr(executor, "_max_workers", None) or max(os.cpu_count() or 1, 64)
    return _QUEUED_PER_WORKER * max(workers, 1)


def run_all(
    executor: Any,
    calls: Iterable[tuple[T, Callable[[], Any]]],
    record: Callable[[T, Outcome], bool],
    idle: Callable[[], None],
) -> None:
    """Hands each outcome to `record`, in any order, and starts no more once it returns False.

    However this ends, `record` has seen every call that finished. `idle` is called while waiting.
    """
    if executor is None:
        for tag, call in calls:
            if not record(tag, _outcome(call)):
                return
        return
    # Dask would otherwise take two calls with equal arguments for one.
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    running: dict[futures.Future, T] = {}
    remaining, wanted, limit = iter(calls), True, most_in_flight(executor)
    try:
        while True:
            while wanted and len(running) < limit and (item := next(remaining, None)):
                running[pool.submit(item[1])] = item[0]
            if not running:
                return
            done, _ = futures.wait(running, _PATIENCE, futures.FIRST_COMPLETED)
            for future in done:
                outcome = _outcome(future.result, _OF_THE_EXECUTOR)
                wanted = record(running[future], outcome) and wanted
                del running[future]  # Only now, since Ctrl-C may come at any moment.
            if not done:
                idle()
                limit = most_in_flight(executor)
            if not wanted:  # Those that have begun are worth waiting for.
                running = {future: tag for future, tag in running.items() if not future.cancel()}
    finally:  # Calls under way are given up: Ctrl-C may have cut their programs short too.
        for future in [future for future in running if not future.cancel()]:
            if future.done() and future.exception() is None:
                # An error is already on its way, and one more must not cost the other runs.
                with contextlib.suppress(Exception, KeyboardInterrupt):
                    record(running[future], (future.result(), None))


_OF_THE_EXECUTOR = (futures.BrokenExecutor, futures.CancelledError)
"""These say nothing about the run, so they do not count as its failure."""


def _outcome(call: Callable[[], Any], fatal: tuple[type[Exception], ...] = ()) -> Outcome:
    try:
        return call(), None
    except fatal:
        raise
    except Exception as error:
        return None, error
