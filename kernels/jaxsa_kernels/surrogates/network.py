"""A small neural network, trained by Adam (Kingma and Ba 2015). Features are `(runs, features)`."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa_kernels.arrays import Array, contract

Layers = tuple[tuple[Array, Array], ...]
_HIDDEN = 32, 32, 32


def first_guess(features: int, outputs: int, random: np.random.Generator) -> Layers:
    sizes = itertools.pairwise([features, *_HIDDEN, outputs])
    layers = [
        (random.normal(0, (1 if k else 0.5) / np.sqrt(a), (a, b)), random.normal(0, 0.3, b))
        for k, (a, b) in enumerate(sizes)
    ]
    return tuple((w.astype(np.float32), b.astype(np.float32)) for w, b in layers)


def output(layers: Layers, x: Array) -> Array:
    """`(runs, outputs)`. Each unit is a smooth hinge, which needs no exponential."""
    x = x.astype(layers[0][0].dtype)
    for weights, bias in layers[:-1]:
        z = contract("if,fo->io", x, weights) + bias
        x = z * (0.5 + 0.5 * z * jax.lax.rsqrt(1 + z * z))
    return contract("if,fo->io", x, layers[-1][0]) + layers[-1][1]


def at_rest(layers: Layers) -> Any:
    """The optimiser's state before the first step."""
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), jax.eval_shape(_adam().init, layers))


@jax.jit
def trained(
    layers: Layers, state: Any, x: Array, y: Array, rates: Array, decay: Array, limits: Array
) -> Any:
    """The layers and the state after one step on each batch: `x` is `(steps, runs, features)`.

    The model's output cannot pass its two `limits`. For a run that lies on one, any value beyond
    it is right, so that a cap or an event gets a sharp edge.
    """

    def loss(layers: Layers, x: Array, y: Array) -> Array:
        miss = output(layers, x) - y
        is_beyond = ((y <= limits[0]) & (miss < 0)) | ((y >= limits[1]) & (miss > 0))
        return (jnp.where(is_beyond, 0, miss) ** 2).sum(axis=1).mean()

    def step(carry: Any, batch: Any) -> tuple[Any, None]:
        (layers, state), (x, y, rate) = carry, batch
        moves, state = _adam().update(jax.grad(loss)(layers, x, y), state)
        return (jax.tree.map(lambda w, m: w - rate * (m + decay * w), layers, moves), state), None

    return jax.lax.scan(step, (layers, state), (x, y, rates))[0]


def _adam() -> Any:
    import optax

    return optax.scale_by_adam(b2=0.99)
