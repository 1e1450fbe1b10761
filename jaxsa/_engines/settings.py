"""The options that every method shares, which say how its runs are made."""

import copy
import threading
from collections.abc import Mapping
from typing import Any, Self

from jaxsa._checkpoints import Checkpoint
from jaxsa._checks import one_of, whole_number
from jaxsa._engines.devices import mesh_of
from jaxsa._files import PathLike

SCRAMBLES, MOST_SCRAMBLES = 4, 256


def scramble_count(asked: int | None) -> int:
    return whole_number("scrambles", SCRAMBLES if asked is None else asked, 1, MOST_SCRAMBLES)


class Settings:
    """`options` are those of the method that a checkpoint must have been made with."""

    def __init__(
        self,
        method: str,
        on_failure: str,
        progress: bool | None,
        devices: Any = None,
        checkpoint: PathLike | None = None,
        batch_size: int | None = None,
        /,
        **options: Any,
    ) -> None:
        self.drops = one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
        self.progress, self.key = progress, ""
        self.stop: threading.Event | None = None
        """For a study in a thread of its own, which Ctrl-C does not reach."""
        self.options: Mapping[str, Any] = options
        self.batch_size = (
            None if batch_size is None else whole_number("batch_size", batch_size, 1, 2**30)
        )
        self.mesh = None if devices is None else mesh_of(devices)
        self.checkpoint = None if checkpoint is None else Checkpoint(checkpoint, method)

    def scrambles(self, asked: int | None, default: int = SCRAMBLES) -> int:
        """Settles their number. By default, a study that is resumed keeps its own."""
        if asked is None and self.checkpoint and self.checkpoint.sections:
            identity = next(iter(self.checkpoint.sections.values()))["identity"]
            asked = int(identity.options.get("scrambles", 1))  # Version 0.1 had only one.
        count = scramble_count(default if asked is None else asked)
        self.options = {**self.options, "scrambles": count}
        return count

    def part(self, key: str, /, **options: Any) -> Self:
        """For one of several studies in a call. They share the checkpoint's file."""
        part = copy.copy(self)
        part.key, part.options = key, {**self.options, **options}
        return part
