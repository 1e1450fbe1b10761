"""First-order indices, and the index function, from runs that already exist."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsa._checks import fraction, key_words, listing
from jaxsa._execution.data import Data
from jaxsa._execution.totals import BLOCKS, Frame
from jaxsa._inputs.narrowing import Narrowable, RuleSpec, narrowable
from jaxsa._inputs.tree import Inputs
from jaxsa._methods.index_function import LEAST_ROWS, Grid, rule_warnings
from jaxsa._methods.remaining import by_curve, cells_of
from jaxsa._results.index_function import IndexFunctionResult
from jaxsa._results.result import Info
from jaxsa._results.variance import VarianceResult
from jaxsa_kernels import curves
from jaxsa_kernels.arrays import is_traced, ratio
from jaxsa_kernels.curves import Rows, each, whole_and_replicates

_FALSE_ALARMS = 1e-4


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
    frame, y = _scaled(data)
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
    data = _in_order(Data.of(x, y, on_failure, least=2 * LEAST_ROWS), inputs.names)
    x, (frame, y) = data.x.T, _scaled(data)
    warnings = (*data.warnings, *_sample_warnings(laws, data), *rule_warnings(laws, x))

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


def _scaled(data: Data) -> tuple[Frame, np.ndarray]:
    frame = Frame.of(data.y.T)
    return frame, np.ascontiguousarray(((data.y - frame.centre) / frame.scale).T)


def _shuffled(data: Data, seed: Any) -> np.ndarray:
    """A random place for each row, because the rows may have been sorted."""
    return np.random.default_rng(key_words(seed)).permutation(len(data.x))


def _in_order(data: Data, names: tuple[str, ...]) -> Data:
    """Matches columns to inputs by name or, if either side has no names, by position."""
    if set(data.names) == set(names):
        order = [data.names.index(name) for name in names]
        return dataclasses.replace(data, names=names, x=data.x[:, order])
    unnamed = tuple(f"x{i + 1}" for i in range(len(names)))
    if len(data.names) == len(names) and unnamed in (data.names, names):
        return dataclasses.replace(data, names=names if data.names == unnamed else data.names)
    raise ValueError(
        f"x has {len(data.names):,} columns ({listing(data.names)}), and there are {len(names):,} "
        f"inputs ({listing(names)}). Give one column for each input, under its name."
    )


def _sample_warnings(laws: Sequence[Narrowable], data: Data) -> list[str]:
    """Whether x looks like a sample of the inputs, by Kolmogorov's test and by correlations."""
    n, d = data.x.shape
    parts = [law.law.cdf(data.x[:, law.columns].reshape(n, *law.law.batch_shape)) for law in laws]
    unit, found = np.hstack([part.reshape(n, -1) for part in parts]).T, []
    distance = np.abs(np.sort(unit) - (np.arange(n) + 0.5) / n).max(axis=1)
    if (unlike := distance > np.sqrt(np.log(2 * d / _FALSE_ALARMS) / (2 * n))).any():
        found.append(
            f"The values of {listing(np.array(data.names)[unlike].tolist())} do not follow the "
            "distribution in inputs, so the indices are unreliable. Check the order of the "
            "columns, and give the distributions that x was drawn from."
        )
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(np.abs(np.triu(np.atleast_2d(np.corrcoef(unit)), 1)))
    if correlation.max() > max(0.05, np.sqrt(2 * np.log(d * d / _FALSE_ALARMS) / n)):
        first, second = divmod(correlation.argmax(), d)
        found.append(
            f"{data.names[first]} and {data.names[second]} are correlated in x, and the index "
            "function needs independent inputs. from_data.first_order accepts them."
        )
    return found
