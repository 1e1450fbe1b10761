"""Starts a program, and sees that nothing which it started outlives its run."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

_GRACE = 0.5
"""The seconds between asking processes to end and killing them."""
_LINGERING = 1.0
"""The seconds that a program's helpers have to finish after it."""
_HAS_GROUPS = hasattr(os, "killpg")

# Its input ends when this process does, even by `kill -9`. It then ends the runs that were left.
_WATCHER = """
import os, sys
groups = set()
for line in sys.stdin:
    groups ^= {int(line)}
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


class Ending(NamedTuple):
    status: int
    is_late: bool
    left_helpers: bool
    """Whether it left processes that had to be killed."""


class _Registry:
    """The programs that this process is running, for each study."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.running: dict[subprocess.Popen, str] = {}
        self.stopped: set[str] = set()
        self._watcher: Any = None

    def toggle(self, process: subprocess.Popen) -> None:
        if not _HAS_GROUPS:
            return
        with self.lock, contextlib.suppress(OSError):  # A run must not fail for its watcher.
            self._watcher = self._watcher or subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _WATCHER],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            self._watcher.stdin.write(b"%d\n" % process.pid)

    def after_fork(self) -> None:
        if self._watcher:
            self._watcher.stdin.close()
        vars(self).update(vars(_Registry()))


_REGISTRY = _Registry()
if _HAS_GROUPS:
    os.register_at_fork(after_in_child=_REGISTRY.after_fork)


def run(
    words: Sequence[str], folder: Path, streams: Sequence[IO[bytes]], timeout: Any, study: str
) -> Ending:
    """Waits for a program. `streams` are its standard input, output and error."""
    if is_stopped(study):
        return Ending(-signal.SIGTERM, False, False)
    stdin, stdout, stderr = streams
    process = subprocess.Popen(
        words,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        cwd=folder,
        env=os.environ | {"PWD": str(folder)},
        start_new_session=True,
    )
    late = threading.Event()

    def ring() -> None:
        late.set()
        _end([process])

    # `wait(timeout)` would poll, and add up to 50 ms to each run.
    timer = threading.Timer(timeout or 0, ring)
    try:
        _REGISTRY.running[process] = study
        _REGISTRY.toggle(process)
        if timeout:
            timer.start()
        if is_stopped(study):
            _end([process])
        status = process.wait()
        timer.cancel()
        lingers = status == 0 and not _soon(lambda: not _is_alive(process), _LINGERING)
        return Ending(status, late.is_set(), lingers)
    finally:
        timer.cancel()
        _end([process])
        process.wait()
        _REGISTRY.toggle(process)
        _REGISTRY.running.pop(process, None)


def stop(study: str) -> None:
    """Ends a study's programs in this process, and lets no more begin."""
    _REGISTRY.stopped.add(study)
    _end([process for process, owner in _REGISTRY.running.copy().items() if owner == study])


def is_stopped(study: str) -> bool:
    return study in _REGISTRY.stopped


def _end(processes: list[subprocess.Popen]) -> None:
    if not (alive := list(filter(_is_alive, processes))):
        return
    try:
        _signal(alive, signal.SIGTERM)
        _soon(lambda: not any(map(_is_alive, alive)), _GRACE)
    finally:
        _signal(list(filter(_is_alive, alive)), getattr(signal, "SIGKILL", signal.SIGTERM))
        _soon(lambda: not any(map(_is_alive, alive)), _GRACE)


def _signal(processes: list[subprocess.Popen], number: int) -> None:
    for process in processes:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, number) if _HAS_GROUPS else process.kill()


def _soon(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not (is_met := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return is_met


def _is_alive(process: subprocess.Popen) -> bool:
    """Whether any process of its group is."""
    if not _HAS_GROUPS:
        return process.poll() is None
    try:
        os.killpg(process.pid, 0)
    except OSError:
        return False
    if not os.path.exists("/proc/self/stat"):
        return True
    # In a container, nothing may collect the orphans that have ended.
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, ValueError):
            state, _, group, *_ = stat.read_bytes().rpartition(b")")[2].split()
            if int(group) == process.pid and state != b"Z":
                return True
    return False
