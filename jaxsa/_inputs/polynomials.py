"""The orthonormal polynomials of all inputs, each as far as its distribution has them."""

import functools
import math

import numpy as np

from jaxsa._checks import listing
from jaxsa._inputs.distributions import (
    Distribution,
    flat_measure,
    is_discrete,
    listed_atoms,
    remembered,
)
from jaxsa._inputs.space import InputSpace
from jaxsa_kernels.arrays import Array, is_traced, namespace, numpy_or_jit
from jaxsa_kernels.distributions import rules

MOST_IN_TAIL = 1e-3
_BEYOND = 1e9
"""As the `b` of a polynomial that does not exist, it keeps the recurrence finite."""


def degree_limits(inputs: InputSpace, degree: int) -> tuple[int, ...]:
    """For each input. One with m values has polynomials up to degree m − 1."""
    limits = []
    for law in inputs.distributions:
        atoms = listed_atoms(law) if is_discrete(law) else None
        limit = degree if atoms is None else min(degree, max(len(atoms[0]) - 1, 1))
        limits += [limit] * math.prod(law.batch_shape)
    return tuple(limits)


def polynomials(inputs: InputSpace, degree: int) -> tuple[rules.Polynomials, Array]:
    """With the inputs along the last axis, and whether each `(1 + degree, d)` exists."""
    found = [
        remembered(law, ("polynomials", degree), functools.partial(_of_one, law, degree))
        for law in inputs.distributions
        if math.prod(law.batch_shape)
    ]
    xp = namespace(found)
    *family, exists, heavy = (xp.concatenate(parts, -1) for parts in zip(*found, strict=True))
    if not is_traced(heavy) and heavy.any():
        raise ValueError(
            f"Input {listing(np.array(inputs.names)[heavy].tolist())} has a tail too heavy for "
            "polynomials: its variance is infinite, or out of reach. Bound it with "
            "jaxsa.Truncated, take its logarithm as the input, or use sobol."
        )
    mean, std, a, b = family
    return rules.Polynomials(mean * xp.where(heavy, np.nan, 1), std, a, b), exists


def _of_one(law: Distribution, degree: int) -> tuple[Array, ...]:
    x, weights, at_end = flat_measure(law)
    return polynomials_of(x, weights, at_end, degree)


def polynomials_of(x: Array, weights: Array, at_end: Array, degree: int) -> tuple[Array, ...]:
    """The four parts of a measure's `Polynomials`, which exist, and if it has no variance."""
    own = min(degree, max(len(x) - 1, 1))
    return _of_measure(x, weights, at_end, degree=degree, own=own)


@numpy_or_jit("degree", "own")
def _of_measure(x: Array, weights: Array, at_end: Array, degree: int, own: int) -> tuple:
    xp = namespace(x, weights)
    (mean, std, a, b), squares = rules.polynomials(x, weights, own)
    varies = xp.where(weights > 0, x, np.inf).min(0) != xp.where(weights > 0, x, -np.inf).max(0)
    in_reach = (squares[1:] * at_end).sum(1) <= MOST_IN_TAIL
    # Once a discrete input's values are used up, only rounding is left of the next polynomial.
    fails = ~(varies & in_reach & (b > 10 * np.finfo(b.dtype).eps ** 0.5))
    padding = ((0, degree - own), (0, 0))
    exists = xp.pad(xp.cumsum(fails, axis=0) == 0, padding)
    return (
        mean,
        xp.where(varies, std, 1),
        xp.where(exists, xp.pad(a, padding), 0),
        xp.where(exists, xp.pad(b, padding), _BEYOND),
        xp.concatenate([xp.ones_like(exists[:1]), exists]),
        varies & ~in_reach[0],
    )
