"""What `adaptive` does at each stage: learn, correct, and stop or choose further runs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsa._engines import OutputScaling
from jaxsa._inputs import InputSpace, output_warnings
from jaxsa._methods.fitted import Form
from jaxsa._methods.frugal.adaptive import schedule
from jaxsa._methods.frugal.adaptive.drawing import Drawing
from jaxsa._methods.frugal.adaptive.estimate import EXACT, Correction, Effort, Estimate, scaling_of
from jaxsa._methods.frugal.adaptive.given import Given
from jaxsa._methods.frugal.adaptive.mixtures import Decomposition
from jaxsa._methods.frugal.adaptive.predictor import Predictor
from jaxsa._methods.frugal.adaptive.problem import Problem
from jaxsa._methods.frugal.adaptive.results import AdaptiveResult
from jaxsa._methods.frugal.adaptive.sample import BLOCKS, Sample, scaled
from jaxsa._methods.frugal.adaptive.schedule import Stage
from jaxsa._methods.frugal.batches import Batch
from jaxsa._methods.frugal.earlier import Earlier
from jaxsa._methods.frugal.study import Account, verdict
from jaxsa._methods.sampling import SobolScheme
from jaxsa._methods.study_size import check_count
from jaxsa._outputs import Outputs
from jaxsa._recorded import thin_warnings_of
from jaxsa._results import Info, obstacle, summary_of
from jaxsa._surrogates import Coordinates
from jaxsa._warnings import Doubt
from jaxsa_kernels.surrogates.correction import Parts
from jaxsa_kernels.tails import carrying_rows

_MOST_COORDINATES = 2**22
"""Of the single runs, which are held with their partners."""
_PATIENCE = 16
"""Times the fewest runs: how long a sign of an unseen feature is looked into."""
_SURROGATE_RUNS = 2**23, 2**25
"""The most in a stage: at the end of a budget, and with a tolerance in reach."""


class IndexPolicy:
    _outputs: Outputs
    _scaling: OutputScaling
    _estimate: Estimate

    def __init__(
        self,
        inputs: InputSpace,
        scheme: SobolScheme,
        key: np.ndarray,
        tolerance: float | None,
        given: Given | None = None,
        earlier: Earlier | None = None,
    ) -> None:
        self._inputs, self._scheme, self._tolerance = inputs, scheme, tolerance
        self._given, self._earlier, self._coordinates = given, earlier, Coordinates.of(inputs)
        self.drawing = drawing = Drawing(inputs, scheme, key)
        self._sample = Sample(drawing.plain, drawing.partners, key.tolist())
        self._parts = Parts(len(scheme.groups.names), scheme.second_order)
        self._correction: Correction | None = None
        self._stages: list[Stage] = []
        self._steps: dict[str, AdaptiveResult] = {}
        self._n_taught = self._n_gradients = 0
        self.is_done = False

    def propose(self, room: int) -> Batch:
        sample, runs_per_row = self._sample, self.drawing.plan.runs_per_row
        size, most = schedule.FIRST, max(_MOST_COORDINATES // len(self._inputs), 256)
        if self._earlier:  # The second half can then be aimed.
            size = size._replace(singles=size.singles // 2)
        if self._stages:
            size = schedule.following(self._stages, runs_per_row, most)
        more_rows = size.rows - sample.size.rows
        if more_rows and sample.size.rows + room // runs_per_row >= schedule.LEAST_ROWS:
            return self.drawing.rows(sample.size.rows, size.rows)
        count = room if more_rows else size.singles - sample.size.singles
        fit = self._correction
        return self.drawing.singles(
            sample.n_plain, count, fit.size_and_scatter if fit and fit.fits else None
        )

    def learn(self, batch: Batch, y: np.ndarray, account: Account) -> None:
        sample, self._outputs = self._sample, account.source.outputs
        check_count(self._parts.size * self._outputs.size)
        sample.add(batch, y, self._outputs.size)
        self._n_gradients = account.n_runs * (y.shape[1] > self._outputs.size)
        anew = self._teach()
        assert self._correction is not None
        sample.judge(self._correction, self._scaling, self.drawing.plan, anew=anew)
        found = self._estimate = self._correction.estimate(
            self._scaling, self._scheme.confidence, self._effort(is_last=account.room <= 0)
        )
        learns = sample.n_runs < sample.most_lessons
        self._stages.append(
            Stage(sample.size, found.unexplained, found.noise, found.kurtosis, learns)
        )
        self._steps[str(sample.n_runs)] = AdaptiveResult(
            self._info(account), found.values, n_failed=account.n_failed
        )
        self.is_done = self._obstacle() is None

    @property
    def state(self) -> str:
        return f"the widest interval is ± {self._estimate.reach:.2g}"

    def _teach(self) -> bool:
        """Says whether the surrogates are new."""
        sample, old, y = self._sample, self._correction, self._sample.outputs()[0]
        runs = min(sample.n_runs, sample.most_lessons)
        # The scaling stays if it can, so that what was learnt can be built on.
        if not old or sum(map(len, old.fits)) < np.count_nonzero(np.ptp(y, axis=1)):
            self._scaling, old = scaling_of(y), None
        elif runs < schedule.next_lesson(self._n_taught, self._estimate.unexplained):
            return False
        given = self._scaled_given(self.drawing.pool.x)
        split = Decomposition(np.array(self._scheme.groups.of_input), self._parts, given)
        drawing, apart = self.drawing, self._inputs.copula is None
        problem = Problem(
            self._coordinates, split, BLOCKS, drawing.for_surrogates, drawing.pool, apart
        )
        earlier = self._earlier.lessons(self._outputs) if self._earlier else None
        self._correction = Correction(problem, *sample.lessons(self._scaling, earlier, given), old)
        self._n_taught = runs
        return True

    def _scaled_given(self, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
        if self._given is None:
            return None
        self._given(x)  # A black box shows its outputs only when it is run.
        like, scaling = self._given.like(self._outputs), self._scaling
        return lambda x: scaled(like(x), scaling)

    def _effort(self, is_last: bool) -> Effort:
        runs, enough = self._sample.n_runs, self._tolerance or 0
        if is_last:
            return Effort(max(_SURROGATE_RUNS[0], 4 * runs), enough)
        return Effort(max(_SURROGATE_RUNS[1], 256 * runs) * (runs >= self._least), enough, False)

    @property
    def _taught_by_earlier(self) -> np.ndarray:
        """For each output."""
        found = np.zeros(self._outputs.size, bool)
        for bunch, folds in self._correction.folds.items() if self._correction else ():
            found[bunch,] = folds[0].has_earlier
        return found

    @property
    def _has_earlier(self) -> bool:
        """For every output that varies, since one without them needs all its own runs."""
        folds = self._correction.folds if self._correction else {}
        return bool(folds) and all(own[0].has_earlier for own in folds.values())

    @property
    def _least(self) -> int:
        return schedule.least_unseen(self._tolerance or 0.01) // (1 + self._has_earlier)

    def _obstacle(self) -> str | None:
        """Why the tolerance does not count as met."""
        assert self._correction is not None
        fits, runs = self._correction.fits.values(), self._sample.n_runs
        if self._tolerance is None or self._estimate.reach >= self._tolerance:
            return self.state
        if runs < self._least:
            return f"the intervals are narrow enough, but a stop needs {self._least:,} runs"
        if not self._sample.n_aimed:
            return "no run has been sent to the inputs' tails yet"
        if self._thin():
            return "a few runs hold most of the variance"
        if runs < _PATIENCE * self._least and not fits:
            return "the output has not varied yet"
        if runs < _PATIENCE * self._least and any(fit.has_stray_run for fit in fits):
            return "one run lies far from a surrogate that meets the others"
        return None

    def _thin(self) -> list[Doubt]:
        y, weight = self._sample.outputs()
        is_binary = (y == np.median(y, axis=1, keepdims=True)).mean(axis=1) > 0.5
        is_inexact = (self._estimate.values["unexplained"] > EXACT) | is_binary
        y = scaled(y, self._scaling) * is_inexact[:, None]
        squares = weight * (y - np.average(y, axis=1, weights=weight, keepdims=True)) ** 2
        carrying = carrying_rows(squares.sum(axis=1), (squares**2).sum(axis=1))
        return thin_warnings_of(self._outputs, carrying * (np.ptp(y, axis=1) > 0), len(weight))

    def _info(self, account: Account, *settings: tuple[str, Any], **texts: Any) -> Info:
        title, scheme = "Sobol' indices from a corrected surrogate", self._scheme
        return Info(
            title,
            scheme.groups.names,
            self._outputs,
            account.n_runs,
            scheme.confidence,
            settings,
            **texts,
        )

    def result(self, account: Account, doubts: list[Doubt]) -> AdaptiveResult:
        assert self._correction is not None
        values, outputs, given = self._estimate.values, self._outputs, None
        doubts += output_warnings(outputs, values["mean"], values["variance"], account.source.dtype)
        doubts += self._thin()
        blind = 100 * float(f"{3 / self._sample.outputs()[1].sum():.1g}")
        notes = [f"Behaviour in under {blind:g}% of the inputs' space may have gone unseen."]
        settings: dict[str, Any] = {
            "budget": account.budget,
            "gradients": self._n_gradients or None,
        }
        if self._tolerance is not None:
            so_far = AdaptiveResult(self._info(account, doubts=tuple(doubts)), values)
            reason = self._obstacle() or obstacle(summary_of(so_far), self._tolerance)
            settings = {"tolerance": self._tolerance, "converged": reason is None} | settings
            note, more = verdict(account, self._tolerance, self, reason)
            notes, doubts = [*note, *notes], doubts + more
        if self._earlier:
            report = self._earlier.report(outputs, self._taught_by_earlier)
            settings["earlier"] = report.n_served
            notes, doubts = notes + report.notes, doubts + report.doubts
        if self._given:
            notes.append(f"Your surrogate was run {self._given.n_runs:,} times.")
            given = self._given.traceable(outputs)
        named = (pair for pair in settings.items() if pair[1] is not None)
        info = self._info(account, *named, notes=tuple(notes), doubts=tuple(dict.fromkeys(doubts)))
        form = Form.of(self._inputs)
        predictor = Predictor.of(self._correction, self._scaling, form, outputs, given)
        return AdaptiveResult(
            info, values, None, self._steps, account.n_failed, expansion=predictor
        )
