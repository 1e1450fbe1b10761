"""Sobol' indices from a surrogate that is corrected on runs which it has not seen."""

from jaxsa._methods.frugal.adaptive.from_data import total_order
from jaxsa._methods.frugal.adaptive.method import adaptive
from jaxsa._methods.frugal.adaptive.results import AdaptiveResult

__all__ = ["AdaptiveResult", "adaptive", "total_order"]
