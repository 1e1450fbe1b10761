"""Global sensitivity analysis for models written in JAX."""

from jaxsa import design, from_data, results
from jaxsa._display import compare
from jaxsa._files import load
from jaxsa._inputs import Choice, Draws, Inputs, Noise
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
from jaxsa._methods import cost
from jaxsa._methods.distribution import delta
from jaxsa._methods.fitted import pce
from jaxsa._methods.frugal import adaptive, exceedance, quantile
from jaxsa._methods.hierarchical import hierarchical
from jaxsa._methods.index_function import index_function
from jaxsa._methods.levels import factorial, propagate, urq
from jaxsa._methods.sampling import correlation_ratio, covariance, fast, kucherenko, shapley, sobol
from jaxsa._methods.screening import dgsm, morris
from jaxsa._runs import Runs
from jaxsa._simulators import BlackBox, Command, System
from jaxsa._warnings import SensitivityWarning

__all__ = [
    "Beta",
    "BlackBox",
    "Choice",
    "Command",
    "Discrete",
    "Draws",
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
    "Noise",
    "Normal",
    "Runs",
    "SensitivityWarning",
    "System",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "adaptive",
    "compare",
    "correlation_ratio",
    "cost",
    "covariance",
    "delta",
    "design",
    "dgsm",
    "exceedance",
    "factorial",
    "fast",
    "from_data",
    "hierarchical",
    "index_function",
    "kucherenko",
    "load",
    "morris",
    "pce",
    "propagate",
    "quantile",
    "results",
    "shapley",
    "sobol",
    "urq",
]
