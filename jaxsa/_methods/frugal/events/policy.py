"""What `exceedance` and `quantile` do at each stage: judge, and stop or aim further runs."""

from collections.abc import Sequence

import numpy as np

from jaxsa._inputs import InputSpace
from jaxsa._methods.frugal.batches import Batch
from jaxsa._methods.frugal.earlier import Earlier
from jaxsa._methods.frugal.events import teaching
from jaxsa._methods.frugal.events.drawing import DIRECT, Drawing
from jaxsa._methods.frugal.events.estimate import Evidence, Stage
from jaxsa._methods.frugal.events.question import Question
from jaxsa._methods.frugal.events.reporting import Finding
from jaxsa._methods.frugal.events.results import EventResult
from jaxsa._methods.frugal.study import Account, verdict
from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt
from jaxsa_kernels.events.mixtures import LEAST_PROBABILITY, Mixture, climb

_FIRST, _SMALLEST, _LARGEST = 48, 32, 4096
_LEAST_STAGES, _LEAST_PASSED = 5, 25
_PATIENCE = 12
"""In stages: how long a limit that no run passes, or a stray run that does, is looked into."""
_MOST_RUNS = 800
"""Over the square of the tolerance. Plain runs need as many for a probability of 1 in 200."""
_HEAVY = 0.1
"""The share of the estimate from which one run makes its variance unreliable."""


class EventPolicy:
    """A stage depends only on the runs before it, so stored stages are replayed without a fit."""

    _evidence: Evidence

    def __init__(
        self,
        inputs: InputSpace,
        question: Question,
        key: np.ndarray,
        tolerance: float,
        confidence: float,
        is_cheap: bool = False,
        earlier: Earlier | None = None,
    ) -> None:
        self._inputs, self._key, self._earlier = inputs, key.tolist(), earlier
        self._tolerance, self._confidence, self._is_cheap = tolerance, confidence, is_cheap
        self._asked = self._question = question
        self._drawing = Drawing(inputs, is_cheap)
        self._stages: list[Stage] = []
        self._lessons: teaching.Runs | None = None
        self._n_runs, self._has_budget, self.is_done = 0, False, False

    def propose(self, room: int) -> Batch:
        random = np.random.default_rng([*self._key, len(self._stages)])
        if not self._stages:
            count = DIRECT if self._is_cheap else max(_FIRST, min(2 * len(self._inputs), 256))
            return self._drawing.first(min(count, room), random)
        if self._is_cheap:
            mixture = self._fitted(self._evidence.judged, random)
            count = min(max(self._n_runs // (4 * DIRECT), 1), 32) * DIRECT
            return self._drawing.direct(mixture, min(count, room), random)
        count = min(max(self._n_runs // (4 * _SMALLEST), 1) * _SMALLEST, _LARGEST)
        count = room if room < 1.5 * count else count
        level, features = self._evidence.level, self._drawing.features
        belief = teaching.belief_of(self._stages, self._lessons, level, features)
        # A surrogate that has not served by now is sure and wrong in places.
        is_late = len(self._stages) >= _PATIENCE
        seen = self._fitted(self._evidence.judged, random) if is_late else None
        return self._drawing.guided(belief, self._question, count, random, seen)

    def _fitted(self, stages: Sequence[Stage], random: np.random.Generator) -> Mixture:
        """To those of these runs that came furthest."""
        u = np.hstack([np.asarray(batch.scores)[:, : batch.size] for batch, _ in stages])
        score = np.nan_to_num(np.concatenate([score for _, score in stages]), nan=-np.inf)
        weight = np.concatenate([batch.weights for batch, _ in stages]) / len(score)
        level = self._question.level(score, weight)
        return climb(u, score, weight, level, random, is_wary=True).mixture

    def learn(self, batch: Batch, y: np.ndarray, account: Account) -> None:
        self._has_budget = account.budget is not None
        y = y[:, self._asked.place(account.source.outputs)]
        y = self._asked.snapped(y, account.source.dtype)
        if not self._stages and (limit := self._asked.limit) is not None:
            # The rarer of an event and its opposite is the one to look for.
            plain = self._asked.sign * y[~batch.aimed]
            if np.count_nonzero(plain > limit) > 3 * np.count_nonzero(plain <= limit):
                self._question = self._asked.opposite()
        self._stages.append(Stage(batch, self._question.sign * y))
        self._n_runs += batch.size
        self._evidence = Evidence(self._stages, self._question, self._confidence)
        if len(self._stages) == 1:
            self._lessons = self._helpful_earlier(account.source.outputs)
        self.is_done = self._obstacle() is None or self._is_hopeless

    @property
    def state(self) -> str:
        if not self._evidence.share.value:
            return "the latest runs all lie on one side of the limit"
        return f"the probability is known to ± {self._evidence.share.reach:.0%}"

    def _helpful_earlier(self, outputs: Outputs) -> teaching.Runs | None:
        if self._earlier is None or (lessons := self._earlier.lessons(outputs)) is None:
            return None
        score = self._question.sign * lessons.y[self._asked.place(outputs)]
        runs = lessons.x[:, np.isfinite(score)], score[np.isfinite(score)]
        given = runs, self._stages[0], self._evidence.level, self._drawing.features
        return runs if len(runs[1]) and teaching.agrees(*given) else None

    def _obstacle(self) -> str | None:
        """Why the tolerance does not count as met."""
        found, stages = self._evidence, len(self._stages)
        if found.share.reach >= self._tolerance or found.share.value < LEAST_PROBABILITY / 2:
            return self.state
        least = _LEAST_STAGES - (self._is_cheap or self._lessons is not None)
        if stages < least or np.count_nonzero(found.passed) < _LEAST_PASSED:
            return "the interval is narrow enough, but rests on few runs"
        if found.heaviest > _HEAVY:
            return "one run holds much of the probability"
        if stages < _PATIENCE and not self._is_cheap and found.has_stray_run:
            return "a run passed the limit where the surrogate did not expect it"
        return None

    @property
    def _is_hopeless(self) -> bool:
        if len(self._stages) >= _PATIENCE and self._evidence.is_out_of_reach:
            return True
        most = _MOST_RUNS * (64 if self._is_cheap else 1) / self._tolerance**2
        return self._n_runs >= most and not self._has_budget

    def result(self, account: Account, doubts: list[Doubt]) -> EventResult:
        finding = Finding(self._evidence, self._asked, account, doubts)
        reason = self._obstacle() or finding.obstacle(self._tolerance)
        notes, doubts = verdict(account, self._tolerance, self, reason)
        if reason and self._is_hopeless and not self._evidence.is_out_of_reach:
            advice = "The event is hard to aim at. Give a budget, to go on."
            doubts = [Doubt("not_converged", f"{notes.pop()} {advice}")]
        settings = {"tolerance": self._tolerance, "converged": reason is None}
        settings |= {"budget": account.budget} if account.budget else {}
        if self._earlier:
            outputs = account.source.outputs
            is_own = np.arange(outputs.size) == self._asked.place(outputs)
            report = self._earlier.report(outputs, self._lessons is not None, is_own)
            settings["earlier"] = report.n_served
            notes, doubts = notes + report.notes, doubts + report.doubts
        return finding.result(self._inputs, settings, notes, doubts)
