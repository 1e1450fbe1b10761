"""Models that are called from plain Python."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from jaxsa._checks import positive
from jaxsa._simulators.executors import check_executor
from jaxsa._simulators.guard import within


@dataclasses.dataclass(frozen=True)
class BlackBox:
    """A model that JAX cannot trace. It is accepted wherever a model is, and runs in float64.

    An exception in the model is a failed run, as NaN is.

    Args:
        fn: The model. It receives NumPy values, in the form that `inputs` sets.
        vectorized: Whether `fn` takes many runs at once. Each input and each output then has a
            new first axis of runs.
        executor: A `concurrent.futures` executor or a Dask client, to make many calls at once.
        timeout: The seconds after which a call has failed. It is stopped in a process pool, or
            with no executor. In a thread, as on Dask, it is left to end by itself.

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
    executor: Any = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        check_executor(self.executor)
        if self.timeout is not None:
            positive("timeout", self.timeout, 600)


def limited(box: BlackBox, call: Callable[[], Any]) -> Callable[[], Any]:
    """A call of its function, under its time limit."""
    return call if box.timeout is None else functools.partial(within, box.timeout, call)
