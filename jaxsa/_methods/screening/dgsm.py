"""Derivative-based measures, and the bounds that they put on the total indices."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxsa._checks import among, fraction, key_words, listing, whole_number
from jaxsa._compiler import Graph, reaches_a_step, with_derivatives
from jaxsa._engines import OutputScaling, Scattered, Settings, Terms, Totals, start_study
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, GroupSpec, InputSpace, OnVector, binder, output_warnings
from jaxsa._inputs.distributions import is_discrete, poincare_constants
from jaxsa._methods.catalogue import Cost, Problem, catalogued, independent
from jaxsa._methods.screening.differences import NOTE, by_differences, has_slope
from jaxsa._methods.screening.results import DgsmResult
from jaxsa._methods.study_size import sample_notes
from jaxsa._outputs import Outputs
from jaxsa._recorded import MORE_ROWS, is_thin, thin_warnings_of
from jaxsa._results import Info, announced
from jaxsa._simulators import is_black_box, traced_model
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace, ratio
from jaxsa_kernels.sampling import gradients
from jaxsa_kernels.tails import (
    beyond_the_spread,
    carrying_rows,
    effect_shortfall,
    one_row_share,
    shortfall,
)

MAX_DERIVATIVES = 2**22
"""Over all inputs and outputs. Each keeps two sums for each block."""
_NEGLIGIBLE = 1e-3
_NO_DERIVATIVE = (
    "It may be the derivative alone that is not finite, as with a square root at zero, or in the "
    'unused branch of a jnp.where. Mend the model, narrow the inputs, or pass on_failure="drop".'
)
_WITHOUT_GRADIENTS = "Use jaxsa.morris or jaxsa.sobol, which need no gradient."


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Gradients(Scattered):
    """A row is one run, whose outputs are the model's values and derivatives."""

    def terms(self, y: Array, unit: Array) -> Terms:
        return gradients.terms(y)


def _runs_by_differences(problem: Problem) -> int:
    return problem.rows * (1 + int(has_slope(problem.inputs, by_differences=True).sum()))


