"""One study, stage by stage: make runs, fit, correct, and stop or go on."""

from typing import Any

import numpy as np

from jaxsa._compiler import has_a_threshold
from jaxsa._engines import Frame, Values
from jaxsa._inputs import InputSpace, output_warnings
from jaxsa._methods.adaptive import schedule
from jaxsa._methods.adaptive.cross_fit import Problem
from jaxsa._methods.adaptive.estimate import EXACT, Correction, Effort, Estimate, frame_of
from jaxsa._methods.adaptive.given import Given
from jaxsa._methods.adaptive.predictor import Predictor
from jaxsa._methods.adaptive.results import AdaptiveResult
from jaxsa._methods.adaptive.runs import Runner
from jaxsa._methods.adaptive.schedule import Size, Stage
from jaxsa._methods.adaptive.surrogates import Mixer, Runs, bases_of
from jaxsa._methods.fitted import Form
from jaxsa._methods.sampling import SobolScheme
from jaxsa._methods.study_size import check_size
from jaxsa._recorded import thin_warnings
from jaxsa._results import Info
from jaxsa._warnings import Doubt
from jaxsa_kernels.surrogates.correction import Parts

_MOST_OUTPUTS, _MOST_COORDINATES = 2**24, 2**22
"""The numbers that are held: the outputs of all runs, and the inputs of the plain ones."""
_UNSEEN_THRESHOLD = "the model has a threshold, which no run seems to have crossed"
_PATIENCE = 16
"""Times the fewest runs: how long a sign of an unseen feature is looked into."""
_SURROGATE_RUNS = 2**23, 2**25
"""The most in a stage: at the end of a budget, and with a tolerance in reach."""


