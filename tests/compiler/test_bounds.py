"""An index past the end of an array gets a warning, unless the model means it or hides it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxsa
from jaxsa._compiler import capture, index_warnings

UNIT = jaxsa.Uniform(0, 1)
PLACES = np.arange(3)


def summed(term, start=0, stop=3):
    return lambda x: lax.fori_loop(start, stop, lambda i, total: total + term(x, i), 0.0)


def stacked(x, **options):
    return lax.scan(lambda _, i: (None, x[i + 1]), None, jnp.arange(3), **options)[1]


def with_a_rule(function):
    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(lambda x, change: (function(*x), function(*change)))
    return wrapped


def doubled_until_large(x, start, factor):
    return lax.while_loop(lambda y: y < 9, lambda y: y * (2 + x[factor]), 1 + x[start])


# For a model of three inputs: the index, and the length of the array that it misses.
WRONG = {
    "counted from 1": (lambda x: x[1] + 2 * x[2] + 3 * x[3], 3, 3),
    "before the start": (lambda x: x[-4], -4, 3),
    "far before the start": (lambda x: x[-9], -9, 3),
    "NumPy integer": (lambda x: x[np.int64(5)], 5, 3),
    "NumPy array": (lambda x: x[PLACES + 1].sum(), 3, 3),
    "JAX array": (lambda x: x[jnp.array([0, -5])] @ jnp.array([1.0, 2.0]), -5, 3),
    "range": (lambda x: jnp.prod(jax.nn.relu(x[jnp.arange(1, 4)])), 3, 3),
    "array, then one element": (lambda x: x[PLACES + 1][2], 3, 3),
    "array, times a matrix": (lambda x: jnp.tanh(np.eye(3) @ x[PLACES + 1]), 3, 3),
    "take": (lambda x: jnp.take(x, 3), 3, 3),
    "take along an axis": (lambda x: jnp.take_along_axis(x, PLACES + 2, 0).sum(), 3, 3),
    "slice": (lambda x: x[1:][2], 2, 2),
    "split": (lambda x: jnp.split(x, [1])[0][1], 1, 1),
    "scaled": (lambda x: (2 * x - 1)[3], 3, 3),
    "column": (lambda x: jnp.outer(x, x[:2])[:, 2], 2, 2),
    "jit": (jax.jit(lambda x: x[3]), 3, 3),
    "argument of a jit": (lambda x: jax.jit(lambda x, i: x[i])(x, 3), 3, 3),
    "checkpoint": (jax.checkpoint(lambda x: x[3]), 3, 3),
    "custom derivative": (with_a_rule(lambda x: x[3]), 3, 3),
    "vmap of rows": (lambda x: jax.vmap(jax.jit(lambda row: row[3]))(jnp.outer(x, x)), 3, 3),
    "vmap of indices": (lambda x: jax.vmap(lambda i: x[i])(jnp.arange(4)).sum(), 3, 3),
    "where": (lambda x: jnp.where(x[0] > 0.5, x[3], 0), 3, 3),
    "switch": (lambda x: jnp.where(x[0].astype(int) == 1, x[3], 0), 3, 3),
    "threshold": (lambda x: x[3] > 0.5, 3, 3),
    "branch": (lambda x: lax.cond(x[0] > 0.5, lambda: x[3], lambda: x[1]), 3, 3),
    "start of a while": (lambda x: doubled_until_large(x, 3, 0), 3, 3),
    "body of a while": (lambda x: doubled_until_large(x, 0, 3), 3, 3),
    "sorted": (lambda x: jnp.sort(jnp.array([x[0], x[3]]))[0], 3, 3),
    "fori_loop": (summed(lambda x, i: x[i], 1, 4), 3, 3),
    "first turn": (summed(lambda x, i: x[3 - i]), 3, 3),
    "nested loops": (summed(lambda x, i: summed(lambda x, j: x[1 + i - j], 0, 2)(x)), 3, 3),
    "written in a loop": (
        lambda x: lax.fori_loop(0, 3, lambda i, y: y.at[i].set(x[i + 1]), jnp.zeros(3)),
        3,
        3,
    ),
    "scan": (stacked, 3, 3),
    "the wrong mask": (lambda x: jnp.where(PLACES > 0, x[PLACES + 1], 0), 3, 3),
}

RIGHT = {
    "both ends": lambda x: x[2] + x[-3] + x[jnp.array([-3, 2])].sum(),
    "long slice": lambda x: x[1:10].sum() + x[5:].sum(),
    "clip": lambda x: x.at[3].get(mode="clip") + jnp.take(x, PLACES + 1, mode="clip"),
    "clip in a loop": summed(lambda x, i: x.at[i + 1].get(mode="clip")),
    "clip under vmap": lambda x: jax.vmap(lambda i: x.at[i].get(mode="clip"))(PLACES + 1),
    "wrap": lambda x: jnp.take(x, PLACES + 1, mode="wrap") + x[(jnp.arange(3) + 1) % 3],
    "fill": lambda x: x.at[PLACES + 1].get(mode="fill", fill_value=0),
    "NaN, left out": lambda x: jnp.nansum(x.at[PLACES + 1].get(mode="fill")),
    "NaN, sorted away": lambda x: jnp.sort(jnp.take(x, PLACES + 1))[0],
    "dynamic slice": lambda x: lax.dynamic_slice(x, (3,), (1,)),
    "bounded index": summed(lambda x, i: x[jnp.minimum(i + 1, 2)]),
    "unused": lambda x: (x[3], x[0])[1],
    "masked": lambda x: jnp.where(PLACES < 2, x[PLACES + 1] - x, 0),
    "masked by a product": lambda x: x[PLACES + 1] * (jnp.arange(3) < 2),
    "masked by weights": lambda x: x[PLACES + 1] @ np.array([1.0, 2.0, 0.0]),
    "masked by made weights": lambda x: x[PLACES + 1] * (2 * jnp.ones(3).at[-1].set(0)),
    "masked by a time": lambda x: jnp.where(jnp.linspace(0, 1, 3) < 0.9, x[PLACES + 1], 0),
    "masked and tested": lambda x: jnp.where((PLACES < 2) & (x > 0.5), x[PLACES + 1], 0),
    "tested and masked": lambda x: jnp.where((PLACES < 2) & (x[PLACES + 1] > 0.5), x, 0),
    "masked sum": lambda x: jnp.sum(x[PLACES + 1], where=PLACES < 2),
    "cut off": lambda x: jnp.cumsum(x[PLACES + 1])[:-1],
    "overwritten": lambda x: x[PLACES + 1].at[-1].set(0),
    "dropped": lambda x: jnp.zeros(3).at[PLACES + 1].add(x[PLACES + 1]),
    "masked in a loop": summed(lambda x, i: jnp.where(i < 2, x[i + 1], 0)),
    "masked by a remainder": summed(lambda x, i: jnp.where(i % 3 != 2, x[i + 1], 0)),
    "branch not taken": summed(lambda x, i: lax.cond(i < 2, lambda: x[i + 1], lambda: x[0])),
    "branch in doubt": summed(lambda x, i: lax.cond(i // 2 < 1, lambda: x[i + 1], lambda: x[0])),
    "read ahead": lambda x: lax.fori_loop(0, 3, lambda i, s: (s[0] + s[1], x[i + 1]), (0.0, x[0]))[
        0
    ],
    "last row dropped": lambda x: stacked(x)[:-1] + stacked(x, reverse=True)[:-1],
    "empty loop": summed(lambda x, i: x[3], 0, 0),
    "index from an input": lambda x: x[(3 * x[0]).astype(int)],
    "interpolation": lambda x: jnp.interp(jnp.linspace(-1, 4, 7), jnp.arange(3.0), x),
    "linear algebra": lambda x: (
        jax.scipy.linalg.expm(jnp.outer(x, x)) @ jnp.linalg.inv(jnp.diag(x))
    ),
    "quantiles": lambda x: jnp.quantile(x, jnp.array([0.0, 1.0])) + jnp.median(x),
    "random keys": lambda x: x[PLACES] * jax.random.normal(jax.random.split(jax.random.key(0))[1]),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_read_past_the_end_is_found(name):
    model, index, length = WRONG[name]
    (text,) = map(str, index_warnings(capture(model, 3, differentiable=False)))
    assert f"index {index} of an array of length {length}" in text


def test_it_runs_as_in_jax_and_the_result_keeps_the_warning():
    with pytest.warns(jaxsa.SensitivityWarning, match="index 3.*nearest element"):
        result = jaxsa.sobol(lambda x: x[1] + 2 * x[3], 3 * [UNIT], n=1024)
    np.testing.assert_allclose(result.total_order, [0, 0.2, 0.8], atol=0.02)
    assert "index 3" in result.warnings[0]


def test_a_read_that_gives_nan_is_named_beside_the_failure():
    with pytest.warns(jaxsa.SensitivityWarning, match="index 3.*NaN"):  # noqa: SIM117
        with pytest.raises(ValueError, match="runs failed"):
            jaxsa.sobol(lambda x: jnp.take(x, 3), 3 * [UNIT], n=64)


@pytest.mark.parametrize("name", RIGHT)
def test_a_correct_program_is_accepted(name):
    assert not index_warnings(capture(RIGHT[name], 3, differentiable=False))


def test_the_remedy_gives_the_indices_of_the_nearest_element():
    result = jaxsa.sobol(summed(lambda x, i: x.at[i + 1].get(mode="clip")), 3 * [UNIT], n=1024)
    np.testing.assert_allclose(result.total_order, [0, 0.2, 0.8], atol=0.02)


def test_the_warning_names_the_line_and_covers_arrays_in_a_tree():
    def model(pump):
        return pump["rates"][2] * pump["hours"]

    inputs = {"pump": {"hours": UNIT, "rates": jaxsa.Uniform(np.zeros(2), 1)}}
    line = model.__code__.co_firstlineno + 1
    with pytest.warns(
        jaxsa.SensitivityWarning, match=rf"index 2 .* length 2 \(.*test_bounds.py, line {line}\)"
    ):
        jaxsa.sobol(model, inputs)


@pytest.mark.parametrize("transform", [jax.jit, jax.grad])
@pytest.mark.parametrize("read", [lambda x: x[3], lambda x: x[PLACES + 1].at[0].set(0).sum()])
def test_it_warns_under_a_transformation(transform, read):
    def share(weight):
        return jaxsa.sobol(lambda x: x[0] + weight * read(x), 3 * [UNIT], n=64).total_order[0]

    with pytest.warns(jaxsa.SensitivityWarning, match="index 3"):
        jax.eval_shape(transform(share), jnp.array(2.0))


@pytest.mark.parametrize(
    "method",
    ["correlation_ratio", "covariance", "delta", "dgsm", "morris", "pce", "shapley", "urq"],
)
def test_other_methods_warn_of_it(method):
    with pytest.warns(jaxsa.SensitivityWarning, match="index 3"):
        getattr(jaxsa, method)(lambda x: x[0] + x[3], 3 * [UNIT])


@pytest.mark.parametrize("method", [jaxsa.sobol, jaxsa.hierarchical])
@pytest.mark.parametrize(("lower", "upper"), [(2, 0), (0, 2)])
def test_a_submodel_is_checked(method, lower, upper):
    system = jaxsa.System(y=lambda a: a[0] + a[lower], z=lambda y, b: y + b[upper])
    pair = jaxsa.Uniform(np.zeros(2), 1)
    with pytest.warns(jaxsa.SensitivityWarning, match="index 2 of an array of length 2"):
        method(system, {"a": pair, "b": pair})
