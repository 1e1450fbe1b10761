"""A trace is used again only if nothing that the model can reach has changed."""

import dataclasses
import random
import time
import types

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close

import jaxsa
from jaxsa._compiler import state_of
from jaxsa._inputs import space_of
from jaxsa._simulators import preparation, traced_model

INPUTS = 2 * [jaxsa.Uniform(0, 1)]
SLOPE = 1.0


@pytest.fixture(autouse=True)
def _every_trace_is_kept(monkeypatch):
    monkeypatch.setattr(preparation, "_WORTH_KEEPING", 0)


def slope():
    return SLOPE


@dataclasses.dataclass
class Tank:
    own: float = 1.0
    shared = 1.0

    def __call__(self, x):
        return x[0] + self.own * self.shared * x[1]


def test_an_unchanged_model_is_not_traced_again():
    network = eqx.nn.MLP(2, "scalar", 4, 1, key=jax.random.key(0))
    for model in network, Tank(), jax.jit(lambda x: np.pi * jnp.sin(slope() * x).sum()):
        assert traced_model(model, space_of(INPUTS)) is traced_model(model, space_of(INPUTS))


def test_any_change_is_seen(monkeypatch):
    array, nested, tank, module = np.ones(1), {"a": [1.0]}, Tank(), types.ModuleType("settings")
    module.slope = 1.0
    changes = [
        (lambda x: x[0] + slope() * x[1], lambda: monkeypatch.setitem(globals(), "SLOPE", 2.0)),
        (lambda x: x[0] + float(array[0]) * x[1], lambda: array.fill(2)),
        (lambda x: x[0] + nested["a"][-1] * x[1], lambda: nested["a"].append(2.0)),
        (lambda x: x[0] + module.slope * x[1], lambda: setattr(module, "slope", 2.0)),
        (tank, lambda: setattr(tank, "own", 2.0)),
        (Tank(), lambda: monkeypatch.setattr(Tank, "shared", 2.0)),
    ]
    for model, change in changes:
        close(jaxsa.sobol(model, INPUTS).first_order, [0.5, 0.5], 0.01)
        change()
        close(jaxsa.sobol(model, INPUTS).first_order, [0.2, 0.8], 0.01)


def test_a_constant_among_the_inputs_and_a_setting_are_seen():
    def model(a, b, c):
        return a + c * b

    for c, share in (1.0, 0.5), (2.0, 0.2):
        inputs = {"a": INPUTS[0], "b": INPUTS[1], "c": c}
        close(jaxsa.sobol(model, inputs).first_order[0], share, 0.01)
    before = state_of(model)
    with jax.default_matmul_precision("highest"):
        assert before is not None
        assert state_of(model) != before


def test_what_may_hide_a_state_is_always_traced(tmp_path):
    generator, own, numbers = np.random.default_rng(0), random.Random(0), iter(range(9))
    for model in (
        lambda x: x * np.random.rand(),
        lambda x: x * generator.random(),
        lambda x: x * own.random(),
        lambda x: x * time.time(),
        lambda x: x * next(numbers),
        lambda x: x * np.loadtxt("slope.txt"),
        lambda x: x * jnp.load("slope.npy"),
        lambda x: x * float(tmp_path.read_text()),
        lambda x: eqx.tree_deserialise_leaves("network.eqx", x),
        lambda x: x * float(open("slope.txt").read()),  # noqa: SIM115
    ):
        assert state_of(model) is None
