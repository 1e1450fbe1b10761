"""Sparse polynomials, with steps and kinks in single inputs."""

from jaxsa._surrogates.polynomial.learner import learn
from jaxsa._surrogates.polynomial.regression import GOOD
from jaxsa._surrogates.polynomial.terms import Polynomial

__all__ = ["GOOD", "Polynomial", "learn"]
