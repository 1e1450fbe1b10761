"""The named families, each defined by its own parameters."""

from jaxsa._inputs.distributions.families.bounded import Bounded, LogUniform, Triangular, Uniform
from jaxsa._inputs.distributions.families.discrete import (
    MAX_ATOMS,
    Atomic,
    Discrete,
    Empirical,
    Integer,
    atom_range,
    check_resolved,
    step_inverse,
    widen,
)
from jaxsa._inputs.distributions.families.four_moments import Moments
from jaxsa._inputs.distributions.families.gamma_beta import Beta, Gamma
from jaxsa._inputs.distributions.families.normal import LogNormal, Normal
from jaxsa._inputs.distributions.families.skewed import Exponential, Gumbel, Weibull

__all__ = [
    "MAX_ATOMS",
    "Atomic",
    "Beta",
    "Bounded",
    "Discrete",
    "Empirical",
    "Exponential",
    "Gamma",
    "Gumbel",
    "Integer",
    "LogNormal",
    "LogUniform",
    "Moments",
    "Normal",
    "Triangular",
    "Uniform",
    "Weibull",
    "atom_range",
    "check_resolved",
    "step_inverse",
    "widen",
]
