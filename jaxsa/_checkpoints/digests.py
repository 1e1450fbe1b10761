"""Values and Python functions as text that is the same in every process.

Stored checkpoints hold digests of `brief` and `code_of`, so their text must never change.
"""

import dataclasses
import datetime
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import jax
import numpy as np

from jaxsa._checks import is_pandas
from jaxsa._simulators import BlackBox, Command, System, launcher_of, wiring_of

_DEEPEST = 8
_SHOWN_WHOLE = (
    enum.Enum,
    os.PathLike,
    bytes,
    numbers.Number,
    np.dtype,
    range,
    slice,
    type,
    datetime.date,
    datetime.timedelta,
)


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="replace")).hexdigest()


def brief(value: Any) -> str:
    """The same text in every process. An object of an unknown class gives only that."""
    if isinstance(value, tuple | list):
        return f"({', '.join(map(brief, value))})"
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    if isinstance(value, np.ndarray | jax.Array) and value.dtype != object:
        return f"{value.shape} {hashlib.sha256(np.asarray(value).tobytes()).hexdigest()}"
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, str | int | float | None) else type(value).__name__


def in_full(value: Any, depth: int = 0) -> str:
    """As `brief`, but with what containers, records and tables hold."""
    if isinstance(value, jax.core.Tracer) or depth > _DEEPEST:
        return ""
    if (parts := _parts(value)) is None:
        return brief(value)
    texts = [in_full(part, depth + 1) for part in parts]
    return f"({', '.join(sorted(texts) if isinstance(value, Set) else texts)})"


def _parts(value: Any) -> Iterable[Any] | None:
    if isinstance(value, tuple | list | Set):
        return value
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, np.ndarray):
        return [value.shape, *value.flat] if value.dtype == object else None
    if isinstance(value, str | int | float | np.generic | jax.Array | None):
        return None
    if isinstance(value, _SHOWN_WHOLE):
        return [str(value)]
    if is_pandas(value, "Series") or is_pandas(value, "DataFrame"):
        return [*map(list, value.axes), value.to_numpy()]
    if isinstance(
        value, types.FunctionType | types.BuiltinFunctionType | functools.partial | np.ufunc
    ):
        return code_of(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [(x.name, getattr(value, x.name, None)) for x in dataclasses.fields(value)]
    return None


def constant(value: Any) -> str:
    """As `in_full`. An object of an unknown class shows its public numbers, texts and arrays."""
    if _parts(value) is None and not isinstance(value, np.ndarray | jax.Array):
        held = getattr(value, "__dict__", {}).items()
        # Lists and dicts are left out, since they are often logs and caches.
        plain = {k: x for k, x in held if k[0] != "_" and not isinstance(x, list | dict | set)}
        return in_full([value, plain])
    return in_full(value)


def code_of(function: Any, *, with_floats: bool = True) -> Iterator[str]:
    """A function's instructions and the floats that it holds, but not the functions it calls.

    Other values are left out, since they are often counters, flags and paths.
    """
    held: list[Any] = []
    while isinstance(function, functools.partial):
        held += [*function.args, *function.keywords.values()]
        function = function.func
    function = inspect.unwrap(function)
    if isinstance(function, System):  # Its own code only calls its submodels.
        wiring = wiring_of(function)
        for name, model in wiring.models.items():
            if isinstance(model, Command):
                yield from (name, *launcher_of(model).texts())
                continue
            submodel = model.fn if isinstance(model, BlackBox) else model
            yield from (f"{name}{wiring.takes[name]}", *code_of(submodel))
        return
    if not hasattr(function, "__code__"):
        yield getattr(function, "__name__", "")  # It is all that compiled code shows.
        function = function.__call__
    if hasattr(function, "__code__"):
        held += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        held += _only_read(function)
        yield from _instructions(function.__code__, function.__doc__)
    yield from _floats(held * with_floats)


def _only_read(function: Any) -> list[Any]:
    """What it names in its closure, module and object. What it assigns, as a timer, is no part."""
    steps = list(steps_of(function.__code__))
    assigned = {step.argval for step in steps if step.opname.startswith("STORE_")}
    scopes = {
        "LOAD_GLOBAL": function.__globals__,
        "LOAD_ATTR": getattr(getattr(function, "__self__", None), "__dict__", {}),
    }
    found = dict(inspect.getclosurevars(function).nonlocals)
    for step in steps:
        if step.opname in scopes and step.argval in scopes[step.opname]:
            found[step.argval] = scopes[step.opname][step.argval]
    return [value for name, value in found.items() if name not in assigned]


def steps_of(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from steps_of(inner)


def _floats(values: Iterable[Any]) -> Iterator[str]:
    """Lists and dicts are left out, since they are often logs and caches."""
    for value in values:
        if isinstance(value, tuple):
            yield from _floats(value)
        elif isinstance(value, float | np.floating) or (
            isinstance(value, np.ndarray | jax.Array)
            and jax.dtypes.issubdtype(value.dtype, np.floating)
        ):
            yield brief(value)


def _instructions(code: types.CodeType, docstring: str | None = None) -> Iterator[str]:
    yield from (code.co_code.hex(), *code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
        elif constant is not docstring:
            yield brief(constant)
