"""Sobol' indices from a surrogate that is corrected on runs which it has not seen."""

from jaxsa._methods.frugal.adaptive.from_data import total_order
from jaxsa._methods.frugal.adaptive.method import adaptive, adaptive_design
from jaxsa._methods.frugal.adaptive.results import AdaptiveResult

__all__ = ["AdaptiveResult", "adaptive", "adaptive_design", "total_order"]
