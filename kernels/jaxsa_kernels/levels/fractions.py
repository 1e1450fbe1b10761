"""Regular fractions of a three-level grid, and the effects that they can estimate.

A run is a vector over the integers modulo 3, and an input's level is its product with that input's
column. Where any t columns are independent, any t inputs take each combination of levels equally
often: the resolution is t + 1.
"""

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio
from jaxsa_kernels.levels import nested

Terms = dict[str, Array]

# For 3^r runs: how many of the powers of x are independent four at a time, modulo a polynomial
# of degree r, and its coefficients from the constant up to x^(r − 1). The second is Golay's code.
_RESOLUTION_V = {
    5: (1, 1, 1, 1),
    11: (1, 0, 2, 2, 2),
    14: (1, 1, 0, 1, 0, 1),
    26: (1, 0, 0, 1, 1, 0, 2),
    41: (1, 0, 1, 1, 2, 1, 1, 0),
    80: (1, 0, 1, 0, 1, 0, 2, 1, 2),
}
MOST_INPUTS = {"III": (3**7 - 1) // 2, "V": max(_RESOLUTION_V)}


def runs(d: int, resolution: str) -> int:
    """The size of the smallest fraction for d inputs."""
    return 3 ** _columns(d, resolution).shape[1]


def array(d: int, resolution: str) -> np.ndarray:
    """The level `(d, runs)` of each input in each run."""
    columns = _columns(d, resolution)
    # The first run has every input at its middle level.
    return ((columns @ _vectors(columns.shape[1]).T + 1) % 3).astype(np.int8)


def _vectors(length: int) -> np.ndarray:
    return np.indices((3,) * length).reshape(length, -1).T


def _columns(d: int, resolution: str) -> np.ndarray:
    if resolution == "V":
        modulus = np.array(_RESOLUTION_V[min(most for most in _RESOLUTION_V if most >= d)])
        powers = [np.eye(len(modulus), dtype=int)[0]]
        while len(powers) < d:
            powers.append((np.append(0, powers[-1][:-1]) - powers[-1][-1] * modulus) % 3)
        return np.array(powers)
    length = next(r for r in range(1, 20) if (3**r - 1) // 2 >= d)
    vectors = _vectors(length)[1:]
    vectors = vectors[vectors[np.arange(len(vectors)), (vectors > 0).argmax(1)] == 1]
    # After the axes, the columns that mix the most of them: those meet the fewest pairs.
    mixed = (vectors > 0).sum(axis=1)
    return vectors[np.argsort(np.where(mixed == 1, -length - 1, -mixed), kind="stable")[:d]]


def analyse(y: Array, levels: Array, weights: Array, groups: np.ndarray, with_pairs: bool) -> Terms:
    """The ANOVA under `weights` of the effects that are fitted to outputs `(runs, outputs)`.

    The design is orthogonal, so the least-squares effects are differences of plain means. The
    residual counts towards the variance as `unexplained`, in its proportion to the fit.
    """
    xp, (d, n) = namespace(y, weights), levels.shape
    at_level = (levels[:, None] == np.arange(3)[:, None]).astype(y.dtype)
    mean = y.mean(axis=0)
    y = y - mean
    axes = contract("ian,no->iao", at_level, y) * (3 / n)
    rule, pairs = nested.Propagation(weights), None
    if with_pairs:
        cells = contract("ian,jbno->iajbo", at_level, at_level[..., None] * y) * (9 / n)
        apart = ~np.eye(d, dtype=bool)[:, None, :, None, None]
        pairs = xp.where(apart, cells - (axes[:, :, None, None] + axes), 0)
        parts = nested.pairwise(rule, axes, pairs, groups)
    else:
        first = nested.by_group(rule.variance(axes), groups, 0)
        unknown = np.where(np.eye(len(first)), 0, np.nan)[..., None]
        parts = {
            "mean": rule.mean(axes).sum(axis=0),
            "variance": first.sum(axis=0),
            "first_order": first,
            "total_order": xp.full_like(first, np.nan),
            "second_order": unknown + xp.zeros_like(mean),
        }
    fit = nested.expansion(axes, pairs, at_level).T
    fitted, residual = (fit**2).mean(axis=0), ((y - fit) ** 2).mean(axis=0)
    some = fitted > 1e-10 * residual
    residual = residual * xp.where(some, parts["variance"] / xp.where(some, fitted, 1), 1)
    variance = parts["variance"] + residual
    saturated = 1 + 2 * d + with_pairs * 2 * d * (d - 1) == n
    return nested.shares(parts, variance) | {
        "skewness": xp.full_like(mean, np.nan),
        "kurtosis": xp.full_like(mean, np.nan),
        "mean": mean + parts["mean"],
        "variance": variance,
        "unexplained": xp.full_like(mean, np.nan) if saturated else ratio(residual, variance),
    }
