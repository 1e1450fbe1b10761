"""Shapley effects (Owen 2014; Song et al. 2016) from a random coalition in each row.

Half the mean squared difference of two runs that share a coalition of inputs, and are otherwise
independent given it, is the variance that the coalition leaves unexplained. An input's effect is
the mean fall in that variance when it joins. Goda (2021) draws the coalitions along a permutation.
Here each input joins with one probability, which is itself uniform (Owen 1972). That gives the
same weights, and runs that differ from one base run in a single input.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsa_kernels.arrays import Array, namespace, ratio
from jaxsa_kernels.tails import capped_square, one_row_share, shortfall

Terms = dict[str, Array]


def coalitions(unit: Array) -> Array:
    """Who is a member `(groups, rows)`, from 1 + groups unit coordinates."""
    return unit[1:] < unit[0]


def terms(y: Array, member: Array) -> Terms:
    """What to sum over the last axis of `y`.

    Its runs are a reference, a base that shares the coalition with it, and the base with each
    group's membership reversed.
    """
    reference, base = y[0], y[1]
    change = y[2:] - base
    rise = change * (change / 2 - (reference - base))
    fall = namespace(y).where(member[:, None], rise, -rise)
    moments = {"y": (reference + base) / 2, "yy": (reference**2 + base**2) / 2}
    return moments | {"fall": fall, "size": abs(fall), "square": capped_square(fall)}


def effects(means: Terms) -> Terms:
    """The mean, the variance and the shares, from the means of `terms`."""
    variance = means["yy"] - means["y"] ** 2
    total = namespace(means).where(variance > 0, means["fall"].sum(axis=0), 0)
    return {"mean": means["y"], "variance": variance, "shapley": ratio(means["fall"], total)}


def allowances(found: Terms, sums: Terms, of_output: Array) -> Terms:
    """How far the rows that a sample lacks may move each share, from the `sums` of `terms`."""
    xp, size = namespace(found), abs(found["shapley"])
    share = one_row_share(sums["size"], sums["square"])
    moves = share * sums["size"] * ratio(1.0, sums["fall"].sum(axis=0, keepdims=True))
    margin = 2 * moves * (1 + 5 * xp.minimum(share, 0.2)) + 2 * size * moves.max(0, keepdims=True)
    over = found["variance"] * shortfall(of_output)
    return {"shapley_under": margin, "shapley_over": margin, "variance_over": over}


class _Tableau(NamedTuple):
    """Matheron's rule for each row: a draw moves by Σw, where w is zero off the given inputs.

    Of an input's move and its weight w, one is known: the move if it is given, else the weight.
    """

    slopes: Array
    """`(inputs, inputs, rows)`: of the unknown ones on the known ones."""
    unknown: Array
    given: Array

    def exchanged(self, j: Array, where: Array, gap: Array) -> "_Tableau":
        """With input j given if it was not, and the reverse, in some rows: a principal pivot."""
        slopes, unknown, given = self
        own = (jnp.arange(len(gap)) == j)[:, None]
        inverse = jnp.where(where, 1 / slopes[j, j], 0)
        known, target = jnp.where(given[j], gap[j], 0), jnp.where(given[j], 0, gap[j])
        shift = (target - unknown[j]) * inverse
        return _Tableau(
            slopes - (slopes[:, j] + own)[:, None] * ((slopes[j] - own) * inverse),
            jnp.where(own & where, known + shift, unknown + slopes[:, j] * shift),
            given ^ (own & where),
        )


def conditioned(
    correlation: Array, z: Array, other: Array, given: Array, groups: np.ndarray
) -> Array:
    """Normals that equal `z` where `given`, and else are conditional on it; all `(inputs, rows)`.

    Those come first, and then the same with each of the `groups` (a number for each input, from
    0) reversed in `given`. `other` is an independent draw. A row costs about inputs³ operations.
    """
    gap, (size, rows) = z - other, z.shape

    def draw(tableau: _Tableau) -> Array:
        return jnp.where(tableau.given, z, other + tableau.unknown)

    slopes = jnp.broadcast_to(correlation.astype(z.dtype)[..., None], (size, size, rows))
    empty = _Tableau(slopes, jnp.zeros_like(z), jnp.zeros_like(given))
    base = lax.fori_loop(0, size, lambda j, old: old.exchanged(j, given[j], gap), empty)

    def reverse(members: Array) -> Array:
        def step(k: Array, old: _Tableau) -> _Tableau:
            return old.exchanged(members[k], members[k] >= 0, gap)

        # Outside the loop, the last step's slopes are never computed.
        last = len(members) - 1
        return draw(step(last, lax.fori_loop(0, last, step, base) if last else base))

    counts = np.bincount(groups)
    padded = np.full((len(counts), counts.max()), -1, np.int32)
    padded[np.arange(counts.max()) < counts[:, None]] = np.argsort(groups, kind="stable")
    return jnp.concatenate([draw(base)[None], lax.map(reverse, padded)])
