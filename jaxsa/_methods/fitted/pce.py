"""Sobol' indices from a sparse polynomial chaos expansion, which also stands in for the model."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._engines import Scattered, Settings, start_study, table_at, unit_at
from jaxsa._files import PathLike
from jaxsa._inputs import Groups, GroupSpec, InputSpace, spread_of
from jaxsa._methods.catalogue import (
    Cost,
    accepting_correlation,
    catalogued,
    independent,
    refuse_draws,
)
from jaxsa._methods.fitted.polynomial_fit import EXACT, Basis, Fitted
from jaxsa._methods.fitted.results import PceResult
from jaxsa._methods.study_size import sample_notes
from jaxsa._recorded import Data, sample_warnings
from jaxsa._results import Info, announced
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, numpy_or_jit
from jaxsa_kernels.fitted import chaos, selection
from jaxsa_kernels.intervals import whole_and_replicates

LEAST_N, MAX_N = 16, 2**17
MOST_PAIRS = 2**19
"""Second-order indices, over all outputs."""

_NOTE = "The intervals allow for the validation error, but not for what no run came near."


@catalogued(
    "total_order",
    draws=False,
    costs=[Cost("first, second and total order, and a surrogate", lambda x: x.rows)],
)
def pce(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = 256,
    degree: int | None = None,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> PceResult:
    """Sobol' indices of a sparse polynomial that is fitted to n runs of the model.

    Choose it when runs are costly and the model is smooth. Trust it as far as the result's
    `validation_error` is small. Its `predict` is the polynomial, as a model of the same inputs.

    Args:
        n: The number of runs, from 16 on.
        degree: The highest total degree of a term, by default 20. Below it, cross-validation
            chooses.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.pce(lambda a, b: a + 2 * b, inputs, n=32)
        >>> [round(float(index), 6) for index in result.first_order]
        [0.2, 0.8]
        >>> round(float(result.predict(a=0.5, b=1.0)), 6)
        2.5
    """
    inputs = independent(inputs, "pce")
    refuse_draws(inputs, "pce")
    settings = Settings("pce", on_failure, progress, devices, checkpoint, batch_size, seed=seed)
    options = (n, degree, groups, seed, confidence, settings, settings.scrambles(scrambles))
    return announced(fit_model(model, inputs, *options))


def fit_model(
    model: Any,
    inputs: InputSpace,
    n: int,
    degree: int | None,
    groups: GroupSpec,
    seed: Any,
    confidence: float,
    settings: Settings,
    scrambles: int = 1,
) -> PceResult:
    n, d = whole_number("n", n, LEAST_N, MAX_N), len(inputs)
    grouping = inputs.grouping(groups)
    confidence = fraction("confidence", confidence, 0.95)
    plan = Scattered(sequences.scrambled(d, key_words(seed), scrambles), inputs.transform(), d)
    basis = Basis.of(inputs, n, degree)  # It may refuse an input, so it comes before any run.
    study = start_study(model, inputs, plan, settings)
    (y,), kept, n_failed = study.values(n, least=LEAST_N)
    if study.is_traced:
        x = plan.table(None, unit_at(plan, jnp.arange(n), jnp.result_type(float)))
    else:
        x = table_at(plan, np.arange(n))
    fitted, warnings = basis.fit(x[0].T, y.T, study.outputs, kept, scrambles=scrambles), []
    if not study.is_traced:
        # An exact fit knows the tails, however few runs reach them.
        warnings = study.warnings(*spread_of(y[:, kept]), tails=bool(np.any(fitted.error > EXACT)))
    info = Info(
        "Polynomial chaos",
        grouping.names,
        study.outputs,
        study.n_runs(n),
        confidence,
        settings=(("scrambles", scrambles),),
        # A fit does not need a power of two, so there is no note on n.
        notes=sample_notes(scrambles, scrambles),
        doubts=tuple(warnings),
    )
    return _result(fitted, grouping, info, n_failed, study.dtype)


@catalogued("total_order", draws=False)
def pce_from_data(
    x: Any,
    y: Any,
    inputs: Any,
    *,
    degree: int | None = None,
    groups: GroupSpec = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> PceResult:
    """Sobol' indices of a sparse polynomial that is fitted to existing runs.

    Args:
        x: A sample of `inputs`: an `(n, d)` array in their order, or columns with their names.
        inputs: The independent distributions that `x` was drawn from.
        degree: As in `jaxsa.pce`.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((32, 2))
        >>> result = jaxsa.from_data.pce(x, x[:, 0] + 2 * x[:, 1], 2 * [jaxsa.Uniform(0, 1)])
        >>> [round(float(index), 6) for index in result.first_order]
        [0.2, 0.8]
    """
    inputs = independent(inputs, "pce")
    refuse_draws(inputs, "pce")
    confidence = fraction("confidence", confidence, 0.95)
    data = Data.of(x, y, on_failure, least=LEAST_N, inputs=inputs, traceable=True)
    if len(data.x) > MAX_N:
        raise ValueError(
            f"There are {len(data.x):,} rows, and the limit is {MAX_N:,}. Pass a random part."
        )
    grouping, warnings = inputs.grouping(groups), data.warnings
    x, y, families = data.families.without_replicates(data.x, data.y)
    basis = Basis.of(inputs, len(x), degree)
    fitted = basis.fit(x, y, data.outputs, families=families.splittable(2 * selection.FOLDS))
    if not is_traced(fitted.error):
        warnings += tuple(sample_warnings(inputs, data, 0.3, accepting_correlation("data")))
        # An exact fit needs neither independent rows nor the tails, if enough rows test it.
        if len(x) < LEAST_N or np.any(fitted.error > EXACT):
            warnings += (*data.families.warnings(LEAST_N), *data.thin_warnings())
    info = Info(
        "Polynomial chaos from data",
        grouping.names,
        data.outputs,
        data.n_runs,
        confidence,
        notes=data.notes(),
        doubts=warnings,
    )
    return announced(_result(fitted, grouping, info, data.n_failed, data.dtype))


def _result(fitted: Fitted, groups: Groups, info: Info, n_failed: Array, dtype: Any) -> PceResult:
    count, notes = len(groups.names), [_NOTE, *info.notes]
    if not (pairs := count**2 * info.outputs.size <= MOST_PAIRS):
        notes.append("There are too many pairs for second_order. Group the inputs to get it.")
    group_of = np.array(groups.of_input)[:, None] == np.arange(count)
    found = _indices(fitted.expansion.terms, fitted.coefficients, group_of, pairs=pairs)
    found |= fitted.scaling.restore(found["mean"], found["variance"])
    values, replicates = whole_and_replicates(found)
    values |= {"validation_error": fitted.error, "extrapolated": fitted.extrapolated}
    values |= {"degree": fitted.degree}
    warnings = (*info.doubts, *fitted.warnings(dtype))
    info = dataclasses.replace(info, notes=tuple(notes), doubts=warnings)
    return PceResult(info, values, replicates, n_failed=n_failed, expansion=fitted.expansion)


_indices = numpy_or_jit("pairs")(chaos.indices)
