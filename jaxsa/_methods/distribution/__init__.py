"""Methods that measure an input's effect on the output's whole distribution."""

from jaxsa._methods.distribution.delta import delta
from jaxsa._methods.distribution.delta_from_data import delta_from_data
from jaxsa._methods.distribution.hsic import hsic
from jaxsa._methods.distribution.optimal_transport import optimal_transport
from jaxsa._methods.distribution.pawn import pawn
from jaxsa._methods.distribution.regional import regional
from jaxsa._methods.distribution.results import (
    DeltaResult,
    HsicResult,
    PawnResult,
    RegionalResult,
    TransportResult,
)

__all__ = [
    "DeltaResult",
    "HsicResult",
    "PawnResult",
    "RegionalResult",
    "TransportResult",
    "delta",
    "delta_from_data",
    "hsic",
    "optimal_transport",
    "pawn",
    "regional",
]
