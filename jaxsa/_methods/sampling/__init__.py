"""Methods that split the variance by sampling, and assume nothing about the model."""

from jaxsa._methods.sampling.correlation_ratio import correlation_ratio
from jaxsa._methods.sampling.covariance import Products, covariance, decomposition
from jaxsa._methods.sampling.fast import fast, fast_design
from jaxsa._methods.sampling.fast_from_data import fast_from_data
from jaxsa._methods.sampling.kucherenko import kucherenko
from jaxsa._methods.sampling.results import (
    CovarianceResult,
    FastResult,
    KucherenkoResult,
    ShapleyResult,
    SobolResult,
    covariance_result,
)
from jaxsa._methods.sampling.shapley import shapley
from jaxsa._methods.sampling.sobol import (
    DEFAULT_N,
    Saltelli,
    SobolScheme,
    saltelli_runs,
    sobol,
    sobol_design,
)
from jaxsa._methods.sampling.sobol_from_data import sobol_from_data

__all__ = [
    "DEFAULT_N",
    "CovarianceResult",
    "FastResult",
    "KucherenkoResult",
    "Products",
    "Saltelli",
    "ShapleyResult",
    "SobolResult",
    "SobolScheme",
    "correlation_ratio",
    "covariance",
    "covariance_result",
    "decomposition",
    "fast",
    "fast_design",
    "fast_from_data",
    "kucherenko",
    "saltelli_runs",
    "shapley",
    "sobol",
    "sobol_design",
    "sobol_from_data",
]
