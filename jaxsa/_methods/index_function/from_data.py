"""The index function, from runs that already exist."""

import functools
from typing import Any

import numpy as np

from jaxsa._checks import fraction
from jaxsa._engines import OutputScaling
from jaxsa._methods.catalogue import accepting_correlation, catalogued, independent, refuse_draws
from jaxsa._methods.even_samples import Patterns
from jaxsa._methods.index_function.from_model import LEAST_ROWS, Grid, rule_warnings
from jaxsa._methods.index_function.narrowed_variance import by_curve, cells_of
from jaxsa._methods.index_function.narrowing import RuleSpec, narrowable
from jaxsa._methods.index_function.results import IndexFunctionResult
from jaxsa._recorded import Data, sample_warnings
from jaxsa._results import Info, announced
from jaxsa_kernels.arrays import each, is_traced
from jaxsa_kernels.evenness import is_even
from jaxsa_kernels.fitted import curves
from jaxsa_kernels.fitted.curves import Rows
from jaxsa_kernels.intervals import BLOCKS


@catalogued("average", draws=False, transformations=(), groups=None)
def index_function_from_data(
    x: Any,
    y: Any,
    inputs: Any,
    *,
    fractions: Any = None,
    narrowing: RuleSpec = None,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> IndexFunctionResult:
    """The share of the output's variance that narrowing each input would remove, from a sample.

    Args:
        x: A sample of `inputs`: an `(n, d)` array in their order, or columns with their names.
        inputs: The independent, continuous distributions that `x` was drawn from.
        fractions: As in `jaxsa.index_function`.
        narrowing: As in `jaxsa.index_function`.
        seed: Deals the rows into two halves, and into blocks for the intervals.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((4096, 2))
        >>> inputs = [jaxsa.Uniform(0, 1), jaxsa.Uniform(0, 1)]
        >>> result = jaxsa.from_data.index_function(x, x[:, 0] + 2 * x[:, 1], inputs)
        >>> [round(float(index), 1) for index in result.average]
        [0.1, 0.4]
    """
    inputs = independent(inputs, "index_function")
    refuse_draws(inputs, "index_function")
    if is_traced(inputs):
        raise TypeError(
            "This method compares x with the inputs' parameters, which jit, vmap and grad hide. "
            "Call it outside them."
        )
    confidence = fraction("confidence", confidence, 0.95)
    grid, laws = Grid.of(fractions), narrowable(inputs, narrowing)
    data = Data.of(x, y, on_failure, least=2 * LEAST_ROWS, inputs=inputs)
    x, (scaling, y) = data.x.T, OutputScaling.scaled(data.y.T.copy())
    warnings = (
        *data.warnings,
        *sample_warnings(inputs, data, 0.05, accepting_correlation("data")),
        *rule_warnings(laws, x),
        *data.families.warnings(2 * LEAST_ROWS),
        *data.thin_warnings(),
    )
    if is_even(data.x):
        ranked = [curves.ranked_cells(column) for column in x]
        warnings += tuple(Patterns.of(ranked, y, data.families.size).warnings(data.names))

    families = data.families.splittable(2 * BLOCKS)
    order, size = families.shuffled(seed), families.size // 2
    rows = Rows.of(np.True_, order // 2 % BLOCKS)
    halves = rows._replace(kept=order % 2 == 0), rows._replace(kept=order % 2 == 1)
    with np.errstate(all="ignore"):
        cells = cells_of(laws, size)
        pairs = each(functools.partial(curves.from_halves, halves, y=y), cells, x)
        mean = rows.mean(y)
        variances = by_curve(laws, cells, pairs, size, rows.mean(y * y) - mean**2, grid.inner)
        values, replicates = grid.estimates(variances, mean, scaling)
    info = Info(
        "Index function from data",
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        settings=(("fractions", grid.fractions),),
        notes=data.notes(),
        doubts=warnings,
    )
    return announced(IndexFunctionResult(info, values, replicates, n_failed=data.n_failed))
