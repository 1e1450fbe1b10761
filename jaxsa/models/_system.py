"""A system of three submodels, two of which share inputs."""

from typing import Any

import numpy as np

from jaxsa._inputs.distributions import Uniform
from jaxsa._simulators import System
from jaxsa.models._benchmark import Benchmark, decompose_on_grid, uniform_rule


def shared_system(alpha: float = 0.0, beta: float = 0.0) -> Benchmark:
    """jaxsa's own example for `hierarchical`, on five inputs in (0, 1). Its model is a `System`.

    `alpha` bends the upper model, and `beta` lets a local input interact with a shared one.
    """

    def first(x1: Any, x3: Any, x4: Any) -> Any:
        return x1 + 2 * x3 + x4**2 + beta * x1 * x3

    def second(x2: Any, x3: Any, x4: Any) -> Any:
        return x2 + x3 * x4 + x4

    def top(x0: Any, y1: Any, y2: Any) -> Any:
        return (1 + x0) * y1 + 2 * y2 + alpha * y1 * y2**2

    def whole(*x: np.ndarray) -> np.ndarray:
        return top(x[0], first(x[1], x[3], x[4]), second(*x[2:]))

    return Benchmark(
        "shared system",
        System(y1=first, y2=second, z=top),
        {f"x{i}": Uniform(0, 1) for i in range(5)},
        lambda: decompose_on_grid(whole, 5 * [uniform_rule(0, 1, 5)]),
    )
