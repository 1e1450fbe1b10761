"""An average of small neural networks, which follow kinks, ridges and switches."""

from typing import NamedTuple

import jax
import numpy as np

from jaxsa._files import storable
from jaxsa._surrogates.general import Task
from jaxsa._surrogates.learner import Coordinates, Learnt, Lessons
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.surrogates import network

_MEMBERS, _RUNS_IN_A_STEP, _STEPS_AT_ONCE = 2, 32, 500
_HIGHEST_RATE = 0.01


@storable("networks")
class Networks(NamedTuple):
    members: tuple[network.Layers, ...]

    def scores(self, features: Array) -> Array:
        return sum(network.output(layers, features) for layers in self.members) / len(self.members)


def learn(lessons: Lessons, coordinates: Coordinates, earlier: Learnt | None) -> Learnt | None:
    if (task := Task.of(lessons, coordinates.features)) is None:
        return None
    random = np.random.default_rng(np.frombuffer(task.x[-1].tobytes(), np.uint32))
    return task.solved_by(Networks(tuple(_trained(task, random) for _ in range(_MEMBERS))))


def _trained(task: Task, random: np.random.Generator) -> network.Layers:
    """Runs are drawn by their weights into batches of one shape, which is compiled once."""
    x, y, limits = (part.astype(np.float32) for part in (task.x, task.y, task.limits))
    rounds = round(min(np.sqrt(len(x)) / 2, 2 * len(x) ** 0.33))
    decay = np.float32(2 / len(x) ** 0.6)
    time = np.linspace(0, 1, max(rounds, 2) * _STEPS_AT_ONCE, dtype=np.float32)
    rates = _HIGHEST_RATE * np.minimum(0.1 + 9 * time, np.cos(np.pi / 2 * time) ** 2)
    size = max(len(x), _STEPS_AT_ONCE * _RUNS_IN_A_STEP)
    ladder = np.cumsum(task.weight) / task.weight.sum()
    deck = np.searchsorted(ladder, (np.arange(size) + 0.5) / size)
    layers = network.first_guess(x.shape[1], y.shape[1], random)
    with jax.enable_x64(False):
        state = network.at_rest(layers)
        for own in rates.reshape(-1, _STEPS_AT_ONCE):
            runs = deck[random.integers(size, size=(_STEPS_AT_ONCE, _RUNS_IN_A_STEP))]
            layers, state = network.trained(layers, state, x[runs], y[runs], own, decay, limits)
    return jax.tree.map(np.asarray, layers)
