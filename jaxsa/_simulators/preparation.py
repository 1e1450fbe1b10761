"""The one step from a model, as a user gives it, to a form that an engine runs."""

import functools
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxsa._compiler import Program, calls_the_user, capture, state_of
from jaxsa._inputs import InputSpace, binder
from jaxsa._simulators.batches import Batches
from jaxsa._simulators.black_box import BlackBox
from jaxsa._simulators.system import System, wiring_of
from jaxsa_kernels.arrays import is_traced

_WORTH_KEEPING, _MOST_KEPT = 0.003, 8
"""The seconds that a trace took, and how many are kept. Each keeps its model's data alive."""
_TRACES: dict[Hashable, Program] = {}


class Calls(NamedTuple):
    """A model that is called from Python, once for each run or batch of runs."""

    box: BlackBox
    bind: Callable[[np.ndarray], Callable[[], Any]]
    """Gives the call of the model, from its flat inputs."""
    dtype: Any = np.float64
    """In which the model computes."""
    program: Program | None = None
    """If it is a JAX model."""
    batch_size: int | None = None
    """The most runs in one call of a vectorised model."""


def prepare(
    model: Any, inputs: InputSpace, *, traced: bool, batch_size: int | None = None
) -> Program | Calls:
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
        return Calls(model, binder(model.fn, inputs), batch_size=batch_size)
    program = traced_model(model, inputs, differentiable=traced)
    if traced or is_traced(program) or not program.graph.has_effects:
        return program
    # A checkpoint keeps each run of a model that prints or counts, so that none is seen twice.
    box = BlackBox(functools.partial(_run, Batches(program), program), vectorized=True)
    return Calls(box, lambda x: functools.partial(box.fn, x), jnp.result_type(float), program, 1024)


def traced_model(model: Any, inputs: InputSpace, *, differentiable: bool = False) -> Program:
    """It is not traced again if it is sure to be unchanged."""
    state = None if differentiable else state_of(model, inputs.form())
    if state in _TRACES:
        return _TRACES[state]
    bind, start = binder(model, inputs), time.perf_counter()
    program = capture(lambda x: bind(x)(), len(inputs), differentiable=differentiable)
    is_worth_it = state is not None and time.perf_counter() - start > _WORTH_KEEPING
    # A callback holds the user's very objects, for which equal ones cannot stand in.
    is_worth_it = is_worth_it and not (program.graph.has_effects or calls_the_user(program.graph))
    # A model that changes its own state as it is traced would give another trace next time.
    if is_worth_it and state == state_of(model, inputs.form()):
        _TRACES[state] = program
        for old in list(_TRACES)[:-_MOST_KEPT]:
            _TRACES.pop(old, None)
    return program


def _run(batches: Batches, program: Program, x: np.ndarray) -> Any:
    y = np.concatenate([y for y, _ in batches.run(x)])
    return program.graph.outputs.unflatten(y.astype(program.graph.coarsest_dtype))
