"""A few runs of a model, to draw in a report. A costly model is never run again for them."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from jaxsa._compiler import is_costly
from jaxsa._inputs import InputSpace
from jaxsa._outputs import Outputs
from jaxsa._simulators import Batches, is_black_box, traced_model


class Keeper(Protocol):
    @property
    def outputs(self) -> Outputs | None: ...

    def first_runs(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The inputs and the outputs of the first rows, each `(rows, runs, columns)`."""


K = TypeVar("K", bound=Keeper)
_WATCH: contextvars.ContextVar[tuple[Any, list[Keeper]] | None] = contextvars.ContextVar(
    "watch", default=None
)


class ReportRuns(NamedTuple):
    """The inputs and outputs of the runs that a report draws."""

    x: np.ndarray
    """`(runs, d)`."""
    y: np.ndarray
    """`(runs, outputs)`, with NaN for a run that failed."""
    outputs: Outputs


@contextlib.contextmanager
def watching(model: Any) -> Iterator[list[Keeper]]:
    """A list that gains each hosted engine of this very model, or with None, of recorded runs."""
    engines: list[Keeper] = []
    token = _WATCH.set((model, engines))
    try:
        yield engines
    finally:
        _WATCH.reset(token)


def watched(model: Any, engine: K) -> K:
    if (watch := _WATCH.get()) and watch[0] is model:
        watch[1].append(engine)
    return engine


def first_runs(engines: list[Keeper]) -> ReportRuns | None:
    """Those that the engines kept as they worked."""
    found = [runs for engine in engines if (runs := engine.first_runs())]
    if not found:
        return None
    x, y = (
        np.concatenate([z.reshape(-1, z.shape[-1]) for z in zs]) for zs in zip(*found, strict=True)
    )
    return ReportRuns(x, y, next(engine.outputs for engine in engines if engine.outputs))


def fresh_runs(
    model: Any, inputs: InputSpace, most_runs: int, most_numbers: int
) -> ReportRuns | None:
    """At Sobol' points of the inputs, if the model is cheap JAX code without side effects."""
    if is_black_box(model):
        return None
    program = traced_model(model, inputs)
    if program.graph.has_effects or is_costly(program.graph):
        return None
    width = len(inputs) + program.graph.outputs.size
    x = inputs.host_sample(max(1, min(most_runs, most_numbers // width)))
    y = np.concatenate([y for y, _ in Batches(program).run(x)], dtype=np.float64)
    return ReportRuns(x, y, program.graph.outputs)
