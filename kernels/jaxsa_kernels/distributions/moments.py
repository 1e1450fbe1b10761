"""The mean, standard deviation, skewness and kurtosis of sums and integrals."""

from collections.abc import Callable

import numpy as np

from jaxsa_kernels.arrays import Array, namespace

Four = tuple[Array, Array, Array, Array]


def of_atoms(values: Array, weights: Array) -> Four:
    """Of values along the first axis, with weights that sum to one."""
    return of_mixture((values, 0.0, 0.0, 0.0), weights)


def of_mixture(parts: Four, weights: Array) -> Four:
    """Of components along the first axis, from their own four moments."""
    xp = namespace(parts, weights)
    means, stds, skewness, kurtosis = (
        xp.where((weights > 0) | xp.isfinite(m), m, 0) for m in parts
    )
    mean = (weights * means).sum(0)
    # In units of the spread, fourth powers neither overflow nor underflow.
    sizes = xp.maximum(xp.abs(means - mean), stds)
    unit = xp.where((weights > 0) & xp.isfinite(sizes), sizes, 0).max(0)
    unit = xp.where(unit > 0, unit, 1)
    shift, spread = (means - mean) / unit, stds / unit
    third = xp.where(spread == 0, 0, skewness) * spread**3
    fourth = xp.where(spread == 0, 0, kurtosis) * spread**4
    fourth = fourth + xp.where(xp.isinf(fourth), 0, 4 * shift * third)
    variance = (weights * (shift**2 + spread**2)).sum(0)
    return (
        mean,
        unit * xp.sqrt(variance),
        (weights * (shift**3 + 3 * shift * spread**2 + third)).sum(0) / variance**1.5,
        (weights * (shift**4 + 6 * (shift * spread) ** 2 + fourth)).sum(0) / variance**2,
    )


def between(knots: Array) -> tuple[Array, Array]:
    """The nodes and weights of a Gauss rule in each interval along the first axis."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    column = (-1,) + (1,) * knots.ndim
    half = np.diff(knots, axis=0) / 2
    flat = (-1, *knots.shape[1:])
    t = knots[:-1] + half * (1 + nodes.reshape(column))
    return t.reshape(flat), (half * weights.reshape(column)).reshape(flat)


def of_quantile(inverse: Callable[[Array, Array], Array], knots: Array) -> Four:
    """By Gauss rules between `knots`, which rise along the first axis in t = log(p / q).

    Beyond the outer knots each integrand is taken to go on as an exponential in t, which is right
    for a power-law tail. If it does not fall there, the moment is infinite.
    """
    t, weights = between(knots)
    step = 3.0
    t = np.concatenate([t, knots[:1], knots[-1:], knots[:1] + step, knots[-1:] - step, 0 * t[:1]])
    p, q = 1 / (1 + np.exp(-t)), 1 / (1 + np.exp(t))
    x = inverse(p, q)
    xp = namespace(x)

    def expect(y: Array, power: int) -> Array:
        terms = (y * (p * q) ** (1 / power)) ** power
        body, ends, inner = (weights * terms[:-5]).sum(0), terms[-5:-3], terms[-3:-1]
        matter = xp.abs(ends) > 1e-12 * xp.abs(weights * terms[:-5]).sum(0)
        decay = xp.log(xp.abs(xp.where(matter, inner, 2) / xp.where(matter, ends, 1))) / step
        beyond = xp.where(decay > 1e-3, ends / decay, xp.where(ends > 0, np.inf, -np.inf))
        return body + xp.where(matter, beyond, 0).sum(0)

    median = x[-1]
    unit = (weights * (p * q)[:-5] * xp.abs(x[:-5] - median)).sum(0)
    unit = xp.where(unit > 0, unit, 1)
    offset = expect((x - median) / unit, 1)
    centred = (x - median) / unit - xp.where(xp.isfinite(offset), offset, 0)
    variance = expect(centred, 2)
    return (
        median + unit * offset,
        unit * xp.sqrt(variance),
        expect(centred, 3) / variance**1.5,
        expect(centred, 4) / variance**2,
    )
