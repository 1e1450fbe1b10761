"""Methods for runs that already exist. `x` is an `(n, d)` array or a data frame."""

from jaxsa._methods.anova import anova
from jaxsa._methods.delta import delta_from_data as delta
from jaxsa._methods.first_order import first_order, index_function
from jaxsa._methods.pce import pce_from_data as pce
from jaxsa._methods.salib_rows import sobol

__all__ = ["anova", "delta", "first_order", "index_function", "pce", "sobol"]
