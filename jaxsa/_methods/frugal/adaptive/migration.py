"""Takes up a checkpoint of release 0.2, which kept plain runs and rows apart, and no inputs."""

from typing import Any

import numpy as np

from jaxsa._checkpoints import Checkpoint
from jaxsa._methods.frugal.adaptive import schedule
from jaxsa._methods.frugal.adaptive.drawing import Drawing
from jaxsa._methods.frugal.adaptive.gradients import NO_DERIVATIVE
from jaxsa._methods.frugal.batches import Batch


def migrate(checkpoint: Checkpoint, drawing: Drawing) -> None:
    """Each kind becomes one batch. The file changes only once there is a new run to save."""
    if (plain := checkpoint.sections.get("plain runs")) is None:
        return
    identity, rows = plain["identity"], checkpoint.sections.get("rows")
    states = [_run_by_run(plain), *([_run_by_run(rows)] if rows else [])]
    count = max(len(states[0]["y"]), schedule.FIRST.singles)
    batches = [Batch(drawing.plain(0, count)[0], count)]
    if rows:
        count = -(-len(states[1]["y"]) // drawing.plan.runs_per_row)
        batches.append(drawing.rows(0, max(count, schedule.LEAST_ROWS)))
    # Rows had no derivatives.
    y = np.full((sum(batch.size for batch in batches), states[0]["y"].shape[1]), NO_DERIVATIVE)
    done = np.zeros(len(y), bool)
    messages: dict[str, str] = {}
    for start, state in zip([0, batches[0].size], states, strict=False):
        count, width = state["y"].shape
        y[start : start + count, :width], done[start : start + count] = state["y"], state["done"]
        messages |= {str(start + int(run)): text for run, text in state["messages"].items()}
    y[~done] = np.nan
    state = states[0] | {"y": y, "done": done, "messages": messages, "batches": tuple(batches)}
    checkpoint.sections = {"": {"identity": identity, "state": state}}


def _run_by_run(section: dict[str, Any]) -> dict[str, Any]:
    """A JAX model's outputs were kept as `(runs, outputs, rows)`."""
    state, model = section["state"], section["identity"].model
    if "done" in state:
        return dict(state)
    y = np.moveaxis(state["y"], -1, 0).reshape(-1, state["y"].shape[1])
    known = {"outputs": model.outputs, "dtype": model.kind.split()[-1], "messages": {}}
    return known | {"y": y, "done": np.ones(len(y), bool)}
