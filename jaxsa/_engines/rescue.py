"""Saves the runs of a command's study that an outage stops, when it has no checkpoint."""

import secrets
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsa._checkpoints import Checkpoint, Identity, Section
from jaxsa._engines.settings import Settings
from jaxsa._simulators import Outage, Simulator


class RescuedSimulator(Simulator):
    def __init__(
        self, settings: Settings, identity: Callable[[], Identity], *given: Any, **options: Any
    ) -> None:
        super().__init__(*given, rescue=True, **options)
        self._settings = settings
        settings.unsaved[settings.key] = identity, self.state

    def runs(self, first: int, end: int) -> np.ndarray:
        try:
            return super().runs(first, end)
        except Outage as outage:
            checkpoint = Checkpoint(f"stopped-{secrets.token_hex(4)}.npz", self._settings.method)
            for key, (identity, state) in self._settings.unsaved.items():
                if state():
                    Section(checkpoint, key, identity()).offer(state, now=True)
            fate = " ".join(map(str, checkpoint.warnings()))
            fate = fate or f"It had none, so its runs are now in the checkpoint {checkpoint.path}."
            raise Outage(
                str(outage).replace("its checkpoint.", f"its checkpoint. {fate}")
            ) from None
