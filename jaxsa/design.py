"""Designs, for runs that are made elsewhere.

Each function takes the options of its method, and gives a `Design` that remembers them.
`adaptive` and `exceedance` give a `StagedDesign`, which asks for its runs in batches.
`sample` gives plain points, for the methods of `jaxsa.from_data`.

Example:
    >>> import jaxsa
    >>> design = jaxsa.design.urq({"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)})
    >>> design.points.shape
    (9, 2)
    >>> y = design.points @ [1, 2]
    >>> [round(float(index), 2) for index in design.analyze(y).first_order]
    [0.2, 0.8]
"""

from jaxsa._methods import Design, sample
from jaxsa._methods.frugal import StagedDesign
from jaxsa._methods.frugal import adaptive_design as adaptive
from jaxsa._methods.frugal import exceedance_design as exceedance
from jaxsa._methods.levels import factorial_design as factorial
from jaxsa._methods.levels import urq_design as urq
from jaxsa._methods.sampling import fast_design as fast
from jaxsa._methods.sampling import sobol_design as sobol
from jaxsa._methods.screening import morris_design as morris

__all__ = [
    "Design",
    "StagedDesign",
    "adaptive",
    "exceedance",
    "factorial",
    "fast",
    "morris",
    "sample",
    "sobol",
    "urq",
]
