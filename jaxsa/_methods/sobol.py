"""Sobol' indices by Saltelli's design on scrambled Sobol' points."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np

from jaxsa._checks import fraction, key_words, one_of, whole_number
from jaxsa._execution.plan import static
from jaxsa._execution.settings import Settings
from jaxsa._execution.study import Study
from jaxsa._execution.totals import Frame, Terms, Totals
from jaxsa._files.archive import PathLike, storable
from jaxsa._inputs.groups import Groups, GroupSpec
from jaxsa._inputs.tree import MAX_ROWS, Inputs
from jaxsa._methods.sizes import check_size, power_of_two_notes
from jaxsa._results.result import Info
from jaxsa._results.variance import SobolResult
from jaxsa_kernels import saltelli, sequences
from jaxsa_kernels.arrays import Array, namespace

DEFAULT_N = 2**14
FIRST_N = 2**10
"""Where doubling towards a tolerance starts."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Saltelli:
    """A row is A, B, A with each group from B and, for second order, B with each from A."""

    sequence: sequences.Sequence | None
    transform: Any
    group_of_input: tuple[int, ...] = static()
    second_order: bool = static()
    with_a: bool = static()

    @property
    def groups(self) -> int:
        return max(self.group_of_input) + 1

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

    def terms(self, y: Array, unit: Array) -> dict[str, Array]:
        return saltelli.terms(self.full_row(y), self.groups, with_a=self.with_a)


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
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
) -> SobolResult:
    """The share of the output's variance that each input causes, alone and with the others.

    It assumes nothing about the model, so choose it whenever runs are cheap. It costs n·(d + 2)
    runs for d inputs or groups, and n·(2d + 2) with `second_order`.

    Args:
        model: A function of one run, or a `BlackBox`.
        inputs: A list, dict or other pytree of distributions, or `Inputs`.
        n: The base sample size; a power of two is the most accurate. By default 2^14, or with a
            `tolerance`, 2^10 to start from.
        second_order: Whether to estimate the interaction of each pair too.
        estimator: "saltelli", "jansen", "janon", "martinez" or "sobol".
        tolerance: Doubles n until the half-width of every interval is below this.
        max_n: Where doubling gives up, with a warning.
        groups: Labels, each with the names of inputs to analyse as one.
        seed: An int or a JAX key.
        confidence: The level of the intervals.
        on_failure: "raise", or "drop" to leave out every row with a NaN or infinite run.
        progress: Whether to show a bar. By default, on long runs in a terminal.
        devices: A count, some of `jax.devices()`, or a mesh. By default, every accelerator.
        checkpoint: A file to save progress in, and to resume from.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.sobol(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(index), 2) for index in result.first_order]
        [0.2, 0.8]
    """
    inputs = Inputs(inputs)
    if n is None:
        n = DEFAULT_N if tolerance is None else FIRST_N
    max_n = whole_number("max_n", max_n, 2, MAX_ROWS)
    tolerance = None if tolerance is None else fraction("tolerance", tolerance, 0.001)
    scheme = SobolScheme.of(inputs, n, second_order, estimator, groups, confidence)
    inputs = inputs._independent("sobol", scheme.groups.of_input)
    fixed = {"second_order": scheme.second_order, "estimator": estimator, "groups": scheme.groups}
    settings = Settings("sobol", on_failure, progress, devices, checkpoint, seed=seed, **fixed)
    study = Study(model, inputs, scheme.sampled(inputs, seed), settings)
    if tolerance is None:
        return scheme.analyze(study)._announced()
    if study.is_traced:
        raise TypeError(
            "tolerance decides n from the estimates, which jit, vmap and grad do not allow. Find "
            "n with a plain call, and pass that."
        )
    steps = [scheme.analyze(study)]
    while steps[-1]._half_width() >= tolerance and 2 * scheme.rows <= max_n:
        scheme = dataclasses.replace(scheme, rows=2 * scheme.rows)
        steps.append(scheme.analyze(study))
    return SobolResult._from_steps(steps, tolerance)._announced()


@storable("sobol")
@dataclasses.dataclass(frozen=True)
class SobolScheme:
    groups: Groups
    rows: int
    second_order: bool
    estimator: str
    confidence: float
    needs_all = None

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        n: int,
        second_order: bool,
        estimator: str,
        groups: GroupSpec,
        confidence: float,
    ) -> Self:
        return cls(
            inputs._grouping(groups),
            whole_number("n", n, 2, MAX_ROWS),
            bool(second_order),
            one_of("estimator", estimator, saltelli.ESTIMATORS),
            fraction("confidence", confidence, 0.95),
        )

    @property
    def plan(self) -> Saltelli:
        """It has no points yet, and can only sum."""
        with_a = self.estimator != "saltelli"
        return Saltelli(None, None, self.groups.of_input, self.second_order, with_a)

    def sampled(self, inputs: Inputs, seed: Any) -> Saltelli:
        sequence = sequences.interleaved(2, len(inputs), key_words(seed))
        return dataclasses.replace(self.plan, sequence=sequence, transform=inputs._transform())

    def analyze(self, study: Study, totals: Totals | None = None) -> SobolResult:
        check_size(study.plan.groups ** (1 + self.second_order), study)
        n = self.rows
        totals = totals or study.totals(n)
        values, replicates = totals.estimate(_indices, self.estimator)
        info = Info(
            "Sobol' indices",
            self.groups.names,
            study.outputs,
            n_runs=n * study.plan.runs_per_row,
            confidence=self.confidence,
            settings=(("n", n), ("estimator", self.estimator)),
            notes=power_of_two_notes(n),
            warnings=tuple(study.warnings(values["mean"], values["variance"])),
        )
        return SobolResult(info, values, replicates, n_failed=totals.n_failed)


def _indices(means: Terms, frame: Frame, estimator: str) -> Terms:
    found = saltelli.indices(means, estimator)
    return found | frame.restore(found["mean"], found["variance"])
