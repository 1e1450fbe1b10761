"""Moment-independent delta indices, by a single or a double loop (Wei, Lu and Yuan 2013)."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, one_of, whole_number
from jaxsa._engines import MAX_VALUES, Settings, SingleRuns, start_study, static, table_at
from jaxsa._files import PathLike
from jaxsa._inputs import Groups, GroupSpec, space_of, spread_of
from jaxsa._methods.catalogue import Cost, catalogued
from jaxsa._methods.distribution.results import DeltaResult
from jaxsa._recorded import Data
from jaxsa._results import Info, announced
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, numpy_or_jit
from jaxsa_kernels.sampling import delta as kernels

DEFAULT_N = {"single_loop": 2**16, "double_loop": 2**12}
LEAST_N = 64
_DOUBLE = {"method": "double_loop"}
MOST_OUTER = 256
"""The outer loop averages over Sobol' points, so further runs do more good in the inner one."""

_TITLE = "Delta indices"
_NOTES = (
    "An index below its noise floor cannot be told from zero.",
    "The intervals allow for the bias of smoothing, but not for detail too fine for these runs.",
)
_INDEPENDENT_ROWS = "The rows must be random: Sobol' points or repeated rows inflate the indices."

_TOO_EVEN = (
    "The rows of x are spread too evenly to be random, as Sobol' points are. That can pass "
    "for dependence, and give an unused input a large index. Use a random sample, or jaxsa.delta."
)

