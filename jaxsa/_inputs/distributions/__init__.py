"""The distributions of inputs."""

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.bounded import LogUniform, Triangular, Uniform
from jaxsa._inputs.distributions.conversion import as_distribution, looks_like_distribution
from jaxsa._inputs.distributions.discrete import Discrete, Empirical, Integer
from jaxsa._inputs.distributions.four_moments import Moments
from jaxsa._inputs.distributions.gamma_beta import Beta, Gamma
from jaxsa._inputs.distributions.mixture import Mixture
from jaxsa._inputs.distributions.normal import LogNormal, Normal
from jaxsa._inputs.distributions.skewed import Exponential, Gumbel, Weibull
from jaxsa._inputs.distributions.truncated import Truncated

__all__ = [
    "Beta",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Gumbel",
    "Integer",
    "LogNormal",
    "LogUniform",
    "Mixture",
    "Moments",
    "Normal",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "as_distribution",
    "looks_like_distribution",
]
