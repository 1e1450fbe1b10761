"""Methods that read indices from a function which is fitted to the runs."""

from jaxsa._methods.fitted.first_order import first_order
from jaxsa._methods.fitted.pce import fit_model, pce, pce_from_data
from jaxsa._methods.fitted.results import PceResult

__all__ = ["PceResult", "first_order", "fit_model", "pce", "pce_from_data"]