_single_loop = numpy_or_jit("confidence")(kernels.single_loop)
_double_loop = numpy_or_jit("outer", "confidence")(kernels.double_loop)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SingleLoop(SingleRuns):
    """A row is one run at a random point.

    Sobol' points will not do. Some pairs of their dimensions form a chequerboard, which is real
    dependence to a density estimate: an unused input can get an index of 0.4.
    """

    keys: Array
    transform: Any
    d: int = static()
    sequence = None

    def table(self, rows: Array, unit: Array) -> Array:
        return self.transform(_random_unit(self.keys, rows)[None])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class DoubleLoop:
    """A row has a run for each group: it is held at an outer point, and the rest are random."""

    keys: Array
    transform: Any
    outer_points: Array
    """The bits `(d, MOST_OUTER)` of the Sobol' points, of which the rows take `outer` in turn."""
    outer: Array
    group_of_input: tuple[int, ...] = static()
    sequence = None

    @property
    def runs_per_row(self) -> int:
        return max(self.group_of_input) + 1

    def table(self, rows: Array, unit: Array) -> Array:
        given = np.arange(self.runs_per_row)[:, None] == np.array(self.group_of_input)
        bits = jnp.take(self.outer_points, rows % self.outer, axis=1, mode="clip")
        held = sequences.to_unit(bits, jnp.result_type(float))
        return self.transform.conditional(given, held[None], _random_unit(self.keys, rows)[None])

    def choice(self, runs: Array) -> Array:
        return runs[:, None] + np.zeros(len(self.group_of_input), np.int32)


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
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
) -> DeltaResult:
    """How far knowing each input moves the output's whole distribution, from 0 to 1.

    Choose it when the inputs are correlated, or when the variance describes the output badly. The
    single loop costs n runs however many inputs there are. The double loop costs n·min(n, 256) for
    each input or group.

    Args:
        inputs: A list, dict or other pytree of distributions, or `Inputs`, which may be correlated.
        n: The runs behind each density estimate. By default 2^16, and 2^12 in the double loop.
        method: "single_loop", or "double_loop", which holds each input fixed in turn.
        groups: Labels, each with the names of inputs to analyse as one. Needs the double loop.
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
    n = whole_number("n", DEFAULT_N[method] if n is None else n, LEAST_N, MAX_VALUES)
    confidence = fraction("confidence", confidence, 0.95)
    key, d, outer = key_words(seed), len(inputs), min(n, MOST_OUTER)
    # Counters from the top, because the scramble of the Sobol' points takes those from zero.
    keys = sequences.random_bits(key, ~np.arange(2 * d, dtype=np.uint32).reshape(d, 2, 1))
    plan: SingleLoop | DoubleLoop
    if method == "single_loop":
        _check_single_loop(grouping, n)
        plan, rows = SingleLoop(keys, inputs.transform(), d), n
    else:
        points = sequences.first_chunk(sequences.scrambled(d, key), MOST_OUTER)
        plan = DoubleLoop(keys, inputs.transform(), points, np.int32(outer), grouping.of_input)
        rows = n * outer
    fixed = {"seed": seed, "method": method, "groups": grouping}
    fixed |= {"n": outer} if method == "double_loop" else {}
    settings = Settings("delta", on_failure, progress, devices, checkpoint, **fixed)
    study = start_study(model, inputs, plan, settings)
    y, kept, n_failed = study.values(rows, least=LEAST_N * rows // n)
    y = _no_derivative(y)
    if method == "double_loop":
        values = _double_loop(y, outer, confidence)
    else:
        x = plan.table(jnp.arange(n), None) if study.is_traced else table_at(plan, np.arange(n))
        values = _single_loop(_no_derivative(x[0]), y[0], kept, confidence)
    info = Info(
        _TITLE,
        grouping.names,
        study.outputs,
        n_runs=rows * plan.runs_per_row,
        confidence=confidence,
        settings=(("n", n), ("method", method)),
        notes=_NOTES,
        warnings=() if study.is_traced else tuple(study.warnings(*spread_of(y[0][:, kept]))),
    )
    return announced(DeltaResult(info, values, n_failed=n_failed))


@catalogued("delta", correlation="any", transformations=("jit", "vmap"), groups=None)
def delta_from_data(
    x: Any, y: Any, *, confidence: float = 0.95, on_failure: str = "raise"
) -> DeltaResult:
    """How far knowing each input moves the output's whole distribution, from existing runs.

    The rows must be independent draws, such as a random sample or a Latin hypercube, in any order.
    Sobol' points and repeated rows inflate the indices. The inputs may be correlated, discrete
    or tied.

    Args:
        x: The inputs: an `(n, d)` array, a data frame or a dict of columns. At least 64 rows.
        confidence: The level of the intervals and of the noise floor.

    Example:
        >>> import numpy as np
        >>> import jaxsa
        >>> x = np.random.default_rng(0).normal(size=(10_000, 3))
        >>> result = jaxsa.from_data.delta(x, np.exp(x[:, 0] + x[:, 1]))
        >>> [round(float(index), 1) for index in result.delta]
        [0.3, 0.3, 0.0]
    """
    confidence = fraction("confidence", confidence, 0.95)
    data = Data.of(x, y, on_failure, least=LEAST_N, traceable=True)
    x, y = _no_derivative(data.x.T), _no_derivative(data.y.T)
    values = _single_loop(x, y, np.ones(len(data.x), bool), confidence)
    info = Info(
        _TITLE,
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        notes=(*_NOTES, _INDEPENDENT_ROWS),
        warnings=data.warnings + (_TOO_EVEN,) * _is_too_even(data.x),
    )
    return announced(DeltaResult(info, values, n_failed=data.n_failed))


def _is_too_even(x: Array) -> bool:
    """Whether two of the first columns fill a table of their ranks better than chance can."""
    if is_traced(x) or len(x) < 256:
        return False
    cells = []
    for column in x.T[:4]:
        some = np.sort(column[:: 1 + len(x) // 4096])
        edges = some[np.arange(1, 8) * len(some) // 8]
        cells.append(sum((column >= edge).view(np.uint8) for edge in edges))
    for a, b in itertools.combinations(cells, 2):
        counts = np.bincount(8 * a + b, minlength=64).reshape(8, 8)
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(x)
        # Chance gives a χ² of 49 ± 10, and one below 12 once in 10^8.
        if expected.all() and ((counts - expected) ** 2 / expected).sum() < 12:
            return True
    return False


def _random_unit(keys: Array, rows: Array) -> Array:
    """Independent points `(d, rows)`, from a key `(d, 2, 1)` for each input."""
    bits = sequences.random_bits(keys.swapaxes(0, 1), rows.astype(np.uint32))
    return sequences.to_unit(bits, jnp.result_type(float))


def _check_single_loop(groups: Groups, n: int) -> None:
    d = len(groups.of_input)
    if len(groups.names) < d:
        raise ValueError(
            "The single loop gives the index of one input at a time. For groups, pass "
            'method="double_loop", or to ignore those of the inputs, groups={}.'
        )
    if n * d > MAX_VALUES:
        raise ValueError(
            f"This method holds its sample, here {d:,} inputs in each of {n:,} runs, and the "
            f"limit is {MAX_VALUES:,} in all. Lower n."
        )


def _no_derivative(values: Array) -> Array:
    """Ranks are constant almost everywhere, so a derivative would be a plausible, wrong zero."""
    return _refusing(values) if is_traced(values) else values


@jax.custom_jvp
def _refusing(values: Array) -> Array:
    return values


@_refusing.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise TypeError(
        "delta is estimated from ranks, so it has no useful derivative. Differentiate jaxsa.sobol "
        "instead, or pass what delta depends on through jax.lax.stop_gradient."
    )
