"""Formulas whose variance lies in the tails: ratios, caps, deductibles and rare levels.

Each has a finite fourth moment. `adaptive` was tuned on `TUNED` alone.
"""

import jax.numpy as jnp
import numpy as np
from truth import Model, by_sampling

from jaxsa import Discrete, Gumbel, LogNormal, Normal, Triangular, Uniform, Weibull

TUNED, SET_ASIDE = [], []


def formula(half, name, *inputs):
    def enter(model):
        half.append(Model(name, model, list(inputs), by_sampling(2**24)))

    return enter


def spread(sigma):
    return LogNormal(log_mean=0, log_std=sigma)


def triangle(low, mode, high):
    return Triangular(low=low, mode=mode, high=high)


def rare(chance):
    return Discrete([0, 1], [1 - chance, chance])


@formula(TUNED, "amplified sway", triangle(20, 50, 90), triangle(95, 130, 160), Normal(1, 0.2))
def _sway(x):
    return x[2] / (1 - x[0] / x[1])


@formula(TUNED, "deductible and limit", spread(1.2), Uniform(0.5, 1.5), Normal(0, 2))
def _layer(x):
    return jnp.minimum(jnp.maximum(x[0] - 1, 0) * x[1], 40) + x[2]


@formula(TUNED, "capped product", spread(1), spread(0.8), Normal(0, 2))
def _capped(x):
    return jnp.minimum(x[0] * x[1], 40) + x[2]


@formula(TUNED, "rare penalty", Normal(10, 1), Normal(20, 2), rare(0.002))
def _penalty(x):
    return x[0] * x[1] - 400 * x[2]


@formula(
    TUNED,
    "flood damage",
    *[Gumbel(mean=3, std=0.7), Normal(5, 0.25), spread(0.4), triangle(1, 2, 4), Uniform(0, 1)],
    *[spread(0.3), Normal(0, 0.1)],
)
def _flood(x):
    return 8 * x[2] * jnp.clip(x[0] + x[6] - x[1], 0, 2.5) + x[3] * x[5] + x[4]


@formula(TUNED, "portfolio of twelve", *[spread(s) for s in np.linspace(1, 0.3, 12)])
def _portfolio(x):
    return jnp.minimum(jnp.maximum(x - 1.5, 0).sum(), 25) + 0.3 * x[6:].sum()


@formula(TUNED, "dose of twenty", *[spread(0.55 / k**0.75) for k in range(1, 21)])
def _dose(x):
    return x[:12].prod() / x[12:].mean()


@formula(SET_ASIDE, "queue", triangle(2, 5, 8.5), triangle(9, 11, 15), spread(0.3), Uniform(0, 0.3))
def _queue(x):
    return x[0] / x[1] / (x[1] - x[0]) * (1 + x[2] ** 2) + x[3]


@formula(SET_ASIDE, "fatigue damage", spread(0.15), spread(0.5), Gumbel(mean=1, std=0.15))
def _fatigue(x):
    return jnp.minimum(0.03 * (x[0] * x[2]) ** 3 / x[1], 1)


@formula(
    SET_ASIDE,
    "outage cost",
    *[rare(0.004), spread(0.6), triangle(5, 8, 15), Normal(10, 1), Uniform(0.8, 1.2)],
)
def _outage(x):
    return 200 * x[0] * x[1] + x[2] * x[3] * x[4]


@formula(
    SET_ASIDE,
    "wind load over strength",
    *[Gumbel(mean=25, std=5), spread(0.15), spread(0.1), Weibull(shape=12, scale=1)],
    *[triangle(0.8, 1, 1.3), Normal(1, 0.05)],
)
def _wind(x):
    return (x[0] / 25) ** 2 * x[1] * x[4] / (x[2] * x[3] * x[5])


@formula(
    SET_ASIDE,
    "stop loss of ten",
    *[spread(s) for s in (1.1, 0.9, 0.7, 0.5, 0.5)],
    *[Gumbel(mean=1, std=0.5)] * 3,
    *[rare(0.01), Normal(0, 0.7)],
)
def _stop_loss(x):
    return jnp.clip(x[:8].sum() + 15 * x[8] - 14, 0, 30) + x[9]


@formula(SET_ASIDE, "option on a basket", *[Normal(0, 1)] * 4, triangle(0.9, 1.2, 1.6))
def _basket(x):
    return jnp.clip(jnp.exp(np.array([0.7, 0.5, 0.4, 0.2]) * x[:4]).mean() - x[4], 0, 2)


@formula(
    SET_ASIDE,
    "budget of eighteen",
    *[triangle(0.8, 1, 1.5 + k / 10) for k in range(10)],
    *[spread(0.6)] * 4,
    *[rare(chance) for chance in (0.003, 0.01, 0.05)],
    Gumbel(mean=1, std=0.08),
)
def _budget(x):
    risks = np.array([15, 6, 2]) * x[14:17] * x[10:13]
    return (x[:10].sum() + risks.sum() + jnp.maximum(x[13] - 2, 0)) * x[17]
