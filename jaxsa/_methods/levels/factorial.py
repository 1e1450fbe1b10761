"""Factorial designs on levels that match each input's moments (Awad 2017)."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxsa._checks import one_of
from jaxsa._engines import MAX_VALUES, Listed, OutputScaling, Settings, Study, Terms, static
from jaxsa._files import PathLike, storable
from jaxsa._inputs import (
    FEW,
    Groups,
    GroupSpec,
    InputSpace,
    LevelSpec,
    choose_levels,
    describe_levels,
    space_of,
)
from jaxsa._methods.catalogue import Cost, Problem, catalogued, independent, refuse_draws
from jaxsa._methods.designs import Design, make_design, study_of
from jaxsa._methods.levels.doubts import no_effect
from jaxsa._methods.levels.results import FactorialResult
from jaxsa._recorded import NO_DROP
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, namespace, numpy_or_jit, take_along_rows
from jaxsa_kernels.levels import fractions, grids

_MOST_IN_ROW = 256
_MOST_UNEXPLAINED = 0.1
_ASSUMED = {
    "III": "Resolution III cannot separate interactions, so total and second order are NaN. Any "
    "that exist are confounded with the first order.",
    "V": "Resolution V cannot separate interactions of three or more inputs. The total order "
    "leaves them out, and any that exist are confounded with the pairs.",
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Grid:
    """A row is the whole grid of the first few inputs, at one combination of the others.

    Its runs share most of their work, just as a model would that was broadcast over them.
    """

    values: Array
    counts: tuple[int, ...] = static()
    sequence = None

    @property
    def inner(self) -> int:
        return max(1, int(np.sum(np.cumprod(self.counts) <= _MOST_IN_ROW)))

    @property
    def runs_per_row(self) -> int:
        return math.prod(self.counts[: self.inner])

    def table(self, rows: Array, unit: Array) -> Array:
        inner, entries = self.inner, max(self.counts[: self.inner])
        xp, level = namespace(self, rows), _digits(rows, self.counts[inner:])
        outer = take_along_rows(self.values[inner:], level)
        own = self.values[:inner, :entries].T[..., None]
        return xp.concatenate(
            [xp.tile(own, len(rows)), xp.broadcast_to(outer, (entries, *outer.shape))], axis=1
        )

    def choice(self, runs: Array) -> Array:
        return _digits(runs, self.counts[: self.inner] + (1,) * len(self.counts[self.inner :])).T


def _digits(numbers: Array, bases: tuple[int, ...]) -> Array:
    places = [math.prod(bases[i + 1 :]) for i in range(len(bases))]
    return numbers // np.array(places, np.int32)[:, None] % np.array(bases, np.int32)[:, None]


def factorial_design(
    inputs: Any,
    *,
    levels: LevelSpec = 3,
    rule: str | None = None,
    fraction: str | None = None,
    weighted: bool = True,
    groups: GroupSpec = None,
) -> Design[FactorialResult]:
    """The runs of `jaxsa.factorial`: the full grid of levels, or a `fraction` of it."""
    inputs, scheme = factorial_scheme(space_of(inputs), levels, rule, fraction, weighted, groups)
    return make_design(inputs, scheme, scheme.plan)


def _grid_runs(problem: Problem) -> int:
    return math.prod(problem.chosen_levels(FEW).counts.tolist())


def _fraction_cost(fraction: str, gives: str) -> Cost:
    def runs(problem: Problem) -> int:
        counts = problem.chosen_levels(3).counts.tolist()
        _check_fraction(fraction, counts)
        return min(fractions.runs(len(counts), fraction), math.prod(counts))

    return Cost(gives, runs, f"fraction {fraction}", {"fraction": fraction})


@catalogued(
    "total_order",
    draws=False,
    costs=[
        Cost("every order", _grid_runs),
        _fraction_cost("V", "first, second and total order"),
        _fraction_cost("III", "first order"),
    ],
    design=factorial_design,
    drops=False,
    samples=False,
)
def factorial(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    levels: LevelSpec = 3,
    rule: str | None = None,
    fraction: str | None = None,
    weighted: bool = True,
    groups: GroupSpec = None,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> FactorialResult:
    """Sobol' indices of every order, and four moments, from a grid of a few levels for each input.

    Choose it for a smooth model of few inputs. It costs 3^d runs for d inputs, and is exact for a
    model that is quadratic in each.

    Args:
        fraction: Runs only a part of a three-level grid: "V" for the first order and the pairs,
            or "III" for the first order alone.
        weighted: False gives the indices of Awad 2017, from sums of squares that ignore the
            levels' weights.
        on_failure: A failed run is an error either way: no run can be spared.

    Example:
        >>> import jaxsa
        >>> result = jaxsa.factorial(lambda x: x[0] + x.prod(), 3 * [jaxsa.Normal(0, 1)])
        >>> result.n_runs, round(float(result.interaction("x1", "x2", "x3")), 2)
        (27, 0.5)
    """
    inputs, scheme = factorial_scheme(space_of(inputs), levels, rule, fraction, weighted, groups)
    settings = Settings(
        "factorial", on_failure, progress, devices, checkpoint, batch_size, **scheme.options
    )
    study = study_of(scheme, model, inputs, settings)
    return announced(scheme.analyze(study))


@storable("factorial")
@dataclasses.dataclass(frozen=True)
class FactorialScheme:
    groups: Groups
    values: Array
    weights: Array
    counts: tuple[int, ...]
    weighted: bool
    fraction: str | None
    array: np.ndarray | None
    """In a fraction, the level `(d, runs)` of each input."""
    levels: int | str
    warnings: tuple[Doubt, ...]

    @property
    def plan(self) -> Grid | Listed:
        if self.array is None:
            return Grid(self.values, self.counts)
        level = np.minimum(self.array, self.values.shape[1] - 1)
        return Listed(self.values[np.arange(len(level))[:, None], level])

    @property
    def rows(self) -> int:
        if self.array is None:
            return math.prod(self.counts) // self.plan.runs_per_row
        return self.array.shape[1]

    @property
    def needs_all(self) -> str:
        return " ".join([NO_DROP, *map(str, self.warnings)])

    @property
    def options(self) -> dict[str, Any]:
        """Those that decide the runs."""
        levels = {"number of levels": self.counts, "rule or levels": self.values}
        return {**levels, "fraction": self.fraction}

    def analyze(self, study: Study) -> FactorialResult:
        y, _, n_failed = study.values(self.rows)
        options = (self.counts, self.groups.of_input, self.weighted)
        if self.array is None:
            values = _on_grid(y, self.weights, *options)
        else:
            values = _on_fraction(y, self.weights, self.array, *options, self.fraction == "V")
        doubts = [
            *self.warnings,
            *study.warnings(values["mean"], values["variance"], constant=False),
        ]
        if not study.is_traced:
            unseen = "" if self.array is None else ", or outside this fraction"
            remedy = "Raise levels on the full grid, or use sobol."
            doubts += no_effect(values["variance"], study.outputs, unseen, remedy)
        left = values.get("unexplained", np.zeros(1))
        if not study.is_traced and np.any(poor := left > _MOST_UNEXPLAINED):
            doubts.append(
                Doubt(
                    "missed_variance",
                    f"The effects that this fraction separates leave {left[poor].max():.0%} of the "
                    f"variance of {study.outputs.describe(poor)} unexplained, and are confounded "
                    "with the rest. Use a higher resolution, the full grid, or sobol.",
                    outputs=study.outputs.among(poor),
                    voids=True,
                )
            )
        info = Info(
            "Factorial indices" if self.weighted else "Factorial indices, unweighted",
            self.groups.names,
            study.outputs,
            n_runs=study.n_runs(self.rows),
            settings=(("levels", self.levels), ("fraction", self.fraction)),
            notes=(_ASSUMED[self.fraction],) if self.fraction else (),
            doubts=tuple(doubts),
        )
        return FactorialResult(info, values, n_failed=n_failed)


def factorial_scheme(
    inputs: InputSpace,
    levels: LevelSpec,
    rule: str | None,
    fraction: str | None,
    weighted: bool,
    groups: GroupSpec,
) -> tuple[InputSpace, FactorialScheme]:
    """Also gives the inputs in the form that the model must receive."""
    d, array, grouping = len(inputs), None, inputs.grouping(groups)
    fraction = None if fraction is None else one_of("fraction", fraction, ("V", "III"))
    inputs = independent(inputs, "factorial")
    refuse_draws(inputs, "factorial")
    chosen = choose_levels(inputs, levels, rule, few=3 if fraction else FEW)
    counts = tuple(chosen.counts.tolist())
    if fraction:
        _check_fraction(fraction, counts)
    if fraction and fractions.runs(d, fraction) < math.prod(counts):
        array = fractions.array(d, fraction)
    elif math.prod(max(count, 2) for count in counts) > MAX_VALUES:
        size = f"{counts[0]}^{d}" if len(set(counts)) == 1 else f"10^{np.log10(counts).sum():.0f}"
        raise ValueError(
            f"The full grid has {size} runs, and the limit is {MAX_VALUES:,}. {_ways_out(d)}"
        )
    return chosen.inputs, FactorialScheme(
        grouping,
        chosen.values,
        chosen.weights,
        counts,
        bool(weighted),
        None if array is None else fraction,
        array,
        describe_levels(chosen),
        chosen.warnings,
    )


def _check_fraction(fraction: str, counts: Sequence[int]) -> None:
    if max(counts) > 3:
        raise ValueError("A fraction has three levels. Leave out either levels or fraction.")
    if (d := len(counts)) > fractions.MOST_INPUTS[fraction]:
        raise ValueError(
            f"fraction={fraction!r} takes at most {fractions.MOST_INPUTS[fraction]:,} inputs, not "
            f"{d:,}. {_ways_out(d)}"
        )


def _ways_out(d: int) -> str:
    ways = [f"jaxsa.urq takes {2 * d * d + 1:,} runs"] + [
        f'fraction="{name}" takes {fractions.runs(d, name):,}'
        for name in ("V", "III")
        if d <= fractions.MOST_INPUTS[name]
    ]
    return f"With three levels, {', '.join(ways)}."


def _centred(y: Array, run: Any = 0, row: Any = 0) -> tuple[OutputScaling, Array]:
    """From `(runs, outputs, rows)` to `(runs, rows, outputs)`, in place if it can."""
    scaling = OutputScaling.around(y[run, :, row].copy(), y.swapaxes(0, 1))
    y -= scaling.centre[:, None]
    if isinstance(y, np.ndarray) and np.all(abs(np.log10(scaling.scale)) < 30):
        return scaling._replace(scale=np.ones(1)), y.swapaxes(1, 2)  # Fourth powers are safe.
    y *= 1 / scaling.scale[:, None]
    return scaling, y.swapaxes(1, 2)


def _equal_weights(counts: tuple[int, ...], width: int) -> np.ndarray:
    return (np.arange(width) < np.array(counts)[:, None]) / np.array(counts)[:, None]


@numpy_or_jit("counts", "groups", "weighted")
def _on_grid(
    y: Array, weights: Array, counts: tuple[int, ...], groups: tuple[int, ...], weighted: bool
) -> Terms:
    own = [weights[i, :count] for i, count in enumerate(counts)]
    inner = Grid(None, counts).inner
    of_run, of_row = grids.product(own[:inner]), grids.product(own[inner:])
    # About the likeliest run: a corner's output can be large enough to round the others away.
    scaling, y = _centred(y, of_run.argmax(), of_row.argmax())
    moments = grids.moments(y, of_run, of_row)
    own = own if weighted else [np.full(count, 1 / count) for count in counts]
    subsets = grids.of_groups(grids.subset_variances(y.reshape(-1, y.shape[2]), own), groups)
    return grids.indices(subsets) | moments | scaling.restore(moments["mean"], moments["variance"])


@numpy_or_jit("counts", "groups", "weighted", "with_pairs")
def _on_fraction(
    y: Array,
    weights: Array,
    array: Array,
    counts: tuple[int, ...],
    groups: tuple[int, ...],
    weighted: bool,
    with_pairs: bool,
) -> Terms:
    scaling, y = _centred(y)
    weights = namespace(weights).pad(weights, ((0, 0), (0, 3 - weights.shape[1])))
    found = moments = fractions.analyse(y[0], array, weights, np.array(groups), with_pairs)
    if not weighted:
        equal = _equal_weights(counts, 3)
        found = fractions.analyse(y[0], array, equal, np.array(groups), with_pairs)
    return found | scaling.restore(moments["mean"], moments["variance"])
