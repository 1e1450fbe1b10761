"""Methods for runs that already exist. `x` is an `(n, d)` array or a data frame."""

from jaxsa._methods.distribution import delta_from_data as delta
from jaxsa._methods.distribution import hsic, optimal_transport, pawn, regional
from jaxsa._methods.fitted import first_order, hdmr, rbd_fast, regression
from jaxsa._methods.fitted import pce_from_data as pce
from jaxsa._methods.frugal import total_order
from jaxsa._methods.index_function import index_function_from_data as index_function
from jaxsa._methods.levels import anova
from jaxsa._methods.sampling import fast_from_data as fast
from jaxsa._methods.sampling import sobol_from_data as sobol
from jaxsa._methods.screening import morris_from_data as morris

__all__ = [
    "anova",
    "delta",
    "fast",
    "first_order",
    "hdmr",
    "hsic",
    "index_function",
    "morris",
    "optimal_transport",
    "pawn",
    "pce",
    "rbd_fast",
    "regional",
    "regression",
    "sobol",
    "total_order",
]
