"""Moment-independent delta indices, by a single or a double loop (Wei, Lu and Yuan 2013)."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, listing, one_of, suggestion, whole_number
from jaxsa._engines import MAX_VALUES, Settings, Study, start_study, table_at
from jaxsa._files import PathLike
from jaxsa._inputs import Choice, Groups, GroupSpec, InputSpace, members_of, space_of, spread_of
from jaxsa._methods.catalogue import Cost, catalogued
from jaxsa._methods.distribution.plans import MOST_OUTER, NEVER_HELD, DoubleLoop, SingleLoop
from jaxsa._methods.distribution.ranks import (
    LEAST_N,
    NOTES,
    TITLE,
    no_derivative,
    resolution_warnings,
)
from jaxsa._methods.distribution.results import DeltaResult
from jaxsa._methods.study_size import sample_notes
from jaxsa._results import Info, announced
from jaxsa_kernels.arrays import Array, numpy_or_jit
from jaxsa_kernels.sampling import delta as kernels

DEFAULT_N = {"single_loop": 2**16, "double_loop": 2**12}
GIVEN_N, GIVEN_POINTS = 2**13, 64
"""The conditional index takes a single loop of this default size at each of so many points."""
_DOUBLE = {"method": "double_loop"}

_single_loop = numpy_or_jit("confidence")(kernels.single_loop)
_double_loop = numpy_or_jit("outer", "scrambles", "confidence")(kernels.double_loop)
_conditional = numpy_or_jit("held", "outer", "scrambles", "confidence")(kernels.conditional)


@catalogued(
    "delta",
    costs=[
        Cost("delta of each input", lambda x: x.rows, n=DEFAULT_N["single_loop"]),
        Cost(
            "delta of inputs or groups",
            lambda x: x.rows * min(x.rows, MOST_OUTER) * len(x.groups.names),
            "double_loop",
            _DOUBLE,
            DEFAULT_N["double_loop"],
        ),
    ],
    correlation="any",
    transformations=("jit", "vmap"),
    groups=_DOUBLE,
)
def delta(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int | None = None,
    method: str = "single_loop",
    groups: GroupSpec = None,
    given: str | Iterable[str] | None = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> DeltaResult:
    """How far knowing each input moves the output's whole distribution, from 0 to 1.

    Choose it when the inputs are correlated, or when the variance describes the output badly. The
    single loop costs n runs however many inputs there are. The double loop costs n·min(n, 256) for
    each input or group. The conditional indices cost 64·n in all.

    Args:
        inputs: A list, dict or other pytree of distributions, or `Inputs`, which may be correlated.
        n: The runs behind each density estimate. By default 2^16, but 2^12 in the double loop,
            and 2^13 with `given`.
        method: "single_loop", or "double_loop", which holds each input fixed in turn.
        groups: Labels, each with the names of inputs to analyse as one. Needs the double loop.
        given: The name of an input, or several, to take as known. Each index then says how much
            further an input moves the distribution (Wei, Lu and Yuan 2013, eq. 6).
        scrambles: How many independent randomisations share the Sobol' points at which inputs are
            held, and give the intervals. The plain single loop has no such points.
        confidence: The level of the intervals and of the noise floor.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.delta(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(index), 1) for index in result.delta]
        [0.2, 0.6]
    """
    inputs = space_of(inputs)
    grouping = inputs.grouping(groups)
    method = one_of("method", method, DEFAULT_N)
    known = _known(inputs.names, given, method)
    default = GIVEN_N if known else DEFAULT_N[method]
    n = whole_number("n", default if n is None else n, LEAST_N, MAX_VALUES)
    confidence = fraction("confidence", confidence, 0.95)
    outer = min(n, MOST_OUTER) if method == "double_loop" else GIVEN_POINTS if known else 1
    if scrambles is not None:
        whole_number("scrambles", scrambles, 1, MOST_OUTER if outer == 1 else outer)
    key, rows = key_words(seed), n * outer
    fixed = {"seed": seed, "method": method, "groups": grouping}
    if method == "double_loop":
        fixed["n"] = outer
    else:
        _check_single_loop(grouping, rows, bool(known))
        fixed["given"] = known
    settings = Settings("delta", on_failure, progress, devices, checkpoint, batch_size, **fixed)
    shown: dict[str, Any] = {"n": n, "method": method}
    notes: tuple[str, ...] = NOTES
    held = tuple(name in known for name in inputs.names)
    plan: SingleLoop | DoubleLoop
    if outer == 1:
        plan = SingleLoop.of(inputs, key)
    else:
        count = shown["scrambles"] = settings.scrambles(scrambles)
        runs = tuple(0 if one else NEVER_HELD for one in held) if known else grouping.of_input
        plan = DoubleLoop.of(inputs, key, outer, count, runs)
        notes += sample_notes(1, count)  # n does not count Sobol' points, and needs no advice.

    study = start_study(model, inputs, plan, settings)
    # No index needs a whole row, and the runs of every group fail about as often as the first's.
    y, kept, n_failed = study.values(rows, least=LEAST_N * outer, vital=1)
    y = no_derivative(y)
    if method == "double_loop":
        values = _double_loop(y, outer, count, confidence)
    elif known:
        values = _conditional(_points(study, rows), y[0], kept, held, outer, count, confidence)
    else:
        values = _single_loop(_points(study, rows), y[0], kept, confidence)
    if method != "double_loop" and (blind := _without_neighbours(inputs, n)).any():
        values = _without(values, blind)
        which = listing([inputs.names[i] for i in np.flatnonzero(blind)])
        notes += (f'The values of {which} have no order, and need method="double_loop".',)
    warnings = resolution_warnings(grouping.names, values.pop("unresolved"), "Raise n.")
    if not study.is_traced:
        warnings = (*study.warnings(*spread_of(y[0][:, kept])), *warnings)
    info = Info(
        f"{TITLE} given {listing(known)}" if known else TITLE,
        grouping.names,
        study.outputs,
        n_runs=study.n_runs(rows),
        confidence=confidence,
        settings=tuple(shown.items()),
        notes=notes,
        doubts=warnings,
    )
    return announced(DeltaResult(info, values, n_failed=n_failed))


def _without_neighbours(inputs: InputSpace, n: int) -> np.ndarray:
    """The inputs whose values the single loop would pool, though they have nothing in common."""
    blind = np.zeros(len(inputs), bool)
    for name, leaf in inputs.unordered_names().items():
        blind[inputs.names.index(name)] = not isinstance(leaf, Choice) or len(leaf.options) ** 4 > n
    return blind


def _without(values: dict[str, Array], blind: np.ndarray) -> dict[str, Array]:
    factor = np.where(blind, np.nan, 1)[:, None]
    return {
        k: x * factor.astype(x.dtype) if k.startswith("delta") else x for k, x in values.items()
    }


def _points(study: Study, rows: int) -> Array:
    """The inputs `(d, rows)` of a plan with one run in each row."""
    if study.is_traced:
        return no_derivative(study.plan.table(jnp.arange(rows), None)[0])
    return table_at(study.plan, np.arange(rows))[0]


def _known(names: tuple[str, ...], given: Any, method: str) -> tuple[str, ...]:
    """The inputs that `given` stands for. It may name a whole array or branch of the tree."""
    given = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise TypeError(
            f"given must be the name of an input or a list of names, not {given!r}. The index "
            "averages over their values. To fix an input at one value, make it a constant."
        )
    members, chosen = members_of(names), set()
    for name in given:
        if name not in members:
            hint = suggestion(str(name), members)
            raise ValueError(f"given: {name!r} is no uncertain input. {hint}")
        chosen.update(members[name])
    if len(chosen) == len(names):
        raise ValueError("given names every input, so none is left to analyse. Leave one out.")
    if chosen and method == "double_loop":
        raise ValueError(
            'given cannot be combined with method="double_loop": it has an outer loop of its own, '
            "around the single loop. Leave method out."
        )
    return tuple(name for name in names if name in chosen)


def _check_single_loop(groups: Groups, rows: int, is_conditional: bool) -> None:
    d = len(groups.of_input)
    if len(groups.names) < d:
        other = "leave out given and pass" if is_conditional else "pass"
        raise ValueError(
            f"The single loop gives the index of one input at a time. For groups, {other} "
            'method="double_loop", or to ignore those of the inputs, groups={}.'
        )
    if rows * d > MAX_VALUES:
        raise ValueError(
            f"This method holds its sample, here {d:,} inputs in each of {rows:,} runs, and the "
            f"limit is {MAX_VALUES:,} in all. Lower n."
        )
