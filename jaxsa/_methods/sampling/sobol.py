"""Sobol' indices by Saltelli's design on scrambled Sobol' points."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np

from jaxsa._checks import fraction, key_words, one_of, whole_number
from jaxsa._engines import (
    OutputScaling,
    Settings,
    Study,
    Terms,
    Totals,
    is_folded,
    lost,
    scramble_count,
    start_study,
    static,
)
from jaxsa._files import PathLike, storable
from jaxsa._inputs import MAX_ROWS, Groups, GroupSpec, InputSpace, space_of
from jaxsa._methods.catalogue import Cost, Problem, catalogued, independent
from jaxsa._methods.designs import Design, make_design
from jaxsa._methods.sampling.results import SobolResult
from jaxsa._methods.sampling.sobol_doubts import contradictions, thin_effects, unseen_effects
from jaxsa._methods.study_size import check_size, sample_notes
from jaxsa._results import Info, announced, contents_of, obstacle, summary_of, widest_interval
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.sampling import saltelli
from jaxsa_kernels.tails import one_row_share

DEFAULT_N = 2**14
FIRST_N = 2**10
"""Where doubling towards a tolerance starts."""
_SEARCHING_DOUBLINGS = 4
"""How long doubling looks for an event or an effect that no run has shown, and may not exist."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Saltelli:
    """A row is A, B, A with each group from B and, for second order, B with each from A."""

    sequence: sequences.Sequence
    transform: Any
    group_of_input: tuple[int, ...] = static()
    second_order: bool = static()
    with_a: bool = static()
    vital_runs = 2

    @property
    def groups(self) -> int:
        return max(self.group_of_input) + 1

    @property
    def moves_one_input(self) -> bool:
        return self.groups == len(self.group_of_input)

    @property
    def _distinct(self) -> list[int]:
        """For each run of the full row, the run that is made. With few groups, some coincide."""
        full = list(range(2 + self.groups * (1 + self.second_order)))
        return {1: [0, 1, 1, 0], 2: [0, 1, 2, 3, 3, 2]}.get(self.groups, full)[: len(full)]

    @property
    def runs_per_row(self) -> int:
        return max(self._distinct) + 1

    def table(self, rows: Array, unit: Array) -> Array:
        return self.transform(unit.reshape(2, -1, unit.shape[-1]))

    def choice(self, runs: Array) -> Array:
        run = runs[:, None]
        swapped = (run >= 2) & ((run - 2) % self.groups == np.array(self.group_of_input))
        return (swapped ^ ((run == 1) | (run >= 2 + self.groups))).astype(np.int32)

    def full_row(self, y: Array) -> Array:
        """The outputs, with those of runs that coincide repeated."""
        if len(self._distinct) == len(y):
            return y
        return namespace(y).stack([y[run] for run in self._distinct])

    def terms(self, y: Array, unit: Array, failed: Array = None) -> Terms:
        if failed is None:
            return self.products(self.full_row(y))
        failed = self.full_row(failed)
        terms = self.products(saltelli.without(self.full_row(y), failed, self.groups))
        if "de" in terms:
            terms |= lost("de", count=saltelli.pairs_lost(failed, self.groups))
        return terms | self.losses(failed[: self.groups + 2])

    def products(self, y: Array) -> Terms:
        stored = is_folded(y.shape[-1], self.sequence.scrambles)
        return saltelli.terms(y, self.groups, with_a=self.with_a, stored=stored)

    @staticmethod
    def powers(totals: Totals) -> tuple[Array, Array]:
        """The sums of each effect's squares, and of its fourth powers."""
        return totals.total("dd")[2:], totals.total("dddd")[2:]

    def losses(self, failed: Array) -> Terms:
        return lost("d", "dd", "db", *["da"] * self.with_a, count=failed)


