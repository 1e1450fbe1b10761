"""The examples of Awad 2017."""

from typing import Any

import numpy as np

from jaxsa._inputs.distributions import Beta, Exponential, Gamma, Gumbel, Normal, Uniform
from jaxsa.models._benchmark import (
    Benchmark,
    Decomposition,
    decompose_on_grid,
    decompose_product,
    uniform_rule,
)

_FAILURE_RATES = {"MV": (0.004, 0.006), "CV": (0.0005, 0.0006), "NO": (0.018, 0.022)}


def beam() -> Benchmark:
    """The margin E·I − 78.125·P of a 5 m beam against deflection (Awad 2017, eq. 29).

    The load `P` is Gumbel. The modulus `E` and the moment of inertia `I` are normal.

    >>> import jaxsa.models
    >>> jaxsa.models.beam().first_order.round(4)
    array([0.0143, 0.5867, 0.3755])
    """

    def margin(P: Any, E: Any, I: Any) -> Any:
        return E * I - 78.125 * P

    def decompose() -> Decomposition:
        # The margin is linear in each input, so only their means and variances count.
        rules = [(mean + std * np.array([-1, 1]), np.full(2, 0.5)) for mean, std in (P, E, I)]
        return decompose_on_grid(margin, rules)

    P, E, I = (4.0, 1.0), (2e7, 5e6), (1e-4, 2e-5)
    inputs = {"P": Gumbel(mean=P[0], std=P[1]), "E": Normal(*E), "I": Normal(*I)}
    return Benchmark("beam", margin, inputs, decompose)


def oil_pump() -> Benchmark:
    """The flow rate 3·x1·x2 / x3 of an oil pump (Awad 2017, eq. 30).

    The inputs are beta, gamma and exponential. `x3` comes close to zero, which makes this a hard
    case for a rule of few levels.

    >>> import jaxsa.models
    >>> jaxsa.models.oil_pump().first_order.round(2)
    array([0.06, 0.12, 0.25])
    """
    a, b, gamma_scale, scale, least = 0.7, 0.9, 2.0, 3.0, 0.1

    def flow_rate(x1: Any, x2: Any, x3: Any) -> Any:
        return 3 * x1 * x2 / x3

    def decompose() -> Decomposition:
        from scipy.special import exp1

        inverse = np.exp(least / scale) * exp1(least / scale) / scale
        inverse_square = (1 / least - inverse) / scale
        spreads = [b / (a * (a + b + 1)), 1.0, inverse_square / inverse**2 - 1]
        return decompose_product(3 * a / (a + b) * gamma_scale * inverse, spreads)

    inputs = {
        "x1": Beta(a, b),
        "x2": Gamma(shape=1.0, scale=gamma_scale),
        "x3": Exponential(scale=scale, loc=least),
    }
    return Benchmark("oil pump", flow_rate, inputs, decompose)


def bottle() -> Benchmark:
    """The mean time to failure of a module that samples well fluid (Awad 2017, eq. 31).

    The inputs are the uniform failure rates of its motorised valve `MV`, its check valve `CV` and
    each of its two normally open valves `NO`.

    >>> import jaxsa.models
    >>> jaxsa.models.bottle().first_order.round(4).tolist()
    [0.2739, 0.0007, 0.7232]
    """

    def time_to_failure(MV: Any, CV: Any, NO: Any) -> Any:
        return 2 / (MV + CV + NO) - 1 / (MV + CV + 2 * NO)

    def decompose() -> Decomposition:
        rules = [uniform_rule(low, high, 8) for low, high in _FAILURE_RATES.values()]
        return decompose_on_grid(time_to_failure, rules)

    inputs = {name: Uniform(*ends) for name, ends in _FAILURE_RATES.items()}
    return Benchmark("bottle", time_to_failure, inputs, decompose)
