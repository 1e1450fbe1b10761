"""What the fresh, weighted runs say about the tail. No surrogate has a part in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsa._methods.frugal.batches import Batch
from jaxsa._methods.frugal.events.question import Question
from jaxsa_kernels.events.mixtures import LEAST_PROBABILITY
from jaxsa_kernels.events.weighted import Tail

_STRAY = 0.25
"""Of a stage: so many runs that the surrogate ranked higher have missed the limit."""


class Stage(NamedTuple):
    batch: Batch
    score: np.ndarray
    """Of each run, with NaN for one that failed."""


class Evidence:
    """Each stage's density was fixed before it was drawn, so each gives an unbiased estimate.

    The earlier half of the runs was aimed worse, and is left out.
    """

    def __init__(self, stages: Sequence[Stage], question: Question, confidence: float) -> None:
        self.stages, self.question = stages, question
        # A stage that a budget has cut short lacks some of its strata.
        whole = [x for x in stages[1:] if x.batch.size == x.batch.x.shape[1]]
        whole = [x for x in whole if np.isfinite(x.score).any()] or [stages[0]]
        later = np.cumsum([x.batch.size for x in whole[::-1]])
        half = (stages[0].batch.size + later[-1]) / 2
        self.judged = judged = whole[-1 - np.searchsorted(later[:-1], half) :]
        sizes = np.array([batch.size for batch, _ in judged])
        weight = np.concatenate([batch.weights for batch, _ in judged]) / sizes.sum()
        error = np.linalg.norm(sizes * [batch.ratio_error for batch, _ in judged]) / sizes.sum()
        score = np.concatenate([_filled(stage) for stage in judged])
        self.failed = np.concatenate([np.isnan(score) for _, score in judged])
        self.tail = Tail(score, weight, float(error), confidence)
        self.level = question.level(score, weight)
        self.passed = self.passes(score)
        self.share = self.tail.share(self.passed)

    def passes(self, score: np.ndarray) -> np.ndarray:
        """A quantile may lie on a plateau, with nothing beyond it."""
        return score >= self.level if self.question.limit is None else score > self.level

    def counting_failures(self, as_passed: bool) -> Tail:
        return self.tail._replace(
            y=np.where(self.failed, np.inf if as_passed else -np.inf, self.tail.y)
        )

    @property
    def heaviest(self) -> float:
        """The largest share of the estimate that one run holds."""
        return float((self.tail.weight * self.passed).max() / (self.share.value or 1))

    @property
    def has_stray_run(self) -> bool:
        for stage in self.judged:
            passed = self.passes(_filled(stage))
            if passed.any() and (~passed[passed.argmax() :]).sum() > _STRAY * len(passed):
                return True
        return False

    @property
    def is_out_of_reach(self) -> bool:
        return self.question.limit is not None and self.share.high < LEAST_PROBABILITY


def _filled(stage: Stage) -> np.ndarray:
    """A run that failed takes the score of one like it: the next by stratum, or else by weight."""
    batch, score = stage
    if np.isfinite(score).all():
        return score
    order = np.arange(len(score)) if batch.ratio_error else np.argsort(batch.weights)
    (known,) = np.nonzero(np.isfinite(score[order]))
    return np.asarray(score[order[known[np.searchsorted(known[:-1], np.argsort(order))]]])
