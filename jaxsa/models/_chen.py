"""The 18 analytical cases of Chen et al. 2019 (eq. 4.1–4.5 and Table 4)."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import one_of
from jaxsa._inputs.distributions import Distribution, Mixture, Normal, Triangular, Uniform
from jaxsa.models._benchmark import Benchmark, Decomposition, Rule, decompose_on_grid, uniform_rule
from jaxsa.models._closed_form import g_function

_G_COEFFICIENTS = {"T4-1": (0, 0, 0), "T4-2": (0, 3, 5), "T4-3": (10, 30, 50)}
_TAIL = 1e-15


def chen(case: str) -> Benchmark:
    """One of the 18 cases of Chen et al. 2019. The model takes an array of three inputs.

    "T1-1" to "T1-3" are linear, "T2-1" to "T2-6" additive, and "T3-1" to "T3-3" have interactions.
    "T4-1" to "T4-3" are G functions, and "T5-1" to "T5-3" Ishigami functions on (0, 1).

    >>> import jaxsa.models
    >>> jaxsa.models.chen("T1-1").first_order.round(4)
    array([0.0714, 0.2857, 0.6429])
    """
    cases = _cases()
    one_of("case", case, tuple(sorted([*cases, *_G_COEFFICIENTS])))
    if case in _G_COEFFICIENTS:
        return dataclasses.replace(g_function(_G_COEFFICIENTS[case]), name=case)
    formula, inputs = cases[case]

    def model(x: Any) -> Any:
        return formula(jnp, x[0], x[1], x[2])

    def decompose() -> Decomposition:
        return decompose_on_grid(functools.partial(formula, np), [_rule(law) for law in inputs])

    return Benchmark(case, model, list(inputs), decompose)


def _linear(xp: ModuleType, x1: Any, x2: Any, x3: Any) -> Any:
    return x1 + 2 * x2 + 3 * x3


def _additive(xp: ModuleType, x1: Any, x2: Any, x3: Any) -> Any:
    return x1**2 + xp.sin(xp.pi / 2 * x2) + xp.exp(xp.abs(x3))


def _interacting(xp: ModuleType, x1: Any, x2: Any, x3: Any) -> Any:
    return x1 * x3 + x1 * xp.sin(xp.pi / 2 * x2) + x2 * xp.exp(xp.abs(x3)) + x1 * x2 * x3


def _ishigami(b: float, xp: ModuleType, x1: Any, x2: Any, x3: Any) -> Any:
    return xp.sin(x1) + 7 * xp.sin(x2) ** 2 + b * x3**4 * xp.sin(x1)


def _bimodal(mean1: float, mean2: float, std1: float, std2: float, share1: float) -> Mixture:
    return Mixture([Normal(mean1, std1), Normal(mean2, std2)], [share1, 1 - share1])


@functools.cache
def _cases() -> dict[str, tuple[Callable[..., Any], Sequence[Distribution]]]:
    unit, centred, wide = Uniform(0, 1), Uniform(-1, 1), Uniform(-0.5, 1.5)
    left, right = _bimodal(-0.5, 0.5, 0.2, 0.2, 0.75), _bimodal(-0.5, 0.5, 0.2, 0.2, 0.25)
    bimodal: list[Distribution] = [
        # Table 4 has "0.5" for the first two numbers, which leaves this input one short.
        _bimodal(0, 5, 0.5, 0.7, 0.25),
        _bimodal(1, 3, 0.5, 0.5, 0.5),
        _bimodal(5, 7, 0.7, 0.5, 0.75),
    ]
    return {
        "T1-1": (_linear, [unit, unit, unit]),
        "T1-2": (_linear, [Normal(1, 1), Triangular(low=0, mode=1.5, high=2), Uniform(0, 2)]),
        "T1-3": (_linear, bimodal),
        "T2-1": (_additive, [unit, unit, unit]),
        "T2-2": (_additive, [centred, Uniform(0, 2), centred]),
        "T2-3": (_additive, [centred, Uniform(-2.5, 2.5), centred]),
        "T2-4": (_additive, [left, _bimodal(-2.2, 2.2, 0.5, 0.5, 0.5), right]),
        "T2-5": (_additive, [left, _bimodal(-1.8, 1.8, 0.6, 0.6, 0.5), right]),
        "T2-6": (_additive, [Normal(1, 1), Triangular(low=-2, mode=1, high=3), Uniform(-2, 2)]),
        "T3-1": (_interacting, [unit, unit, unit]),
        "T3-2": (_interacting, [wide, wide, wide]),
        "T3-3": (_interacting, [centred, centred, centred]),
        "T5-1": (functools.partial(_ishigami, 0.1), [unit, unit, unit]),
        "T5-2": (functools.partial(_ishigami, 0.05), [unit, unit, unit]),
        "T5-3": (functools.partial(_ishigami, 0.01), [unit, unit, unit]),
    }


def _rule(law: Distribution) -> Rule:
    """Integrates the density between its own kink and that of |x|."""
    low, middle, high = law.ppf(np.array([_TAIL, 0.5, 1 - _TAIL]))
    breaks = np.unique([low, getattr(law, "mode", middle), np.clip(0, low, high), high])
    size = 32 if isinstance(law, Mixture | Normal) else 12
    pieces = [uniform_rule(start, end, size) for start, end in itertools.pairwise(breaks)]
    nodes, weights = np.concatenate(pieces, axis=1)
    weights = weights * np.repeat(np.diff(breaks), size) * law.pdf(nodes)
    return nodes, weights / weights.sum()
