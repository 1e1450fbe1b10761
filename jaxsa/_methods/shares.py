"""Runs one share of a design with a command, as a job in a batch queue does."""

from typing import Any, NamedTuple

import numpy as np

from jaxsa._checkpoints import Checkpoint, Fingerprint, Identity, Section, locked
from jaxsa._engines import Forecaster, Progress
from jaxsa._files import PathLike
from jaxsa._methods.designs import Design, Legend, legend_of
from jaxsa._methods.frugal import StagedDesign, state_of
from jaxsa._outputs import Outputs
from jaxsa._recorded import ID, STATUS, failures, statuses
from jaxsa._simulators import Command, Simulator, command_calls
from jaxsa._warnings import Doubt

MADE_BY = "made by"
"""A column that shows whether two shares are of one model."""


class Share(NamedTuple):
    """Consecutive runs of a design."""

    names: tuple[str, ...]
    legend: Legend
    first: int
    points: np.ndarray
    wanted: np.ndarray
    """The places of those whose outputs the design lacks."""
    batch: int | None = None
    """Which one it is part of, counted from 1, if the design asks in batches."""
    outputs: Outputs | None = None
    """Those that the design has been told."""


def share_of(design: Design | StagedDesign, k: int, m: int) -> Share:
    """Share k of m, counted from 1. Its bounds stay put while parts of its batch are told."""
    if isinstance(design, Design):
        first, end = (design.n_runs * j // m for j in (k - 1, k))
        points = design.points[first:end]
        return Share(design.names, legend_of(design), first, points, np.arange(end - first))
    state = state_of(design)
    ledger, start = state.ledger, state.ledger.n_learnt
    ids = np.arange(*(start + (len(ledger.y) - start) * j // m for j in (k - 1, k)))
    wanted, first = np.flatnonzero(np.isin(ids, ledger.lacking)), int(ids[0]) if len(ids) else 0
    known = len(ledger.batches), ledger.outputs
    return Share(state.names, state.legend, first, ledger.points(ids), wanted, *known)


def run_share(
    share: Share, command: Command, checkpoint: PathLike
) -> tuple[dict[str, Any], list[Doubt]]:
    """The columns of the runs that are wanted, and what went wrong. A failed run is NaN."""
    names, legend, first, points, wanted, batch, _ = share
    calls = command_calls(command, share, lambda x: legend.columns(names, x))
    model, none = Fingerprint.of_function(calls.source), np.zeros((1, len(names)))
    identity = Identity(names, none, None, repr(legend), {}, points.T[None], model)
    with locked(checkpoint), Progress(None).towards(len(points)) as progress:
        section = Section(Checkpoint(checkpoint, "a share"), "", identity)
        parts = calls, names, lambda a, b: points[a:b], progress.update, None, section, first
        runs = Simulator(*parts, announcer=Forecaster(progress))
        section.check_by(runs.contradicts_its_store)
        runs.forget_failures()
        try:
            outputs = _outputs_of(runs, share)
        finally:
            section.offer(now=True)
    given = {ID: first + wanted} | legend.columns(names, points[wanted])
    columns = {x: given[x] for x in (ID, *names)}
    if batch:
        reasons = (runs.messages.get(str(run)) for run in wanted)
        columns[STATUS] = [statuses.status(False, x and x.split("\n")[0]) for x in reasons]
    # A program may well echo its inputs.
    columns |= {k: outputs[k] for k in outputs if k not in given}
    columns[MADE_BY] = f"command {model.digest[:12]}"
    doubts = runs.warnings() + failures.exception_warnings(runs.messages)
    return columns, doubts + section.checkpoint.warnings()


def _outputs_of(runs: Simulator, share: Share) -> dict[str, np.ndarray]:
    y: dict[int, np.ndarray] = {}
    wanted = share.wanted
    for span in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1):
        try:
            y |= dict(zip(span, runs.runs(span[0], span[-1] + 1).copy(), strict=True))
        except ValueError:
            # A small share may have only runs that fail, of a command that is known to work.
            if runs.outputs or not share.outputs or any(str(k) not in runs.messages for k in span):
                raise
    outputs = runs.outputs or share.outputs
    assert outputs is not None
    table = np.array([y.get(k, np.full(outputs.size, np.nan)) for k in wanted])
    return dict(zip(outputs.labels(), table.T, strict=True))
