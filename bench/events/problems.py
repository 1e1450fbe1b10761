"""Rare events with known probabilities. Each model takes `(xp, x)`, with x of shape `(d, runs)`.

RP numbers are those of TNO's black-box reliability challenge (Rozsas and Slobbe 2019). A
probability is a closed form, or else a plain count that `python bench/events --count` repeats.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import jaxsa
from jaxsa._inputs import space_of

COUNTS = Path(__file__).with_name("counts.json")
NORMAL, UNIT, tail = jaxsa.Normal(0, 1), jaxsa.Uniform(0, 1), stats.norm.sf


class Problem(NamedTuple):
    model: Callable
    laws: list
    above: float
    exact: float | None = None


def probability(name):
    return (TUNED | SET_ASIDE)[name].exact or json.loads(COUNTS.read_text())[name]["probability"]


def lognormal(mean, std):
    return jaxsa.LogNormal(mean=mean, std=std)


def four_branch(k):
    def model(xp, x):
        along, across = (x[0] + x[1]) / 2**0.5, x[0] - x[1]
        return xp.maximum(abs(along) - 3 - 0.1 * across**2, abs(across) - k / 2**0.5)

    inside = integrate.quad(lambda z: stats.norm.pdf(z) * tail(3 + 0.2 * z * z), -k / 2, k / 2)[0]
    return Problem(model, 2 * [NORMAL], 0, 2 * (inside + tail(k / 2)))


def oscillator(xp, x):
    mass, c1, c2, r, force, time = x
    omega = xp.sqrt(abs((c1 + c2) / mass))
    return abs(2 * force / (c1 + c2) * xp.sin(omega * time / 2)) - 3 * r


def rough(xp, x):
    """A plane with many small jumps."""
    return x.sum(0) / len(x) ** 0.5 + 0.6 * ((7.3 * x[0] + 11.1 * x[1] - 5.7 * x[2]) % 1 - 0.5)


def rippled(xp, x):
    return x[0] + 0.5 * x[1] + 0.3 * x[2] * x[3] + 0.25 * xp.sin(9 * x[4]) * xp.cos(7 * x[5] + x[0])


def shaft(xp, x):
    return 32 / (np.pi * x[1] ** 3) * xp.sqrt(x[2] ** 2 * x[3] ** 2 / 16 + x[4] ** 2) - x[0]


def frame(xp, x):
    """The weakest of three ways to collapse."""
    first = x[0] + x[1] + x[3] + x[4] - 5 * x[5]
    second = x[0] + 2 * x[2] + 2 * x[3] + x[4] - 5 * x[5] - 5 * x[6]
    return -xp.minimum(xp.minimum(first, second), x[1] + 2 * x[2] + x[3] - 5 * x[6])


def resonance(xp, x):
    """The peak over a few frequencies."""
    w = xp.linspace(0.6, 0.9, 7)[:, None]
    return (x[3] / xp.sqrt((x[0] - x[1] * w**2) ** 2 + (x[2] * w) ** 2)).max(0)


def mean_over_normal(function):
    return integrate.quad(lambda z: stats.norm.pdf(z) * function(z), -9, 9, epsabs=0, limit=200)[0]


POWERS = np.linspace(1.5, 0.2, 12) * (-1) ** np.arange(12)
TUNED = {
    "four branches": four_branch(6),
    "oscillator": Problem(
        oscillator,
        [
            jaxsa.Normal(*pair)
            for pair in [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (0.6, 0.1), (1, 0.2)]
        ],
        -0.1,
    ),
    "product of powers": Problem(
        lambda xp, x: (x ** POWERS[:, None]).prod(0),
        12 * [jaxsa.LogNormal(log_mean=0, log_std=0.2)],
        float(np.exp(4.75 * 0.2 * np.linalg.norm(POWERS))),
        tail(4.75),
    ),
    "four corners": Problem(
        lambda xp, x: abs(x[0] * x[1]) + 0 * x[2],
        3 * [NORMAL],
        8,
        mean_over_normal(lambda z: 2 * tail(8 / max(abs(z), 1e-9))),
    ),
    "plane of 50": Problem(lambda xp, x: x.sum(0) / 50**0.5, 50 * [NORMAL], 4, tail(4)),
    "corner of a cube": Problem(lambda xp, x: x.sum(0), 5 * [UNIT], 4.8, 0.2**5 / 120),
    "small jumps": Problem(
        rough, 10 * [NORMAL], 3.2, integrate.quad(lambda e: tail(3.2 - 0.6 * e), -0.5, 0.5)[0]
    ),
    "largest of 6": Problem(lambda xp, x: x.max(0), 6 * [NORMAL], 4.2, 1 - (1 - tail(4.2)) ** 6),
    "RP14 shaft": Problem(
        shaft,
        [
            jaxsa.Uniform(70, 80),
            jaxsa.Normal(39, 0.1),
            jaxsa.Gumbel(mean=1500, std=350),
            jaxsa.Normal(400, 0.1),
            jaxsa.Normal(250000, 35000),
        ],
        0,
    ),
    "RP54 sum of 20": Problem(
        lambda xp, x: -x.sum(0),
        20 * [jaxsa.Exponential(scale=1)],
        -8.951,
        stats.gamma(20).cdf(8.951),
    ),
    "RP89 parabola and plane": Problem(
        lambda xp, x: xp.maximum(x[0] ** 2 + x[1] - 8, x[0] / 5 + x[1] - 6),
        2 * [NORMAL],
        0,
        mean_over_normal(lambda z: tail(min(8 - z * z, 6 - z / 5))),
    ),
    "a steep branch that hides": Problem(
        lambda xp, x: xp.maximum((x[0] + x[1]) / 2**0.5 - 3.9, 4 * ((x[2] - x[3]) / 2**0.5 - 3.8)),
        4 * [NORMAL],
        0,
        1 - (1 - tail(3.9)) * (1 - tail(3.8)),
    ),
    "outside a ball": Problem(lambda xp, x: (x * x).sum(0), 5 * [NORMAL], 30, stats.chi2(5).sf(30)),
}
SET_ASIDE = {
    "four branches, k = 7": four_branch(7),
    "RP8 frame": Problem(
        lambda xp, x: 5 * x[4] + 5 * x[5] - x[0] - 2 * x[1] - 2 * x[2] - x[3],
        [*4 * [lognormal(120, 12)], lognormal(50, 10), lognormal(40, 8)],
        0,
    ),
    "RP22 parabola": Problem(
        lambda xp, x: (x[0] + x[1]) / 2**0.5 - 0.1 * (x[0] - x[1]) ** 2,
        2 * [NORMAL],
        2.5,
        mean_over_normal(lambda z: tail(2.5 + 0.2 * z * z)),
    ),
    "RP28 product": Problem(
        lambda xp, x: -x[0] * x[1],
        [jaxsa.Normal(78064, 11710), jaxsa.Normal(0.0104, 0.00156)],
        -146.14,
        integrate.quad(
            lambda z: stats.norm.pdf(z) * tail((0.0104 - 146.14 / (78064 + 11710 * z)) / 0.00156),
            -6.66,
            6,
            epsabs=0,
        )[0]
        + tail(6.66),
    ),
    "RP53 sine": Problem(
        lambda xp, x: (x[0] ** 2 + 4) * (x[1] - 1) / 20 - xp.sin(5 * x[0] / 2),
        [jaxsa.Normal(1.5, 1), jaxsa.Normal(2.5, 1)],
        2,
        mean_over_normal(
            lambda z: tail(20 * (2 + np.sin(2.5 * (z + 1.5))) / ((z + 1.5) ** 2 + 4) - 1.5)
        ),
    ),
    "RP107 plane of 10": Problem(lambda xp, x: x.sum(0), 10 * [NORMAL], 5 * 10**0.5, tail(5)),
    "RP110 two kinked branches": Problem(
        lambda xp, x: (
            -xp.minimum(
                xp.where(x[0] <= 3.5, 0.85 - 0.1 * x[0], 4 - x[0]),
                xp.where(x[1] <= 2, 2.3 - x[1], 0.5 - 0.1 * x[1]),
            )
        ),
        2 * [NORMAL],
        0,
        1 - (1 - tail(4)) * (1 - tail(5)),
    ),
    "three collapse modes": Problem(
        frame, [*5 * [lognormal(135, 13.5)], lognormal(50, 12), lognormal(40, 10)], 0
    ),
    "sum of 40 lognormals": Problem(
        lambda xp, x: x.sum(0), 40 * [lognormal(1, 0.2)], 40 + 3 * 0.2 * 40**0.5
    ),
    "weakest of 4 bounded pairs": Problem(
        lambda xp, x: (x[:4] + x[4:]).max(0), 8 * [UNIT], 1.98, 1 - (1 - 0.02**2 / 2) ** 4
    ),
    "ripples": Problem(rippled, 6 * [NORMAL], 4),
    "resonance": Problem(
        resonance,
        [lognormal(1.3, 0.1), lognormal(1, 0.05), jaxsa.Uniform(0.05, 0.2), lognormal(1, 0.15)],
        6,
    ),
}


def count(problem, hits=4000, most=10**8):
    """Plain runs, until so many have passed the limit."""
    random, found, runs = np.random.default_rng(0), 0, 0
    transform = space_of(problem.laws).transform()
    while found < hits and runs < most:
        x = transform(random.random((1, len(problem.laws), 2**16)))[0]
        found, runs = found + int((problem.model(np, x) > problem.above).sum()), runs + 2**16
    return {"probability": found / runs, "hits": found}
