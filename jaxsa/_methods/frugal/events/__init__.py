"""How likely an output is to pass a limit, and the inverse. See docs/rare-events.md."""

from jaxsa._methods.frugal.events.method import exceedance, exceedance_design, quantile
from jaxsa._methods.frugal.events.results import ExceedanceResult, QuantileResult

__all__ = ["ExceedanceResult", "QuantileResult", "exceedance", "exceedance_design", "quantile"]
