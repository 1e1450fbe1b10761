"""Sensitivity indices from runs that move at most two inputs away from a centre.

All arrays end in an axis of outputs, and hold differences from the run at the centre. A *move* is
one input at one of its levels. `axes[i, a]` is the effect of a move alone, and `pairs[i, a, j, b]`
is what two moves add to the sum of their own effects. It is symmetric, and zero where i = j.
"""

from typing import NamedTuple

import numpy as np
from jax import lax

from jaxsa_kernels.arrays import Array, contract, namespace, ratio

Terms = dict[str, Array]


class Propagation(NamedTuple):
    """A rule that gives a mean and a variance as sums over the inputs, moving one at a time.

    With the three-point rule it is URQ (Chen et al. 2019, eq. 2.21–2.22), and with Gauss rules,
    univariate dimension reduction. The centre has whatever weight the moves leave.
    """

    weights: Array
    """`(d, moves)`."""

    def mean(self, effects: Array) -> Array:
        """What each input adds to the mean, from `(d, moves, ...)`."""
        return sum(
            self.weights[:, a].reshape(-1, *[1] * (effects.ndim - 2)) * effects[:, a]
            for a in range(effects.shape[1])
        )

    def variance(self, effects: Array) -> Array:
        """What each input adds to the variance."""
        xp = namespace(self, effects)
        mean, rest = self.mean(effects), xp.maximum(1 - self.weights.sum(1), 0)
        rest = rest.reshape(-1, *[1] * (mean.ndim - 1))
        return self.mean((effects - mean[:, None]) ** 2) + rest * mean**2


def _outward(given: Array) -> Array:
    """From `(j, i, a, outputs)` to `(i, a, j, outputs)`."""
    return namespace(given).moveaxis(given, 0, 2)


def by_group(x: Array, groups: np.ndarray, axis: int) -> Array:
    """Sums an axis of inputs into one of groups."""
    if np.array_equal(groups, np.arange(len(groups))):
        return x
    xp = namespace(x)
    member = (np.arange(groups.max() + 1)[:, None] == groups).astype(x.dtype)
    return xp.moveaxis(contract("gi,i...->g...", member, xp.moveaxis(x, axis, 0)), 0, axis)


def pairwise(rule: Propagation, axes: Array, pairs: Array, groups: np.ndarray) -> Terms:
    """The exact ANOVA of the sum of `axes` and `pairs`, in units of variance."""
    xp = namespace(rule, axes, pairs)
    given = _outward(rule.mean(pairs))
    main = rule.variance(axes + given.sum(axis=2))
    # The mean over j of the variance over i, less the part that is i's main effect.
    within = rule.mean(xp.moveaxis(rule.variance(pairs), 0, 2))
    joint = xp.maximum(within - rule.variance(given).swapaxes(0, 1), 0)
    joint = by_group(by_group(joint + joint.swapaxes(0, 1), groups, 0), groups, 1) / 2
    own = np.eye(len(joint), dtype=bool)[..., None]
    first = by_group(main, groups, 0) + xp.where(own, joint, 0).sum(axis=1) / 2
    second = xp.where(own, 0, joint)
    return {
        "mean": rule.mean(axes).sum(axis=0) + rule.mean(given).sum(axis=(0, 1)) / 2,
        "variance": first.sum(axis=0) + second.sum(axis=(0, 1)) / 2,
        "first_order": first,
        "total_order": first + second.sum(axis=1),
        "second_order": second,
    }


def shares(parts: Terms, variance: Array) -> Terms:
    """Divides the parts of a variance by it."""
    return {
        name: ratio(value, variance) if name.endswith("_order") else value
        for name, value in parts.items()
    }


def expansion(axes: Array, pairs: Array | None, basis: Array) -> Array:
    """The sum of `axes` and `pairs` between the levels, from a `basis` `(d, moves, points)`."""
    found = contract("iao,ian->on", axes, basis)
    if pairs is None:
        return found
    return found + contract("iaon,ian->on", contract("iajbo,jbn->iaon", pairs, basis), basis) / 2


