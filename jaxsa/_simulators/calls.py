"""A model that is called from Python, in the form that a `Simulator` takes."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxsa._compiler import Program
from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt


class Run(NamedTuple):
    """What a call may know beside its inputs."""

    id: int
    outputs: Outputs | None = None
    """Those of the runs that have succeeded."""
    may_give_more: bool = False
    """Whether further outputs are left out, as the version that began the study left them out."""


class Calls(NamedTuple):
    bind: Callable[[np.ndarray, Run], Callable[[], Any]]
    """Gives the call of the model, from its flat inputs."""
    workers: Callable[[], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext
    """Gives the executor, if any, for one span of runs."""
    source: Any = None
    """The function or the command, by which a checkpoint knows the model."""
    vectorized: bool = False
    batch_size: int | None = None
    """The most runs in one call of a vectorised model."""
    dtype: Any = np.float64
    """In which the model computes."""
    program: Program | None = None
    """If it is a JAX model."""
    spares_repeats: bool = True
    starts_alone: bool = False
    """Whether a run must succeed before many are made at once."""
    missing: tuple[float, ...] = ()
    """The outputs that mean a failed run."""
    format_doubts: Callable[[np.ndarray], dict[str, Doubt]] = lambda _: {}
    """Warnings, by their kinds, if a program would get other values than these `(runs, d)`."""