@catalogued(
    "upper_bound",
    costs=[
        Cost("bounds on the total order, from gradients", lambda x: x.rows),
        Cost("the same for a black box", _runs_by_differences, "by differences"),
    ],
)
def dgsm(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = 2**12,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> DgsmResult:
    """The mean square of the derivative by each input, and an upper bound on its total index.

    Choose it to screen many inputs of a continuous JAX model: one with a small bound can be fixed.
    It costs n gradients, however many inputs there are, or n·(d + 1) runs of a black box. The
    bounds are false for a model that jumps, and NaN for an input that is discrete, or has a gap or
    a heavy tail, as a lognormal does.

    Args:
        model: A function of one run, which JAX can differentiate, or a black box.
        inputs: A list, dict or other pytree of independent distributions, or `Inputs`.
        n: The number of gradients; a power of two is the most accurate.
        on_failure: "raise", or "drop" to leave out every run with a NaN or infinite value or
            derivative.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Normal(0, 1), "b": jaxsa.Normal(0, 1)}
        >>> result = jaxsa.dgsm(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(bound), 2) for bound in result.upper_bound]
        [0.2, 0.8]
    """
    inputs = independent(inputs, "dgsm")
    n, confidence = whole_number("n", n, 2, MAX_ROWS), fraction("confidence", confidence, 0.95)
    names, group_of_input = inputs.grouping(groups)
    settings = Settings("dgsm", on_failure, progress, devices, checkpoint, batch_size, seed=seed)
    count, d = settings.scrambles(scrambles), len(inputs)
    plan = Gradients(sequences.scrambled(d, key_words(seed), count), inputs.transform(), d)
    if is_black_box(model):
        study, totals = by_differences(model, inputs, plan, settings, n)
        graph, outputs, dtype = None, study.outputs, study.dtype
    else:
        bind, graph = binder(model, inputs), traced_model(model, inputs).graph
        outputs, dtype = graph.outputs, graph.coarsest_dtype
        _check_size(d * outputs.size)
        extended = with_derivatives(lambda x: bind(x)(), graph)
        remedy = None if settings.drops else _NO_DERIVATIVE
        study = start_study(OnVector(extended), inputs, plan, settings, needs_all=remedy)
        totals = study.totals(n)
    each, each_without = totals.estimate(_measures, outputs.size)

    found = [poincare_constants(law) for law in inputs.distributions]
    constants, places = namespace(found).concatenate(found), np.array(group_of_input)
    sloped = has_slope(inputs, by_differences=graph is None)
    values, replicates = (_grouped(x, sloped, constants, places) for x in (each, each_without))

    if count > 1:
        margins = {
            f"{name}_{side}": x
            for side, margins in _margins(each, totals, constants).items()
            for name, x in _grouped(margins, sloped, constants, places).items()
            if name != "mean"
        }
        values |= beyond_the_spread(*jax.tree.map(_constant, (margins, replicates)))

    may_jump = np.zeros(d, bool) if graph is None else reaches_a_step(graph)
    unseen = (each["relative"] == 0) & (may_jump & (constants > 0))[:, None]
    too_small = gradients.too_small(values["upper_bound"], replicates["upper_bound"])
    warnings = list(_missing_constants(inputs, found))
    if study.is_traced:
        false = too_small | (gradients.group_sums(1.0 * unseen, np.ones(d), places) > 0)
        values["upper_bound"] = namespace(false).where(false, np.nan, values["upper_bound"])
    else:
        # The study's outputs include the derivatives, which may well be constant.
        warnings += study.warnings(np.zeros(0), np.zeros(0), tails=False)
        warnings += _thin(outputs, inputs.names, totals, each["relative"] * constants[:, None])
        moments = values["mean"], values["variance"]
        warnings += output_warnings(outputs, *moments, dtype)
        warnings += _jumps(inputs, outputs, unseen, too_small)
        warnings += _flat(inputs, graph, (each["relative"] == 0).all(axis=1)) if graph else ()
    info = Info(
        "Derivative-based measures",
        names,
        outputs,
        n_runs=study.n_runs(n),
        confidence=confidence,
        settings=(("n", n), ("scrambles", count)),
        notes=sample_notes(n, count) + (NOTE,) * (graph is None),
        doubts=tuple(warnings),
    )
    return announced(DgsmResult(info, values, replicates, n_failed=totals.n_failed))


def _check_size(derivatives: int) -> None:
    if derivatives > MAX_DERIVATIVES:
        raise ValueError(
            f"That is {derivatives:,} derivatives in each run, and the limit is "
            f"{MAX_DERIVATIVES:,}. Return fewer outputs, or make some inputs constant."
        )


def _measures(means: Terms, scaling: OutputScaling, outputs: int) -> Terms:
    return gradients.measures(means, *scaling, outputs)


def _margins(each: Terms, totals: Totals, constants: Array) -> dict[str, Terms]:
    """By how much each measure may be off on each side, for the rare runs that a sample lacks.

    Those may have a large slope or, as beyond a hinge, none.
    """
    share = one_row_share(*totals.powers).reshape(-1, len(each["variance"]))
    xp, slopes = namespace(share, constants), ("mean_square_gradient", "relative")
    lacking = effect_shortfall(share[1:])
    over = {x: each[x] * lacking for x in slopes}
    over["variance"] = each["variance"] * shortfall(share[0])
    # No warning tells of a negligible bound that a few runs carry, so its interval must.
    over["relative"] += _NEGLIGIBLE * xp.nan_to_num(
        ratio(xp.minimum(lacking, 1), constants[:, None])
    )
    under = {x: each[x] * xp.minimum(3 * share[1:], 1) for x in slopes}
    return {"over": each | over, "under": each | under | {"variance": 0 * each["variance"]}}


def _constant(x: Array) -> Array:
    return jax.lax.stop_gradient(x) if is_traced(x) else x


def _grouped(each: Terms, sloped: Array, constants: Array, places: np.ndarray) -> Terms:
    """Both measures add up over a group (Sobol' and Kucherenko 2010)."""
    real = np.where(sloped, 1.0, np.nan)
    return {
        "mean_square_gradient": gradients.group_sums(each["mean_square_gradient"], real, places),
        "upper_bound": gradients.group_sums(each["relative"], constants, places),
        "mean": each["mean"],
        "variance": each["variance"],
    }


def _missing_constants(inputs: InputSpace, constants: list[Array]) -> Iterator[Doubt]:
    reasons: dict[str, list[str]] = {}
    names = iter(inputs.names)
    for law, found in zip(inputs.distributions, constants, strict=True):
        if is_discrete(law):
            reason = f"a discrete input has no Poincaré constant. {_WITHOUT_GRADIENTS}"
        else:
            traced = ", or its parameters are traced and it has no closed form" * is_traced(law)
            reason = (
                "no Poincaré constant was found. The distribution has a gap, or a tail heavier "
                f"than an exponential's{traced}. Make the input a function of a Normal or a "
                "Uniform inside the model, such as exp(z) for a lognormal: its total index stays "
                "the same."
            )
        for missing in np.zeros(len(found), bool) if is_traced(found) else np.isnan(found):
            name = next(names)
            if missing:
                reasons.setdefault(reason, []).append(name)
    yield from (
        Doubt("no_bound", f"upper_bound is NaN for {listing(x)}: {why}", tuple(x))
        for why, x in reasons.items()
    )


def _thin(
    outputs: Outputs, names: tuple[str, ...], totals: Totals, bounds: Array
) -> Iterator[Doubt]:
    carrying = carrying_rows(*totals.powers)
    of_values, of_slopes = np.split(carrying.reshape(-1, outputs.size), [1])
    yield from thin_warnings_of(outputs, of_values[0], runs := int(totals.kept.sum()))
    # A bound that is tiny stays so, however far off it is.
    matters = is_thin(of_slopes, runs // 3) & ~(bounds < _NEGLIGIBLE)
    if (thin := np.flatnonzero(matters.any(axis=1))).size:
        which = tuple(names[i] for i in thin)
        yield Doubt(
            "thin_sample",
            f"A few runs hold most of the squared derivative by {listing(which)}. {MORE_ROWS}",
            which,
            voids=True,
        )


def _jumps(
    inputs: InputSpace, outputs: Outputs, unseen: Array, too_small: Array
) -> Iterator[Doubt]:
    if too_small.any():
        yield (
            Doubt(
                "false_bound",
                f"The bounds for {outputs.describe(too_small)} are false: they sum to less than "
                "one, and total indices cannot. The model has a jump, which no gradient shows, or "
                f"a slope too narrow for this n. {_WITHOUT_GRADIENTS}",
                outputs=outputs.among(too_small),
                voids=True,
            )
        )
    if (suspects := np.flatnonzero(unseen.any(axis=1) & ~too_small.all())).size:
        yield (
            Doubt(
                "false_bound",
                f"A bound of zero for {listing([inputs.names[i] for i in suspects])} may be false: "
                "the derivative was zero in every run, but the model compares or rounds the input, "
                f"so it may act through a jump. {_WITHOUT_GRADIENTS}",
                tuple(inputs.names[i] for i in suspects),
                voids=True,
            )
        )


def _flat(inputs: InputSpace, graph: Graph, idle: np.ndarray) -> Iterator[Doubt]:
    if not idle.any():
        return
    if (limited := idle & reaches_a_step(graph, or_a_limit=True) & ~reaches_a_step(graph)).any():
        yield (
            Doubt(
                "unseen_effect",
                f"The derivative by {listing(among(inputs.names, limited))} was "
                "zero in every run, but the model limits that input, so it may act where no run "
                "was. An interval of no width then cannot be trusted. Raise n.",
                among(inputs.names, limited),
                voids=True,
            )
        )
