"""Rewritten and shared, a program computes what plain vmap does."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

import jaxsa
from jaxsa._compiler import capture, evaluate_rows, evaluate_shared, walk
from jaxsa._compiler.evaluation.long_sums import is_separable
from jaxsa._compiler.evaluation.rewriting import rewritten

D = 6
RANDOM = np.random.default_rng(0)
MATRIX, WIDE = RANDOM.normal(0, 0.5, (3, 3)), RANDOM.normal(0, 0.3, (14, 14))


def _scanned(u, v):
    def turn(state, row):
        z, count = state
        return (0.5 * jnp.sin(z[::-1]) + row * v, count + 1), z.sum() * count

    (z, _), rows = lax.scan(turn, (u, 0), MATRIX, reverse=True)
    return z + rows


def _looped(u, v):
    return lax.while_loop(lambda z: jnp.abs(z).sum() > 0.3, lambda z: z / (2 + v * v), jnp.tanh(u))


STEPS = {
    "arithmetic": lambda u, v: u * v - 0.3 * u,
    "running": lambda u, v: jnp.cumsum(u) + lax.cumprod(v, reverse=True) + lax.cummax(u),
    "matrix": lambda u, v: MATRIX @ u + v @ MATRIX,
    "outer": lambda u, v: (jnp.outer(u, v) @ MATRIX).T @ v,
    "batched": lambda u, v: jnp.einsum(
        "bi,bij->bj", jnp.stack([u, v]), MATRIX[None] * u[:2, None, None]
    ).sum(0),
    "wide": lambda u, v: (WIDE @ jnp.resize(jnp.concatenate([u, v]), 14))[4:7],
    "cross": jnp.cross,
    "hypot": jnp.hypot,
    "powers": lambda u, v: (1 + u * u) ** jnp.tanh(v) + jnp.abs(v) ** 0.7 + jnp.log(2 + jnp.cos(u)),
    "moves": lambda u, v: jnp.roll(u, 1) + v[jnp.array([2, 2, 0])] + jnp.pad(jnp.diff(u), (1, 0)),
    "updates": lambda u, v: u.at[1].set(v[0]).at[jnp.array([0, 0])].add(v[1:]),
    "filled": lambda u, v: u.at[jnp.array([0, 5, 2])].get(mode="fill", fill_value=1.25) * v,
    "indexed": lambda u, v: u * v[jnp.argmax(u)] + jnp.sort(v),
    "select": lambda u, v: jnp.where(u > v[0], jax.nn.relu(v), jax.nn.softplus(u)) + (u > 0).sum(),
    "scan": _scanned,
    "counted": lambda u, v: lax.fori_loop(0, 3, lambda k, z: z.at[k].add(v[k] * z[0]), u),
    "while": _looped,
    "cond": lambda u, v: lax.cond(u[0] > 0, lambda: u[::-1] * v, lambda: jnp.ones(3)),
}


def program_of(steps):
    def model(x):
        values = [x[:3], x[3:]]
        for name, i, j in steps:
            values.append(STEPS[name](values[i % len(values)], values[j % len(values)]))
        return jnp.concatenate([values[-1], values[-2][:1]])

    return model


def check(model, on_rows=False):
    table, program = RANDOM.normal(size=(2, D, 4)), capture(model, D, differentiable=False)
    choice = np.vstack([np.zeros(D), np.ones(D), np.eye(D)]).astype(int)
    x = table[choice, np.arange(D)]
    expected = jax.jit(jax.vmap(jax.vmap(model, 1, 1)))(x)
    if on_rows:
        found, expected = jax.jit(lambda p: evaluate_rows(p, x[0], True))(program), expected[0]
    else:
        found = jax.jit(lambda p, table: evaluate_shared(p, table, choice, True))(program, table)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("name", STEPS)
def test_each_kind_of_step(name):
    check(program_of([(name, 0, 1)]))


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(STEPS)), *2 * [st.integers(-2, 3)]), min_size=2, max_size=4
    ),
    st.booleans(),
)
def test_random_programs(steps, on_rows):
    check(program_of(steps), on_rows)


def test_short_vectors_and_the_state_of_a_loop_become_scalars():
    model = program_of([("cross", 0, 1), ("matrix", 2, 0), ("scan", 3, 1)])
    graph = rewritten(capture(model, D, differentiable=False)).graph
    arithmetic = [x.step for x in walk(graph) if x.step.name in ("mul", "dot_general")]
    assert {graph.shape(step.results[0]) for step in arithmetic} == {()}


def test_an_input_with_no_weight_has_no_effect_at_all():
    weights = np.r_[RANDOM.normal(size=39), 0]
    result = jaxsa.sobol(lambda x: jnp.tanh(weights @ x), 40 * [jaxsa.Normal(0, 1)], n=256)
    assert result.total_order[-1] == 0


def test_a_custom_derivative_is_kept():
    stopped = jax.custom_jvp(lambda x: x)
    stopped.defjvps(lambda tangent, _, x: 0 * tangent)

    def index(slope, wrap):
        def model(x):
            return wrap(slope * jnp.cumsum(x[:2]))[1] + x[2]

        return jaxsa.sobol(model, 3 * [jaxsa.Uniform(0, 1)], n=1024).total_order[2]

    assert jax.grad(index)(1.0, stopped) == 0
    assert jax.grad(index)(1.0, lambda x: x) == pytest.approx(-4 / 9, abs=0.02)


@pytest.mark.parametrize("second_order", [False, True])
def test_sums_over_hundreds_of_inputs_are_shared(second_order):
    weights, inputs = np.r_[RANDOM.normal(size=149), 0] / 10, jaxsa.Uniform(np.zeros(150), 1)

    def model(x):
        return jnp.sin(weights @ x) * (1 + weights * x).prod() + (weights * x).max() * x[3]

    assert is_separable(capture(model, 150, differentiable=False).graph)
    assert not is_separable(capture(lambda x: model(x - x.mean()), 150, differentiable=False).graph)
    with warnings.catch_warnings(action="ignore"):  # So few rows give doubtful intervals.
        result = jaxsa.sobol(model, inputs, n=20, second_order=second_order)
        design = jaxsa.design.sobol(inputs, n=20, second_order=second_order)
        expected = design.analyze(jax.vmap(model)(design.points))
    for field in ["first_order", "total_order"] + ["second_order"] * second_order:
        np.testing.assert_allclose(getattr(result, field), getattr(expected, field), atol=1e-12)
    assert result.total_order[-1] == 0
