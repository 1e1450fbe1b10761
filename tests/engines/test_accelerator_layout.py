"""A GPU gets its own form of the programs. Run on the CPU, that form gives the CPU's answers."""

import jax
import jax.numpy as jnp
import pytest
from cases import UNIT, close

import jaxsa
from jaxsa._compiler import layout
from jaxsa._engines.on_device import compiled, traced

CHUNK = 2**11
N = 40 * CHUNK + 5
"""Two or more chunks in each block, and a last one that is not full."""


def model(x1, x2, x3):
    return jnp.stack([x1, x2 * x3, x3]).sum()


def failing(x1, x2, x3):
    return jnp.where(x3 * 1e4 % 1 < 0.001, jnp.nan, model(x1, x2, x3))


def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(
        layout, "ACCELERATOR_BUDGET", layout.ACCELERATOR_BUDGET._replace(rows=CHUNK)
    )
    for engine in (compiled, traced):
        monkeypatch.setattr(engine, "platform_of", lambda _: "gpu")


def test_sums_and_failed_runs_are_the_same(monkeypatch):
    def analysis(**options):
        return jaxsa.sobol(failing, UNIT, n=N, on_failure="drop", **options)

    expected = analysis()
    as_on_a_gpu(monkeypatch)
    for found in (analysis(), jax.jit(analysis)()):
        assert found.n_failed == expected.n_failed > 0
        close(found.first_order, expected.first_order, 1e-12)
        close(found.interval("total_order"), expected.interval("total_order"), 1e-12)


def test_an_error_names_the_same_first_failure(monkeypatch):
    def message():
        with pytest.raises(ValueError, match="x3") as error:
            jaxsa.sobol(failing, UNIT, n=N)
        return str(error.value)

    expected = message()
    as_on_a_gpu(monkeypatch)
    assert message() == expected


@pytest.mark.parametrize("devices", [None, 3])
def test_collected_outputs_are_the_same(devices, monkeypatch):
    expected = jaxsa.delta(model, UNIT, n=4 * CHUNK + 5)
    as_on_a_gpu(monkeypatch)
    close(jaxsa.delta(model, UNIT, n=4 * CHUNK + 5, devices=devices).delta, expected.delta, 1e-12)
