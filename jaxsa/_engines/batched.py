"""The runs of a costly JAX model, for sums that are made on the host.

The model is compiled by itself, and makes only the runs of the design.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsa._compiler import Graph
from jaxsa._engines.plan import points_at
from jaxsa._outputs import Outputs
from jaxsa._recorded import failures
from jaxsa._simulators import Batches


class BatchedRuns:
    """A `Source`. With a `remedy`, the first run that raises is an error."""

    spared = 0

    def __init__(
        self,
        graph: Graph,
        batches: Batches,
        plan: Any,
        names: tuple[str, ...],
        report: Callable[[int], None],
        remedy: str | None,
    ) -> None:
        self.outputs: Outputs | None = graph.outputs
        self.dtype: Any = graph.coarsest_dtype
        self.messages: dict[str, str] = {}
        self._batches, self._plan, self._names = batches, plan, names
        self._report, self._remedy = report, remedy

    def runs(self, first: int, end: int) -> np.ndarray:
        each = self._plan.runs_per_row
        x = points_at(self._plan, np.arange(first // each, end // each))
        parts, run = [], first
        for y, error in self._batches.run(x):
            if error and self._remedy:
                point = x[run - first]
                raise failures.failure_error(self._names, point, 1, run + 1, self._remedy, error)
            if error and len(self.messages) < failures.MOST_MESSAGES:
                self.messages[str(run)] = error
            parts.append(y)
            self._report(run := run + len(y))
        return np.concatenate(parts, dtype=np.float64)
