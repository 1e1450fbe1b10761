"""The results of moment-independent analyses."""

from jaxsa._display import Result
from jaxsa._results import Field


class DeltaResult(Result):
    """What `jaxsa.delta` and `jaxsa.from_data.delta` return."""

    delta = Field("input")
    noise_floor = Field("input")
    """What an input without any effect stays below, with the probability `confidence`."""
    _ranked_by = ("delta",)


class PawnResult(Result):
    """What `jaxsa.from_data.pawn` returns."""

    median = Field("input")
    maximum = Field("input")
    minimum = Field("input")
    noise_floor = Field("input")
    """What the `median` of an unrelated input stays below, with the probability `confidence`."""
    _ranked_by = ("median",)


class RegionalResult(Result):
    """What `jaxsa.from_data.regional` returns."""

    distance = Field("input")
    noise_floor = Field("input")
    """What the `distance` of an unrelated input stays below, with the probability `confidence`."""
    first_order = Field("input")
    _ranked_by = ("distance",)


class HsicResult(Result):
    """What `jaxsa.from_data.hsic` returns."""

    hsic = Field("input")
    normalized = Field("input")
    p_value = Field("input")
    _ranked_by = ("normalized",)


class TransportResult(Result):
    """What `jaxsa.from_data.optimal_transport` returns."""

    index = Field("input")
    noise_floor = Field("input")
    """What an unrelated input stays below, with the probability `confidence`."""
    _ranked_by = ("index",)
