"""Nested univariate reduced quadrature (Chen et al. 2019), and the pairwise option on its runs."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxsa._checks import whole_number
from jaxsa._engines import OutputScaling, Settings, Study, Terms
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
from jaxsa._methods.levels.doubts import Check, no_effect, option_doubts, option_notes
from jaxsa._methods.levels.results import MomentResult, UrqResult
from jaxsa._methods.levels.urq_points import Moves, Star
from jaxsa._recorded import NO_DROP
from jaxsa._results import Info, announced, with_info
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced, namespace, numpy_or_jit, ratio
from jaxsa_kernels.levels import nested, remainder

OPTIONS = (1, 2, 3, 4, "auto", "pairwise")
MAX_PAIRS = 2**25
"""Of two moves, over all outputs. The formulas hold a few tables of this size."""
_VANISHING = 1e-12


def urq_design(
    inputs: Any,
    *,
    option: int | str = "pairwise",
    levels: LevelSpec = 3,
    rule: str | None = None,
    check: int = 0,
    groups: GroupSpec = None,
    seed: Any = 0,
) -> Design[UrqResult]:
    """The runs of `jaxsa.urq`: 2d² + 1 by default, and then those of the `check`."""
    inputs, scheme = urq_scheme(space_of(inputs), option, levels, rule, check, groups, seed)
    return make_design(inputs, scheme, scheme.plan)


def _runs(problem: Problem, *, with_pairs: bool = False) -> int:
    return Star.of(problem.chosen_levels(FEW)).runs(with_pairs)


@catalogued(
    "total_order",
    draws=False,
    costs=[
        Cost("first, second and total order", functools.partial(_runs, with_pairs=True)),
        Cost("a rough first and total order", _runs, "option 4", {"option": 4}),
    ],
    design=urq_design,
    drops=False,
    samples=False,
)
def urq(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    option: int | str = "pairwise",
    levels: LevelSpec = 3,
    rule: str | None = None,
    check: int = 0,
    groups: GroupSpec = None,
    seed: Any = 0,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> UrqResult:
    """Sobol' indices from runs that move one or two inputs away from their means.

    Choose it when runs are costly and the model is smooth. It costs 2d² + 1 runs for d inputs,
    and 2d + 1 with `option=4`. The default is exact for a model that is quadratic in each input
    and has no interaction of three.

    Args:
        option: "pairwise"; 1 to 4, the nestings of Chen et al. 2019; or "auto", the one of those
            whose indices sum nearest to one. `result.options` has them all.
        check: How many quasi-random runs to add, to measure what the expansion misses.
        seed: An int or a JAX key, for the points of the check.
        on_failure: A failed run is an error either way: no run can be spared.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Normal(1, 1), "b": jaxsa.Normal(0, 1)}
        >>> result = jaxsa.urq(lambda a, b: a * b, inputs)
        >>> result.n_runs, [round(float(index), 2) for index in result.total_order]
        (9, [0.5, 1.0])
    """
    inputs, scheme = urq_scheme(space_of(inputs), option, levels, rule, check, groups, seed)
    settings = Settings(
        "urq", on_failure, progress, devices, checkpoint, batch_size, **scheme.options
    )
    study = study_of(scheme, model, inputs, settings)
    return announced(scheme.analyze(study))


@catalogued(
    "variance",
    draws=False,
    costs=[Cost("mean and variance", _runs)],
    groups=None,
    drops=False,
    samples=False,
)
def propagate(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    levels: LevelSpec = 3,
    rule: str | None = None,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> MomentResult:
    """The output's mean and variance by URQ, in 2d + 1 runs that move one input at a time.

    It sees no interaction.

    Args:
        on_failure: A failed run is an error either way: no run can be spared.

    Example:
        >>> import jaxsa
        >>> result = jaxsa.propagate(lambda x: x[0] ** 2 + x[1], 2 * [jaxsa.Normal(0, 1)])
        >>> result.n_runs, round(float(result.mean), 3), round(float(result.variance), 3)
        (5, 1.0, 3.0)
    """
    inputs, scheme = urq_scheme(space_of(inputs), 4, levels, rule, 0, None, 0)
    settings = Settings(
        "propagate", on_failure, progress, devices, checkpoint, batch_size, **scheme.options
    )
    study = study_of(scheme, model, inputs, settings)
    found, _, n_failed = scheme.estimates(study)
    values = {name: found["4"][name] for name in ("mean", "variance")}
    doubts = study.warnings(**values, constant=False)
    if not study.is_traced and np.any(flat := values["variance"] <= 0):
        doubts.append(
            Doubt(
                "constant_output",
                f"No input moves {study.outputs.describe(flat)} by itself, so URQ finds no "
                "variance. If inputs act together, jaxsa.urq measures that. If it varies between "
                "the levels or beyond them, raise levels or use sobol.",
                outputs=study.outputs.among(flat),
            )
        )
    info = Info(
        "URQ moments",
        inputs.names,
        study.outputs,
        n_runs=study.n_runs(scheme.rows),
        settings=(("levels", scheme.levels),),
        doubts=(*scheme.warnings, *doubts),
    )
    return announced(MomentResult(info, values, n_failed=n_failed))


@storable("urq")
@dataclasses.dataclass(frozen=True)
class UrqScheme:
    groups: Groups
    star: Star
    checks: Array
    """The points `(d, check)`."""
    option: int | str
    levels: int | str
    warnings: tuple[Doubt, ...]
    quantiles: Array = None
    """With a check, those of each input at `remainder.SCORES`."""

    @property
    def plan(self) -> Moves:
        return self.star.plan(self.option != 4, self.checks)

    @property
    def rows(self) -> int:
        return self.star.runs(self.option != 4) + self.checks.shape[1]

    @property
    def needs_all(self) -> str:
        return " ".join([NO_DROP, *map(str, self.warnings)])

    @property
    def options(self) -> dict[str, Any]:
        """Those that decide the runs."""
        levels = {"number of levels": self.star.counts, "rule or levels": self.star.values}
        return {"option": self.option == 4, **levels, "check or seed": self.checks}

    def estimates(self, study: Study) -> tuple[dict[str, Terms], Check | None, Array]:
        """The values of each option, what any check found, and the count of failed runs."""
        if self.option != 4:
            _check_size(self.star, study.known_outputs)
        y, _, n_failed = study.values(self.rows)
        eps = float(np.finfo(study.dtype).eps)
        arguments = (self.groups.of_input, self.option != 4, eps)
        return *_options(y[0].T, self.star, self.checks, *arguments), n_failed

    def analyze(self, study: Study) -> UrqResult:
        found, checked, n_failed = self.estimates(study)
        chosen, check = found[str(self.option)], self.checks.shape[1]
        notes, doubts = [], list(self.warnings)
        if not check:
            notes.append("No check was made of what these runs miss. check=32 makes one.")
        if not study.is_traced:
            doubts += self._doubts(found, checked, study)
            notes += option_notes(chosen)
        if not study.is_traced and self.option == "auto":
            notes.append(f"Nearest to a sum of one: option {_nearest(found, study)}.")

        def info(option: int | str) -> Info:
            settings = (("option", option), ("levels", self.levels), ("check", check))
            return Info("URQ indices", self.groups.names, study.outputs, self.rows, None, settings)

        parts = {str(k): UrqResult(info(k), found[str(k)]) for k in OPTIONS if str(k) in found}
        result = UrqResult(info(self.option), chosen, None, parts, n_failed)
        return with_info(result, notes=tuple(notes), doubts=tuple(doubts))

    def _doubts(self, found: dict[str, Terms], checked: Check | None, study: Study) -> list[Doubt]:
        chosen, outputs = found[str(self.option)], study.outputs
        doubts = [] if self.option == "pairwise" else option_doubts(self.option, found, outputs)
        if checked is not None:
            groups = np.array(self.groups.of_input)
            doubts += checked.doubts(self.star, self.checks, self.quantiles, groups, outputs)
        remedy = "Use sobol" + ", or pass check=32 to find out" * (checked is None) + "."
        unseen = ", or only when more inputs move together"
        doubts += no_effect(chosen["variance"], outputs, unseen, remedy)
        return doubts + study.warnings(chosen["mean"], chosen["variance"], constant=False)


def urq_scheme(
    inputs: InputSpace,
    option: Any,
    levels: LevelSpec,
    rule: str | None,
    check: int,
    groups: GroupSpec,
    seed: Any,
) -> tuple[InputSpace, UrqScheme]:
    """Also gives the inputs in the form that the model must receive."""
    known = {str(known): known for known in OPTIONS}
    if str(option) not in known:
        raise ValueError(f'option must be 1, 2, 3, 4, "auto" or "pairwise", not {option!r}.')
    grouping = inputs.grouping(groups)
    check = whole_number("check", check, 0, 2**16)
    inputs = independent(inputs, "URQ")
    refuse_draws(inputs, "URQ")
    chosen = choose_levels(inputs, levels, rule)
    star = Star.of(chosen)
    checks: Array = np.zeros((len(inputs), 0))
    quantiles = None
    if str(option) != "4":
        _check_size(star, 1)
    if check and is_traced(chosen.values, seed, jax.device_put(0)):
        checks = inputs.sample(check, seed=seed).T
    elif check:
        checks, quantiles = inputs.host_sample(check, seed).T, _quantiles(inputs)
    described = known[str(option)], describe_levels(chosen), chosen.warnings
    return chosen.inputs, UrqScheme(grouping, star, checks, *described, quantiles)


def _quantiles(inputs: InputSpace) -> np.ndarray:
    from scipy.special import ndtr

    u, parts = ndtr(remainder.SCORES), []
    for law in inputs.distributions:
        values = law.ppf(u.reshape(-1, *[1] * len(law.batch_shape)))
        parts.append(np.broadcast_to(values, (len(u), *law.batch_shape)).reshape(len(u), -1))
    return np.hstack(parts, dtype=np.float64).T


@numpy_or_jit("groups", "with_pairs", "eps")
def _options(
    y: Array, star: Star, checks: Array, groups: tuple[int, ...], with_pairs: bool, eps: float
) -> tuple[dict[str, Terms], Check | None]:
    """From the outputs `(runs, outputs)`."""
    xp, of_input = namespace(y), np.array(groups)
    scaling = OutputScaling.around(y[0], y.T)
    y = (y - scaling.centre) / scaling.scale
    rule, (axes, pairs) = nested.Propagation(star.weights), star.effects(y, with_pairs)
    parts = {"4": nested.single_loop(rule, axes, of_input)}
    least = 0
    if with_pairs:
        centre = scaling.centre / scaling.scale
        options = nested.nested(rule, axes, pairs, of_input, centre, 4 * eps * (abs(centre) + 1))
        parts = {str(k): value for k, value in options.items()} | parts
        parts["pairwise"] = nested.pairwise(rule, axes, pairs, of_input)
        least = _VANISHING * parts["pairwise"]["variance"]
    check, checked = None, {}
    if count := checks.shape[1]:
        residuals = y[-count:] - nested.expansion(axes, pairs, star.basis(checks)).T
        error, fullest = (residuals**2).mean(0), parts.get("pairwise", parts["4"])
        check = Check(ratio(error, error + fullest["variance"]), residuals, axes, fullest)
        checked["missed"] = check.missed
    found = {}
    for key, part in parts.items():
        variance = xp.where(part["variance"] <= least, 0, part["variance"])
        found[key] = (
            nested.shares(part, variance) | scaling.restore(part["mean"], variance) | checked
        )
    if with_pairs:
        best = _gaps(found).argmin(axis=0)
        found["auto"] = {
            name: sum(xp.where(best == k, found[str(k + 1)][name], 0) for k in range(4))
            for name in found["1"]
        }
    return found, check


def _gaps(found: dict[str, Terms]) -> Array:
    """How far from one the first-order and second-order indices of options 1 to 4 sum."""
    options = [found[key] for key in "1234"]
    sums = [x["first_order"].sum(0) + x["second_order"].sum((0, 1)) / 2 for x in options]
    return abs(namespace(sums).stack(sums) - 1).round(9)  # Rounding must not break a tie.


def _nearest(found: dict[str, Terms], study: Study) -> str:
    best = _gaps(found).argmin(axis=0) + 1
    if len(set(best)) == 1:
        return str(best[0])
    return "; ".join(f"{k} for {study.outputs.describe(best == k)}" for k in np.unique(best))


def _check_size(star: Star, outputs: int) -> None:
    if star.used.size**2 * outputs > MAX_PAIRS:
        raise ValueError(
            f"That is {star.used.size**2 * outputs:,} pairs of levels over all outputs, from "
            f"{star.runs(True):,} runs, and the limit is {MAX_PAIRS:,}. Ask for fewer levels or "
            f"outputs, or pass option=4, which takes {star.runs(False):,} runs."
        )
