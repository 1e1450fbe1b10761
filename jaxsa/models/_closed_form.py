"""Test functions whose indices have a closed form."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._inputs.distributions import Uniform
from jaxsa.models._benchmark import Benchmark, Decomposition, decompose_product


def ishigami(a: float = 7.0, b: float = 0.1) -> Benchmark:
    """The function of Ishigami and Homma (1990): sin x1 + a sin² x2 + b x3⁴ sin x1.

    The three inputs are uniform on (−π, π). `x3` acts only together with `x1`.

    >>> import jaxsa.models
    >>> jaxsa.models.ishigami().first_order.round(4)
    array([0.3139, 0.4424, 0.    ])
    """

    def model(x1: jax.Array, x2: jax.Array, x3: jax.Array) -> jax.Array:
        return jnp.sin(x1) + a * jnp.sin(x2) ** 2 + b * x3**4 * jnp.sin(x1)

    def decompose() -> Decomposition:
        first = np.array([(1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 0.0])
        second = np.zeros((3, 3))
        second[0, 2] = second[2, 0] = 8 * b**2 * np.pi**8 / 225
        total = first + second.sum(axis=0)
        return Decomposition(a / 2, first.sum() + second[0, 2], first, total, second)

    inputs = {name: Uniform(-np.pi, np.pi) for name in ("x1", "x2", "x3")}
    return Benchmark("Ishigami", model, inputs, decompose)


def g_function(a: Sequence[float] | np.ndarray = (0, 1, 4.5, 9) + 16 * (99,)) -> Benchmark:
    """The G function of Sobol': the product over i of (|4 x_i − 2| + a_i) / (1 + a_i).

    It has one input, uniform on (0, 1), for each coefficient in `a`; 20 by default. The smaller
    a coefficient, the more its input matters. The model takes one array.

    >>> import jaxsa.models
    >>> jaxsa.models.g_function(a=[0, 1]).total_order.round(4)
    array([0.8125, 0.25  ])
    """
    coefficients = np.array(a, dtype=float)
    if coefficients.ndim != 1 or coefficients.size == 0 or not np.all(coefficients >= 0):
        raise ValueError(f"`a` must list one non-negative number for each input, but is {a!r}.")

    def model(x: jax.Array) -> jax.Array:
        return jnp.prod((jnp.abs(4 * x - 2) + coefficients) / (1 + coefficients))

    def decompose() -> Decomposition:
        return decompose_product(1.0, 1 / (3 * (1 + coefficients) ** 2))

    return Benchmark("G function", model, [Uniform(0.0, 1.0) for _ in coefficients], decompose)
