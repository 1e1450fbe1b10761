"""A Gaussian process, which makes the most of a few hundred runs."""

from typing import NamedTuple

import jax
import numpy as np

from jaxsa._files import storable
from jaxsa._surrogates.general import Task
from jaxsa._surrogates.learner import Coordinates, Learnt, Lessons
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.surrogates import process

_SIZES = 96, 192, 384
"""Runs are padded to one of these. With more, networks do as well, and are far quicker to run."""
_MOST_TRIALS = 40


@storable("process")
class Process(NamedTuple):
    lengths: Array
    centres: Array
    coefficients: Array

    def scores(self, features: Array) -> Array:
        return process.mean(features, *self)


def learn(lessons: Lessons, coordinates: Coordinates, earlier: Learnt | None) -> Learnt | None:
    from scipy.optimize import minimize

    size = next((size for size in _SIZES if size >= len(lessons.weight)), None)
    if size is None or (task := Task.of(lessons, coordinates.features)) is None:
        return None
    x, y = (np.pad(part, [(0, size - len(part)), (0, 0)]) for part in (task.x, task.y))
    weight, prior = np.pad(task.weight, (0, size - len(task.x))), process.first_guess(x.shape[1])

    def misfit(logs: np.ndarray) -> list[np.ndarray]:
        with jax.enable_x64(True):
            return [np.asarray(part) for part in process.misfit(logs, prior, x, y, weight)]

    logs = minimize(
        lambda logs: tuple(misfit(logs)[:2]),
        earlier.memory if earlier else prior,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-3, 7)] * x.shape[1] + [(np.log(process.LEAST_NUGGET), 3)],
        options={"maxfun": _MOST_TRIALS // (2 if earlier else 1), "ftol": 1e-5},
    ).x
    return task.solved_by(Process(np.exp(logs[:-1]), x, misfit(logs)[2]), logs)
