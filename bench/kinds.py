"""Ordinary models of six kinds, as people type them, and some also as one would tune them by hand.

The compiler was tuned on the first two of each kind, and `UNTUNED` were written afterwards.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

RANDOM = np.random.default_rng(0)


class Kind(NamedTuple):
    kind: str
    model: Callable
    d: int
    n: int
    tuned: Callable | None = None
    normal: bool = False
    """Whether its inputs are standard normal, and not uniform from 1 to 2."""


def wing(x):
    size = x[0] ** 0.758 * x[1] ** 0.0035 * (x[2] / x[3] ** 2) ** 0.6 * x[4] ** 0.006
    return 0.036 * size * x[5] ** 0.04 * (x[6] / x[3]) ** -0.3 * (x[7] * x[8]) ** 0.49 + x[0] * x[9]


def _power(a, b):
    return jnp.exp(b * jnp.log(a))


def wing_tuned(x):
    size = _power(x[0], 0.758) * _power(x[1], 0.0035) * _power(x[2] / x[3] ** 2, 0.6)
    size *= _power(x[4], 0.006) * _power(x[5], 0.04) * _power(x[6] / x[3], -0.3)
    return 0.036 * size * _power(x[7] * x[8], 0.49) + x[0] * x[9]


def heat_transfer(x):
    reynolds, prandtl = 1e4 * x[0] * x[1] * x[2] / x[3], x[3] * x[4] / x[5]
    return 0.027 * reynolds**0.8 * prandtl ** (1 / 3) * (x[3] / x[6]) ** (x[7] / 10)


def heat_transfer_tuned(x):
    reynolds, prandtl = 1e4 * x[0] * x[1] * x[2] / x[3], x[3] * x[4] / x[5]
    return 0.027 * _power(reynolds, 0.8) * _power(prandtl, 1 / 3) * _power(x[3] / x[6], x[7] / 10)


def arm(x):
    angles, lengths = jnp.cumsum(x[:4]), x[4:]
    return jnp.hypot(lengths @ jnp.cos(angles), lengths @ jnp.sin(angles))


def arm_tuned(x):
    angle = u = v = 0.0
    for k in range(4):
        angle += x[k]
        u, v = u + x[4 + k] * jnp.cos(angle), v + x[4 + k] * jnp.sin(angle)
    return jnp.sqrt(u * u + v * v)


def torque(x):
    c, s = jnp.cos(x[6]), jnp.sin(x[6])
    turned = jnp.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]) @ x[:3]
    return jnp.linalg.norm(jnp.cross(turned, x[3:6])) + jnp.diff(x[:3]).max()


def torque_tuned(x):
    c, s = jnp.cos(x[6]), jnp.sin(x[6])
    a, b = c * x[0] - s * x[1], s * x[0] + c * x[1]
    u, v, w = b * x[5] - x[2] * x[4], x[2] * x[3] - a * x[5], a * x[4] - b * x[3]
    return jnp.sqrt(u * u + v * v + w * w) + jnp.maximum(x[1] - x[0], x[2] - x[1])


def _epidemic_step(x, s, i, r):
    infections, recoveries = 0.2 * x[0] * s * i, 0.05 * x[1] * i
    return -infections + 0.01 * x[2] * r, infections - recoveries, recoveries - 0.01 * x[2] * r


def epidemic(x):
    def step(state, _):
        return state + 0.5 * jnp.array(_epidemic_step(x, *state)), None

    return lax.scan(step, jnp.array([1 - x[3] / 100, x[3] / 100, 0]), length=200)[0][2]


def epidemic_tuned(x):
    def step(state, _):
        return tuple(
            a + 0.5 * b for a, b in zip(state, _epidemic_step(x, *state), strict=True)
        ), None

    return lax.scan(step, (1 - x[3] / 100, x[3] / 100, 0 * x[3]), length=200)[0][2]


def pendulum(x):
    def step(state, time):
        force = -x[0] * jnp.sin(state[0]) - 0.1 * x[1] * state[1] + 0.2 * x[2] * jnp.cos(time)
        return state + 0.02 * jnp.stack([state[1], force]), None

    return lax.scan(step, x[3:] - 1, 0.02 * jnp.arange(200))[0][0]


def pendulum_tuned(x):
    def step(state, time):
        force = -x[0] * jnp.sin(state[0]) - 0.1 * x[1] * state[1] + 0.2 * x[2] * jnp.cos(time)
        return (state[0] + 0.02 * state[1], state[1] + 0.02 * force), None

    return lax.scan(step, (x[3] - 1, x[4] - 1), 0.02 * jnp.arange(200))[0][0]


def beam(x):
    return (20 + 5 * x[0]) * (10 + 2 * x[1]) - 7.8 * (4 + x[2])


def margin(x):
    return (5 + x[0]) * (9 + x[1]) / (12 + x[2]) - x[3] * x[4] - 0.5 * x[5] ** 2


MATRIX, WEIGHTS = RANDOM.normal(0, 0.25, (2, 15, 15)), RANDOM.uniform(0, 1, (3, 15))
RATES = RANDOM.uniform(0, 0.2, (2, 50))


def quadratic_form(x):
    return WEIGHTS[0] @ x + WEIGHTS[1] @ jnp.sin(x) + WEIGHTS[2] @ jnp.cos(x) + x @ MATRIX[0] @ x


def energy(x):
    return jnp.sum((MATRIX[1] @ x - WEIGHTS[0]) ** 2) + jnp.sum(jnp.sin(2 * x) * WEIGHTS[1])


def growth(x):
    return jnp.exp(RATES[0] @ x)


def dose(x):
    return 1 / (1 + jnp.exp(7 - jnp.sum(RATES[1] * x)))


MODELS = {
    "wing": Kind("powers", wing, 10, 2**18, wing_tuned),
    "heat transfer": Kind("powers", heat_transfer, 8, 2**18, heat_transfer_tuned),
    "robot arm": Kind("short vectors", arm, 8, 2**18, arm_tuned),
    "torque": Kind("short vectors", torque, 7, 2**18, torque_tuned),
    "epidemic": Kind("scan", epidemic, 4, 2**15, epidemic_tuned),
    "pendulum": Kind("scan", pendulum, 5, 2**14, pendulum_tuned),
    "beam": Kind("normal inputs", beam, 3, 2**20, normal=True),
    "margin": Kind("normal inputs", margin, 6, 2**19, normal=True),
    "quadratic form": Kind("quadratic form", quadratic_form, 15, 2**17, normal=True),
    "energy": Kind("quadratic form", energy, 15, 2**17, normal=True),
    "growth": Kind("weighted sum", growth, 50, 2**15),
    "dose": Kind("weighted sum", dose, 50, 2**15),
}


def production(x):
    return jnp.prod(x ** jnp.linspace(0.1, 0.7, 7)) + x[0] ** 1.5


def lens(x):
    ray = jnp.array([x[0], jnp.tan(0.1 * x[1])])
    for gap, focus in x[2:].reshape(3, 2):
        ray = jnp.array([[1, 0], [-1 / focus, 1]]) @ jnp.array([[1, gap], [0, 1]]) @ ray
    return jnp.hypot(*ray)


def predators(x):
    def field(z):
        return z * (x[:2] * jnp.array([1, -1]) + x[2:4] * z[::-1] * jnp.array([-0.5, 0.5]))

    def step(z, _):
        return z + 0.02 * field(z + 0.01 * field(z)), None

    return lax.scan(step, x[4:], length=200)[0].sum()


def shaft(x):
    bending, torsion = (10 + x[0]) * (4 + 0.2 * x[1]), 20 + 3 * x[2]
    return 50 + 4 * x[3] - jnp.sqrt(bending**2 + 3 * torsion**2)


def portfolio(x):
    returns = x + 0.3 * jnp.sin(x)
    return returns @ (MATRIX[0] @ MATRIX[0].T) @ returns - WEIGHTS[2] @ returns


def neuron(x):
    return jnp.tanh(jnp.dot(x - 1.5, RATES[0] - RATES[1]) + 0.3)


def pipe_flow(x):
    radius = x[0] * x[1] / (x[0] + 2 * x[1])
    friction = 0.316 * (1e4 * x[2] * radius) ** -0.25
    return radius ** (2 / 3) * x[3] ** 0.5 / x[4] + friction * x[5] ** 1.852 / x[6] ** 4.87


def truss(x):
    joints = x[:6].reshape(3, 2)
    bars = joints - jnp.roll(joints, 1, axis=0)
    return jnp.sum(jnp.hypot(bars[:, 0], bars[:, 1]) * x[6:]) * jnp.cos(x[0] - x[1])


def reactor(x):
    def step(amounts, _):
        flows = 0.02 * x[:3] * amounts[:3] / (1 + x[3] * amounts[:3])
        return amounts + jnp.pad(flows, (1, 0)) - jnp.pad(flows, (0, 1)), None

    return lax.scan(step, jnp.array([x[4], 0, 0, 0]), length=200)[0][3]


def divider(x):
    upper, lower = 10 + 0.5 * x[0], 4.7 + 0.2 * x[1]
    return (5 + 0.1 * x[2]) * lower / (upper + lower) + 0.01 * x[3] * (1 + 0.1 * x[4])


def distance(x):
    offset = x - WEIGHTS[1]
    return jnp.einsum("i,ij,j", offset, MATRIX[1], offset) + jnp.mean(jnp.sin(3 * x))


def risk(x):
    return jnp.log1p(jnp.exp(jnp.average(x, weights=RATES[0]) - 1))


UNTUNED = {
    "production": Kind("powers", production, 7, 2**18),
    "lens": Kind("short vectors", lens, 8, 2**18),
    "predators": Kind("scan", predators, 6, 2**14),
    "shaft": Kind("normal inputs", shaft, 4, 2**19, normal=True),
    "portfolio": Kind("quadratic form", portfolio, 15, 2**16, normal=True),
    "neuron": Kind("weighted sum", neuron, 50, 2**15),
    "pipe flow": Kind("powers", pipe_flow, 7, 2**18),
    "truss": Kind("short vectors", truss, 9, 2**18),
    "reactor": Kind("scan", reactor, 5, 2**14),
    "divider": Kind("normal inputs", divider, 5, 2**19, normal=True),
    "distance": Kind("quadratic form", distance, 15, 2**16, normal=True),
    "risk": Kind("weighted sum", risk, 50, 2**15),
}
