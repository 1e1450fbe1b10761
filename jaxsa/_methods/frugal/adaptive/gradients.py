"""A JAX model's derivatives, as further outputs of each run."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._compiler import with_derivatives
from jaxsa._inputs import InputSpace, OnVector, binder
from jaxsa._outputs import Outputs
from jaxsa._simulators import is_black_box, traced_model

NO_DERIVATIVE = 1e30
"""Stands for one that is not finite, which is no reason to fail the run."""


def with_gradients(model: Any, inputs: InputSpace) -> tuple[OnVector, Outputs]:
    """A model whose outputs are followed by their derivatives, and those outputs themselves."""
    if is_black_box(model):
        raise TypeError("gradients=True needs a JAX model. Leave it out for a BlackBox.")
    bind = binder(model, inputs)
    graph = traced_model(model, inputs).graph
    extended = with_derivatives(lambda x: bind(x)(), graph)

    def both(x: Any) -> Any:
        found = extended(x)
        slopes = jnp.where(jnp.isfinite(found["gradient"]), found["gradient"], NO_DERIVATIVE)
        return jnp.concatenate([found["value"], slopes.ravel()])

    return OnVector(both), graph.outputs


def apart(y: np.ndarray, outputs: int) -> tuple[np.ndarray, np.ndarray | None]:
    """From `(columns, runs)`, the outputs, and any gradients `(d, outputs, runs)`."""
    if len(y) == outputs:
        return y, None
    slopes = np.where(abs(y[outputs:]) < NO_DERIVATIVE / 2, y[outputs:], np.nan)
    return y[:outputs], slopes.reshape(len(slopes) // outputs, outputs, -1)
