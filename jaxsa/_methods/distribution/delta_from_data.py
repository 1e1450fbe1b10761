"""Delta indices from runs that already exist."""

from typing import Any

import numpy as np

from jaxsa._checks import fraction
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.distribution.ranks import (
    LEAST_N,
    NOTES,
    TITLE,
    no_derivative,
    resolution_warnings,
)
from jaxsa._methods.distribution.results import DeltaResult
from jaxsa._recorded import Data
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import is_traced, numpy_or_jit
from jaxsa_kernels.evenness import is_even
from jaxsa_kernels.sampling import delta as kernels

_MOST_LAYERS = 8
_UNCHECKED = "Under jit or vmap the rows are not checked. They must be independent draws."
_TOO_EVEN = Doubt(
    "patterned_sample",
    "The rows of x are spread too evenly to be random, as Sobol' points, Saltelli tables and grids "
    "are. Their pattern can pass for dependence, and give an unused input a large index, so the "
    "indices and their intervals cannot be trusted. Use jaxsa.from_data.total_order on these "
    "rows, or a random sample, or jaxsa.delta.",
    voids=True,
)

_single_loop = numpy_or_jit("confidence")(kernels.single_loop)
_in_layers = numpy_or_jit("confidence")(kernels.in_layers)


@catalogued("delta", correlation="any", transformations=("jit", "vmap"), groups=None)
def delta_from_data(
    x: Any, y: Any, *, confidence: float = 0.95, on_failure: str = "raise"
) -> DeltaResult:
    """How far knowing each input moves the output's whole distribution, from existing runs.

    The rows should be a random sample or a Latin hypercube, in any order. The inputs may be
    correlated, discrete or tied. Rows that depend on each other, as replicates do, count as one
    draw. Sobol' points, grids and FAST tables get a warning.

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
    x, y, n = no_derivative(data.x.T), no_derivative(data.y.T), len(data.x)
    traced = is_traced(x, y)
    families = data.families
    if families.splittable(LEAST_N).are_rows:
        values = _single_loop(x, y, np.ones(n, bool), confidence)
    else:
        values = _in_layers(x, y, _layers(families.label), confidence)
    warnings = families.warnings(LEAST_N) or (_TOO_EVEN,) * (not traced and is_even(data.x))
    warnings += resolution_warnings(data.names, values.pop("unresolved"), "Add runs at new points.")
    info = Info(
        TITLE,
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        notes=(*NOTES, *((_UNCHECKED,) if traced else data.notes())),
        doubts=data.warnings + warnings,
    )
    return announced(DeltaResult(info, values, n_failed=data.n_failed))


def _layers(family: np.ndarray) -> np.ndarray:
    """Samples `(layers, families)` of independent rows, each with one row of every family."""
    sizes = np.bincount(family)
    # At random, because the first row of a family can have another distribution than the last.
    shuffled = np.random.default_rng(0).permutation(len(family))
    by_family = shuffled[np.argsort(family[shuffled], kind="stable")]
    turns = np.arange(min(int(np.ceil(sizes.mean())), _MOST_LAYERS))[:, None]
    layers: np.ndarray = by_family[sizes.cumsum() - sizes + turns % sizes]
    return layers
