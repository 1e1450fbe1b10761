"""What the general learners share: from runs to features and scores, and back to outputs."""

from typing import NamedTuple, Protocol, Self

import jax
import numpy as np

from jaxsa._files import storable
from jaxsa._surrogates.features import Features
from jaxsa._surrogates.learner import Learnt, Lessons
from jaxsa._surrogates.links import Link
from jaxsa_kernels.arrays import Array, contract, namespace

_MOST_COMPONENTS = 16
_FEW_FEATURES, _MOST_FEATURES, _RUNS_FOR_A_FEATURE = 48, 256, 16
"""Many features are slow to sample, and pay only with many runs."""
_FEW, _MANY = 512, 4096
_ON_A_PLATEAU = 3
"""With so many runs at its least or its largest value, an output is taken to stop there."""


class Core(Protocol):
    """A storable pytree."""

    def scores(self, features: Array) -> Array:
        """`(runs, components)`, from `(runs, features)`, in JAX."""


@storable("general surrogate")
class General(NamedTuple):
    features: Features
    core: Core
    components: Array
    """`(outputs, components)`. Many outputs are learnt through a few sums of them."""
    centre: Array
    link: Link
    limits: Array
    """The floor and the ceiling `(2, outputs, 1)`, which may be infinite."""

    def at(self, x: Array) -> Array:
        return self._at(self.features.at(x).T)

    def at_mixtures(self, own: np.ndarray, other: np.ndarray, swapped: np.ndarray) -> np.ndarray:
        own, other = self.features.at(own).T, self.features.at(other).T
        mixed = np.where(swapped[:, None, self.features.owner], other, own)
        found = self._at(mixed.reshape(-1, own.shape[1]))
        return found.reshape(len(found), len(swapped), len(own)).swapaxes(0, 1)

    def _at(self, features: Array) -> Array:
        xp = namespace(self, features)
        scores = _on_host(self.core, features) if xp is np else self.core.scores(features)
        y = self.link(contract("oc,nc->on", self.components, scores) + self.centre[:, None])
        return xp.clip(y, *self.limits)


class Task(NamedTuple):
    """Features `(runs, features)` and scores `(runs, components)`, both of about unit size."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    """Tempered, since an error in the tails counts for more in a variance."""
    limits: np.ndarray
    """The least and the largest score that the model can give, or else infinite."""
    blank: General
    """All but its core."""
    jump: np.ndarray

    @classmethod
    def of(cls, lessons: Lessons, features: Features) -> Self | None:
        """None if there is nothing to learn, or there are too many inputs."""
        most = np.clip(len(lessons.weight) / _RUNS_FOR_A_FEATURE, _FEW_FEATURES, _MOST_FEATURES)
        if not (0 < len(features.owner) <= most and np.ptp(lessons.y, axis=1).any()):
            return None
        link, score = _evenly_spread(lessons)
        weight = np.sqrt(lessons.weight / lessons.weight.max())
        centre = np.average(score, axis=1, weights=weight)
        score = score - centre[:, None]
        components = np.linalg.svd(score[:, :512], full_matrices=False)[0][:, :_MOST_COMPONENTS]
        y = score.T @ (components := components if len(score) > 1 else np.ones((1, 1)))
        size = np.sqrt(np.average((y * y).sum(axis=1), weights=weight))

        ends, unlimited = (
            np.stack([lessons.y.min(axis=1), lessons.y.max(axis=1)]),
            [-np.inf, np.inf],
        )
        stops = (lessons.y == ends[..., None]).sum(axis=-1) >= _ON_A_PLATEAU
        limits = np.where(stops.T, ends.T, unlimited).T[..., None]
        core: Array = None
        blank = General(features, core, components * size, centre, link, limits)
        own = np.array([y.min(), y.max()])
        stops = (y == own).sum(axis=0) >= _ON_A_PLATEAU if len(score) == 1 else False
        own = np.where(stops, own / size, unlimited)
        return cls(features.at(lessons.x).T, y / size, weight, own, blank, _gap(lessons) ** 2)

    def solved_by(self, core: Core, memory: object = None) -> Learnt:
        return Learnt(self.blank._replace(core=core), jump=self.jump, memory=memory)


def _evenly_spread(lessons: Lessons) -> tuple[Link, np.ndarray]:
    """One output with a long tail is learnt in its logarithm, if that has none."""

    def skew(y: np.ndarray) -> float:
        mean, spread = lessons._replace(y=y).moments()
        return abs(np.average(((y[0] - mean) / spread) ** 3, weights=lessons.weight))

    found = len(lessons.y) == 1 and Link.exponential(lessons.y, lessons.zero)
    if found and skew(lessons.y) > max(2, 2 * skew(found[1])):
        return found
    return Link(), lessons.y


def _gap(lessons: Lessons) -> np.ndarray:
    """The widest step between an output's values, but for those among its sparse extremes."""
    y = np.sort(lessons.y[:, :4096], axis=1)
    steps = np.diff(y, axis=1)
    if y.shape[1] < 8:
        return np.zeros(len(y))
    # Beside a step, the values lie close together again.
    is_step = steps[:, 2:-2] > 4 * (y[:, 5:] - y[:, :-5] - steps[:, 2:-2])
    return (steps[:, 2:-2] * is_step).max(axis=1)


def _on_host(core: Core, features: np.ndarray) -> np.ndarray:
    """In pieces of two sizes, so that it is compiled twice at most."""
    size = _FEW if len(features) < _MANY else _MANY
    padded = np.pad(features, [(0, -len(features) % size), (0, 0)])
    with jax.enable_x64(True):
        parts = [_scores(core, padded[k : k + size]) for k in range(0, len(padded), size)]
        return np.concatenate(parts, dtype=float)[: len(features)]


@jax.jit
def _scores(core: Core, features: Array) -> Array:
    return core.scores(features)
