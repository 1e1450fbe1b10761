"""Saves a study's progress, and takes it up again."""

import dataclasses
import os
import threading
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxsa._checkpoints.identity import Identity
from jaxsa._files import archive

_LEAST_PAUSE = 0.05
_PAUSE_PER_SECOND = 20
"""Of writing. Saves are as frequent as they can be in a twentieth of the time."""


class Checkpoint:
    """One file, with a section for each study that a call makes."""

    def __init__(self, path: archive.PathLike, method: str) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, such as 'study.npz', not {path!r}.")
        # A simulator may change the working directory.
        self.path, self._method = os.path.join(os.getcwd(), path), method
        self.sections: dict[str, Any] = {}
        self._lock, self._due = threading.Lock(), 0.0
        archive.check_writable(path)
        if os.path.exists(path):
            kind, content = archive.read(path)
            if kind != "checkpoint":
                raise ValueError(f"{path} is a saved {kind}, not a checkpoint. Name another file.")
            if content["method"] != method:
                raise self.refusal(f"it is of {content['method']}, not {method}")
            self.sections = content["sections"]

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} cannot be resumed: {reason}. It was left as it is. "
            "Repeat its call, or name a new file."
        )

    def offer(self, key: str, section: Callable[[], Any], now: bool, writes: bool) -> bool:
        """Saves if the time has come, and says whether it did."""
        if not now and time.monotonic() < self._due:
            return False
        with self._lock:
            began = time.monotonic()
            self.sections[key] = section()
            if writes:
                content = {"method": self._method, "sections": self.sections}
                archive.write(self.path, "checkpoint", content)
            ended = time.monotonic()
            self._due = ended + max(_LEAST_PAUSE, _PAUSE_PER_SECOND * (ended - began))
        return True


@dataclasses.dataclass
class Section:
    """One study's part of a checkpoint."""

    checkpoint: Checkpoint
    key: str
    identity: Identity
    mesh: Mesh | None
    _unsaved: Callable[[], dict[str, Any]] | None = None

    def saved(self) -> dict[str, Any]:
        """The state that was saved, if any, once it is known to be of this study."""
        found = self.checkpoint.sections.get(self.key)
        if found is None:
            return {}
        if reason := found["identity"].difference(self.identity):
            raise self.checkpoint.refusal(reason + f", in {self.key}" * bool(self.key))
        return found["state"]

    def agree(self, rows: int) -> None:
        """Processes that resumed from different rows would wait for each other for ever."""
        from jax.experimental.multihost_utils import process_allgather

        if np.ptp(process_allgather(np.int32(rows))):
            raise self.checkpoint.refusal("the processes do not all see the same file")

    def offer(self, state: Callable[[], dict[str, Any]] | None = None, now: bool = False) -> None:
        """Takes news of progress, and saves what is unsaved if the time has come."""
        latest = self._unsaved = state or self._unsaved
        # Processes that share a study all hold the same state, so the first writes for them.
        writes = self.mesh is None or self.mesh.devices.flat[0].process_index == jax.process_index()
        if latest and self.checkpoint.offer(
            self.key, lambda: {"identity": self.identity, "state": latest()}, now, writes
        ):
            self._unsaved = None
