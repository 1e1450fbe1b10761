"""The models of `jaxsa.models`, in the forms that other libraries take."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Workload(NamedTuple):
    """A model with uniform inputs, named as its factory in `jaxsa.models` is."""

    n: int
    bounds: list[tuple[float, float]]
    # function(x, xp) maps (d, runs) to (runs,) or (outputs, runs); xp is numpy or jax.numpy.
    function: Callable
    # One formula in x1, x2, … for each output.
    formulas: list[str]

    @property
    def names(self):
        return [f"x{i + 1}" for i in range(len(self.bounds))]


G_COEFFICIENTS = [0.0, 1.0, 4.5, 9.0] + 16 * [99.0]
TIMES = np.linspace(0.1, 5.0, 100)


def ishigami(x, xp):
    # Two squares are many times faster in NumPy than a fourth power.
    return xp.sin(x[0]) * (1 + 0.1 * xp.square(xp.square(x[2]))) + 7 * xp.sin(x[1]) ** 2


def g_function(x, xp):
    return math.prod((xp.abs(4 * x[i] - 2) + a) / (1 + a) for i, a in enumerate(G_COEFFICIENTS))


def borehole(x, xp):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = x
    return 2 * np.pi * Tu * (Hu - Hl) / (xp.log(r / rw) * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw))


def oscillator(x, xp):
    t = TIMES[:, None]
    return x[0] * xp.exp(-x[1] * t) * xp.cos(x[2] * t + x[3]) + x[4] * t


WORKLOADS = {
    "ishigami": Workload(
        2**20, 3 * [(-np.pi, np.pi)], ishigami, ["sin(x1) * (1 + 0.1 * x3^4) + 7 * sin(x2)^2"]
    ),
    "g_function": Workload(
        2**18,
        20 * [(0.0, 1.0)],
        g_function,
        [" * ".join(f"(abs(4*x{i} - 2) + {a}) / {1 + a}" for i, a in enumerate(G_COEFFICIENTS, 1))],
    ),
    "borehole": Workload(
        2**20,
        [
            (0.05, 0.15),
            (100.0, 50_000.0),
            (63_070.0, 115_600.0),
            (990.0, 1110.0),
            (63.1, 116.0),
            (700.0, 820.0),
            (1120.0, 1680.0),
            (9855.0, 12_045.0),
        ],
        borehole,
        ["2*pi_ * x3 * (x4 - x6) / (log(x2 / x1) * (1 + x3 / x5) + 2 * x7 * x3 / (x1^2 * x8))"],
    ),
    "oscillator": Workload(
        2**15,
        [(0.5, 1.5), (0.1, 0.5), (1.0, 3.0), (0.0, 1.0), (0.0, 0.1)],
        oscillator,
        [f"x1 * exp(-x2 * {t}) * cos(x3 * {t} + x4) + x5 * {t}" for t in TIMES],
    ),
}


def published(name):
    """The same model as jaxsa takes it, with its exact indices."""
    import jaxsa.models

    return getattr(jaxsa.models, name)()
