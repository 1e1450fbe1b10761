"""Methods that choose their runs stage by stage: each a policy and an estimator, on one loop."""

from jaxsa._methods.frugal.adaptive import AdaptiveResult, adaptive, adaptive_design, total_order
from jaxsa._methods.frugal.asking import StagedDesign, State, state_of
from jaxsa._methods.frugal.events import (
    ExceedanceResult,
    QuantileResult,
    exceedance,
    exceedance_design,
    quantile,
)

__all__ = [
    "AdaptiveResult",
    "ExceedanceResult",
    "QuantileResult",
    "StagedDesign",
    "State",
    "adaptive",
    "adaptive_design",
    "exceedance",
    "exceedance_design",
    "quantile",
    "state_of",
    "total_order",
]
