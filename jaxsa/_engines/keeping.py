"""Starts what makes and keeps a study's runs: its part of a checkpoint, and a simulator."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxsa._checkpoints import PROBED_ROWS, Fingerprint, Identity, Section
from jaxsa._compiler import index_warnings
from jaxsa._engines.devices import is_first_process, is_one_of_many_processes, process_rank
from jaxsa._engines.forecast import Forecaster
from jaxsa._engines.kept_runs import PlanPoints
from jaxsa._engines.plan import table_at
from jaxsa._engines.progress import Progress
from jaxsa._engines.rescue import RescuedSimulator
from jaxsa._engines.settings import Settings
from jaxsa._inputs import InputSpace, input_warnings
from jaxsa._outputs import Outputs
from jaxsa._recorded import failures
from jaxsa._runs import InputLegend, record_in
from jaxsa._simulators import Calls, Journal, Simulator
from jaxsa._warnings import Doubt, warn

_NOT_SHARED = Doubt(
    "repeated_runs",
    "The processes of jax.distributed do not share the runs of a black box, so this one is about "
    "to make them all. Call the method only if jax.process_index() == 0, and spread the runs with "
    "an executor. For another study in each process, pass devices=jax.local_devices().",
)


class Started(NamedTuple):
    simulator: Simulator
    section: Section | None
    doubts: list[Doubt]
    """What is known before any run."""


def check_devices(settings: Settings) -> None:
    """For a model that is called from Python."""
    if settings.mesh is None and process_rank() > 0:
        warn(_NOT_SHARED)
    if settings.mesh is not None and not is_one_of_many_processes(settings.mesh):
        raise ValueError(
            "devices needs a JAX model without side effects. To spread a BlackBox over workers, "
            "give it an executor."
        )


def start_simulator(
    calls: Calls,
    inputs: InputSpace,
    plan: Any,
    points: Callable[[int, int], np.ndarray],
    settings: Settings,
    progress: Progress,
    remedy: str | None,
    *,
    journal: Journal,
    mesh: Any = None,
    own_outputs: Outputs | None = None,
) -> Started:
    """Of the processes of a `mesh`, only the first writes the checkpoint.

    `own_outputs` are the model's, if its runs give further numbers after them.
    """

    def fingerprint() -> Fingerprint:
        if calls.program is None:
            return Fingerprint.of_function(calls.source)
        return Fingerprint.of_program(calls.program)

    section = section_of(inputs, plan, settings, fingerprint, mesh)
    make: Callable[..., Simulator] = Simulator
    if calls.starts_alone and not section and not remedy:
        make = functools.partial(
            RescuedSimulator, settings, lambda: _identity(inputs, plan, settings, fingerprint())
        )
    given = calls, inputs.names, points, progress.update, remedy, section, settings.first_id
    announcer = Forecaster(
        progress, settings.method, not isinstance(journal, PlanPoints), bool(section)
    )
    legend = InputLegend.of(inputs)
    facts = {"legend": legend, "part": settings.key, "own_outputs": own_outputs}
    simulator = make(*given, announcer=announcer, journal=journal, facts=facts)
    settings.recorders[settings.key] = lambda: record_in(simulator.asked_state())
    if section:
        section.check_by(simulator.contradicts_its_store, calls.program)
    doubts = input_warnings(inputs, calls.dtype)
    doubts = [*index_warnings(calls.program), *doubts] if calls.program else doubts
    return Started(simulator, section, doubts)


def remedy_of(settings: Settings, needs_all: str | None) -> str | None:
    return needs_all or (None if settings.drops else failures.DROP)


def _identity(inputs: InputSpace, plan: Any, settings: Settings, model: Fingerprint) -> Identity:
    return Identity.of(inputs, table_at(plan, np.arange(PROBED_ROWS)), settings.options, model)


def section_of(
    inputs: InputSpace, plan: Any, settings: Settings, model: Callable[[], Fingerprint], mesh: Any
) -> Section | None:
    if settings.checkpoint is None:
        return None
    identity = _identity(inputs, plan, settings, model())
    return Section(settings.checkpoint, settings.key, identity, is_first_process(mesh))
