"""First-order indices, and the index function, from runs that already exist."""

import functools
from typing import Any

import numpy as np

from jaxsa._checks import fraction, key_words
from jaxsa._execution.data import Data
from jaxsa._execution.totals import Frame
from jaxsa._inputs.narrowing import RuleSpec, narrowable
from jaxsa._inputs.tree import Inputs
from jaxsa._methods.index_function import LEAST_ROWS, Grid, rule_warnings
from jaxsa._methods.matching import in_order, sample_warnings
from jaxsa._methods.remaining import by_curve, cells_of
from jaxsa._results.index_function import IndexFunctionResult
from jaxsa._results.result import Info
from jaxsa._results.variance import VarianceResult
from jaxsa_kernels import curves
from jaxsa_kernels.arrays import each, is_traced, ratio
from jaxsa_kernels.curves import Rows
from jaxsa_kernels.intervals import BLOCKS, whole_and_replicates


def first_order(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> VarianceResult:
    """The share of the output's variance that each input explains alone, from any sample.

    Inputs may be continuous, discrete or tied. Correlated ones each get credit for what they
    share. It needs 32 rows, and some thousands for two digits.

    Args:
        x: An `(n, d)` array, a data frame, or a dict of columns.
        y: The outputs, with the rows along the first axis: an array, a dict or a data frame.
        seed: Deals the rows into blocks for the intervals. The estimates do not depend on it.
        confidence: The level of the intervals.
        on_failure: "raise", or "drop" to leave out rows with a missing or infinite value.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((4096, 2))
        >>> result = jaxsa.from_data.first_order(x, x[:, 0] + 2 * x[:, 1])
        >>> [round(float(index), 1) for index in result.first_order]
        [0.2, 0.8]
    """
    confidence = fraction("confidence", confidence, 0.95)
    data = Data.of(x, y, on_failure, least=LEAST_ROWS // 2)
    frame, y = Frame.scaled(data.y.T.copy())
    rows = Rows.of(np.True_, _shuffled(data, seed) % BLOCKS)

    def unexplained(column: np.ndarray) -> np.ndarray:
        cell, t, cells = curves.ranked_cells(column)
        return curves.residual_variance(rows, cell, t, y, cells)

    total = rows.covariance(y, y)
    found = {"first_order": 1 - ratio(each(unexplained, data.x.T), total)}
    values, replicates = whole_and_replicates(found | frame.restore(rows.mean(y), total))
    info = Info(
        "First-order indices from data",
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        warnings=data.warnings,
    )
    return VarianceResult(info, values, replicates, n_failed=data.n_failed)._announced()


def index_function(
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
        y: The outputs, with the rows along the first axis: an array, a dict or a data frame.
        inputs: The independent, continuous distributions that `x` was drawn from.
        fractions, narrowing: As in `jaxsa.index_function`.
        seed: Deals the rows into two halves, and into blocks for the intervals.
        confidence: The level of the intervals.
        on_failure: "raise", or "drop" to leave out rows with a missing or infinite value.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((4096, 2))
        >>> inputs = [jaxsa.Uniform(0, 1), jaxsa.Uniform(0, 1)]
        >>> result = jaxsa.from_data.index_function(x, x[:, 0] + 2 * x[:, 1], inputs)
        >>> [round(float(index), 1) for index in result.average]
        [0.1, 0.4]
    """
    inputs = Inputs(inputs)._independent("index_function")
    if is_traced(inputs):
        raise TypeError(
            "This method compares x with the inputs' parameters, which jit, vmap and grad hide. "
            "Call it outside them."
        )
    confidence = fraction("confidence", confidence, 0.95)
    grid, laws = Grid.of(fractions), narrowable(inputs, narrowing)
    data = in_order(Data.of(x, y, on_failure, least=2 * LEAST_ROWS), inputs.names)
    x, (frame, y) = data.x.T, Frame.scaled(data.y.T.copy())
    warnings = (*data.warnings, *sample_warnings(inputs, data, 0.05), *rule_warnings(laws, x))

    order, size = _shuffled(data, seed), len(data.x) // 2
    rows = Rows.of(np.True_, order // 2 % BLOCKS)
    halves = rows._replace(kept=order % 2 == 0), rows._replace(kept=order % 2 == 1)
    with np.errstate(all="ignore"):
        cells = cells_of(laws, size)
        pairs = each(functools.partial(curves.from_halves, halves, y=y), cells, x)
        mean = rows.mean(y)
        variances = by_curve(laws, cells, pairs, size, rows.mean(y * y) - mean**2, grid.inner)
        values, replicates = grid.estimates(variances, mean, frame)
    info = Info(
        "Index function from data",
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        settings=(("fractions", grid.fractions),),
        warnings=warnings,
    )
    return IndexFunctionResult(info, values, replicates, n_failed=data.n_failed)._announced()


def _shuffled(data: Data, seed: Any) -> np.ndarray:
    """A random place for each row, because the rows may have been sorted."""
    return np.random.default_rng(key_words(seed)).permutation(len(data.x))
