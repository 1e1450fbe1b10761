"""First-order indices from runs that already exist."""

from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import fraction
from jaxsa._engines import OutputScaling, Terms
from jaxsa._methods.any_sample import Sample
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.even_samples import Cells, Patterns
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._recorded import Data, Families
from jaxsa._results import Info, announced
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.evenness import is_even
from jaxsa_kernels.fitted import curves, harmonics
from jaxsa_kernels.fitted.curves import Rows
from jaxsa_kernels.intervals import BLOCKS, whole_and_replicates

_LEAST_ROWS = 32


@catalogued("first_order", correlation="any", transformations=(), groups=None)
def first_order(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> VarianceResult:
    """The share of the output's variance that each input explains alone, from any sample.

    Inputs may be continuous, discrete, tied or labels. Correlated ones each get credit for what
    they share. It needs 32 rows, and some thousands for two digits. Rows that repeat values, such
    as replicates or those of a Saltelli table, count as one.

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
    scaling, y = OutputScaling.scaled(data.y.T.copy())
    families = data.families
    drawn = families.splittable()
    sample = _Sample(Rows.of(np.True_, drawn.shuffled(seed) % BLOCKS), drawn)
    total, margins = sample.variance(y), Terms()
    warnings = [*data.warnings, *families.warnings(_LEAST_ROWS), *data.thin_warnings()]
    if families.are_curves:
        shares = harmonics.first_order(data.x, y.T, families.label, sample.rows.block)
    else:
        shares, over, patterns = sample.shares(
            data.x, np.isin(data.names, data.categories), y, total
        )
        margins = {"first_order_over": over, "first_order_under": patterns.inherited}
        warnings += patterns.warnings(data.names)
    found = {"first_order": shares} | scaling.restore(sample.rows.mean(y), total)
    values, replicates = whole_and_replicates(found)
    info = Info(
        "First-order indices from data",
        data.names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        notes=data.notes(),
        doubts=tuple(warnings),
    )
    return announced(VarianceResult(info, values | margins, replicates, n_failed=data.n_failed))


class Shares(NamedTuple):
    values: np.ndarray
    """`(inputs, 1 + blocks, outputs)`."""
    over: np.ndarray
    """How much higher they may be. What `patterns` lent them is how much lower."""
    patterns: Patterns

    def own(self) -> np.ndarray:
        return self.values - self.patterns.inherited[:, None]


def first_order_of(sample: Sample, y: np.ndarray) -> Shares:
    """For other methods: the indices of `(outputs, rows)`."""
    own = _Sample(Rows.of(np.True_, sample.blocks.label.astype(int)), sample.families)
    return own.shares(sample.x.T, sample.is_category, y, own.variance(y))


class _Sample(NamedTuple):
    """Its arrays end in the axes `(1 + blocks, outputs)`."""

    rows: Rows
    families: Families

    def variance(self, y: np.ndarray) -> np.ndarray:
        if self.families.are_rows:
            return self.rows.covariance(y, y)
        return self._unexplained(self._cells(np.zeros(y.shape[1])), y)

    def shares(
        self, x: np.ndarray, is_category: np.ndarray, y: np.ndarray, total: np.ndarray
    ) -> Shares:
        """The estimator takes off what chance would add to an index.

        A grid or Sobol' points leave less to chance, so the truth may lie higher by as much.
        """
        cells = [
            _cell_for_each(column) if has_labels else self._cells(column)
            for column, has_labels in zip(x.T, is_category, strict=True)
        ]
        left = np.stack([self._unexplained(one, y) for one in cells])
        shares, none = 1 - ratio(left, total), np.zeros_like(left[:, 0])
        if not is_even(x):
            return Shares(shares, none, Patterns(none))
        squares = [((y - curves.fitted_values(*one, y)) ** 2).mean(axis=1) for one in cells]
        over = ratio(np.maximum(left[:, 0] - squares, 0), total[0])
        return Shares(shares, over, Patterns.of(cells, y, self.families.size))

    def _cells(self, column: np.ndarray) -> Cells:
        return curves.ranked_cells(column, None if self.families.are_rows else self.families.label)

    def _unexplained(self, cells: Cells, y: np.ndarray) -> np.ndarray:
        cell, t, count = cells
        if self.families.are_rows:
            return curves.residual_variance(self.rows, cell, t, y, count)
        family = self.families.label
        return curves.residual_variance_of_families(self.rows, family, cell, t, y, count)


def _cell_for_each(labels: np.ndarray) -> Cells:
    """Neighbouring labels have nothing in common, so even rare ones share no cell."""
    cell = np.unique(labels, return_inverse=True)[1]
    return cell, np.zeros(len(cell)), int(cell.max()) + 1
