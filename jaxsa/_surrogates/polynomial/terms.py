"""A surrogate that is a sum of products of factors."""

from typing import NamedTuple

import numpy as np

from jaxsa._files import storable
from jaxsa._surrogates.factors import Factors
from jaxsa._surrogates.links import PLAIN, Link
from jaxsa_kernels.arrays import Array, contract
from jaxsa_kernels.fitted.chaos import products


@storable("surrogate")
class Polynomial(NamedTuple):
    """A link of a sum of terms, plus a multiple of the user's own surrogate if there is one."""

    factors: Factors
    terms: Array
    coefficients: Array
    """`(terms, outputs)`."""
    link: Link = Link()
    multiple: Array = None
    """Of the user's surrogate, for each output."""

    @property
    def is_orthogonal(self) -> bool:
        """Whether its terms are, so that its variances are sums of squared coefficients."""
        return (
            self.link.kind == PLAIN and self.multiple is None and not len(self.factors.knots.owner)
        )

    def columns(self, x: Array) -> Array:
        """Each term `(terms, runs)`, at points `(d, runs)`."""
        return products(self.factors.at(x), self.terms)

    def at(self, x: Array, given: Array = None) -> Array:
        found = self.link(contract("to,tn->on", self.coefficients, self.columns(x)))
        return found if self.multiple is None else found + self.multiple[:, None] * given

    def at_mixtures(self, own: np.ndarray, other: np.ndarray, swapped: np.ndarray) -> np.ndarray:
        """Only the terms with a swapped input are computed again."""
        own, other = self.factors.at(own), self.factors.at(other)
        columns = products(own, self.terms)
        found = np.repeat((self.coefficients.T @ columns)[None], len(swapped), axis=0)
        moved = np.pad(swapped, [(0, 0), (0, 1)])[:, self.factors.owner[self.terms]]
        both = np.vstack([own, other])
        for mixture in np.flatnonzero(moved.any(axis=(1, 2))):
            (some,) = np.nonzero(moved[mixture].any(axis=1))
            new = products(both, self.terms[some] + len(own) * moved[mixture, some])
            found[mixture] += self.coefficients[some].T @ (new - columns[some])
        return self.link(found)
