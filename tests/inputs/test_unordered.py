"""Noise, joint draws and categories as inputs."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cases import close

import jaxsa
from jaxsa import Choice, Draws, Noise

UNIT, NORMAL = jaxsa.Uniform(0, 1), jaxsa.Normal(0, 1)
NOISY = {"a": NORMAL, "b": NORMAL, "key": Noise()}


def noisy(a, b, key):
    return a + b * jax.random.normal(key)


@pytest.mark.parametrize(
    ("method", "options", "field", "exact"),
    [
        ("sobol", {}, "first_order", [0.5, 0, 0]),
        ("sobol", {}, "total_order", [0.5, 0.5, 0.5]),
        ("adaptive", {"tolerance": 0.04}, "total_order", [0.5, 0.5, 0.5]),
        ("shapley", {}, "shapley", [0.5, 0.25, 0.25]),
        ("correlation_ratio", {"n": 4096}, "first_order", [0.5, 0, 0]),
    ],
)
def test_a_stochastic_model(method, options, field, exact):
    close(getattr(getattr(jaxsa, method)(noisy, NOISY, **options), field), exact, 0.04)


def test_a_black_box_receives_an_integer_seed():
    def model(a, b, key):
        assert type(key) is int
        return a + b * np.random.default_rng(key).normal()

    close(jaxsa.sobol(jaxsa.BlackBox(model), NOISY, n=2048).total_order, 0.5, 0.08)


def test_noise_in_float32_and_under_jit(float32):
    close(jax.jit(lambda x: jaxsa.sobol(noisy, x).total_order)(jaxsa.Inputs(NOISY)), 0.5, 0.04)


@pytest.mark.parametrize(
    "method", ["pce", "urq", "factorial", "propagate", "index_function", "morris"]
)
def test_a_method_that_needs_an_order_says_so(method):
    with pytest.raises(ValueError, match=r"key.* no order.*(jaxsa\.sobol|radial)"):
        getattr(jaxsa, method)(noisy, NOISY)


def test_the_single_loop_of_delta_has_no_index_for_noise():
    result = jaxsa.delta(lambda a, b, key: a + jax.random.normal(key), NOISY, n=2**14)
    close(result.delta[:2], [0.306, 0], 0.03)
    assert np.isnan(result.delta[2])


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
@pytest.mark.parametrize(
    "wrap", [lambda f: f, jaxsa.BlackBox, lambda f: jaxsa.BlackBox(f, vectorized=True)]
)
def test_draws_keep_their_rows_together(form, wrap):
    a = np.random.default_rng(0).normal(size=200)
    inputs = {"fit": Draws(form({"a": a, "b": 0.3 * a / a.std() - a})), "c": jaxsa.Normal(0, 0.6)}
    result = jaxsa.sobol(wrap(lambda fit, c: fit["a"] + fit["b"] + c), inputs, n=512)
    assert result.names == ("fit", "c")
    close(result.total_order, [0.2, 0.8], 0.05)


@pytest.mark.parametrize("method", ["sobol", "adaptive", "pce", "urq", "factorial"])
@pytest.mark.parametrize(
    ("options", "value"),
    [
        ([5.0, 1.0, 3.0], lambda c: c),
        ([{"w": jnp.array([x, 0.0])} for x in (5, 1, 3)], lambda c: c["w"][0]),
        (["steel", "brass", "tin"], lambda c: jnp.array([5.0, 1.0, 3.0])[c]),
    ],
)
def test_a_jax_model_receives_the_option_or_its_position(method, options, value):
    inputs = [Choice(options, [1, 1, 2]), NORMAL]  # The values have the variance 2.
    close(getattr(jaxsa, method)(lambda x: value(x[0]) + x[1], inputs).first_order[0], 2 / 3, 0.01)


def test_a_black_box_receives_the_option_itself():
    box = jaxsa.BlackBox(lambda f, x: f(x))
    result = jaxsa.sobol(box, {"f": Choice([lambda x: x, lambda x: x + 1]), "x": UNIT}, n=256)
    close(result.total_order, [0.75, 0.25], 0.02)


def test_a_checkpoint_sees_other_options(tmp_path):
    def study(*options):
        box, inputs = jaxsa.BlackBox(lambda c, x: len(c) * x), {"c": Choice(options), "x": UNIT}
        return jaxsa.sobol(box, inputs, n=64, checkpoint=tmp_path / "study.npz")

    close(study("a", "bb").total_order, study("a", "bb").total_order, 0)
    with pytest.raises(ValueError, match="differs"):
        study("a", "bbb")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Choice("steel"), "must be a list"),
        (lambda: Choice(["a", "b"], [1]), "Choice.*weights"),
        (lambda: Draws({"a": [1, 2], "b": [1]}), "first axis"),
        (lambda: Draws([]), "at least one"),
        (lambda: jaxsa.Inputs(NOISY, correlation={("a", "key"): 0.5}), "cannot be correlated"),
        (lambda: jaxsa.urq(sum, [Choice(range(50)), UNIT]), "more values than levels"),
    ],
)
def test_bad_ones(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()
