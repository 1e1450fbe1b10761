"""First-order indices from runs that already exist."""

from typing import Any

import numpy as np

from jaxsa._checks import fraction
from jaxsa._engines import Frame
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._recorded import Data
from jaxsa._results import Info, announced
from jaxsa_kernels.arrays import each, ratio
from jaxsa_kernels.fitted import curves
from jaxsa_kernels.fitted.curves import Rows
from jaxsa_kernels.intervals import BLOCKS, whole_and_replicates

_LEAST_ROWS = 32


@catalogued("first_order", correlation="any", transformations=(), groups=None)
def first_order(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> VarianceResult:
    """The share of the output's variance that each input explains alone, from any sample.

    Inputs may be continuous, discrete or tied. Correlated ones each get credit for what they
    share. It needs 32 rows, and some thousands for two digits.

    Args:
        seed: Deals the rows into blocks for the intervals. The estimates do not depend on it.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((4096, 2))
        >>> result = jaxsa.from_data.first_order(x, x[:, 0] + 2 * x[:, 1])
        >>> [round(float(index), 1) for index in result.first_order]
        [0.2, 0.8]
    """
    confidence = fraction("confidence", confidence, 0.95)
    data = Data.of(x, y, on_failure, least=_LEAST_ROWS)
    frame, y = Frame.scaled(data.y.T.copy())
    rows = Rows.of(np.True_, data.shuffled(seed) % BLOCKS)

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
    return announced(VarianceResult(info, values, replicates, n_failed=data.n_failed))
