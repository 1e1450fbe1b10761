"""What a reader who was not there needs beside the indices: the inputs, the call and some runs."""

from typing import Any, NamedTuple

import numpy as np

from jaxsa._files import storable


@storable("input note")
class InputNote(NamedTuple):
    name: str
    distribution: str
    """In words."""
    unit: str = ""
    description: str = ""


@storable("sample")
class Sample(NamedTuple):
    """A bounded number of runs that succeeded."""

    origin: str
    """Runs of the "analysis" itself, "fresh" ones at random points, or rows of a "table"."""
    names: tuple[str, ...]
    x: np.ndarray
    """`(runs, inputs)`. A category is its place among its `labels`."""
    labels: dict[str, tuple[str, ...]]
    outputs: tuple[str, ...]
    y: np.ndarray
    """`(runs, outputs)`."""
    n_failed: int = 0
    """Of the runs that it was drawn from."""


@storable("background")
class Background(NamedTuple):
    """It is saved with a result, but is no part of its pytree."""

    facts: tuple[tuple[str, Any], ...] = ()
    """Such as the model's name, the seed and the version."""
    inputs: tuple[InputNote, ...] = ()
    sample: Sample | None = None
