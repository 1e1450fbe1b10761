"""Global sensitivity analysis for models written in JAX."""

from jaxsa._execution.black_box import BlackBox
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
from jaxsa._methods.sobol import sobol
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
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "sobol",
]
