"""Sobol' indices from a surrogate that is corrected on runs which it has not seen."""

from jaxsa._methods.adaptive.from_data import total_order
from jaxsa._methods.adaptive.method import adaptive
from jaxsa._methods.adaptive.results import AdaptiveResult

__all__ = ["AdaptiveResult", "adaptive", "total_order"]
