"""First and total order under a Gaussian copula (Kucherenko, Tarantola and Annoni 2012).

A and B are two independent samples. For the total order of a group, a run keeps A's other inputs
and redraws the group given them. For its first order, a run takes the group from B and redraws the
others given it. Both are A, moved by a regression on the gap from A to B (Matheron's rule). For a
group that is correlated with nothing outside it, both are Saltelli's one mixture of A and B.
"""

from typing import NamedTuple, Self

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio
from jaxsa_kernels.sampling import saltelli

Terms = dict[str, Array]


class Slopes(NamedTuple):
    """How far each normal score moves for a unit gap in each other one: `(moved, gap)`."""

    redrawn: Array
    """When its group is drawn anew, given all the others."""
    following: Array
    """When the gap's group goes all the way to B."""

    @classmethod
    def of(cls, correlation: Array, groups: np.ndarray) -> Self:
        """`groups` has a number for each row of the matrix."""
        xp, together = namespace(correlation), groups[:, None] == groups
        precision = xp.linalg.inv(correlation)
        return cls(
            xp.linalg.solve(precision * together, precision),
            xp.linalg.solve(correlation * together, correlation).T,
        )


def conditioned(slopes: Slopes, a: Array, b: Array, members: np.ndarray) -> Array:
    """The normal scores `(1 + groups, inputs, rows)` of the runs, from those of A and B.

    First comes every input redrawn with its group, and then all inputs as they follow each group.
    `members` `(groups, most members)` has the inputs of each, padded with −1.
    """
    xp, gap = namespace(slopes, a), b - a
    redrawn = contract("ij,jn->in", slopes.redrawn.astype(a.dtype), gap)
    weights = (slopes.following.T[members] * (members >= 0)[..., None]).astype(a.dtype)
    following = (weights[..., None] * gap[members][:, :, None]).sum(axis=1)
    return a[None] + xp.concatenate([redrawn[None], following])


def indices(means: Terms) -> Terms:
    """Both orders for every mixed run, from the means of `saltelli.terms`.

    The total order is Jansen's. The first order is one less the share that B and the mixed run do
    not have in common (Janon et al. 2014), over that share for B and A, which should be one. Their
    errors largely cancel: the paper's own formula is up to twice as far off, and never exactly
    zero for an input that does nothing.
    """
    m = saltelli.moments(means)
    of_b = m.bb - m.a**2
    apart, pooled = m.aa + m.bb - 2 * m.ab, of_b + m.aa - m.a**2
    nearer, wider = 2 * (m.db - m.da) - m.dd, 2 * m.da + m.dd - m.d * (2 * m.a + m.d)
    return {
        "mean": m.mean,
        "variance": m.variance,
        "first_order": ratio(nearer * pooled + wider * apart, apart * (pooled + wider)),
        "total_order": ratio(m.dd / 2, m.variance),
    }
