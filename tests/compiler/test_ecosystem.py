"""Models and inputs as the users of other JAX packages write them."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import optimistix
import pytest
from cases import close
from flax import linen
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import jaxsa
from jaxsa._inputs import space_of
from jaxsa._methods.catalogue import methods

UNIT = jaxsa.Uniform(0, 1)


def test_flax_weights_as_inputs():
    layer, x = linen.Dense(1, use_bias=False), jnp.array([1.0, 2.0])
    inputs = {"params": {"kernel": jaxsa.Uniform(np.zeros((2, 1)), 1)}}
    result = jaxsa.sobol(lambda variables: layer.apply(variables, x)[0], inputs)
    close(result.first_order, [0.2, 0.8], 0.01)
    for model in lambda params: layer.apply(params, x), lambda params: params["params"]:
        with pytest.raises(ValueError, match="both named 'params'"):
            jaxsa.sobol(model, inputs)


def test_a_root_from_optimistix():
    def model(x):
        target, solver = x[0] + 2 * x[1], optimistix.Newton(rtol=1e-10, atol=1e-10)
        return jnp.exp(optimistix.root_find(lambda y, _: jnp.exp(y) - target, solver, 1.0).value)

    close(jaxsa.sobol(model, 2 * [UNIT], n=512).first_order, [0.2, 0.8], 0.02)


@pytest.mark.parametrize(
    "make",
    [
        lambda: dist.Normal(1.0, 2.0),
        lambda: dist.LogNormal(0.1, 0.3).expand([2]).to_event(1),
        lambda: dist.Gamma(3.0, 2.0),
        lambda: dist.Beta(2.0, 5.0),
        lambda: dist.Exponential(3.0),
        lambda: dist.Weibull(2.0, 3.0),
        lambda: dist.Gumbel(1.0, 2.0),
        lambda: dist.HalfNormal(2.0),
        lambda: dist.InverseGamma(7.0, 2.0),
        lambda: dist.StudentT(9.0, 1.0, 2.0),
        lambda: dist.Laplace(1.0, 2.0),
        lambda: dist.Pareto(2.0, 6.0),
        lambda: dist.Poisson(3.0),
        lambda: dist.Bernoulli(logits=0.4),
        lambda: dist.Binomial(7, 0.3),
        lambda: dist.TruncatedNormal(1.0, 2.0, low=0.0),
    ],
)
def test_numpyros_distributions_keep_their_moments(make):
    (ours,) = space_of([theirs := make()]).distributions
    assert ours.batch_shape == theirs.shape()
    close(ours.moments().mean, theirs.mean, 1e-6)
    close(ours.moments().std ** 2, theirs.variance, 1e-6)


def test_a_joint_distribution_of_numpyro_is_sent_to_draws():
    with pytest.raises(TypeError, match=r"'w'.*Dirichlet.*Draws"):
        jaxsa.Inputs({"w": dist.Dirichlet(jnp.ones(3))})


@pytest.mark.filterwarnings("ignore:The first order of b is too low")  # FAST, on a normal input.
@pytest.mark.parametrize("record", methods("model").values(), ids=lambda x: x.name)
def test_strict_promotion(record):
    def model(a, b):
        return jnp.stack([a + 2 * b, a * b])

    inputs = {"a": UNIT, "b": jaxsa.Normal(1, 1)}
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        limit = {"q": 0.99} if "q" in record.parameters else {"above": 5}
        event = {"output": "y[0]", **limit} if record.of_event else {}
        result = record.entry(
            jaxsa.System(y=model) if record.needs_system else model, inputs, **event
        )
        assert np.isfinite(getattr(result, record.field)).all()
        assert "nan" not in str(result)


@pytest.mark.parametrize("place", ["second device", "sharded"])
@pytest.mark.parametrize("options", [{}, {"devices": 2}])
def test_weights_elsewhere(place, options):
    both = NamedSharding(Mesh(np.array(jax.devices()[:2]), ("x",)), PartitionSpec("x"))
    weights = jnp.zeros(2048).at[:2].set(jnp.array([1.0, 2.0]))
    weights = jax.device_put(weights, both if place == "sharded" else jax.devices()[1])
    result = jaxsa.sobol(lambda x: weights @ jnp.resize(x, 2048), 2 * [UNIT], n=512, **options)
    close(result.first_order, [0.2, 0.8], 0.02)


def test_the_settings_of_a_random_key_are_kept():
    def model(x, partitionable):
        with jax.threefry_partitionable(partitionable):
            return x[0] + jax.random.uniform(jax.random.key(0), (3,))[2]

    for setting in True, False:
        mean = jaxsa.sobol(lambda x, own=setting: model(x, own), [UNIT]).mean
        close(mean, model([0.5], setting), 1e-4)


class Pair(NamedTuple):
    low: jax.Array
    high: jax.Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class State:
    low: jax.Array
    high: jax.Array


@pytest.mark.parametrize("wrap", [lambda f: f, jaxsa.BlackBox])
@pytest.mark.parametrize(
    ("pack", "name"),
    [
        (Pair, "high"),
        (State, "high"),
        (lambda a, b: (a, b), "y[1]"),
        (lambda a, b: (a * np.ones(2), b), "y[1]"),
        (lambda a, b: {"s": State(a, b)}, "s.high"),
        (lambda a, b: {"s": [{"z": a}, {"z": b}]}, "s[1].z"),
    ],
)
def test_outputs_are_named_by_their_paths(wrap, pack, name, tmp_path):
    result = jaxsa.sobol(wrap(lambda x: pack(x[0], x[0] + 2 * x[1])), 2 * [UNIT], n=256)
    result.save(tmp_path / "result.npz")
    close(jaxsa.load(tmp_path / "result.npz")[name].first_order, [0.2, 0.8], 0.03)


def test_a_stacked_tuple_keeps_its_shape_and_a_branch_can_be_picked():
    assert jaxsa.sobol(lambda x: Pair(x[0], x[1]), 3 * [UNIT]).first_order.shape == (3, 2)
    result = jaxsa.sobol(lambda x: {"t": x[0], "s": {"a": x[0], "b": x[1]}}, 2 * [UNIT])
    close(result["s"]["b"].first_order, [0, 1], 0.01)


@pytest.mark.parametrize("wrap", [lambda f: f, jaxsa.BlackBox])
def test_a_complex_output_gets_the_remedy(wrap):
    with pytest.raises(TypeError, match=r"complex.*abs\(z\)"):
        jaxsa.sobol(wrap(lambda x: 1j * x[0]), [UNIT], n=8)
