"""The methods, in a folder for each family, and what all families share.

Each method enters a record in the `catalogue`, which `cost` and the command line read.
"""

from jaxsa._methods.catalogue import methods
from jaxsa._methods.cost import cost
from jaxsa._methods.designs import Design, Legend, background_of, legend_of, size_limit
from jaxsa._methods.plain_sample import sample
from jaxsa._methods.shares import MADE_BY, run_share, share_of
from jaxsa._methods.variance_result import VarianceResult

__all__ = [
    "MADE_BY",
    "Design",
    "Legend",
    "VarianceResult",
    "background_of",
    "cost",
    "legend_of",
    "methods",
    "run_share",
    "sample",
    "share_of",
    "size_limit",
]
