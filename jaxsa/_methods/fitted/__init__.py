"""Methods that read indices from a function which is fitted to the runs."""

from jaxsa._methods.fitted.expansion import Form
from jaxsa._methods.fitted.first_order import first_order, first_order_of
from jaxsa._methods.fitted.hdmr import hdmr
from jaxsa._methods.fitted.pce import fit_model, pce, pce_from_data
from jaxsa._methods.fitted.rbd_fast import rbd_fast
from jaxsa._methods.fitted.regression import regression
from jaxsa._methods.fitted.results import HdmrResult, PceResult, PredictingResult, RegressionResult

__all__ = [
    "Form",
    "HdmrResult",
    "PceResult",
    "PredictingResult",
    "RegressionResult",
    "first_order",
    "first_order_of",
    "fit_model",
    "hdmr",
    "pce",
    "pce_from_data",
    "rbd_fast",
    "regression",
]
