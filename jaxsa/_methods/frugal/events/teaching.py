"""Chooses the runs that the surrogate learns from."""

from collections.abc import Sequence

import numpy as np

from jaxsa._methods.frugal.events.estimate import Stage
from jaxsa._surrogates import Belief, Features

_MOST_RUNS, _FIRST_RUNS, _MOST_PASSED, _LEAST_EARLIER = 384, 128, 96, 96
_AGREEMENT = 0.5
"""Earlier runs help if what they predict of new ones has this correlation of ranks with them."""
Runs = tuple[np.ndarray, np.ndarray]
"""Points `(d, runs)`, and their scores."""


def belief_of(
    stages: Sequence[Stage], earlier: Runs | None, limit: float, features: Features
) -> Belief | None:
    x, score = _succeeded(stages)
    # The first runs show the whole, and those that passed show every region that is known.
    runs, passed = np.arange(len(score)), np.flatnonzero(score > limit)
    wanted = np.r_[runs[:_FIRST_RUNS], passed[:: len(passed) // _MOST_PASSED + 1], runs[::-1]]
    kept = _distinct(wanted)[: _MOST_RUNS - _LEAST_EARLIER * bool(earlier)]
    x, score = x[:, kept], score[kept]
    if earlier is None:
        return Belief.of(x, score, limit, features)
    more_x, more = _some(earlier, limit, _MOST_RUNS - len(kept))
    return Belief.of(np.c_[x, more_x], np.r_[score, more], limit, features, len(more))


def agrees(earlier: Runs, stage: Stage, limit: float, features: Features) -> bool:
    """Whether the earlier runs put those of the stage in roughly the right order."""
    belief = Belief.of(*_some(earlier, limit, _LEAST_EARLIER), limit, features)
    x, score = _succeeded([stage])
    if belief is None or not np.ptp(score):
        return belief is not None
    ranks = [np.searchsorted(np.sort(own), own) for own in (belief.at(x)[0], score)]
    return bool(np.ptp(ranks[0]) and np.min(np.corrcoef(ranks)) > _AGREEMENT)


def _succeeded(stages: Sequence[Stage]) -> Runs:
    x = np.hstack([batch.x[:, : batch.size] for batch, _ in stages])
    score = np.concatenate([score for _, score in stages])
    return x[:, np.isfinite(score)], score[np.isfinite(score)]


def _some(runs: Runs, limit: float, count: int) -> Runs:
    """Half of them are those nearest the limit."""
    x, score = runs
    nearest = np.argsort(abs(score - limit), kind="stable")[: count // 2]
    kept = _distinct(np.r_[nearest, np.arange(len(score))])[:count]
    return x[:, kept], score[kept]


def _distinct(places: np.ndarray) -> np.ndarray:
    return places[np.sort(np.unique(places, return_index=True)[1])]
