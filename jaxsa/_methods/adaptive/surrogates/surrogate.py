"""A cheap function that stands in for a model."""

from typing import NamedTuple

import numpy as np

from jaxsa._files import storable
from jaxsa._methods.adaptive.surrogates.factors import Factors
from jaxsa_kernels.arrays import Array, contract, namespace
from jaxsa_kernels.fitted.chaos import products

PLAIN, EXPONENTIAL, LOGISTIC = range(3)


@storable("link")
class Link(NamedTuple):
    """offset + scale·h(score), where h is the identity, the exponential, or a ramp from 0 to 1."""

    kind: Array = PLAIN
    offset: Array = 0.0
    scale: Array = 1.0
    highest: Array = 0.0
    """The score at which an exponential stops growing, well beyond those of the runs."""

    def __call__(self, score: Array) -> Array:
        xp = namespace(self, score)
        forms = [
            lambda: score,
            lambda: xp.exp(xp.minimum(score, self.highest)),
            lambda: xp.clip(0.5 + score / 6, 0, 1),  # Close to the logistic, and far quicker.
        ]
        if namespace(self) is np:
            return self.offset + self.scale * forms[int(self.kind)]()
        return self.offset + self.scale * xp.stack([form() for form in forms])[self.kind]


@storable("surrogate")
class Surrogate(NamedTuple):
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
        """`(outputs, runs)`. `given` is the user's surrogate at these points."""
        return self.finished(contract("to,tn->on", self.coefficients, self.columns(x)), given)

    def finished(self, score: Array, given: Array) -> Array:
        found = self.link(score)
        return found if self.multiple is None else found + self.multiple[:, None] * given

    def scores(self, own: np.ndarray, other: np.ndarray, swapped: np.ndarray) -> np.ndarray:
        """The sum `(mixtures, outputs, runs)` at mixtures of two sets of points.

        `own` and `other` are the factors at each, and `swapped` `(mixtures, d)` marks the inputs
        that come from the other. Only the terms with such an input are computed again.
        """
        columns = products(own, self.terms)
        found = np.repeat((self.coefficients.T @ columns)[None], len(swapped), axis=0)
        moved = np.pad(swapped, [(0, 0), (0, 1)])[:, self.factors.owner[self.terms]]
        both = np.vstack([own, other])
        for mixture in np.flatnonzero(moved.any(axis=(1, 2))):
            (some,) = np.nonzero(moved[mixture].any(axis=1))
            new = products(both, self.terms[some] + len(own) * moved[mixture, some])
            found[mixture] += self.coefficients[some].T @ (new - columns[some])
        return found
