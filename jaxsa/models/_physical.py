"""Physical models whose indices come from Gauss quadrature."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._inputs.distributions import Uniform
from jaxsa.models._benchmark import Benchmark, Decomposition, decompose_on_grid, uniform_rule

# For each input: low, high, and the quadrature nodes that give ten digits of every index.
_BOREHOLE = {
    "rw": (0.05, 0.15, 7),
    "r": (100.0, 50_000.0, 12),
    "Tu": (63_070.0, 115_600.0, 3),
    "Hu": (990.0, 1110.0, 2),
    "Tl": (63.1, 116.0, 5),
    "Hl": (700.0, 820.0, 2),
    "L": (1120.0, 1680.0, 7),
    "Kw": (9855.0, 12_045.0, 3),
}
_OSCILLATOR = {
    "amplitude": (0.5, 1.5, 2),
    "damping": (0.1, 0.5, 8),
    "frequency": (1.0, 3.0, 18),
    "phase": (0.0, 1.0, 6),
    "drift": (0.0, 0.1, 2),
}


def borehole() -> Benchmark:
    """Water flow through a borehole between two aquifers, in m³/yr (Harper and Gupta, 1983).

    The eight inputs are uniform on their usual ranges: the radii of the borehole and of its
    influence (`rw`, `r`), the transmissivity and head of the upper aquifer (`Tu`, `Hu`) and of
    the lower (`Tl`, `Hl`), and the borehole's length and conductivity (`L`, `Kw`).

    >>> import jaxsa.models
    >>> print(jaxsa.models.borehole().first_order[0].round(3))
    0.829
    """

    def flow_with(xp: ModuleType) -> Callable[..., Any]:
        def flow(rw: Any, r: Any, Tu: Any, Hu: Any, Tl: Any, Hl: Any, L: Any, Kw: Any) -> Any:
            log_ratio = xp.log(r / rw)
            resistance = 1 + 2 * L * Tu / (log_ratio * rw**2 * Kw) + Tu / Tl
            return 2 * xp.pi * Tu * (Hu - Hl) / (log_ratio * resistance)

        return flow

    def decompose() -> Decomposition:
        rules = {name: uniform_rule(*row) for name, row in _BOREHOLE.items()}
        # The flow is smooth in log r but nearly singular in r, so integrate over log r.
        low, high, size = _BOREHOLE["r"]
        log_r, weights = uniform_rule(np.log(low), np.log(high), size)
        r = np.exp(log_r)
        rules["r"] = r, weights * r / (weights @ r)
        return decompose_on_grid(flow_with(np), list(rules.values()))

    return Benchmark("borehole", flow_with(jnp), _uniform_inputs(_BOREHOLE), decompose)


def oscillator(n_times: int = 100) -> Benchmark:
    """A damped oscillation with a drift, at `n_times` evenly spaced times t from 0.1 to 5.

    The output is amplitude · exp(−damping · t) · cos(frequency · t + phase) + drift · t. The
    five inputs are uniform, and which of them matters most changes with t.

    >>> import jaxsa.models
    >>> jaxsa.models.oscillator().total_order.shape
    (5, 100)
    """
    t = np.linspace(0.1, 5.0, n_times)

    def position_with(xp: ModuleType) -> Callable[..., Any]:
        def position(amplitude: Any, damping: Any, frequency: Any, phase: Any, drift: Any) -> Any:
            return amplitude * xp.exp(-damping * t) * xp.cos(frequency * t + phase) + drift * t

        return position

    def decompose() -> Decomposition:
        return decompose_on_grid(
            lambda *x: position_with(np)(*(column[..., None] for column in x)),
            [uniform_rule(*row) for row in _OSCILLATOR.values()],
        )

    return Benchmark("oscillator", position_with(jnp), _uniform_inputs(_OSCILLATOR), decompose)


def _uniform_inputs(table: dict[str, tuple[float, float, int]]) -> dict[str, Uniform]:
    return {name: Uniform(low, high) for name, (low, high, _) in table.items()}
