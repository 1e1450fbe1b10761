"""The distributions of inputs, and in `traits` what the library may ask of one."""

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.conversion import as_distribution, looks_like_distribution
from jaxsa._inputs.distributions.families import (
    Beta,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Gumbel,
    Integer,
    LogNormal,
    LogUniform,
    Moments,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from jaxsa._inputs.distributions.mixture import Mixture
from jaxsa._inputs.distributions.poincare import poincare_constants
from jaxsa._inputs.distributions.shrunk import keep_shape
from jaxsa._inputs.distributions.stored import StoredLaw, is_approximate, restored_law, stored_law
from jaxsa._inputs.distributions.traits import (
    density_at,
    flat_measure,
    has_atoms,
    has_equal_bounds,
    is_composite,
    is_discrete,
    is_integer,
    is_valid,
    listed_atoms,
    normalized,
    prepared_quantile,
    quantiles_at,
    remembered,
)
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
    "StoredLaw",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "as_distribution",
    "density_at",
    "flat_measure",
    "has_atoms",
    "has_equal_bounds",
    "is_approximate",
    "is_composite",
    "is_discrete",
    "is_integer",
    "is_valid",
    "keep_shape",
    "listed_atoms",
    "looks_like_distribution",
    "normalized",
    "poincare_constants",
    "prepared_quantile",
    "quantiles_at",
    "remembered",
    "restored_law",
    "stored_law",
]
