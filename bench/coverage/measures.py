"""Models for the measures of any sample, and their values by brute force on 2^20 Sobol' points.

Nothing here uses jaxsa. The last input of each model is unrelated, and its values are set to zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri

POINTS, SLICES = 2**20, 512
WOODS = np.array(["ash", "elm", "fir", "oak"])


class Model(NamedTuple):
    inputs: Callable
    """The columns, from `(4, rows)` uniform numbers."""
    output: Callable
    threshold: float
    """Of the event for `regional`."""
    labelled: tuple[int, ...] = ()
    components: Callable | None = None
    """The terms of the output, if its inputs are correlated."""

    def table(self, unit):
        x = self.inputs(unit.T)
        shown = [WOODS[c.astype(int)] if i in self.labelled else c for i, c in enumerate(x)]
        return {f"x{i + 1}": column for i, column in enumerate(shown)}, self.output(x)


def _correlated(u):
    a, b, c, d = ndtri(u)
    return np.array([a, b, b + 3**0.5 * c, d])


def _ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def _discrete(u):
    return np.array([np.floor(3 * u[0]), np.floor(4 * u[1]), u[2], np.floor(4 * u[3])])


MODELS = {
    "normal, one weak": Model(ndtri, lambda x: 0.8 * x[0] + 0.59 * x[1] + 0.11 * x[2], 0),
    "correlated": Model(_correlated, lambda x: x[:3].sum(0), 2, components=lambda x: x[:3]),
    "Ishigami": Model(lambda u: np.pi * (2 * u - 1), _ishigami, 6),
    "lognormal": Model(ndtri, lambda x: np.exp(0.4 * x[0] + 0.3 * x[1] + 0.2 * x[2]), 1.5),
    "integers and labels": Model(
        _discrete, lambda x: 0.5 * x[0] + 0.6 * (x[1] == 1) + 2 * x[2], 2, labelled=(1, 3)
    ),
    "binary output": Model(
        lambda u: u, lambda x: 1.0 * (x[0] + 0.7 * x[1] + 0.4 * x[2] > 1.2), 0.5
    ),
}


def exact(model):
    """For each method, the values of its fields."""
    x = model.inputs(stats.qmc.Sobol(4, seed=0).random(POINTS).T)
    y = model.output(x)
    each = [_of_input(x[i], y, i in model.labelled, y > model.threshold) for i in range(3)]
    found = {name: np.array([*(one[name] for one in each), 0]) for name in each[0]}
    found |= _regression(x, y, model.labelled)
    structural = whole = found["first_order"]
    if model.components:
        terms = np.cov([*model.components(x), 0 * y]) / y.var()
        structural, whole = terms.diagonal(), terms.sum(axis=1)

    def fields(names):
        return {name: found[name] for name in names.split()}

    return {
        "regression": fields("pearson src pcc spearman srrc prcc r_squared"),
        "regional": {"distance": found["distance"], "first_order": found["of_event"]},
        "pawn": fields("median maximum minimum"),
        "rbd_fast": fields("first_order"),
        "hsic": fields("hsic normalized"),
        "hdmr": {"structural": structural, "correlative": whole - structural, "first_order": whole},
        "optimal_transport": fields("index"),
    }


def _slices(x, values, count):
    order = np.argsort(x)
    steps = np.flatnonzero(np.diff(x[order])) + 1
    parts = steps if len(steps) < count else count
    return np.array_split(values[order], parts)


def _of_input(x, y, is_labelled, event):
    def first_order(values):
        return np.var([part.mean() for part in _slices(x, values, SLICES)]) / values.var()

    def cost(part):
        at = ((np.arange(len(part)) + 0.5) / len(part) * len(y)).astype(int)
        return ((np.sort(part) - ordered[at]) ** 2).mean()

    ordered = np.sort(y)
    grid = ordered[:: len(y) // 4096]
    whole = np.searchsorted(ordered, grid, "right") / len(y)
    gaps = [
        abs(np.searchsorted(np.sort(part), grid, "right") / len(part) - whole).max()
        for part in _slices(x, y, 10)
    ]
    shares = np.array([part.mean() for part in _slices(x, event, SLICES)])
    steps = shares / shares.sum() - (1 - shares) / (1 - shares).sum()
    return _hsic(x, y, is_labelled) | {
        "first_order": first_order(y),
        "of_event": first_order(event),
        "distance": abs(steps).sum() / 2 if is_labelled else abs(steps.cumsum()).max(),
        "median": np.median(gaps),
        "maximum": max(gaps),
        "minimum": min(gaps),
        "index": np.mean([cost(part) for part in _slices(x, y, SLICES)]) / (2 * y.var()),
    }


def _hsic(x, y, is_labelled):
    joint, *edges = np.histogram2d(x / x.std(), y / y.std(), 1000)
    joint /= joint.sum()
    k, l = (np.exp(-0.5 * (ends[1:, None] - ends[1:]) ** 2) for ends in edges)
    k = np.eye(len(k)) if is_labelled else k

    def criterion(joint, k, l):
        excess = joint - np.outer(joint.sum(axis=1), joint.sum(axis=0))
        return ((k @ excess) * (excess @ l)).sum()

    own = criterion(np.diag(joint.sum(1)), k, k) * criterion(np.diag(joint.sum(0)), l, l)
    return {"hsic": (cross := criterion(joint, k, l)), "normalized": cross / own**0.5}


def _regression(x, y, labelled):
    found = {}
    for names, change in ("pearson src pcc", np.asarray), ("spearman srrc prcc", stats.rankdata):
        # The inputs beside a category are independent of it, so its term is its labels' means.
        v = change(y)
        terms = [
            (np.bincount(c.astype(int), v) / np.bincount(c.astype(int)))[c.astype(int)]
            if i in labelled
            else change(c)
            for i, c in enumerate(x[:3])
        ]
        matrix = np.corrcoef([*terms, v])
        alone, inverse = matrix[:3, 3], np.linalg.inv(matrix[:3, :3])
        slopes = inverse @ alone
        left = max(1 - slopes @ alone, 0)
        partial = slopes / np.sqrt(slopes**2 + left * inverse.diagonal())
        values = (np.append(one, 0) for one in (alone, slopes, partial))
        found |= dict(zip(names.split(), values, strict=True))
        found.setdefault("r_squared", np.array(1 - left))
    return found
