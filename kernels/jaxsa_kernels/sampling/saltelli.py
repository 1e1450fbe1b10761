"""Estimators of Sobol' indices from runs on two samples, A and B, and their mixtures.

AB_i is A with group i from B, and BA_i is the reverse. Every estimator is written in sums of
d_i = f(AB_i) − f(A), so that a small index is never the difference of two large sums, and that of
an unused input is exactly zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio
from jaxsa_kernels.special import computed_once
from jaxsa_kernels.tails import capped_square, effect_shortfall, shortfall

Terms = dict[str, Array]


def terms(y: Array, groups: int, *, with_a: bool, stored: bool = False) -> Terms:
    """What to sum over the last axis of `y`, whose runs are A, B, each AB_i, and any BA_i.

    A and B ride along as the first two rows of d, as f(A) and f(B) − f(A). With `stored`, a CPU
    computes d once, and not within each sum.
    """
    xp = namespace(y)
    a, b = y[0], y[1]
    d = y[: groups + 2] - xp.where((np.arange(groups + 2) > 0)[:, None, None], a[None], 0)
    d = computed_once(d) if stored else d
    summands = {"d": d, "dd": d * d, "db": d * b[None]}
    summands["dddd"] = capped_square(d) ** 2
    if with_a:
        summands["da"] = d * a[None]
    if len(y) > groups + 2:
        summands["de"] = contract("ipn,jpn->ijp", d[2:], y[groups + 2 :] - b[None])[..., None]
    return summands


def weighted_sums(y: np.ndarray, groups: int, weight: np.ndarray) -> Terms:
    """Of the `terms` that `indices` needs, over rows that carry weights."""
    d = y[: groups + 2] - (np.arange(groups + 2) > 0)[:, None, None] * y[0]
    heavy = d * weight
    sums = {"d": heavy.sum(axis=-1)}
    sums |= {key: np.einsum("...n,...n->...", heavy, x) for key, x in [("dd", d), ("db", y[1])]}
    if len(y) > groups + 2:
        sums["de"] = contract("ipn,jpn->ijp", heavy[2:], y[groups + 2 :] - y[1])
    return sums


def without(y: Array, failed: Array, groups: int) -> Array:
    """The outputs with A for each AB_i that `failed`, and B for each BA_i: their terms vanish."""
    of_b = (np.arange(len(y)) >= groups + 2)[:, None, None]
    xp = namespace(y)
    return xp.where(failed > 0, xp.where(of_b, y[1:2], y[:1]), y)


def pairs_lost(failed: Array, groups: int) -> Array:
    """How many rows lack AB_i or BA_j, `(groups, groups, 1, 1)`, from ones where a run failed."""
    first, second = failed[2 : groups + 2], failed[groups + 2 :]
    both = contract("ipn,jpn->ijp", first, second)
    return (first.sum(axis=-1)[:, None] + second.sum(axis=-1)[None] - both)[..., None]


class Moments(NamedTuple):
    """Means of products of a, b and d, once the mean of A and B together is taken from f."""

    mean: Array
    a: Array
    aa: Array
    bb: Array
    ab: Array
    d: Array
    dd: Array
    da: Array
    db: Array

    @property
    def variance(self) -> Array:
        return (self.aa + self.bb) / 2

    @property
    def c(self) -> Array:
        """The mean of c = f(AB_i)."""
        return self.a + self.d

    @property
    def cc(self) -> Array:
        return self.aa + 2 * self.da + self.dd

    @property
    def ac(self) -> Array:
        return self.aa + self.da

    @property
    def bc(self) -> Array:
        return self.ab + self.db


def moments(means: Terms) -> Moments:
    d, dd, db = means["d"], means["dd"], means["db"]
    mean = d[0] + d[1] / 2
    a, d = d[0] - mean, d[2:]
    return Moments(
        mean=mean,
        a=a,
        aa=dd[0] - mean * (mean + 2 * a),
        bb=db[0] + db[1] - mean * (mean - 2 * a),
        ab=db[0] - mean * mean,
        d=d,
        dd=dd[2:],
        da=means["da"][2:] - mean * d if "da" in means else None,
        db=db[2:] - mean * d,
    )


def _saltelli(m: Moments) -> tuple[Array, Array]:
    """Saltelli et al. 2010, Table 2 (b), with Jansen's total, (f)."""
    return ratio(m.db, m.variance), ratio(m.dd / 2, m.variance)


def _jansen(m: Moments) -> tuple[Array, Array]:
    """Jansen 1999: half the mean squared difference of two runs."""
    return 1 - ratio((m.bb - 2 * m.bc + m.cc) / 2, m.variance), ratio(m.dd / 2, m.variance)


