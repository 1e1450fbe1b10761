"""The result of a moment-independent analysis."""

from jaxsa._display import Result
from jaxsa._results import Field


class DeltaResult(Result):
    """What `jaxsa.delta` and `jaxsa.from_data.delta` return."""

    delta = Field("input")
    noise_floor = Field("input")
    """What an input without any effect stays below, with the probability `confidence`."""
    _ranked_by = ("delta",)
