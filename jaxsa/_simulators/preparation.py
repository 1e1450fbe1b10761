"""The one step from a model, as a user gives it, to a form that an engine runs."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._compiler import Program, capture
from jaxsa._inputs import InputSpace, binder
from jaxsa._simulators.black_box import BlackBox
from jaxsa._simulators.system import System, wiring_of
from jaxsa_kernels.arrays import is_traced


class Calls(NamedTuple):
    """A model that is called from Python, once for each run or batch of runs."""

    box: BlackBox
    bind: Callable[[np.ndarray], Callable[[], Any]]
    """Gives the call of the model, from its flat inputs."""
    dtype: Any = np.float64
    """In which the model computes."""
    program: Program | None = None
    """If it is a JAX model."""


def prepare(model: Any, inputs: InputSpace, *, traced: bool) -> Program | Calls:
    """`traced` says that the call is known to be under `jit`, `vmap` or `grad`."""
    if isinstance(model, System):
        wiring = wiring_of(model)
        wiring.given(inputs)
        if any(isinstance(submodel, BlackBox) for submodel in wiring.models.values()):
            model = BlackBox(model)  # With one black box, the whole chain runs in plain Python.
    if isinstance(model, BlackBox):
        if traced:
            raise TypeError(
                "A BlackBox runs in plain Python, so it cannot be used under jit, vmap or grad. "
                "Call the method outside them, or write the model in JAX."
            )
        return Calls(model, binder(model.fn, inputs))
    bind = binder(model, inputs)
    program = capture(lambda x: bind(x)(), len(inputs), differentiable=traced)
    if traced or is_traced(program) or not program.graph.has_effects:
        return program
    # A model that prints or counts must see each run once, and no padding.
    box = BlackBox(jax.jit(jax.vmap(lambda x: bind(x)())), vectorized=True)
    return Calls(box, lambda x: functools.partial(box.fn, x), jnp.result_type(float), program)
