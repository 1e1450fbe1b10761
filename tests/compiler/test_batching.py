import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsa
from jaxsa._compiler.evaluation.batching import needs_the_pool, over_runs
from jaxsa._compiler.graph import walk
from jaxsa._compiler.tracing import capture, program_of

TIMES = np.linspace(0, 1, 12)
INPUTS = 3 * [jaxsa.Uniform(0.5, 1.5)]


def stiffness(x, xp=jnp):
    return xp.exp(-x[0] * np.abs(TIMES[:, None] - TIMES)) + x[1] * np.eye(len(TIMES))


def solved(x, xp=jnp):
    return xp.linalg.solve(stiffness(x, xp), x[2] + TIMES)[:2]


def filtered(x, xp=jnp):
    return xp.convolve(xp.sin(x[0] * TIMES), x[1] + x[2] * TIMES[:3])[4:6]


def swept(x):
    return jnp.linalg.det(stiffness(x) + 1j * np.arange(100)[:, None, None]).real


def batched_steps(model, name):
    graph = capture(model, 3, differentiable=False).graph
    traced = jax.make_jaxpr(lambda x: over_runs(model, x, graph, True))(np.ones((1536, 3)))
    batched = program_of(traced, graph.outputs).graph
    steps = [visit.step for visit in walk(batched) if visit.step.name == name]
    return [(step.parameters, batched.shape(step.operands[0])) for step in steps]


@pytest.mark.parametrize("model", [solved, filtered])
def test_small_batches_give_what_numpy_gives(model):
    found = jaxsa.sobol(model, INPUTS, n=512)
    expected = jaxsa.sobol(jaxsa.BlackBox(lambda x: model(x, np)), INPUTS, n=512)
    np.testing.assert_allclose(found.total_order, expected.total_order, atol=1e-10)


def test_small_batches_along_the_last_axis_keep_values_and_gradients():
    graph = capture(solved, 3, differentiable=True).graph
    x = np.random.default_rng(0).uniform(0.5, 1.5, (3, 256))

    def with_gradient(evaluate):
        y, pull = jax.vjp(evaluate, x)
        return np.concatenate([y, *pull(y)])

    found = with_gradient(lambda x: over_runs(solved, x, graph, True, axis=1))
    np.testing.assert_allclose(found, with_gradient(jax.vmap(solved, 1, 1)), atol=1e-12)


def test_matrices_within_a_loop_come_in_small_batches():
    def model(x):
        return jax.lax.fori_loop(0, 3, lambda _, y: y + solved(x + y[0]), jnp.zeros(2))

    [(_, matrices)] = batched_steps(model, "lu")
    assert 1 < matrices[0] < 200_000 / len(TIMES) ** 3


def test_a_filter_that_varies_is_applied_one_run_at_a_time():
    [(convolution, _)] = batched_steps(filtered, "conv_general_dilated")
    assert convolution["feature_group_count"] == 1


def test_a_constant_matrix_or_filter_keeps_the_whole_batch():
    def model(x):
        return jnp.convolve(jnp.linalg.solve(stiffness([1, 1], np), x[0] + TIMES), TIMES)

    assert not batched_steps(model, "scan")


def test_only_a_run_with_many_matrices_needs_the_pool():
    graphs = [capture(model, 3, differentiable=False).graph for model in (solved, swept)]
    assert list(map(needs_the_pool, graphs)) == [False, True]


def test_linear_algebra_does_not_hang_on_a_single_device():
    """In a process of its own, whose pool has just a thread for each core."""
    code = """
import jax.numpy as jnp, jaxsa
model = lambda x: jnp.linalg.solve(jnp.diag(1 / x), jnp.ones(8)).sum()
print(*jaxsa.sobol(model, 8 * [jaxsa.Uniform(1, 2)], n=2**15).total_order)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120)
    np.testing.assert_allclose(np.array(printed.split(), float), 8 * [1 / 8], atol=1e-3)
