"""Screening by elementary effects, along trajectories or around radial points."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, listing, one_of, whole_number
from jaxsa._engines import (
    Frame,
    Settings,
    Study,
    Terms,
    Totals,
    lost,
    scramble_count,
    start_study,
    static,
)
from jaxsa._files import PathLike, storable
from jaxsa._inputs import MAX_ROWS, Choice, Groups, GroupSpec, InputSpace
from jaxsa._inputs.distributions import Distribution, LogUniform, Uniform, is_discrete
from jaxsa._methods.catalogue import Cost, catalogued, independent
from jaxsa._methods.designs import Design, make_design
from jaxsa._methods.screening.results import MorrisResult
from jaxsa._methods.study_size import check_size, sample_notes
from jaxsa._results import Info, announced
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace, ratio
from jaxsa_kernels.sampling import morris as kernel

DEFAULT_LEVELS = 4
MAX_LEVELS = 1024
_UNITS = "Effects are in the output's units, for each whole range of an input."
_NO_SIGN = "A group's inputs move in different directions, so it has only mu star."


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Steps:
    """A row is a start, and then a run for each group that moves it to its end.

    A trajectory keeps each move. It takes the groups in one order: a start and an end have the
    same distribution, so a random order would change that of no effect, and would keep the runs
    from sharing their work.
    """

    sequence: sequences.Sequence
    shuffles: Array
    """Only for a single scramble."""
    transform: Any
    margins: Array
    """For each input, the probability that is left out of each tail."""
    group_of_input: tuple[int, ...] = static()
    levels: int | None = static()
    vital_runs = 1

    @property
    def runs_per_row(self) -> int:
        return max(self.group_of_input) + 2

    def _moves(self, unit: Array) -> tuple[Array, Array]:
        if self.shuffles is not None:
            unit = kernel.shuffled(unit, self.shuffles)
        return kernel.moves(unit, self.levels)

    def table(self, rows: Array, unit: Array) -> Array:
        margins = self.margins[:, None].astype(unit.dtype)
        places = jnp.stack(self._moves(unit))
        return self.transform.marginals(margins + (1 - 2 * margins) * places)

    def choice(self, runs: Array) -> Array:
        since = runs[:, None] - 1 - np.array(self.group_of_input)
        return (since == 0 if self.levels is None else since >= 0).astype(np.int32)

    def terms(self, y: Array, unit: Array, failed: Array = None) -> Terms:
        start, end = self._moves(unit)
        steps = end - start
        _, first, sizes = np.unique(self.group_of_input, return_index=True, return_counts=True)
        if sizes.max() > 1:
            alone = (sizes == 1)[:, None]
            steps = namespace(steps).where(alone, steps[first], kernel.mean_step(self.levels))
        terms = kernel.terms(y, steps, radial=self.levels is None)
        if failed is None:
            return terms
        ends = failed[1:] if self.levels is None else namespace(y).maximum(failed[1:], failed[:-1])
        effects = {name: terms[name] * (1 - ends) for name in ("e", "size", "ee", "eeee")}
        return terms | effects | lost(*effects, count=ends)


def morris_design(
    inputs: Any,
    *,
    n: int = 32,
    levels: int | None = None,
    method: str = "trajectory",
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
) -> Design:
    """The n·(d + 1) runs of `jaxsa.morris`, one trajectory or radial star after another."""
    inputs = independent(inputs, "morris")
    _check_order(inputs, method)
    scheme = MorrisScheme.of(inputs, n, levels, method, groups, seed, confidence)
    scheme = dataclasses.replace(scheme, scrambles=scramble_count(scrambles))
    return make_design(inputs, scheme, scheme.sampled(inputs))


@catalogued(
    "mu_star",
    costs=[Cost("a ranking", lambda x: x.rows * (len(x.groups.names) + 1))],
    design=morris_design,
)
def morris(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = 32,
    levels: int | None = None,
    method: str = "trajectory",
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> MorrisResult:
    """How much the output changes when one input at a time takes a large step.

    Choose it to find the inputs that do not matter to a costly model. It costs n·(d + 1) runs for
    d inputs or groups. An effect is a change of the output over the step's share of the input's
    range, so y = b·x with x uniform from 0 to 10 has the effect 10·b.

    Args:
        n: The number of effects of each input; a power of two is the most accurate.
        levels: The even number of values that each input takes on trajectories. By default 4.
        method: "trajectory", or "radial" for steps of varied length from points on no grid.
        groups: Labels, each with the names of inputs to move at once. They have only `mu_star`.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 10), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.morris(lambda a, b: a - 2 * b, inputs)
        >>> [round(float(effect), 2) for effect in result.mu]
        [10.0, -2.0]
    """
    inputs = independent(inputs, "morris")
    _check_order(inputs, method)
    scheme = MorrisScheme.of(inputs, n, levels, method, groups, seed, confidence)
    fixed = {"method": method, "levels": scheme.levels, "groups": scheme.groups}
    settings = Settings(
        "morris", on_failure, progress, devices, checkpoint, batch_size, seed=seed, **fixed
    )
    scheme = dataclasses.replace(scheme, scrambles=settings.scrambles(scrambles))
    return announced(scheme.analyze(start_study(model, inputs, scheme.sampled(inputs), settings)))


@storable("morris")
@dataclasses.dataclass(frozen=True)
class MorrisScheme:
    groups: Groups
    rows: int
    levels: int | None
    """None for the radial design."""
    key: Array
    """The analysis finds each step again from it."""
    confidence: float
    warnings: tuple[str, ...]
    scrambles: int = 1
    needs_all = None

    @classmethod
    def of(
        cls,
        inputs: InputSpace,
        n: int,
        levels: int | None,
        method: str,
        groups: GroupSpec,
        seed: Any,
        confidence: float,
    ) -> Self:
        levels = _checked_levels(levels, method)
        return cls(
            inputs.grouping(groups),
            whole_number("n", n, 3, MAX_ROWS),
            levels,
            key_words(seed),
            fraction("confidence", confidence, 0.95),
            () if levels is None else _grid_warnings(inputs, levels),
        )

    @property
    def plan(self) -> Steps:
        """It has no inputs yet, and can only sum."""
        samples = 2 if self.levels is None else 1
        d = len(self.groups.of_input)
        sequence = sequences.interleaved(samples, d, self.key, self.scrambles)
        shuffles = kernel.shuffles(samples * d, self.key) if self.scrambles == 1 else None
        return Steps(sequence, shuffles, None, None, self.groups.of_input, self.levels)

    def sampled(self, inputs: InputSpace) -> Steps:
        laws = inputs.distributions
        sizes = [math.prod(law.batch_shape) for law in laws]
        margins = np.repeat([_margin(law, self.levels) for law in laws], sizes)
        return dataclasses.replace(self.plan, transform=inputs.transform(), margins=margins)

    def analyze(self, study: Study) -> MorrisResult:
        check_size(len(self.groups.names), study)
        totals = study.totals(self.rows)
        alone = tuple(map(bool, np.bincount(self.groups.of_input) == 1))
        values, replicates = totals.estimate(_measures, alone)
        moments, kept = (values["mean"], values["variance"]), totals.kept.sum()
        for found in (values, replicates):
            del found["mean"], found["variance"]
            found["sigma"] = found["sigma"] * ratio(kept, kept - 1) ** 0.5
        if self.scrambles > 1:
            values |= totals.allowances(_margins, values, replicates)
            # Balanced rows can give the exact value, from which Bessel's correction then departs.
            values["sigma_under"] = 2 * values["sigma"] * ratio(1.0, kept)
        method = "radial" if self.levels is None else "trajectory"
        notes = (_UNITS,) if all(alone) else (_UNITS, _NO_SIGN)
        info = Info(
            "Elementary effects",
            self.groups.names,
            study.outputs,
            n_runs=study.n_runs(self.rows),
            confidence=self.confidence,
            settings=(
                ("n", self.rows),
                ("method", method),
                ("levels", self.levels),
                ("scrambles", self.scrambles),
            ),
            notes=(*notes, *sample_notes(self.rows, self.scrambles)),
            warnings=(*self.warnings, *study.warnings(*moments)),
        )
        return MorrisResult(info, values, replicates, n_failed=totals.n_failed)


def _measures(means: Terms, frame: Frame, alone: tuple[bool, ...]) -> Terms:
    xp, variance = namespace(means), kernel.rough_variance(means)
    found = frame.restore(means["y"], variance)
    for name, value in kernel.measures(means).items():
        defined = (variance > 0) & (np.array(alone)[:, None, None] | (name == "mu_star"))
        found[name] = xp.where(defined, value * frame.scale, np.nan)
    return found


def _margins(values: Terms, totals: Totals, of_output: Array) -> Terms:
    sums = {key: totals.total(key) for key in totals.sums}
    return kernel.allowances(values, sums, totals.kept.sum())


def _checked_levels(levels: int | None, method: str) -> int | None:
    if one_of("method", method, ("trajectory", "radial")) == "radial":
        if levels is not None:
            raise ValueError('method="radial" has no grid. Leave out levels.')
        return None
    levels = whole_number("levels", DEFAULT_LEVELS if levels is None else levels, 2, MAX_LEVELS)
    if levels % 2:
        raise ValueError(
            f"levels must be even, so that a step of half the levels visits each equally often. "
            f"Use {levels - 1} or {levels + 1}."
        )
    return levels


def _margin(law: Distribution, levels: int | None) -> float:
    """The ends of other families are infinite, or may lie far from any likely value."""
    if levels is None or isinstance(law, Uniform | LogUniform):
        return 0.0
    return kernel.margin(levels)


def _grid_warnings(inputs: InputSpace, levels: int) -> tuple[str, ...]:
    """Names the discrete inputs that the grid never moves, which would pass for unimportant."""
    stuck: list[bool] = []
    for law in inputs.distributions:
        same = np.zeros(law.batch_shape, bool)
        if is_discrete(law) and not is_traced(law):
            ends = law.ppf(kernel.margin(levels)), law.ppf(1 - kernel.margin(levels))
            if not is_traced(ends):
                same = (ends[0] == ends[1]) & np.less(*law.support())
        stuck.extend(np.ravel(same))
    if not any(stuck):
        return ()
    names = listing([inputs.names[i] for i in np.flatnonzero(stuck)])
    return (
        f"All {levels} levels of {names} are one value, because the others are rare, so no effect "
        'can show. Use more levels, or method="radial" with a large n.',
    )


def _check_order(inputs: InputSpace, method: str) -> None:
    """A grid would try only a few seeds or draws, and compare only some pairs of categories."""
    leaves = inputs.unordered_names().items()
    many = [name for name, x in leaves if not (isinstance(x, Choice) and len(x.options) <= 2)]
    if many and method == "trajectory":
        raise ValueError(
            f"The values of {listing(many)} have no order, so a grid cannot stand for them. Pass "
            'method="radial".'
        )
