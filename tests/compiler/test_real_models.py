"""Models from other JAX libraries work as they are, and can be differentiated through."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from cases import close, compilations

import jaxsa

INPUTS = {"start": jaxsa.Uniform(1, 2), "rate": jaxsa.Uniform(0.5, 1.5)}


def decay(start, rate, end=1.0):
    term = diffrax.ODETerm(lambda t, y, _: -rate * y)
    controller = diffrax.PIDController(rtol=1e-9, atol=1e-9)
    solution = diffrax.diffeqsolve(
        term, diffrax.Tsit5(), 0.0, end, 0.1, start, stepsize_controller=controller, max_steps=64
    )
    return solution.ys[0]


def exact_decay(start, rate, end=1.0):
    return start * jnp.exp(-rate * end)


def test_an_ode_agrees_with_its_closed_form_and_compiles_once():
    expected = jaxsa.sobol(exact_decay, INPUTS, n=256).total_order
    close(jaxsa.sobol(decay, INPUTS, n=256).total_order, expected, 1e-7)
    with compilations() as later:
        jaxsa.sobol(decay, INPUTS, n=512, seed=1)
    assert not later


def test_the_gradient_through_an_ode_matches_finite_differences():
    def share(model, end):
        return jaxsa.sobol(model, INPUTS | {"end": end}, n=64).total_order[1]

    difference = (share(exact_decay, 1.0001) - share(exact_decay, 0.9999)) / 2e-4
    close(jax.jit(jax.grad(lambda end: share(decay, end)))(1.0), difference, 1e-6)


def test_the_gradient_by_a_networks_weights_matches_finite_differences():
    network = eqx.nn.MLP(3, "scalar", 8, 2, jnp.tanh, key=jax.random.key(0))

    def share(network):
        return jaxsa.sobol(network, 3 * [jaxsa.Normal(0, 1)], n=256).total_order[0]

    def nudged(step):
        weight = network.layers[0].weight.at[2, 0].add(step)
        return share(eqx.tree_at(lambda n: n.layers[0].weight, network, weight))

    gradient = eqx.filter_grad(share)(network).layers[0].weight[2, 0]
    assert abs(gradient) > 1e-3
    close(gradient, (nudged(1e-5) - nudged(-1e-5)) / 2e-5, 1e-7)


def test_a_networks_weights_can_be_the_inputs():
    layer = eqx.nn.Linear(2, "scalar", key=jax.random.key(0))
    uncertain = eqx.tree_at(lambda n: n.weight, layer, jaxsa.Normal(layer.weight, 1.0))
    result = jaxsa.sobol(lambda layer: layer(jnp.array([1.0, 2.0])), uncertain)
    assert result.names == ("weight[0, 0]", "weight[0, 1]")
    close(result.first_order, [0.2, 0.8], 0.002)


def test_a_gradient_needs_no_more_memory_for_a_larger_sample():
    def memory(n):
        def share(high):
            inputs = INPUTS | {"rate": jaxsa.Uniform(0.5, high)}
            return jaxsa.sobol(exact_decay, inputs, n=n).total_order[0]

        compiled = jax.jit(jax.grad(share)).lower(np.float64(1.5)).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    assert memory(2**24) < 1.1 * memory(2**14)
