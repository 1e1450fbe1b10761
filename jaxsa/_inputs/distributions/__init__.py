"""The distributions of inputs."""

from typing import Any

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.bounded import LogUniform, Triangular, Uniform
from jaxsa._inputs.distributions.normal import LogNormal, Normal

__all__ = [
    "Distribution",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Triangular",
    "Uniform",
    "as_distribution",
    "looks_like_distribution",
]


def looks_like_distribution(leaf: Any) -> bool:
    return hasattr(leaf, "ppf") or hasattr(leaf, "icdf")


def as_distribution(leaf: Any) -> Distribution | None:
    if isinstance(leaf, Distribution):
        return leaf
    if looks_like_distribution(leaf):
        raise NotImplementedError(repr(leaf))
    return None