class _Inner(NamedTuple):
    """Sums over a set of inner inputs: at the centre, and their change with each outer move."""

    mean: Array
    variance: Array
    mean_change: Array
    variance_change: Array


def nested(
    rule: Propagation, axes: Array, pairs: Array, groups: np.ndarray, centre: Array, noise: Array
) -> dict[int, Terms]:
    """Options 1 to 3 of Chen et al. 2019 (Table 2), in units of variance.

    Each estimates V(E[y | outer]) by an outer rule around an inner one. Option 2 alone depends on
    the output at the `centre`, which multiplies the interactions: those within `noise` of zero
    are rounding, and are left out of that product.
    """
    xp = namespace(rule, axes, pairs)
    means, variances = rule.mean(axes), rule.variance(axes)
    mean, variance = means.sum(axis=0), variances.sum(axis=0)
    moved = rule.variance(pairs + axes[:, :, None, None]) - variances[:, None, None]
    each = _Inner(means, variances, _outward(rule.mean(pairs)), _outward(moved))
    of_group = _Inner(*(by_group(x, groups, x.ndim - 2) for x in each))
    rounding = xp.where(xp.abs(pairs) <= noise, pairs, 0)
    rounding = rounding if xp is np else lax.stop_gradient(rounding)
    crossed = by_group(rule.mean(_outward(rule.mean(pairs - rounding))), groups, 1)

    def from_outer(inner: _Inner, cross: Array) -> list[Array]:
        """What each outer input adds in each option, for inner sets along the last axis but one."""
        change = axes[:, :, None] + inner.mean_change
        squares = rule.mean(change**2) + 2 * inner.mean * rule.mean(change)
        return [
            -rule.mean(inner.variance_change),
            squares + 2 * centre * cross,
            rule.variance(change),
        ]

    def from_inner(inner_mean: Array, inner_variance: Array) -> list[Array]:
        return [variance - inner_variance, inner_mean**2 - mean**2, 0 * inner_mean]

    count = groups.max() + 1
    own = groups[:, None] == np.arange(count)
    # For an outer input and each group, the inner inputs are those outside both.
    outside = _Inner(
        *(_without(x[None], own, 1) for x in of_group[:2]),
        *(_without(x, own[:, None], 2) for x in of_group[2:]),
    )
    both = from_outer(outside, _without(crossed, own, 1))
    leader = np.unique(groups, return_index=True)[1]
    base = from_inner(outside.mean[leader], outside.variance[leader])
    others = from_outer(of_group, crossed)
    others_base = from_inner(of_group.mean, of_group.variance)
    diagonal, found = np.eye(count, dtype=bool)[..., None], {}
    for k in range(3):
        outer = by_group(both[k], groups, 0)
        first = xp.where(diagonal, base[k] + outer, 0).sum(axis=1)
        second = base[k] + outer + outer.swapaxes(0, 1) - first - first[:, None]
        rest = others_base[k] + xp.where(own[..., None], 0, others[k]).sum(axis=0)
        found[k + 1] = {
            "mean": mean,
            "variance": variance,
            "first_order": first,
            "total_order": variance - rest,
            "second_order": xp.where(diagonal, 0, (second + second.swapaxes(0, 1)) / 2),
        }
    return found


def _without(x: Array, own: np.ndarray, axis: int) -> Array:
    """The sum along an `axis` of groups, without each in turn and without an input's `own`."""
    others = namespace(x).where(own[..., None], 0, x)
    return others.sum(axis=axis, keepdims=True) - others


def single_loop(rule: Propagation, axes: Array, groups: np.ndarray) -> Terms:
    """Option 4: the rule's mean of a product of two runs (eq. 2.5, 2.11 and 2.18)."""
    mean, variance = rule.mean(axes).sum(axis=0), rule.variance(axes).sum(axis=0)
    squares = by_group(rule.mean(axes**2), groups, 0)
    return {
        "mean": mean,
        "variance": variance,
        "first_order": squares - mean**2,
        "total_order": variance - (squares.sum(axis=0) - squares - mean**2),
        "second_order": ~np.eye(len(squares), dtype=bool)[..., None] * mean**2,
    }
