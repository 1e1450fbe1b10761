"""A model's true indices: from a closed form, from quadrature, or from a large `jaxsa.sobol`."""

import functools
import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from trial import ROUNDING
from unit_cube import UnitCube

import jaxsa

CACHE = Path(tempfile.gettempdir(), "jaxsa-bench-references")
FIELDS = ("first_order", "total_order")


class Truth(NamedTuple):
    """Each array has a row for the first order and one for the total order."""

    indices: np.ndarray
    precision: np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    """A function of a vector, with one output. `find(model)` gives its `Truth`."""

    name: str
    model: Callable[[Any], Any]
    inputs: list
    find: Callable[["Model"], Truth]

    @functools.cached_property
    def truth(self):
        return self.find(self)

    @functools.cached_property
    def cube(self):
        return UnitCube(self)

    def errors(self, indices):
        """An index that is not a number counts as 0, which is what SciPy and SALib return."""
        return np.nan_to_num(np.asarray(indices, float)) - self.truth.indices


def indices_of(result):
    return np.array([getattr(result, field) for field in FIELDS])


def closed_form(indices):
    return lambda case: Truth(np.array(indices), np.full(np.shape(indices), ROUNDING))


def by_quadrature(size):
    """Gauss's rule on a grid of uniform inputs. Its precision is what one node fewer changes."""

    def compute(case):
        coarse, fine = (_on_grid(case, nodes) for nodes in (size - 1, size))
        return fine, np.maximum(abs(fine - coarse), ROUNDING)

    return functools.partial(_cached, compute, f"{size} nodes")


def by_sampling(n):
    """Its precision is the half-width of each 95% interval."""

    def compute(case):
        result = jaxsa.sobol(case.model, case.inputs, n=n, seed=2019)
        low, high = np.stack([result.interval(field) for field in FIELDS], axis=1)
        return indices_of(result), np.maximum((high - low) / 2, ROUNDING)

    return functools.partial(_cached, compute, f"{n} rows")


def _cached(compute, method, case):
    """The file is named by a few runs, so a changed model never meets an old reference."""
    x = case.cube.points(np.random.default_rng(0).random((4, len(case.inputs))))
    runs = " ".join(f"{value:.5e}" for value in (*x.ravel(), *case.cube.run(x)))
    file = CACHE / f"{hashlib.sha256(f'{method} {runs}'.encode()).hexdigest()[:16]}.npy"
    if not file.exists():
        found = np.array(compute(case))
        CACHE.mkdir(exist_ok=True)
        np.save(file, found)
    return Truth(*np.load(file))


def _on_grid(case, size):
    d, (nodes, weights) = len(case.inputs), np.polynomial.legendre.leggauss(size)
    axes = case.cube.points(np.tile((nodes[:, None] + 1) / 2, d)).T
    x = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
    y = case.cube.run(x.reshape(-1, d)).reshape(d * [size])

    def mean(values, over=range(d)):
        for axis in over:
            if values.shape[axis] > 1:
                values = np.average(values, axis, weights, keepdims=True)
        return values

    y = y - mean(y)
    first = [mean(mean(y, np.delete(range(d), i)) ** 2).item() for i in range(d)]
    total = [mean((y - mean(y, [i])) ** 2).item() for i in range(d)]
    return np.array([first, total]) / mean(y**2).item()
