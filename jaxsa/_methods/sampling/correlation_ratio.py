"""McKay's correlation ratio on replicated Latin hypercubes (Awad 2017, section 2.2)."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxsa._checks import among, fraction, key_words, listing, whole_number
from jaxsa._engines import (
    MAX_VALUES,
    OutputScaling,
    Settings,
    SingleRuns,
    Terms,
    start_study,
    static,
)
from jaxsa._files import PathLike
from jaxsa._inputs import GroupSpec
from jaxsa._methods.catalogue import Cost, catalogued, independent
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._outputs import Outputs
from jaxsa._recorded import thin_warnings
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, numpy_or_jit
from jaxsa_kernels.sampling import hypercubes

_FEW_VALUES = 64
_REPLICATES = 16


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Replicated(SingleRuns):
    """A row is one run, and one replicate follows another."""

    design: hypercubes.Padded
    transform: Any
    group_of_input: tuple[int, ...] = static()
    sequence = None

    @property
    def d(self) -> int:  # type: ignore[override]
        return len(self.group_of_input)

    def table(self, rows: Array, unit: Array) -> Array:
        return self.transform(hypercubes.unit_points(self.design, self.group_of_input, rows)[None])


@catalogued("first_order", costs=[Cost("first order", lambda x: x.rows * _REPLICATES)])
def correlation_ratio(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = 1024,
    replicates: int = _REPLICATES,
    corrected: bool = True,
    groups: GroupSpec = None,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> VarianceResult:
    """The share of the output's variance that each input causes alone, by McKay's method.

    It costs n·replicates runs however many inputs there are, and says nothing about interactions.

    Args:
        n: The size of the Latin hypercube: how many values each input takes.
        replicates: How often each value is run, with the other inputs shuffled.
        corrected: False gives the plain ratio of sums of squares, which is too large by about
            (1 − index) / replicates.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.correlation_ratio(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(index), 1) for index in result.first_order]
        [0.2, 0.8]
    """
    inputs = independent(inputs, "correlation_ratio")
    grouping = inputs.grouping(groups)
    n = whole_number("n", n, 2, MAX_VALUES)
    replicates = whole_number("replicates", replicates, 2, MAX_VALUES)
    confidence = fraction("confidence", confidence, 0.95)
    n_runs = n * replicates
    if n_runs * len(inputs) > MAX_VALUES:
        raise ValueError(
            f"This method holds its design, here {len(inputs):,} inputs in each of {n_runs:,} "
            f"runs, and the limit is {MAX_VALUES:,} in all. Lower n or replicates, or use sobol."
        )
    design = hypercubes.draw(key_words(seed), grouping.of_input, n, replicates)
    plan = Replicated(hypercubes.Padded.of(design), inputs.transform(), grouping.of_input)
    fixed = {"n": n, "replicates": replicates, "groups": grouping, "seed": seed}
    settings = Settings(
        "correlation_ratio", on_failure, progress, devices, checkpoint, batch_size, **fixed
    )
    study = start_study(model, inputs, plan, settings)
    # With more runs than levels, some must share one.
    y, kept, n_failed = study.values(n_runs, least=n + 2)
    values = _ratios(y[0], kept, design.levels, bool(corrected), confidence)
    thin, notes = values.pop("thin"), []
    if not corrected:
        notes.append(
            f"The plain ratio is too large by up to 1/{replicates}. The intervals are those of the "
            "corrected one."
        )
    if n < _FEW_VALUES:
        notes.append(f"With n below {_FEW_VALUES}, the intervals are rough.")
    warnings = study.warnings(values["mean"], values["variance"])
    if not study.is_traced:
        few_runs = thin_warnings(study.outputs, y[0].T[kept])
        warnings += few_runs or _few_values(study.outputs, grouping.names, thin, n)
    info = Info(
        "Correlation ratios" if corrected else "Correlation ratios, uncorrected",
        grouping.names,
        study.outputs,
        n_runs=study.n_runs(n_runs),
        confidence=confidence,
        settings=(("n", n), ("replicates", replicates)),
        notes=tuple(notes),
        doubts=tuple(warnings),
    )
    return announced(VarianceResult(info, values, n_failed=n_failed))


def _few_values(outputs: Outputs, names: tuple[str, ...], thin: Array, n: int) -> list[Doubt]:
    if not thin.any():
        return []
    which = listing([names[i] for i in np.flatnonzero(thin.any(axis=1))])
    return [
        Doubt(
            "thin_sample",
            f"The intervals for {outputs.describe(thin.any(axis=0))} cannot be trusted: they rest "
            f"on a few of the {n:,} values of {which}, as with a small n, a rare event or a heavy "
            "tail. Raise n, since more replicates only repeat those values, or analyse the "
            "output's logarithm.",
            among(names, thin.any(axis=1)),
            outputs.among(thin.any(axis=0)),
            voids=True,
        )
    ]


@numpy_or_jit("corrected", "confidence")
def _ratios(y: Array, kept: Array, levels: Array, corrected: bool, confidence: float) -> Terms:
    scaling, scaled = OutputScaling.scaled(y, kept)
    found = hypercubes.correlation_ratios(scaled, kept, levels)
    half = hypercubes.half_width(found["error"], levels.shape[-1], confidence)
    return {
        "first_order": found["corrected" if corrected else "plain"],
        "first_order_low": found["corrected"] - half,
        "first_order_high": found["corrected"] + half,
        "thin": found["thin"],
    } | scaling.restore(found["mean"], found["variance"])
