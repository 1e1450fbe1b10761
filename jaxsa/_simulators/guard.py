"""One call of a black box, wherever it is made: its time limit, and what went wrong in it."""

import concurrent.futures as futures
import contextlib
import contextvars
import pickle
import signal
import threading
import traceback
from collections.abc import Callable
from typing import Any

Outcome = tuple[Any, Exception | None]
"""The value, or the exception that makes it a failed run."""


class Fatal(Exception):
    """Carries an error that says nothing about the run, and so ends the study."""


class _Late(BaseException):
    """No `except Exception` in the model can swallow it."""


def guarded(call: Callable[[], Any], travels: bool = False) -> Outcome:
    """If the outcome `travels` to another process, its exception must survive pickling."""
    try:
        return call(), None
    except Fatal:
        raise
    except Exception as error:
        return None, _portable(error) if travels else error


def _portable(error: Exception) -> Exception:
    trace = "".join(traceback.format_exception(error)).rstrip()
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = None
    if not isinstance(copy, Exception) or str(copy) != str(error):
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"In the worker:\n{trace}")
    return copy


def within(seconds: float, call: Callable[[], Any]) -> Any:
    """The call's value, or a `TimeoutError`. Only in a main thread can the call be stopped."""
    is_main = threading.current_thread() is threading.main_thread()
    has_timer = is_main and hasattr(signal, "setitimer") and not any(signal.getitimer(0))
    with contextlib.suppress(_Late):
        return (_interrupted if has_timer else _abandoned)(seconds, call)
    raise TimeoutError(f"the run took over {seconds:g} s")


def _interrupted(seconds: float, call: Callable[[], Any]) -> Any:
    def ring(*_: object) -> None:
        raise _Late

    before = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        return call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def _abandoned(seconds: float, call: Callable[[], Any]) -> Any:
    future: futures.Future = futures.Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
    if not futures.wait([future], seconds).done:
        raise _Late
    return future.result()
