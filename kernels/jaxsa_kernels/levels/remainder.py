"""How far URQ's indices are off, judged from what its expansion misses at a few more points.

With a heavy tail, most of what is missed lies beyond those points, and their mean squared residual
is far too small. But the residuals show which of the next terms of the expansion are at work, and
the variance of such a term is known over the whole distribution. Arrays are of one output.
"""

from typing import NamedTuple

import numpy as np

from jaxsa_kernels.levels.nested import Terms

SCORES = np.linspace(-4, 4, 33)
"""The normal scores at which each input's quantiles are given."""
_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_MOST_TERMS = 8
_GAIN = 0.8
"""A term must leave at most this share of the error."""


class Points(NamedTuple):
    """What the expansion's parts are `(d, points)` at some values of each input."""

    main: np.ndarray
    """What each input does alone."""
    next_terms: np.ndarray
    """`(d, 2, points)`: the next two degrees, which vanish at each level of the input."""


def next_terms(nodes: np.ndarray, used: np.ndarray, x: np.ndarray) -> np.ndarray:
    """At `x` `(d, points)`, given the `used` `nodes` `(d, levels)`, the centre first."""
    reach = (abs(nodes - nodes[:, :1]) * used).max(axis=1)
    factors = (x[:, None] - nodes[..., None]) / np.where(reach > 0, reach, 1)[:, None, None]
    vanishing = np.where(used[..., None], factors, 1).prod(axis=1)
    return np.stack([vanishing, vanishing * factors[:, 0]], axis=1)


def index_error(
    residuals: np.ndarray,
    checks: Points,
    quantiles: Points,
    seen: np.ndarray,
    parts: Terms,
    groups: np.ndarray,
) -> float:
    """About the largest error of an index, given the expansion's `parts` of the variance.

    It is how far the missing terms move an index, plus the share that no term accounts for.
    `seen` is each input's effect at its quantiles, as the levels' weights take it to be.
    """
    variances = _variance(seen)
    # In a product, three or four inputs interact as the product of their own effects.
    together = _symmetric(checks.main)[3:]
    weights, left = _selected(np.concatenate([checks.next_terms, together[None]]), residuals)

    mended = quantiles.main + np.einsum("ik,ikp->ip", weights[:-1], quantiles.next_terms)
    first = np.bincount(groups, _variance(mended) - variances)
    outside = variances[:, None] * (groups[:, None] != np.arange(len(first)))
    joint = weights[-1] ** 2 @ _symmetric(variances)[3:]
    total = first + joint - weights[-1] ** 2 @ _symmetric(outside)[3:]

    old, added = np.array([parts["first_order"], parts["total_order"]]), np.array([first, total])
    variance = parts["variance"] + first.sum() + joint
    moves = (old + added) / variance - old / parts["variance"]
    return float(abs(moves).max() + left / (left + parts["variance"]))


def has_no_tails(residuals: np.ndarray, quantiles: np.ndarray) -> bool:
    """Whether the inputs are bounded, and the residuals no longer-tailed than normal ones."""
    outer, inner = quantiles[:, -1] - quantiles[:, 0], quantiles[:, -5] - quantiles[:, 4]
    squares = residuals**2
    return bool((outer <= 1.1 * inner).all() and (squares**2).mean() < 3 * squares.mean() ** 2)


def _variance(effects: np.ndarray) -> np.ndarray:
    return (effects - (effects @ _WEIGHTS)[:, None]) ** 2 @ _WEIGHTS


def _symmetric(x: np.ndarray) -> np.ndarray:
    """The sums of all products of none to four different rows."""
    sums = np.zeros((5, *x.shape[1:]))
    sums[0] = 1
    for row in x:
        sums[1:] += sums[:-1] * row
    return sums


def _selected(blocks: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Least-squares weights `(blocks, 2)` of the few terms that help to predict points left out.

    Also the mean squared error that remains. A term that only fits one far point by chance
    would be taken for a huge tail.
    """
    terms = blocks.reshape(-1, len(y))
    sizes = np.linalg.norm(terms, axis=1)
    terms = terms / np.where(sizes > 0, sizes, 1)[:, None]
    left, rest, leverage, error, chosen = terms, y, np.zeros(len(y)), y @ y, list[int]()
    for _ in range(min(_MOST_TERMS, len(y) // 4)):
        norms = np.linalg.norm(left, axis=1, keepdims=True)
        new = left / np.where(norms > 1e-3, norms, np.inf)
        rests = rest - (new @ rest)[:, None] * new
        errors = ((rests / np.maximum(1 - leverage - new**2, 1e-9)) ** 2).sum(axis=1)
        best = int(errors.argmin())
        if not errors[best] < _GAIN * error:
            break
        chosen.append(best)
        rest, leverage, error = rests[best], leverage + new[best] ** 2, errors[best]
        left = left - (left @ new[best])[:, None] * new[best]
    weights = np.zeros(len(terms))
    weights[chosen] = np.linalg.lstsq(terms[chosen].T, y)[0] / sizes[chosen]
    return weights.reshape(-1, 2), error / len(y)
