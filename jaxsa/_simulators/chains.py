"""Runs of a `System` with black boxes, in which each submodel uses its own workers."""

import contextlib
import contextvars
import dataclasses
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxsa._inputs import InputSpace
from jaxsa._simulators.calls import Calls, Run
from jaxsa._simulators.commands import Command, Launcher, format_doubts, launcher_of
from jaxsa._simulators.executors import call_on, most_in_flight
from jaxsa._simulators.readings import Reading
from jaxsa._simulators.system import System, wiring_of
from jaxsa._warnings import Doubt

_MOST_THREADS = 1024


def chain_calls(system: System, inputs: InputSpace) -> Calls:
    chain = _Chain(system)

    def bind(x: np.ndarray, run: Run) -> Callable[[], Any]:
        call = functools.partial(chain.run, inputs.assemble(x), run.id)
        return functools.partial(contextvars.copy_context().run, call)

    def doubts(x: np.ndarray) -> dict[str, Doubt]:
        each = (format_doubts(one, inputs, inputs.assemble, x) for one in chain.launchers.values())
        return {kind: doubt for found in each for kind, doubt in found.items()}

    has_commands = bool(chain.launchers)
    return Calls(bind, chain.workers, system, starts_alone=has_commands, format_doubts=doubts)


class _Chain:
    """Each run is a thread, which waits for one submodel after another."""

    def __init__(self, system: System) -> None:
        self._wiring = wiring_of(system)
        self.launchers: dict[str, Launcher] = {
            name: launcher_of(model)
            for name, model in self._wiring.models.items()
            if isinstance(model, Command)
        }
        self._executors: dict[str, Any] = {}
        self._turn = threading.Lock()
        """A submodel with no executor was not written for threads."""
        self._x64 = jax.enable_x64.value

    @contextlib.contextmanager
    def workers(self) -> Iterator[Any]:
        with contextlib.ExitStack() as stack:
            given = {k: getattr(x, "executor", None) for k, x in self._wiring.models.items()}
            for name, launcher in self.launchers.items():
                given[name] = stack.enter_context(launcher.workers(given[name]))
            self._executors = {name: x for name, x in given.items() if x is not None}
            if not self._executors:
                yield None
                return
            count = min(sum(map(most_in_flight, self._executors.values())) // 2, _MOST_THREADS)
            pool = ThreadPoolExecutor(count, "jaxsa")
            stack.callback(pool.shutdown, wait=False)
            yield pool

    def run(self, values: dict[str, Any], run: int) -> Any:
        readings: list[Reading] = []
        *_, top = self._wiring.models
        for name in self._wiring.models:
            call: Any = self._wiring.call(name, values)
            if name in self.launchers:
                call = self.launchers[name].call(call.keywords, Run(run))
            if name in self._executors:
                values[name] = call_on(self._executors[name], call)
            else:
                with self._turn, jax.enable_x64(self._x64):  # The setting is local to a thread.
                    values[name] = call()
            if isinstance(found := values[name], Reading):
                if name != top:  # A later submodel may well bring series onto one grid.
                    found = dataclasses.replace(found, times={}, axes={}, nulls=())
                wordings = {f"{name} {k}": x for k, x in found.wordings.items()}
                readings.append(dataclasses.replace(found, wordings=wordings))
                values[name] = found.value
        return Reading.joined(values[name], readings) if readings else values[name]
