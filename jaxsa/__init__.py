"""Global sensitivity analysis for models written in JAX."""

from jaxsa import design, from_data
from jaxsa._execution.black_box import BlackBox
from jaxsa._execution.system import System
from jaxsa._files.archive import load
from jaxsa._inputs.distributions import (
    Beta,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Gumbel,
    Integer,
    LogNormal,
    LogUniform,
    Mixture,
    Moments,
    Normal,
    Triangular,
    Truncated,
    Uniform,
    Weibull,
)
from jaxsa._inputs.tree import Inputs
from jaxsa._methods.correlation_ratio import correlation_ratio
from jaxsa._methods.cost import cost
from jaxsa._methods.covariance import covariance
from jaxsa._methods.delta import delta
from jaxsa._methods.dgsm import dgsm
from jaxsa._methods.factorial import factorial
from jaxsa._methods.hierarchical import hierarchical
from jaxsa._methods.index_function import index_function
from jaxsa._methods.morris import morris
from jaxsa._methods.pce import pce
from jaxsa._methods.shapley import shapley
from jaxsa._methods.sobol import sobol
from jaxsa._methods.urq import propagate, urq
from jaxsa._warnings import SensitivityWarning

__all__ = [
    "Beta",
    "BlackBox",
    "Discrete",
    "Empirical",
    "Exponential",
    "Gamma",
    "Gumbel",
    "Inputs",
    "Integer",
    "LogNormal",
    "LogUniform",
    "Mixture",
    "Moments",
    "Normal",
    "SensitivityWarning",
    "System",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "correlation_ratio",
    "cost",
    "covariance",
    "delta",
    "design",
    "dgsm",
    "factorial",
    "from_data",
    "hierarchical",
    "index_function",
    "load",
    "morris",
    "pce",
    "propagate",
    "shapley",
    "sobol",
    "urq",
]