class Search:
    def __init__(
        self,
        runner: Runner,
        inputs: InputSpace,
        scheme: SobolScheme,
        given: Given | None,
        tolerance: float | None,
        budget: int | None,
    ) -> None:
        self._runner, self._inputs, self._scheme, self._given = runner, inputs, scheme, given
        self._tolerance, self._budget = tolerance, budget
        self._blocks, self._runs_per_row = scheme.scrambles, runner.plan.runs_per_row
        self._least = schedule.least_unseen(tolerance or 0.01)
        self._parts = Parts(len(scheme.groups.names), scheme.second_order)
        self._size, self._n_failed = Size(0), [0, 0]
        self._correction: Correction | None = None
        self._frame: Frame
        self._rows: Values | None = None

    def result(self) -> AdaptiveResult:
        stages: list[Stage] = []
        steps: dict[str, AdaptiveResult] = {}
        size = self._affordable(schedule.FIRST)
        # No study stops before these, and one large batch keeps the workers busy.
        sure = self._affordable(Size(min(self._least // (2 * self._blocks) * 2, 2 * size.plain)))
        self._runner.plain(max(sure.plain, size.plain) * self._blocks)
        while size != self._size:
            estimate = self._advance(size)
            learns = self._learns_beyond(size.plain * self._blocks)
            stages.append(
                Stage(size, estimate.unexplained, estimate.noise, estimate.kurtosis, learns)
            )
            steps[str(self._n_runs)] = AdaptiveResult(
                self._info(), estimate.values, n_failed=sum(self._n_failed)
            )
            self._runner.progress.tell(f"widest interval ± {estimate.reach:.2g}")
            if self._obstacle(estimate) is None:
                break
            most = _MOST_COORDINATES // (len(self._inputs) * self._blocks)
            size = self._affordable(
                schedule.following(stages, self._blocks, self._runs_per_row, max(most, 8))
            )
        return self._finished(estimate, steps)

    @property
    def _n_runs(self) -> int:
        return self._size.runs(self._runs_per_row) * self._blocks

    @property
    def _is_spent(self) -> bool:
        return self._affordable(self._size._replace(plain=self._size.plain + 2)) == self._size

    def _affordable(self, size: Size) -> Size:
        """As much of a step as the budget and the memory allow."""
        outputs = self._runner.plain_study.known_outputs
        most = (
            min(self._budget or _MOST_OUTPUTS, max(_MOST_OUTPUTS // outputs, 1024)) // self._blocks
        )
        if size.runs(self._runs_per_row) <= most:
            return size
        old = self._size
        rows = min(
            size.rows, old.rows + (most - old.runs(self._runs_per_row)) // self._runs_per_row
        )
        if rows > old.rows and rows >= 2:
            return Size(old.plain, rows)
        # Plain runs come two to a block.
        return Size(max(old.plain, (most - old.rows * self._runs_per_row) // 2 * 2), old.rows)

    def _advance(self, size: Size) -> Estimate:
        old, self._size, blocks = self._size, size, self._blocks
        first_row = old.rows * blocks
        if size.plain > old.plain and self._add_plain(old.plain * blocks, size.plain * blocks):
            first_row = 0
        assert self._correction is not None
        if size.rows > old.rows:
            self._rows = self._runner.rows(size.rows * blocks)
            self._n_failed[1] = self._rows.n_failed
        step = blocks * max(
            2**20 // (blocks * self._runs_per_row * (self._runner.outputs.size + 4)), 1
        )
        for start in range(first_row, size.rows * blocks, step):
            assert self._rows is not None
            y = self._scaled(self._rows.y[..., start : start + step])
            x = self._runner.row_points(start, start + y.shape[-1])
            self._correction.add_rows(self._runner.plan, x, y)
        if self._is_spent:
            effort = Effort(max(_SURROGATE_RUNS[0], 4 * self._n_runs), self._tolerance or 0)
        else:
            most = max(_SURROGATE_RUNS[1], 256 * self._n_runs) * (self._n_runs >= self._least)
            effort = Effort(most, self._tolerance or 0, is_last=False)
        return self._correction.estimate(self._frame, self._scheme.confidence, effort)

    def _learns_beyond(self, runs: int) -> bool:
        """Whether more plain runs than these can improve the fit, or find one for a new output."""
        old = self._correction
        return old is None or runs < old.most_runs or not self._fits_all_outputs()

    def _fits_all_outputs(self) -> bool:
        """All that have varied so far."""
        fitted = sum(map(len, self._correction.fits)) if self._correction else -1
        return fitted == int(np.count_nonzero(np.ptp(self._plain, axis=1)))

    def _add_plain(self, start: int, stop: int) -> bool:
        """Says whether the surrogates are new, and so have met no run yet."""
        (y, kept, self._n_failed[0]), gradients = self._runner.plain(stop)
        x, block = self._runner.plain_points(0, stop), np.arange(stop) % self._blocks
        self._plain = y[0][:, kept]
        if learns := self._learns_beyond(start):
            check_size(self._parts.size, self._runner.plain_study)
            # The frame stays if it can, so that an earlier surrogate can be used again.
            if not self._fits_all_outputs():
                self._frame, self._correction = frame_of(self._plain), None
            start = 0
            problem = self._problem(x[0])
            runs = Runs(
                x[0],
                self._scaled(y[0]),
                None if gradients is None else gradients / self._frame.scale[:, None],
                problem.mixer.given and problem.mixer.given(x[0]),
            )
            self._correction = Correction(problem, runs.where(kept), block[kept], self._correction)
        assert self._correction is not None
        new = start + np.flatnonzero(kept[start:])
        self._correction.add_runs(x[..., new], self._scaled(y[0][:, new]), block[new])
        return learns

    def _problem(self, x: np.ndarray) -> Problem:
        given = None
        if self._given:
            self._given(x)
            like, frame = self._given.like(self._runner.outputs), self._frame

            def given(x: np.ndarray) -> np.ndarray:
                return (like(x) - frame.centre[:, None]) / frame.scale[:, None]

        mixer = Mixer(np.array(self._scheme.groups.of_input), self._parts, given)
        zero, apart = -self._frame.centre / self._frame.scale, self._inputs.copula is None
        return Problem(
            bases_of(self._inputs), mixer, zero, self._blocks, self._runner.sample, apart
        )

    def _scaled(self, y: np.ndarray) -> np.ndarray:
        return (y - self._frame.centre[:, None]) / self._frame.scale[:, None]

    def _obstacle(self, estimate: Estimate) -> str | None:
        """Why the tolerance does not count as met."""
        assert self._correction is not None
        fits, patient = self._correction.fits.values(), self._n_runs < _PATIENCE * self._least
        if self._tolerance is None or estimate.reach >= self._tolerance:
            return f"the widest interval is ± {estimate.reach:.2g}"
        if self._n_runs < self._least:
            return f"the intervals are narrow enough, but a stop needs {self._least:,} runs"
        if self._thin(estimate):
            return "a few runs hold most of the variance"
        if patient and not fits:
            return "the output has not varied yet"
        if patient and any(fit.is_smooth and fit.has_stray_run for fit in fits):
            return "a few runs lie far from a surrogate that meets all the others"
        graph = self._runner.plain_study.graph
        fits_well = estimate.unexplained < (EXACT if 4 * self._least <= self._n_runs else 1e-3)
        if patient and fits_well and all(fit.is_smooth for fit in fits):
            return _UNSEEN_THRESHOLD if graph and has_a_threshold(graph) else None
        return None

    def _thin(self, estimate: Estimate) -> list[Doubt]:
        binary = (self._plain == self._plain[:, :1]).mean(axis=1) > 0.5
        inexact = (estimate.values["unexplained"] > EXACT) | binary
        y = self._plain
        if self._rows is not None:
            y = np.hstack([y, *self._rows.y[:2]])
            y = y[:, np.isfinite(y).all(axis=0)]
        return thin_warnings(self._runner.outputs, (y * inexact[:, None]).T)

    def _info(self, *settings: tuple[str, Any], **texts: Any) -> Info:
        names, outputs = self._scheme.groups.names, self._runner.outputs
        title = "Sobol' indices from a corrected surrogate"
        made = self._n_runs - self._runner.spared
        return Info(title, names, outputs, made, self._scheme.confidence, settings, **texts)

    def _finished(self, estimate: Estimate, steps: dict[str, AdaptiveResult]) -> AdaptiveResult:
        runner, values, obstacle = self._runner, estimate.values, self._obstacle(estimate)
        studies = [runner.plain_study, *([runner.row_study] if self._rows else [])]
        found = [x for study in studies for x in study.warnings(*np.zeros((2, 0)), tails=False)]
        found += output_warnings(
            runner.outputs, values["mean"], values["variance"], studies[0].dtype
        )
        found += self._thin(estimate)
        settings: list[tuple[str, Any]] = []
        blind = 100 * float(f"{3 / len(self._plain.T):.1g}")
        notes = [f"Behaviour in under {blind:g}% of the inputs' space may have gone unseen."]
        if self._tolerance is not None:
            settings += [("tolerance", self._tolerance), ("converged", obstacle is None)]
            goal, room = f"{self._tolerance:g}", _MOST_OUTPUTS // runner.outputs.size
            if obstacle is None:
                state = f"the widest interval is ± {estimate.reach:.2g}"
                notes.insert(0, f"Converged to {goal}: {state}.")
            elif self._budget is not None and self._budget <= room:
                notes.insert(0, f"The budget ended before a tolerance of {goal}: {obstacle}.")
            else:
                found.append(
                    Doubt(
                        "not_converged",
                        f"Not converged to {goal}: {obstacle}, and no more outputs can be held. "
                        "Use jaxsa.sobol, which holds none.",
                    )
                )
        if self._budget is not None:
            settings.append(("budget", self._budget))
        if runner.has_gradients:
            settings.append(("gradients", runner.n_plain))
        given = None
        if self._given:
            notes.append(f"Your surrogate was run {self._given.n_runs:,} times.")
            given = self._given.traceable(runner.outputs)
        assert self._correction is not None
        info = self._info(*settings, notes=tuple(notes), doubts=tuple(dict.fromkeys(found)))
        predictor = Predictor.of(
            self._correction, self._frame, Form.of(self._inputs), runner.outputs, given
        )
        return AdaptiveResult(info, values, None, steps, sum(self._n_failed), expansion=predictor)
