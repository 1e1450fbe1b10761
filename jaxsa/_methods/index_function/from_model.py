"""The variance-based sensitivity index function (Allaire and Willcox 2012)."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import key_words, listing, one_of, whole_number
from jaxsa._engines import (
    MAX_VALUES,
    OutputScaling,
    Settings,
    Terms,
    blocks_of,
    start_study,
    table_at,
    unit_at,
)
from jaxsa._files import PathLike
from jaxsa._methods.catalogue import Cost, Problem, catalogued, independent, refuse_draws
from jaxsa._methods.index_function.narrowed_variance import (
    Swaps,
    Variances,
    by_curve,
    by_rejection,
    cells_of,
)
from jaxsa._methods.index_function.narrowing import Narrowable, RuleSpec, narrowable
from jaxsa._methods.index_function.results import IndexFunctionResult
from jaxsa._methods.sampling import DEFAULT_N, SobolScheme, saltelli_runs
from jaxsa._methods.study_size import sample_notes
from jaxsa._outputs import Outputs
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, contract, each, is_traced, namespace, ratio
from jaxsa_kernels.fitted import curves, long_tails
from jaxsa_kernels.fitted.curves import Rows
from jaxsa_kernels.intervals import jackknife_half_width, whole_and_replicates

LEAST_ROWS = 64
_MOST_FRACTIONS = 1001


def _runs(problem: Problem) -> int:
    return saltelli_runs(problem._replace(groups=problem.inputs.grouping({})))


@catalogued("average", draws=False, costs=[Cost("what narrowing would gain", _runs)], groups=None)
def index_function(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = DEFAULT_N,
    fractions: Any = None,
    method: str = "curve",
    narrowing: RuleSpec = None,
    groups: None = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> IndexFunctionResult:
    """The share of the output's variance that narrowing each input would remove.

    Choose it to decide which input to research, when research cannot fix an input altogether. It
    makes the n·(d + 2) runs of `sobol`, and no others.

    Args:
        inputs: Independent, continuous distributions, in any form that `sobol` takes.
        n: The base sample size; a power of two is the most accurate.
        fractions: The shares of an input's variance that remain. By default 0, 0.05, …, 1.
            `average` is over all of [0, 1], whichever are given.
        method: "curve" fits E[Y | X_i] once. "rejection" is the paper's, and less accurate.
        narrowing: `rule(distribution, fraction, position)`, which returns the narrowed
            distribution, or a dict of rules by input. By default an input keeps its shape: a
            bounded one lies anywhere in its old range, and any other keeps its mean.
        groups: Not supported: only a single input has a variance to narrow.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Normal(0, 1), "b": jaxsa.Normal(0, 1)}
        >>> result = jaxsa.index_function(lambda a, b: 1.5 * a + b**2, inputs)
        >>> [round(float(index), 2) for index in (*result.first_order, *result.average)]
        [0.53, 0.47, 0.26, 0.31]
    """
    if groups is not None:
        raise ValueError(
            "index_function takes no groups: a fraction is a share of one input's variance. Leave "
            "them out, or use sobol."
        )
    inputs = independent(inputs, "index_function")
    refuse_draws(inputs, "index_function")
    n = whole_number("n", n, LEAST_ROWS, MAX_VALUES)
    method = one_of("method", method, ("curve", "rejection"))
    grid, laws = Grid.of(fractions), narrowable(inputs, narrowing)
    settings = Settings(
        "index_function", on_failure, progress, devices, checkpoint, batch_size, seed=seed
    )
    scrambles = settings.scrambles(scrambles)
    scheme = SobolScheme.of(inputs, n, False, "saltelli", {}, confidence, scrambles)
    plan = scheme.sampled(inputs, seed)
    study = start_study(model, inputs, plan, settings)
    if not is_traced(inputs):
        for law in laws:
            law.narrowed(0.5, 0.5)  # A faulty rule shows before the runs are paid for.
    y, kept, n_failed = study.values(n, least=LEAST_ROWS // 2, vital=plan.vital_runs)

    xp, index = namespace(y), np.arange(n, dtype=np.int32)
    if study.is_traced:
        a, b = _points(plan, index)
    else:
        a, b = table_at(plan, index)
    # A failed run of AB_i costs only input i its row. Where A is NaN too, the row is dropped
    # already, or the NaN is the verdict of a trace and must stay.
    failed = ~xp.isfinite(y).all(axis=1) & xp.isfinite(y[0]).all(axis=0)
    scaling, y = OutputScaling.scaled(xp.where(failed[:, None], y[:1], y), kept)
    rows, inner = Rows.of(xp.asarray(kept), blocks_of(n, scrambles)), xp.asarray(grid.inner)
    swaps = Swaps(y[-len(inputs) :] - y[0], ~failed[-len(inputs) :])  # With one input, AB is B.
    mean = rows.mean((y[0] + y[1]) / 2)
    total = rows.mean((y[0] ** 2 + y[1] ** 2) / 2) - mean**2
    with np.errstate(all="ignore"):
        plain = each(lambda swap: swap.among(rows).covariance(y[1], swap.change), swaps)
        if method == "curve":
            cells = jax.tree.map(xp.asarray, cells_of(laws, n))
            pairs = each(functools.partial(_fitted, rows), swaps, cells, a, b)
            if scrambles > 1:  # One scramble keeps the estimates of version 0.1.
                pairs = each(functools.partial(_with_missed, rows, y[1]), swaps, pairs, cells, a, b)
            variances = by_curve(laws, cells, pairs, n, total, inner, uneven=scrambles > 1)
            beyond = plain - variances.main + each(curves.missed_variance, pairs)
        else:
            bits = sequences.random_bits(~key_words(seed), index.astype(np.uint32))
            chance = sequences.to_unit(bits, y.dtype)
            remaining = by_rejection(laws, rows, b, y[1], swaps, chance, inner)
            variances, beyond = Variances(total, plain, remaining), 0 * plain
        values, replicates = grid.estimates(variances, mean, scaling)
        if scrambles > 1:
            shares = {name: values[name] for name in ("first_order", "zeta", "average")}
            values |= long_tails.allowances(shares, values["variance"], y[1], kept)

    warnings = study.warnings(**scaling.restore(mean[0], total[0]))
    if not study.is_traced and not is_traced(values):
        warnings += rule_warnings(laws, b)
        warnings += _roughness_warnings(inputs.names, ratio(beyond, total))
        warnings += _negative_warnings(inputs.names, study.outputs, variances, total)
    info = Info(
        "Index function",
        inputs.names,
        study.outputs,
        n_runs=study.n_runs(n),
        confidence=scheme.confidence,
        settings=(
            ("n", n),
            ("method", method),
            ("scrambles", scrambles),
            ("fractions", grid.fractions),
        ),
        notes=sample_notes(n, scrambles),
        doubts=tuple(warnings),
    )
    return announced(IndexFunctionResult(info, values, replicates, n_failed=n_failed))


@dataclasses.dataclass(frozen=True)
class Grid:
    """The fractions that are asked for, and those that the average needs."""

    fractions: tuple[float, ...]

    @classmethod
    def of(cls, fractions: Any) -> Self:
        if is_traced(fractions):
            raise TypeError("fractions cannot be traced. Pass Python numbers or a NumPy array.")
        try:
            given = np.array(np.arange(21) / 20 if fractions is None else fractions, float, ndmin=1)
        except (TypeError, ValueError):
            given = np.zeros(0)
        inside = ((given >= 0) & (given <= 1)).all()
        if not (inside and given.ndim == 1 and 0 < len(given) <= _MOST_FRACTIONS):
            raise ValueError(
                f"fractions must be a list of up to {_MOST_FRACTIONS:,} numbers from 0 to 1, such "
                f"as [0, 0.5, 1], not {fractions!r}."
            )
        return cls(tuple(given.tolist()))

    @property
    def inner(self) -> np.ndarray:
        """Where an estimator is needed. At 0 nothing remains, and at 1 everything does."""
        return np.concatenate([_AVERAGED, [value for value in self.fractions if 0 < value < 1]])

    def estimates(
        self, variances: Variances, mean: Array, scaling: OutputScaling
    ) -> tuple[Terms, Terms]:
        """From all rows, and without each block in turn."""
        total, main, remaining = variances
        xp, known = namespace(variances), [0.0, 1.0, *self.inner]
        gain = xp.concatenate([xp.stack([main, 0 * main]), main - remaining])
        asked = np.array([known.index(value) for value in self.fractions])
        found = {
            "first_order": ratio(main, total),
            "zeta": ratio(gain[asked].swapaxes(0, 1), total),
            "average": ratio(contract("f,firp->irp", _SHARES, gain[2 : 2 + len(_SHARES)]), total),
        }
        return whole_and_replicates(found | scaling.restore(mean, total))


def _averaging_rule() -> tuple[np.ndarray, np.ndarray]:
    """ζ is smooth in the width √λ, and not in λ."""
    widths, weights = curves.gauss([0, 1], 12)
    return widths**2, 2 * widths * weights


_AVERAGED, _SHARES = _averaging_rule()


def rule_warnings(laws: Sequence[Narrowable], x: np.ndarray) -> list[Doubt]:
    with np.errstate(all="ignore"):
        return [doubt for law in laws for doubt in law.warnings(x[law.columns])]


def _fitted(rows: Rows, swap: Swaps, cells: curves.Cells, a: Array, b: Array) -> curves.Pair:
    return curves.from_swaps(swap.among(rows), cells, a, b, swap.change)


def _with_missed(
    rows: Rows, y: Array, swap: Swaps, pair: curves.Pair, cells: curves.Cells, a: Array, b: Array
) -> curves.Pair:
    return curves.with_missed(pair, swap.among(rows), cells, a, b, swap.change, y)


@jax.jit
def _points(plan: Any, rows: Array) -> Array:
    return plan.table(rows, unit_at(plan, rows, jnp.result_type(float)))


def _clearly_positive(names: Sequence[str], shares: np.ndarray) -> list[str]:
    """The inputs with a share `(inputs, replicates, outputs)` that chance does not explain."""
    chance = jackknife_half_width(shares[:, 1:], 1 - 0.005 / len(names))
    return np.array(names)[(shares[:, 0] > 0.02 + chance).any(axis=1)].tolist()


def _roughness_warnings(names: Sequence[str], missed: np.ndarray) -> list[Doubt]:
    """`missed` is the first-order index of `sobol`, which needs no curve, less the lines' own."""
    if not (rough := _clearly_positive(names, missed)):
        return []
    return [
        Doubt(
            "unresolved_detail",
            f"The effect of {listing(rough)} varies too fast for the fitted curve, so its indices "
            'cannot be trusted. Raise n, or use method="rejection".',
            tuple(rough),
            voids=True,
        )
    ]


def _negative_warnings(
    names: Sequence[str], outputs: Outputs, variances: Variances, plain: np.ndarray
) -> list[Doubt]:
    """The curves correct the `plain` variance of the runs, and with too few rows can overshoot."""
    if np.any(negative := (variances.total[0] <= 0) & (plain[0] > 0)):
        what = f"The variance of {outputs.describe(negative)} comes out negative"
    elif below := _clearly_positive(names, ratio(-variances.main, variances.total)):
        what = f"The variance of the effect of {listing(below)} comes out clearly negative"
    else:
        return []
    return [
        Doubt(
            "impossible_estimate",
            f"{what}. The rows are too few, and the result cannot be trusted. Raise n.",
            voids=True,
        )
    ]
