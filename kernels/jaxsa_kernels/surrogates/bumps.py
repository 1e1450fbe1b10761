"""Narrow peaks and pits, which no polynomial of a modest degree fits."""

from typing import NamedTuple

import numpy as np

_MOST_INPUTS, _MOST_STEPS = 6, 30
_NARROW = 0.6
"""A bump is confined in an input if its runs spread less than this share of all runs' spread."""


class Bump(NamedTuple):
    """height·exp(−Σ (sharpness·(x − centre))²), over a few of the inputs."""

    inputs: np.ndarray
    centre: np.ndarray
    sharpness: np.ndarray
    height: float

    def at(self, x: np.ndarray) -> np.ndarray:
        """At points `(d, runs)`."""
        return self.height * np.exp(-(self._distances(x) ** 2).sum(axis=0))

    def _distances(self, x: np.ndarray) -> np.ndarray:
        return (x[self.inputs] - self.centre[:, None]) * self.sharpness[:, None]

    def adjusted(self, x: np.ndarray, y: np.ndarray) -> "Bump":
        """Closer to `y`, by the method of Levenberg and Marquardt on the runs that are near it."""
        near = (self._distances(x) ** 2).sum(axis=0) < 25
        bump, x, y, damping = self, x[:, near], y[near], 0.01
        rest = y - bump.at(x)
        for _ in range(_MOST_STEPS):
            z, value = bump._distances(x), y - rest
            slopes = value * np.vstack([2 * z, -2 * z * z, np.ones_like(y)])
            gram = slopes @ slopes.T
            gram += np.eye(len(gram)) * (damping * gram[-1, -1] + 1e-300)
            step = np.linalg.solve(gram, slopes @ rest).clip(-1, 1)
            shift, growth = step[:-1].reshape(2, -1)
            new = Bump(
                bump.inputs,
                bump.centre + shift / bump.sharpness,
                bump.sharpness * np.exp(growth),
                bump.height * np.exp(step[-1]),
            )
            if (gain := 1 - ((y - new.at(x)) ** 2).sum() / (rest @ rest + 1e-300)) <= 0:
                damping *= 10
                continue
            bump, rest, damping = new, y - new.at(x), damping / 5
            if gain < 1e-3:
                break
        return bump


def largest(x: np.ndarray, y: np.ndarray) -> Bump | None:
    """The bump around the largest of `y`, if the runs that stand out with it lie close together."""
    top = abs(y).argmax()
    (high,) = np.nonzero(y / y[top] > 0.15)
    if len(high) < 4:
        return None
    low, upper = np.quantile(x[:, :1024], [0.16, 0.84], axis=1)
    # A median passes over the runs of other bumps.
    spread = np.median(abs(x[:, high] - x[:, [top]]), axis=1)
    with np.errstate(all="ignore"):
        narrowness = np.where(spread > 0, spread / (upper - low) / 0.4, np.inf)
    order = np.argsort(narrowness)[: min(_MOST_INPUTS, len(high) // 2)]
    candidates = [
        Bump(own, x[own, top], 0.7 / spread[own], y[top]).adjusted(x, y)
        for own in (order[:count] for count in range(1, 1 + (narrowness[order] < _NARROW).sum()))
    ]
    # Each further input must earn its place.
    return min(
        candidates,
        key=lambda bump: ((y - bump.at(x)) ** 2).sum() * 1.03 ** len(bump.inputs),
        default=None,
    )
