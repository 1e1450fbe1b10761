"""A progress bar that appears only once a study turns out to be long."""

import sys
import threading
import time
from typing import Any, Self

from jaxsa._engines.devices import process_rank

_PATIENCE = 1.0


class Progress:
    """Counts runs. `show` is True, False, or None for long runs in a terminal."""

    def __init__(self, show: bool | None, stop: threading.Event | None = None) -> None:
        if show is not None and not isinstance(show, bool):
            raise TypeError(f"progress must be True, False or None, not {show!r}.")
        self._wanted = show or (show is None and sys.stderr is not None and sys.stderr.isatty())
        self._wanted = self._wanted and process_rank() == 0
        self._is_silent = show is False or process_rank() > 0
        self._said: set[str] = set()
        self._patience = 0.0 if show else _PATIENCE
        self._due = time.monotonic() + self._patience
        self._bar: Any = None
        self._total, self._stop, self._depth = 0, stop, 0
        self._note, self.before = "", 0
        """For a call of several studies: the runs of the others."""

    def towards(self, total: int) -> Self:
        self._total = self.before + total
        return self

    def tell(self, note: str) -> None:
        """Shows a word on the study's state beside the count."""
        self._note = note
        if self._bar is not None:
            self._bar.update(self._task, description=note)

    @property
    def total(self) -> int:
        return self._total

    def say(self, text: str, kind: str | None = None) -> None:
        """Writes a line, even outside a terminal, but only one of each `kind`."""
        if not (self._is_silent or (kind or text) in self._said or sys.stderr is None):
            self._said.add(kind or text)
            print(text, file=sys.stderr, flush=True)

    def update(self, done: int) -> None:
        if self._stop and self._stop.is_set():
            raise KeyboardInterrupt
        done += self.before
        if self._bar is None and self._wanted and time.monotonic() >= self._due:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.completed:,} of {task.total:,} runs"),
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                transient=self._patience > 0,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("", total=self._total, completed=done)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._task, completed=done, total=self._total, description=self._note)

    def __enter__(self) -> Self:
        self._depth += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._bar is not None and not self._depth:
            self._bar.stop()
            self._bar = None
