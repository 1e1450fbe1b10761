"""The options that every method shares, which say how its runs are made."""

import contextlib
import copy
import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar, cast

from jaxsa._checkpoints import Checkpoint, locked
from jaxsa._checks import one_of, whole_number
from jaxsa._engines.devices import default_mesh, is_first_process, mesh_of, process_rank
from jaxsa._engines.kept_runs import recorders_of_the_call
from jaxsa._files import PathLike
from jaxsa._simulators import is_black_box

SCRAMBLES, MOST_SCRAMBLES = 4, 256
_IDS_OF_A_PART = 10**7
F = TypeVar("F", bound=Callable[..., Any])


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
        self.method = method
        self.unsaved: dict[str, tuple[Callable[[], Any], Callable[[], dict[str, Any]]]] = {}
        """What gives the identity and the state of each command's study without a checkpoint."""
        self.recorders = recorders_of_the_call()
        self.first_id = 0
        """What a command's `{run}` counts from."""
        self._parts: dict[str, int] = {}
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
        part.first_id = _IDS_OF_A_PART * self._parts.setdefault(key, len(self._parts))
        return part


def holding_its_checkpoint(method: F) -> F:
    """No other study can write a method's checkpoint until it returns."""

    @functools.wraps(method)
    def held(*arguments: Any, **options: Any) -> Any:
        if (path := options.get("checkpoint")) is None:
            return method(*arguments, **options)
        if is_black_box(arguments[0] if arguments else options.get("model")):
            writes = process_rank() == 0
        else:
            devices = options.get("devices")
            writes = is_first_process(default_mesh() if devices is None else mesh_of(devices))
        with locked(path) if writes else contextlib.nullcontext():
            return method(*arguments, **options)

    return cast(F, held)
