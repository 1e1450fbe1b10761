"""The one step from a model, as a user gives it, to a form that an engine runs."""

import contextlib
import functools
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._compiler import Program, capture
from jaxsa._inputs import InputSpace, binder
from jaxsa._inputs.distributions import is_discrete
from jaxsa._simulators.batches import Batches
from jaxsa._simulators.black_box import BlackBox, limited
from jaxsa._simulators.calls import Calls
from jaxsa._simulators.chains import chain_calls
from jaxsa._simulators.commands import Command, command_calls
from jaxsa._simulators.system import System, wiring_of
from jaxsa_kernels.arrays import is_traced


def is_black_box(model: Any) -> bool:
    """With one black box in a system, the whole chain runs in plain Python."""
    models = wiring_of(model).models.values() if isinstance(model, System) else [model]
    return any(isinstance(model, BlackBox) for model in models)


def prepare(
    model: Any, inputs: InputSpace, *, traced: bool, batch_size: int | None = None
) -> Program | Calls:
    """`traced` says that the call is known to be under `jit`, `vmap` or `grad`."""
    if isinstance(model, System):
        wiring_of(model).given(inputs)
    if is_black_box(model):
        if traced:
            raise TypeError(
                "A BlackBox runs in plain Python, so it cannot be used under jit, vmap or grad. "
                "Call the method outside them, or write the model in JAX."
            )
        if isinstance(model, System):
            return chain_calls(model, inputs)
        if isinstance(model, Command):
            return command_calls(model, inputs)
        return _box_calls(model, inputs, batch_size)
    program = traced_model(model, inputs, differentiable=traced)
    if traced or is_traced(program) or not program.graph.has_effects:
        return program
    # A checkpoint keeps each run of a model that prints or counts, so that none is seen twice.
    batches = Batches(program)
    return Calls(
        lambda x, _: functools.partial(_run, batches, program, x),
        vectorized=True,
        batch_size=1024,
        dtype=jnp.result_type(float),
        program=program,
        spares_repeats=False,
    )


def _box_calls(box: BlackBox, inputs: InputSpace, batch_size: int | None) -> Calls:
    bind = binder(box.fn, inputs)
    return Calls(
        lambda x, _: limited(box, bind(x)),
        lambda: contextlib.nullcontext(box.executor),
        box.fn,
        box.vectorized,
        batch_size,
        # Looking up a point can cost more than a vectorised run.
        spares_repeats=not box.vectorized or any(map(is_discrete, inputs.distributions)),
    )


def traced_model(model: Any, inputs: InputSpace, *, differentiable: bool = False) -> Program:
    """The model as a function of one vector of inputs. Every call traces it anew."""
    bind = binder(model, inputs)
    return capture(lambda x: bind(x)(), len(inputs), differentiable=differentiable)


def _run(batches: Batches, program: Program, x: np.ndarray) -> Any:
    y = np.concatenate([y for y, _ in batches.run(x)])
    return program.graph.outputs.unflatten(y.astype(program.graph.coarsest_dtype))
