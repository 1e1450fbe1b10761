"""Runs one share of a design with a command, as a job in a batch queue does."""

from typing import Any

import numpy as np

from jaxsa._checkpoints import Checkpoint, Fingerprint, Identity, Section, locked
from jaxsa._engines import Forecaster, Progress
from jaxsa._files import PathLike
from jaxsa._methods.designs import Design, legend_of
from jaxsa._recorded import ID, failures
from jaxsa._simulators import Command, Simulator, command_calls
from jaxsa._warnings import Doubt

MADE_BY = "made by"
"""A column that shows whether two shares are of one model."""


def run_share(
    design: Design, command: Command, share: tuple[int, int], checkpoint: PathLike
) -> tuple[dict[str, Any], list[Doubt]]:
    """The columns of share k of m, counted from 1, and what went wrong. A failed run is NaN."""
    (k, m), legend = share, legend_of(design)
    first, end = (design.n_runs * j // m for j in (k - 1, k))
    points = design.points[first:end]
    calls = command_calls(command, design, lambda x: legend.columns(design.names, x))
    model, none = Fingerprint.of_function(calls.source), np.zeros((1, len(design.names)))
    identity = Identity(design.names, none, None, repr(legend), {}, points.T[None], model)
    with locked(checkpoint), Progress(None).towards(len(points)) as progress:
        section = Section(Checkpoint(checkpoint, "a share"), "", identity)
        parts = calls, design.names, lambda a, b: points[a:b], progress.update, None, section, first
        runs = Simulator(*parts, announcer=Forecaster(progress))
        section.check_by(runs.contradicts_its_store)
        runs.forget_failures()
        try:
            y = runs.runs(0, len(points))
        finally:
            section.offer(now=True)
    assert runs.outputs is not None
    given = {ID: np.arange(first, end)} | legend.columns(design.names, points)
    outputs = dict(zip(runs.outputs.labels(), y.T, strict=True))
    # A program may well echo its inputs.
    columns = {x: given[x] for x in (ID, *design.names)} | {
        k: outputs[k] for k in outputs if k not in given
    }
    columns[MADE_BY] = f"command {model.digest[:12]}"
    doubts = runs.warnings() + failures.exception_warnings(runs.messages)
    return columns, doubts + section.checkpoint.warnings()
