"""Sobol' indices from a surrogate that is corrected on runs which it has not seen."""

from jaxsa._methods.adaptive.method import adaptive

__all__ = ["adaptive"]