def saltelli_runs(problem: Problem, *, second_order: bool = False) -> int:
    plan = Saltelli(sequences.empty(1), None, problem.groups.of_input, second_order, with_a=False)
    return problem.rows * plan.runs_per_row


def sobol_design(
    inputs: Any,
    *,
    n: int = 2**10,
    second_order: bool = False,
    estimator: str = "saltelli",
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
) -> Design[SobolResult]:
    """The n·(d + 2) runs of `jaxsa.sobol`, or n·(2d + 2) with `second_order`."""
    inputs = space_of(inputs)
    scheme = SobolScheme.of(inputs, n, second_order, estimator, groups, confidence, scrambles)
    inputs = independent(inputs, "sobol", scheme.groups.of_input)
    return make_design(inputs, scheme, scheme.sampled(inputs, seed))


@catalogued(
    "total_order",
    costs=[
        Cost("first and total order", saltelli_runs, n=DEFAULT_N),
        Cost(
            "first, second and total order",
            functools.partial(saltelli_runs, second_order=True),
            "second_order",
            {"second_order": True},
            DEFAULT_N,
        ),
    ],
    design=sobol_design,
    correlation="within groups",
)
def sobol(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int | None = None,
    second_order: bool = False,
    estimator: str = "saltelli",
    tolerance: float | None = None,
    max_n: int = 2**24,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> SobolResult:
    """The share of the output's variance that each input causes, alone and with the others.

    It assumes nothing about the model, so choose it whenever runs are cheap. It costs n·(d + 2)
    runs for d inputs or groups, and n·(2d + 2) with `second_order`.

    Args:
        n: The base sample size; a power of two is the most accurate. By default 2^14, or with a
            `tolerance`, 2^10 to start from.
        second_order: Whether to estimate the interaction of each pair too.
        estimator: "saltelli", "jansen", "janon", "martinez" or "sobol".
        tolerance: Doubles n until every index has an interval that ends within this of it.
        max_n: Where doubling gives up, with a warning.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.sobol(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(index), 2) for index in result.first_order]
        [0.2, 0.8]
    """
    inputs = space_of(inputs)
    if n is None:
        n = DEFAULT_N if tolerance is None else FIRST_N
    max_n = whole_number("max_n", max_n, 2, MAX_ROWS)
    tolerance = None if tolerance is None else fraction("tolerance", tolerance, 0.001)
    scheme = SobolScheme.of(inputs, n, second_order, estimator, groups, confidence)
    inputs = independent(inputs, "sobol", scheme.groups.of_input)
    fixed = {"second_order": scheme.second_order, "estimator": estimator, "groups": scheme.groups}
    settings = Settings(
        "sobol", on_failure, progress, devices, checkpoint, batch_size, seed=seed, **fixed
    )
    scheme = dataclasses.replace(scheme, scrambles=settings.scrambles(scrambles))
    study = start_study(model, inputs, scheme.sampled(inputs, seed), settings)
    if tolerance is None:
        return announced(scheme.analyze(study))
    if study.is_traced:
        raise TypeError(
            "tolerance decides n from the estimates, which jit, vmap and grad do not allow. Find "
            "n with a plain call, and pass that."
        )
    steps = [scheme.analyze(study)]
    while _more_rows_may_help(steps, tolerance) and 2 * scheme.rows <= max_n:
        scheme = dataclasses.replace(scheme, rows=2 * scheme.rows)
        steps.append(scheme.analyze(study))
    return announced(_with_history(steps, tolerance))


@storable("sobol")
@dataclasses.dataclass(frozen=True)
class SobolScheme:
    groups: Groups
    rows: int
    second_order: bool
    estimator: str
    confidence: float
    scrambles: int = 1
    needs_all = None

    @classmethod
    def of(
        cls,
        inputs: InputSpace,
        n: int,
        second_order: bool,
        estimator: str,
        groups: GroupSpec,
        confidence: float,
        scrambles: int | None = 1,
    ) -> Self:
        return cls(
            inputs.grouping(groups),
            whole_number("n", n, 2, MAX_ROWS),
            bool(second_order),
            one_of("estimator", estimator, saltelli.ESTIMATORS),
            fraction("confidence", confidence, 0.95),
            scramble_count(scrambles),
        )

    @property
    def plan(self) -> Saltelli:
        """It has no points yet, and can only sum."""
        with_a = self.estimator != "saltelli"
        return Saltelli(
            sequences.empty(self.scrambles), None, self.groups.of_input, self.second_order, with_a
        )

    def sampled(self, inputs: InputSpace, seed: Any) -> Saltelli:
        sequence = sequences.interleaved(2, len(inputs), key_words(seed), self.scrambles)
        return dataclasses.replace(self.plan, sequence=sequence, transform=inputs.transform())

    def analyze(self, study: Study, totals: Totals | None = None) -> SobolResult:
        check_size(study.plan.groups ** (1 + self.second_order), study)
        n = self.rows
        totals = totals or study.totals(n)
        values, replicates = totals.estimate(_indices, self.estimator)
        warnings = study.warnings(values["mean"], values["variance"])
        if not study.is_traced:
            warnings += contradictions(self.groups.names, study.outputs, values, replicates)
        if self.scrambles > 1:
            values |= totals.allowances(_margins, values, replicates)
        if not study.is_traced and "dddd" in totals.sums:  # The sums of version 0.1 lack it.
            warnings += thin_effects(study, self.groups, totals, values["total_order"])
            warnings += unseen_effects(study, self.groups, totals)
        info = Info(
            "Sobol' indices",
            self.groups.names,
            study.outputs,
            n_runs=study.n_runs(n),
            confidence=self.confidence,
            settings=(("n", n), ("estimator", self.estimator), ("scrambles", self.scrambles)),
            notes=sample_notes(n, self.scrambles),
            doubts=tuple(warnings),
        )
        return SobolResult(info, values, replicates, n_failed=totals.n_failed)


def _indices(means: Terms, scaling: OutputScaling, estimator: str) -> Terms:
    found = saltelli.indices(means, estimator)
    return found | scaling.restore(found["mean"], found["variance"])


def _margins(values: Terms, totals: Totals, of_output: Array) -> Terms:
    return saltelli.allowances(values, of_output, one_row_share(*Saltelli.powers(totals)))


def _more_rows_may_help(steps: list[SobolResult], tolerance: float) -> bool:
    """No number of rows mends a noisy model, or gives indices to an output that is constant."""
    last, codes = summary_of(steps[-1]), {doubt.code for doubt in steps[-1].doubts}
    widest = widest_interval(last)
    if (widest and widest.reach >= tolerance) or codes & {"thin_sample", "missing_indices"}:
        return True
    return (widest is None or "unseen_effect" in codes) and len(steps) <= _SEARCHING_DOUBLINGS


def _with_history(steps: list[SobolResult], tolerance: float) -> SobolResult:
    info, values, replicates, _, n_failed = contents_of(last := steps[-1])
    notes, doubts, summary = info.notes, info.doubts, summary_of(last)
    goal = f"to {tolerance:g}: at n = {last.n:,}"
    if reason := obstacle(summary, tolerance):
        remedy = ". See the other warnings."
        if _more_rows_may_help(steps, tolerance):
            remedy = ", and max_n is the cap. Raise max_n."
        doubts += (Doubt("not_converged", f"Not converged {goal} {reason}{remedy}"),)
    elif widest := widest_interval(summary):
        notes = (f"Converged {goal} the widest interval is ± {widest.reach:.2g}.", *notes)
    settings = (*info.settings, ("tolerance", tolerance), ("converged", reason is None))
    info = dataclasses.replace(info, settings=settings, notes=notes, doubts=doubts)
    return SobolResult(info, values, replicates, {str(x.n): x for x in steps}, n_failed)
