"""Models that are called from plain Python."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsa._execution.failures import failure_error
from jaxsa._execution.plan import Plan, points_at
from jaxsa._execution.progress import Progress
from jaxsa._outputs import Outputs, stacked


@dataclasses.dataclass(frozen=True)
class BlackBox:
    """A model that JAX cannot trace. It is accepted wherever a model is, and runs in float64.

    Args:
        fn: The model. It receives NumPy values, in the form that `inputs` sets.
        vectorized: Whether `fn` takes many runs at once. Each input and each output then has a
            new first axis of runs.

    Example:
        >>> import math, jaxsa
        >>> model = jaxsa.BlackBox(lambda a, b: math.exp(a) if a > b else b)
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> jaxsa.sobol(model, inputs, n=64).n_runs
        256
    """

    fn: Callable[..., Any]
    _: dataclasses.KW_ONLY
    vectorized: bool = False


class Simulator:
    """Makes the runs of a black box, each exactly once."""

    def __init__(
        self, box: BlackBox, names: tuple[str, ...], progress: Progress, remedy: str | None
    ) -> None:
        """`box` takes flat inputs. With a `remedy`, the first failed run is an error."""
        self.outputs: Outputs | None = None
        self.dtype: Any = np.dtype(np.float64)
        self._box, self._names, self._progress, self._remedy = box, names, progress, remedy

    def rows(self, plan: Plan, start: int, stop: int) -> np.ndarray:
        x = points_at(plan, np.arange(start, stop))
        done, found = start * plan.runs_per_row, []
        for batch in [x] if self._box.vectorized else x[:, None]:
            found.append(y := self._run(batch))
            self._progress.update(done := done + len(batch))
            if self._remedy and (failed := ~np.isfinite(y).all(axis=1)).any():
                raise failure_error(self._names, batch[failed][0], failed.sum(), done, self._remedy)
        return np.concatenate(found)

    def _run(self, batch: np.ndarray) -> np.ndarray:
        vectorized = self._box.vectorized
        value = self._box.fn(batch.copy() if vectorized else batch[0].copy())
        outputs, parts = Outputs.split(value, leading=int(vectorized))
        if vectorized and any(part.shape[:-1] != (len(batch),) for part in parts):
            raise ValueError(
                f"The vectorized model was given {len(batch):,} runs, so the first axis of each "
                "output must have that length. Put the runs first, or pass vectorized=False."
            )
        if outputs != (self.outputs or outputs):
            raise ValueError(
                f"The model's output changed from {self.outputs} to {outputs}. Return the same "
                "keys and shapes from every run."
            )
        self.outputs = outputs
        y, dtype = stacked(parts)
        self.dtype = min(self.dtype, dtype, key=lambda dtype: dtype.itemsize)
        return y.reshape(len(batch), -1)