def _janon(m: Moments) -> tuple[Array, Array]:
    """Janon et al. 2014: each pair of runs pools its own mean and variance."""

    def share(x: Array, xx: Array, xc: Array) -> Array:
        square = ((x + m.c) / 2) ** 2
        return ratio(xc - square, (xx + m.cc) / 2 - square)

    return share(-m.a, m.bb, m.bc), 1 - share(m.a, m.aa, m.ac)


def _martinez(m: Moments) -> tuple[Array, Array]:
    """Martinez 2011: the correlation coefficient of each pair of runs."""

    def share(x: Array, xx: Array, xc: Array) -> Array:
        product = (xx - x * x) * (m.cc - m.c**2)
        xp = namespace(product)
        return (xc - x * m.c) * ratio(1, product) * xp.sqrt(xp.where(product > 0, product, 1))

    return share(-m.a, m.bb, m.bc), 1 - share(m.a, m.aa, m.ac)


def _sobol(m: Moments) -> tuple[Array, Array]:
    """Sobol' 1993, Homma and Saltelli 1996 (Awad 2017, eq. 12), on the centred output."""
    return ratio(m.bc, m.variance), 1 - ratio(m.ac, m.variance)


ESTIMATORS: dict[str, Callable[[Moments], tuple[Array, Array]]] = {
    "saltelli": _saltelli,
    "jansen": _jansen,
    "janon": _janon,
    "martinez": _martinez,
    "sobol": _sobol,
}


def indices(means: Terms, estimator: str) -> Terms:
    """The mean, the variance and the indices, from the means of `terms`."""
    m = moments(means)
    first, total = ESTIMATORS[estimator](m)
    found = {"mean": m.mean, "variance": m.variance, "first_order": first, "total_order": total}
    if "de" in means:
        # With e_j = f(BA_j) − f(B), E[d_i·e_j] is the closed variance of the pair (Awad 2017,
        # eq. 13) less both main effects: the interaction itself.
        pairs = (means["de"] + means["de"].swapaxes(0, 1)) / 2
        apart = ~np.eye(len(pairs), dtype=bool).reshape(pairs.shape[:2] + (1,) * (pairs.ndim - 2))
        found["second_order"] = ratio(pairs * apart, m.variance)
    return found


def allowances(found: Terms, of_output: Array, of_effects: Array) -> Terms:
    """How far below and above each estimate the rows that a sample lacks may put the truth.

    The arguments are the shares that one large row has of the variance, and of each total index.
    All fall as 1 / n, so they matter only where the spread over the scrambles misleads: in small
    samples, long tails, and counts that agree by chance.
    """
    xp = namespace(found)
    total = xp.maximum(found["total_order"], 0)
    # One row in which both factors of a product are large.
    moves = total * of_effects
    products = {"first_order": 2 * xp.sqrt(moves * of_output[None]), "total_order": 0}
    if "second_order" in found:
        apart = ~np.eye(len(total), dtype=bool)[..., None]
        products["second_order"] = xp.sqrt(moves[None] * moves[:, None]) * apart
    of_variance = xp.maximum(of_output, moves.max(axis=0))
    margins = {"variance_over": found["variance"] * shortfall(of_variance)}
    for name, product in products.items():
        size = abs(found[name])
        own = of_effects
        if name == "second_order":
            own = xp.maximum(of_effects[None], of_effects[:, None])
        margins[f"{name}_under"] = product + 2.5 * size * of_variance[(None,) * (size.ndim - 1)]
        margins[f"{name}_over"] = product + size * effect_shortfall(own)
    return margins


def pooled_terms(y: Array, groups: int, failed: Array = None) -> Terms:
    """What `pooled_indices` needs, from the same runs as `terms`. Those that `failed` are zero."""
    mixed = (y if failed is None else without(y, failed, groups))[: groups + 2]
    summands = terms(mixed, groups, with_a=False) | {"y": y}
    if len(y) > groups + 2:
        summands["crossed"] = contract("jpn,kpn->jkp", y[groups + 2 :], y[2 : groups + 2])[
            ..., None
        ]
    return summands


def pooled_indices(means: Terms) -> Terms:
    """The default estimators about the mean of all runs, and the second order of Saltelli 2002.

    These are SALib's.
    """
    m, y = moments(means), means["y"]
    centre, groups = y.mean(axis=0), len(m.d)
    first = ratio(m.db + (m.mean - centre) * m.d, m.variance)
    found = {"mean": m.mean, "variance": m.variance, "first_order": first}
    if "crossed" in means:
        crossed = means["crossed"] - centre * (y[groups + 2 :, None] + y[2 : groups + 2])
        closed = ratio(crossed - means["db"][0] + centre * (y[0] + y[1]), m.variance)
        upper = np.triu(np.ones((groups, groups), bool), 1)[..., None, None]
        pairs = namespace(closed).where(upper, closed - first - first[:, None], 0)
        found["second_order"] = pairs + pairs.swapaxes(0, 1)
    return found | {"total_order": _saltelli(m)[1]}
