"""Whatever reads a graph sees what is nested in it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import WRAPPERS
from jax import lax

from jaxsa._compiler.derivatives import reaches_a_step
from jaxsa._compiler.layout import choose_layout
from jaxsa._compiler.sizing import size_of
from jaxsa._compiler.tracing import capture

GRID = np.linspace(0, 1, 2**20)
wrapped = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


def graph_of(model):
    return capture(model, 3, differentiable=False).graph


def field(x):
    return jnp.cumsum(jnp.exp(-x[0] * GRID) * x[1] + x[2]).std()


@wrapped
def test_a_wrapper_does_not_hide_a_wide_model(wrap):
    plain, hidden = graph_of(field), graph_of(wrap(field))
    assert size_of(hidden).widest == len(GRID)
    assert size_of(hidden).operations >= size_of(plain).operations
    assert choose_layout(hidden, 5, "cpu").chunk == choose_layout(plain, 5, "cpu").chunk


def test_weights_within_a_loop_are_no_part_of_a_run():
    weights = np.ones((4, 100, 100))

    def network(x):
        return lax.scan(lambda y, w: (jnp.tanh(2 * w.T @ y), None), jnp.resize(x, 100), weights)[0]

    assert size_of(graph_of(network)).widest < 200


def test_a_loop_that_starts_from_a_constant_comes_to_vary():
    def model(x):
        return lax.fori_loop(0, 7, lambda _, y: jnp.outer(y, y).sum(0) + x[0], np.ones(50))

    size = size_of(graph_of(model))
    assert size.widest == 2500
    assert size.operations > 7 * 2500


@wrapped
def test_an_edit_at_any_depth_is_another_graph(wrap):
    def graph(power, factor):
        return graph_of(wrap(lambda x: x[0] ** power + factor * x[1]))

    assert graph(2, 3) == graph(2, 3)
    assert graph(2, 3) != graph(4, 3)


@wrapped
def test_a_rounding_is_found_at_any_depth(wrap):
    assert reaches_a_step(graph_of(wrap(lambda x: jnp.floor(x[1]) + x[0])))[1]


def test_a_constant_in_a_loop_is_compiled_in():
    def graph(factor):
        return graph_of(lambda x: lax.fori_loop(0, 3, jax.jit(lambda _, y: factor * y), x))

    assert graph(2.0) == graph(2.0) != graph(3.0)
