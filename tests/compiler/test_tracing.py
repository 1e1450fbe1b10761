"""Every call traces its model anew, in full precision, and only JAX's own cache is trusted."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import close
from jax import lax

import jaxsa
from jaxsa._compiler import capture, walk

INPUTS = 2 * [jaxsa.Uniform(0, 1)]


@pytest.mark.parametrize("kind", [float, jnp.asarray, lambda x: np.full(2, x / 2)])
@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
def test_a_change_to_what_the_model_reads_is_seen(kind, wrap):
    held, inner = {}, wrap(lambda x, slope: x[0] + jnp.sum(slope * x[1]))
    for slope, shares in (1.0, [0.5, 0.5]), (2.0, [0.2, 0.8]):
        held["slope"] = kind(slope)
        close(jaxsa.sobol(lambda x: inner(x, held["slope"]), INPUTS).first_order, shares, 0.01)


def test_a_jitted_model_is_read_once_and_another_is_not_taken_for_it():
    first, second = (jax.jit(lambda x, k=k: x[k]) for k in (0, 1))
    graphs = [capture(model, 2, differentiable=False).graph for model in (first, first, second)]
    assert graphs[0] is graphs[1]
    assert graphs[0] != graphs[2]


def precisions(model):
    steps = (x.step for x in walk(capture(model, 4, differentiable=False).graph))
    return {x.parameters["precision"][0] for x in steps if "precision" in x.parameters}


def test_products_have_full_precision_unless_the_user_chose():
    def model(x):
        return jax.jit(jnp.dot)(x, x) + lax.map(lambda row: row @ row, jnp.outer(x, x))

    assert precisions(model) == {lax.Precision.HIGHEST}
    assert precisions(lambda x: jnp.convolve(x, x)) == {lax.Precision.HIGHEST}
    assert precisions(lambda x: jnp.dot(x, x, precision="high")) == {lax.Precision.HIGH}
    with jax.default_matmul_precision("tensorfloat32"):
        assert precisions(model) == {lax.Precision.HIGH}
