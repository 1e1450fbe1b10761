"""Models that are called from plain Python."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxsa._simulators.executors import check_executor


@dataclasses.dataclass(frozen=True)
class BlackBox:
    """A model that JAX cannot trace. It is accepted wherever a model is, and runs in float64.

    An exception in the model is a failed run, as NaN is.

    Args:
        fn: The model. It receives NumPy values, in the form that `inputs` sets.
        vectorized: Whether `fn` takes many runs at once. Each input and each output then has a
            new first axis of runs.
        executor: A `concurrent.futures` executor or a Dask client, to make many calls at once.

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

    def __post_init__(self) -> None:
        check_executor(self.executor)
