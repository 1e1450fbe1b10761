"""A costly model makes only the runs of its design, and one that raises has failed."""

import threading
import time

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close

import jaxsa
from jaxsa._compiler import capture, choose_layout
from jaxsa._methods.catalogue import methods

UNIT = jaxsa.Uniform(0, 1)
pytestmark = pytest.mark.filterwarnings("ignore::jaxsa.SensitivityWarning")


def watched(batches):
    def see(x):
        batches.append(np.reshape(x, (-1, 3)))
        return x

    def model(x):
        x = jax.pure_callback(see, x, x, vmap_method="expand_dims")
        return x[0] + 2 * x[1] * x[2]

    return model


@pytest.mark.parametrize(
    "record",
    [
        x
        for x in methods("model").values()
        if not (x.needs_system or x.of_event) and x.name != "dgsm"
    ],
    ids=lambda x: x.name,
)
def test_few_more_runs_are_made_than_reported_and_none_in_larger_batches(record):
    batches, size = [], {"n": 70} if "n" in record.parameters else {}
    result = record.entry(watched(batches), 3 * [UNIT], batch_size=32, **size)
    assert result.n_runs <= sum(map(len, batches)) <= 1.25 * result.n_runs
    assert max(map(len, batches)) <= 32


@pytest.mark.parametrize("where", ["alone", "on two devices", "under jit"])
def test_every_run_is_a_point_of_the_design(where):
    batches, options = [], {"n": 50, "devices": 2 if "devices" in where else None}

    def study():
        return jaxsa.sobol(watched(batches), 3 * [UNIT], **options).total_order

    found = np.asarray(jax.jit(study)() if "jit" in where else study())
    design = jaxsa.design.sobol(3 * [UNIT], n=50)
    assert {*map(tuple, np.vstack(batches).round(12))} == {*map(tuple, design.points.round(12))}
    x = design.points.T
    close(found, design.analyze(x[0] + 2 * x[1] * x[2]).total_order, 1e-12)


def test_the_hosts_points_are_those_of_the_design():
    inputs = [jaxsa.Normal(np.array([1.0, 2.0]), 3), jaxsa.Beta(2, 3)]
    jaxsa.sobol(watched(batches := []), inputs, n=16)
    close(np.vstack(batches), jaxsa.design.sobol(inputs, n=16).points, 1e-10)


def test_a_long_formula_gets_polynomials_only_for_many_runs():
    def formula(terms):
        model = lambda x: sum(jnp.sin(k * x[0]) for k in range(terms))  # noqa: E731
        return capture(model, 1, differentiable=False).graph

    for terms, runs, expected in (5, 16, True), (100, 2**20, False), (100, 2**24, True):
        graph = formula(terms)
        assert choose_layout(graph, 3, "cpu").for_runs(graph, runs).polynomials == expected


def test_an_accelerator_computes_few_more_rows_than_asked():
    graph = capture(jnp.sum, 3, differentiable=False).graph
    assert choose_layout(graph, 5, "gpu", None, 4).for_rows(1024, 4).chunk == 128


def test_a_callback_is_entered_from_one_thread_at_a_time():
    lock, clashes = threading.Lock(), []

    def slow(x):
        clashes.append(lock.locked())
        with lock:
            time.sleep(0.002)
        return x

    def model(x):
        return jax.pure_callback(slow, x, x, vmap_method="expand_dims").sum()

    jaxsa.sobol(model, 3 * [UNIT], n=256, batch_size=32)
    assert clashes == 40 * [False]


def test_a_debug_callback_sees_each_run_once_and_compiles_once(caplog):
    seen = []

    def model(x):
        jax.debug.callback(lambda value: seen.append(float(value)), x[0])
        return x[0] + 2 * x[1]

    jaxsa.sobol(model, 3 * [UNIT], n=10)
    with jax.log_compiles():
        result = jaxsa.sobol(model, 3 * [UNIT], n=10, seed=1)
    jax.effects_barrier()
    assert len(seen) == 2 * result.n_runs
    assert "Compiling" not in caplog.text


def test_a_run_that_raises_fails_alone():
    def model(x):
        return eqx.error_if(x[0], x[0] > 0.9, "too hot") + 2 * x[1]

    result = jaxsa.sobol(model, 3 * [UNIT], n=32, on_failure="drop")
    twin = jaxsa.sobol(
        lambda x: jnp.where(x[0] > 0.9, np.nan, x[0]) + 2 * x[1],
        3 * [UNIT],
        n=32,
        on_failure="drop",
    )
    assert result.n_failed == twin.n_failed > 0
    close(result.total_order, twin.total_order, 1e-12)
    assert "too hot" in result.warnings[-1] + result.warnings[-2]
    with pytest.raises(ValueError, match=r"x1=0\.9.* raised .*too hot.*drop"):
        jaxsa.sobol(model, 3 * [UNIT], n=32)


def test_a_solve_that_blows_up_is_a_failed_run():
    def model(k, c):
        term = diffrax.ODETerm(lambda t, y, _: k * y**2)
        control = diffrax.PIDController(rtol=1e-6, atol=1e-8)
        options = {"stepsize_controller": control, "max_steps": 256}
        return 1 / diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, 1, 0.01, 1.0, **options).ys[0] + c

    inputs = {"k": jaxsa.Uniform(0, 1.2), "c": UNIT}
    result = jaxsa.sobol(model, inputs, n=16, on_failure="drop")
    assert result.n_failed == (jaxsa.design.sobol(inputs, n=16).points[:, 0] > 1).sum() > 0


@pytest.mark.parametrize("size", [1, 7, 100])
def test_the_batch_size_changes_no_result(size):
    def model(x):
        return x[..., 0] * jnp.exp(x[..., 1])

    expected = jaxsa.sobol(model, 3 * [UNIT], n=64).total_order
    close(jaxsa.sobol(model, 3 * [UNIT], n=64, batch_size=size).total_order, expected, 1e-12)
    sizes = []
    box = jaxsa.BlackBox(lambda x: sizes.append(len(x)) or x[:, 0], vectorized=True)
    jaxsa.sobol(box, 3 * [UNIT], n=64, batch_size=size)
    assert max(sizes) == size


@pytest.mark.as_released
@pytest.mark.parametrize(("steps", "size"), [(2000, 1), (2000, 4), (2000, 40), (20, 1), (20, 4)])
def test_a_light_loop_compiles_for_a_few_runs(steps, size):
    def relaxing(x1, x2, x3):
        return jax.lax.fori_loop(0, steps, lambda _, y: y + (x1 + 2 * x2 - y) * 0.9, x3)

    result = jaxsa.sobol(relaxing, dict.fromkeys(["x1", "x2", "x3"], UNIT), n=256, batch_size=size)
    close(result.total_order, [0.2, 0.8, 0], 0.03)


def test_batches_shrink_once_they_prove_too_long_for_ctrl_c(monkeypatch):
    monkeypatch.setattr("jaxsa._simulators.batches._LONGEST_BATCH", 1e-9)
    result = jaxsa.sobol(watched(batches := []), 3 * [UNIT], n=1024)
    assert sum(map(len, batches)) == result.n_runs
    assert len(batches[0]) > len(batches[1]) == 1
