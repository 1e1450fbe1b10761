"""Saves a study's progress, and takes it up again."""

import dataclasses
import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from jaxsa._checkpoints.identity import Identity
from jaxsa._checkpoints.locking import check_path
from jaxsa._checks import listing
from jaxsa._compiler import Program, walk
from jaxsa._files import archive
from jaxsa._warnings import Doubt

_LEAST_PAUSE = 0.05
_PAUSE_PER_SECOND = 20
"""Of writing. Saves are as frequent as they can be in a twentieth of the time."""


class Checkpoint:
    """One file, with a section for each study that a call makes."""

    def __init__(self, path: archive.PathLike, method: str) -> None:
        check_path(path)
        # A simulator may change the working directory.
        self.path, self.method = os.path.join(os.getcwd(), path), method
        self.sections: dict[str, Any] = {}
        self._lock, self._due = threading.Lock(), 0.0
        self._fault: OSError | None = None
        self.written: set[str] = set()
        """The module-level data that the model itself changes."""
        self.changed: set[str] = set()
        """That which differs from the saved, though no saved run that was made again showed it."""
        archive.check_writable(path)
        if os.path.exists(path):
            kind, content = archive.read(path)
            if kind != "checkpoint":
                raise ValueError(f"{path} is a saved {kind}, not a checkpoint. Name another file.")
            if content["method"] != method:
                raise self.refusal(f"it is of {content['method']}, not {method}")
            self.sections = content["sections"]

    def refusal(self, reason: str, advice: str = "") -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} cannot be resumed: {reason}. It was left as it is. "
            f"Repeat its call, or name a new file.{advice}"
        )

    def offer(self, key: str, section: Callable[[], Any], now: bool, writes: bool) -> bool:
        """Saves if the time has come, and says whether it did."""
        if not now and time.monotonic() < self._due:
            return False
        with self._lock:
            began = time.monotonic()
            self.sections[key] = section()
            if writes:
                self._write()
            ended = time.monotonic()
            self._due = ended + max(_LEAST_PAUSE, _PAUSE_PER_SECOND * (ended - began))
        return self._fault is None

    def _write(self) -> None:
        """The runs are worth more than their copy, so a full disk stops nothing."""
        had_failed, self._fault = self._fault is not None, None
        try:
            archive.write(
                self.path, "checkpoint", {"method": self.method, "sections": self.sections}
            )
        except OSError as error:
            self._fault = error
            if not had_failed:  # At once, while there is time to make room.
                logging.getLogger("jaxsa").warning(self.warnings()[-1])

    def warnings(self) -> list[Doubt]:
        found = []
        if self.changed:
            text = (
                f"The model reads {listing(sorted(self.changed))}, which changed since the "
                f"checkpoint {self.path} was saved. A few saved runs were made again and showed no "
                "effect, so all were used. If the change can alter any output, name a new file."
            )
            found.append(Doubt("changed_data", text))
        if self._fault is not None:
            text = (
                f"The checkpoint {self.path} could not be written ({self._fault.strerror}), so it "
                "lacks the latest runs. The study goes on without it. Make room, and save the "
                "result."
            )
            found.append(Doubt("checkpoint_unwritten", text))
        return found


@dataclasses.dataclass
class Section:
    """One study's part of a checkpoint."""

    checkpoint: Checkpoint
    key: str
    identity: Identity
    writes: bool = True
    _unsaved: Callable[[], dict[str, Any]] | None = None
    _has_looked: bool = False

    def saved(self) -> dict[str, Any]:
        """The state that was saved, if any, once it is known to be of this study."""
        found = self.checkpoint.sections.get(self.key)
        if found is None:
            return {}
        if reason := found["identity"].difference(self.identity):
            is_of_the_model = self.key and reason.startswith(("the model", "the command"))
            reason += f", in {self.key}" * bool(is_of_the_model)
            raise self.checkpoint.refusal(reason, self._reuse())
        return found["state"]

    def _reuse(self) -> str:
        """How the runs of a refused checkpoint can still be of use."""
        state = self.checkpoint.sections[self.key]["state"]
        if "done" not in state or self.key or self.checkpoint.method == "a share":
            return ""
        old = " An older jaxsa wrote it, so first resume it once with its own call."
        return (
            f" Its runs can still teach a new study by the method adaptive, through "
            f"earlier={self.checkpoint.path!r}.{old * ('legend' not in state)}"
        )

    def check_by(self, contradicts: Callable[[], bool], program: Program | None = None) -> None:
        """Has a few saved runs made again, if there is cause."""
        changed = self._changed_data()
        if (changed or self._needs_probe(program)) and contradicts():
            cause = f", and {listing(changed)} changed" * bool(changed)
            raise self.checkpoint.refusal(
                f"the model now gives other outputs for saved runs{cause}", self._reuse()
            )
        self.checkpoint.changed.update(changed)

    def _changed_data(self) -> list[str]:
        if (found := self.checkpoint.sections.get(self.key)) is None:
            return []
        names = found["identity"].model.changed_data(self.identity.model.data)
        return [x.partition(" under ")[0] for x in names if x not in self.checkpoint.written]

    def _leave_out_written_data(self) -> None:
        model, written = self.identity.model, self.checkpoint.written
        written |= model.written_data()
        data = {name: x for name, x in model.data.items() if name not in written}
        self.identity = dataclasses.replace(
            self.identity, model=dataclasses.replace(model, data=data)
        )

    def _needs_probe(self, program: Program | None) -> bool:
        """Whether only its outputs can show that a model which is called from Python is the same.

        An edited program may only have been mended, and no trace shows what a callback computes.
        """
        if (found := self.checkpoint.sections.get(self.key)) is None:
            return False
        old, new = found["identity"].model, self.identity.model
        if program is None:
            return old.scripts != new.scripts
        names = {visit.step.name for visit in walk(program.graph)}
        return bool(names & {"io_callback", "pure_callback"}) or old.version != new.version

    def offer(self, state: Callable[[], dict[str, Any]] | None = None, now: bool = False) -> None:
        """Takes news of progress, and saves what is unsaved if the time has come."""
        latest = self._unsaved = state or self._unsaved
        if latest and (now or not self._has_looked):  # Digests of large data take time.
            self._has_looked = True
            self._leave_out_written_data()
        if latest and self.checkpoint.offer(
            self.key, lambda: {"identity": self.identity, "state": latest()}, now, self.writes
        ):
            self._unsaved = None
