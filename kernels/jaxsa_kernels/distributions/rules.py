"""Quadrature rules and orthonormal polynomials of one input. Levels lie along the first axis."""

from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, namespace, safe_sqrt


def three_point(mean: Array, std: Array, skewness: Array, kurtosis: Array) -> tuple[Array, Array]:
    """Values and weights with these four moments. The middle value is the mean.

    This is Table 1 of Chen et al. 2019, and eq. 20 of Awad 2017 with the sign of the skewness.
    """
    xp = namespace(mean, std, skewness, kurtosis)
    root = xp.sqrt(kurtosis - 0.75 * skewness**2)
    below, above = skewness / 2 - root, skewness / 2 + root
    values = mean + std * xp.stack([below, 0 * root, above])
    middle = xp.maximum(1 + 1 / (below * above), 0)
    return values, xp.stack([-0.5 / (root * below), middle, 0.5 / (root * above)])


class Polynomials(NamedTuple):
    """The orthonormal polynomials of z = (x − mean) / std, by their recurrence.

    z·p_k = b_k·p_(k+1) + a_k·p_k + b_(k−1)·p_(k−1).
    """

    mean: Array
    std: Array
    a: Array
    b: Array

    def at(self, x: Array) -> Array:
        """Each polynomial, from the constant to degree `len(a)`, along a new first axis."""
        z = (x - self.mean) / self.std
        found = [0 * z + 1]
        for k in range(len(self.a)):
            before = self.b[k - 1] * found[k - 1] if k else 0
            found.append(((z - self.a[k]) * found[k] - before) / self.b[k])
        return namespace(found).stack(found)


def polynomials(x: Array, weights: Array, degree: int) -> tuple[Polynomials, Array]:
    """Those of a discrete measure, by the procedure of Stieltjes.

    Also gives, for each degree from 0 on, the square of the polynomial times the weights.
    """
    xp = namespace(x, weights)
    weights = weights / weights.sum(0)
    mean = (weights * x).sum(0)
    unit = (weights * xp.abs(x - mean)).sum(0)
    std = unit * xp.sqrt((weights * ((x - mean) / unit) ** 2).sum(0))
    z = (x - mean) / std
    # With the root of the weights as a factor, no value exceeds one.
    found, a, b = [safe_sqrt(weights) + 0 * z], [], []
    for k in range(degree):
        a.append((z * found[k] ** 2).sum(0))
        rest = z * found[k]
        for earlier in found[::-1]:  # Two would do, but for rounding.
            rest = rest - earlier * (rest * earlier).sum(0)
        b.append(xp.sqrt((rest**2).sum(0)))
        found.append(rest / b[k])
    return Polynomials(mean, std, xp.stack(a), xp.stack(b)), xp.stack(found) ** 2


def gauss(family: Polynomials) -> tuple[Array, Array]:
    """The rule of m = `len(a)` values that has 2m − 1 moments (Golub and Welsch 1969)."""
    xp, m = namespace(family), len(family.a)
    a, b = (xp.moveaxis(part, 0, -1)[..., None] for part in (family.a, family.b))
    upper = xp.where(np.eye(m, k=1, dtype=bool), b, 0)
    nodes = xp.linalg.eigvalsh(a * np.eye(m) + upper + upper.swapaxes(-1, -2))
    values = family.mean + family.std * xp.moveaxis(nodes, -1, 0)
    # Unlike the eigenvectors, this keeps the digits of a tiny weight.
    standard = Polynomials(0.0, 1.0, family.a[:-1], family.b[:-1])
    weights = 1 / (standard.at(xp.moveaxis(nodes, -1, 0)) ** 2).sum(0)
    return values, weights / weights.sum(0)


def lagrange(nodes: Array, used: Array, x: Array) -> Array:
    """The basis `(d, m, points)` that interpolates between the `used` of `nodes` `(d, m)`.

    A node that repeats an earlier one, or nearly the first, is left out: it adds only rounding.
    """
    xp, m = namespace(nodes, x), nodes.shape[1]
    repeats = xp.tril(nodes[:, :, None] == nodes[:, None], -1).any(axis=2)
    if m > 2:
        away = xp.where(used & ~repeats & (np.arange(m) > 0), abs(nodes - nodes[:, :1]), np.inf)
        next_nearest = xp.sort(away, axis=1)[:, 1:2]
        repeats = repeats | ((away < 1e-3 * next_nearest) & xp.isfinite(next_nearest))
    used = used & ~repeats
    basis = used[..., None] * xp.ones_like(x)[:, None]
    for k in range(m):
        gap = nodes - nodes[:, k, None]
        counts = used & used[:, k, None] & (np.arange(m) != k)
        factor = (x - nodes[:, k, None])[:, None] / xp.where(counts, gap, 1)[..., None]
        basis = basis * xp.where(counts[..., None], factor, 1)
    return basis
