"""Starts a program, and sees that nothing which it started outlives its run."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

_GRACE = 0.5
"""The seconds between asking processes to end and killing them."""
_LINGERING = 1.0
"""The seconds that a program's helpers have to finish after it."""
_GLANCE = 0.25
"""The seconds between two looks at whether the study was stopped."""
_HAS_GROUPS = hasattr(os, "killpg")

# Its input ends when this process does, even by `kill -9`. It then ends the runs that were left.
_WATCHER = """
import os, sys
groups = set()
for line in sys.stdin:
    groups ^= {int(line)}
others = filter(str.isdigit, os.listdir("/proc")) if os.path.isdir("/proc") else ()
for pid in [*groups, *map(int, others)] if groups else ():
    try:
        if pid in groups or os.getsid(pid) in groups:
            os.killpg(pid if pid in groups else os.getpgid(pid), 9)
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
    words: Sequence[str],
    folder: Path,
    streams: Sequence[IO[bytes]],
    timeout: Any,
    study: str,
    environment: dict[str, str],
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
        env=environment | {"PWD": str(folder)},
        start_new_session=True,
    )
    late, ended, deadline = (
        threading.Event(),
        threading.Event(),
        time.monotonic() + (timeout or 1e9),
    )

    def watch() -> None:
        """`wait(timeout)` would poll, and add up to 50 ms to each run."""
        while not ended.wait(min(_GLANCE, deadline - time.monotonic())):
            if time.monotonic() >= deadline:
                late.set()
            if late.is_set() or is_stopped(study):
                return _end([process])
        return None

    status = None
    try:
        _REGISTRY.running[process] = study
        _REGISTRY.toggle(process)
        threading.Thread(target=watch, daemon=True).start()
        status = process.wait()
        ended.set()
        lingers = status == 0 and not _soon(lambda: not _is_alive(process), _LINGERING)
        return Ending(status, late.is_set(), lingers)
    finally:
        ended.set()
        if status != 0 or _is_alive(process):
            _end([process])
        process.wait()
        _REGISTRY.toggle(process)
        _REGISTRY.running.pop(process, None)


def stop(study: str, elsewhere: bool = False) -> None:
    """Ends a study's programs, and lets no more begin. A file tells the workers `elsewhere`."""
    _REGISTRY.stopped.add(study)
    if elsewhere:
        with contextlib.suppress(OSError):
            _sign(study).touch()
    _end([process for process, owner in _REGISTRY.running.copy().items() if owner == study])


def is_stopped(study: str) -> bool:
    return study in _REGISTRY.stopped or _sign(study).exists()


def _sign(study: str) -> Path:
    return Path(tempfile.gettempdir(), f"jaxsa-stopped-{study}")


def _end(processes: list[subprocess.Popen]) -> None:
    def have_ended() -> bool:
        return not any(map(_groups, processes))

    try:
        _signal(processes, signal.SIGTERM)
        _soon(have_ended, _GRACE)
    finally:
        _signal(processes, getattr(signal, "SIGKILL", signal.SIGTERM))
        _soon(have_ended, _GRACE)


def _signal(processes: list[subprocess.Popen], number: int) -> None:
    for process in processes:
        for group in _groups(process):
            with contextlib.suppress(OSError):
                os.killpg(group, number) if _HAS_GROUPS else process.kill()


def _soon(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not (is_met := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return is_met


def _is_alive(process: subprocess.Popen) -> bool:
    """Whether any process of its group is. Where none is, as usual, this is quick."""
    return _has_members(process) and bool(_groups(process))


def _has_members(process: subprocess.Popen) -> bool:
    if not _HAS_GROUPS:
        return process.poll() is None
    try:
        os.killpg(process.pid, 0)
    except OSError:
        return False
    return True


def _groups(process: subprocess.Popen) -> set[int]:
    """Those of its session that live. `timeout` and `mpirun` start groups of their own."""
    if not os.path.exists("/proc/self/stat"):
        return {process.pid} if _has_members(process) else set()
    found = set()
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as stat:
            state, _, group, session, *_ = stat.read().rpartition(b")")[2].split()
            # In a container, nothing may collect the orphans that have ended.
            if int(session) == process.pid and state != b"Z":
                found.add(int(group))
    return found
