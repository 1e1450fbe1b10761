"""Small models whose indices follow from a line of algebra, and helpers for testing them."""

import contextlib

import jax
import numpy as np
from jax import lax

import jaxsa

UNIT = {name: jaxsa.Uniform(0, 1) for name in ("x1", "x2", "x3")}
LINEAR_INDICES = [0.2, 0.8, 0.0]


def linear(x1, x2, x3):
    return x1 + 2 * x2


def close(found, expected, atol):
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)


class Counter:
    """A black box that keeps the inputs of every run."""

    def __init__(self, function):
        self.runs = []
        self.model = jaxsa.BlackBox(self)
        self.function = function

    def __call__(self, x):
        self.runs.append(tuple(x))
        return self.function(x)


@contextlib.contextmanager
def compilations():
    """A list that gains an entry for each program that XLA compiles."""
    found = []

    def listen(event, duration, **details):
        if event.endswith("backend_compile_duration"):
            found.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield found
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def _with_a_rule(function):
    ruled = jax.custom_jvp(function)
    ruled.defjvp(lambda x, tangent: jax.jvp(function, x, tangent))
    return ruled


WRAPPERS = {
    "checkpoint": jax.checkpoint,
    "map": lambda f: lambda x: lax.map(f, x[None])[0],
    "scan": lambda f: lambda x: lax.scan(lambda y, _: (y + f(x), None), 0.0, length=1)[0],
    "while": lambda f: (
        lambda x: lax.while_loop(lambda s: s[0], lambda _: (False, f(x)), (True, 0.0))[1]
    ),
    "cond": lambda f: lambda x: lax.cond(x[0] > -1, f, lambda x: x[0], x),
    "custom_jvp": _with_a_rule,
    "all three deep": lambda f: jax.checkpoint(lambda x: lax.map(jax.jit(f), x[None])[0]),
}
"""Ways in which JAX nests a function of a vector, without changing its value."""
