"""The module-level data that a Python function reads, itself or through the user's functions."""

import contextlib
import functools
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

from jaxsa._checkpoints.digests import code_of, constant, digest, steps_of
from jaxsa._simulators import BlackBox, Command, System, wiring_of

_MOST_KEYS = 200
_LIBRARIES = tuple(sysconfig.get_path(x) for x in ("stdlib", "platstdlib", "purelib", "platlib"))


def module_data(function: Any) -> dict[str, str]:
    """A digest of each value, by its name. A small dict has one for each of its entries."""
    found: dict[str, str] = {}
    seen: set[types.CodeType] = set()
    waiting = list(_functions_in(function))
    while waiting:
        if (one := waiting.pop()).__code__ in seen:
            continue
        seen.add(one.__code__)
        for name, value in _read_by(one):
            own = [x for x in _functions_in(value) if _is_users(x)]
            waiting += own
            if own:  # Bytecode can be compared only within one version of Python.
                texts = [text for x in own for text in code_of(x, with_floats=False)]
                found[f"{name}() under {sys.implementation.cache_tag}"] = digest(texts)
            if not inspect.isroutine(value):
                found |= _digests(name, value)
    return found


def _digests(name: str, value: Any) -> dict[str, str]:
    """One entry may be a counter, and another a setting."""
    if isinstance(value, type):
        value = {k: x for k, x in vars(value).items() if k[0] != "_" and not callable(x)}
    elif _is_users(type(value)) or isinstance(value, types.SimpleNamespace):
        value = getattr(value, "__dict__", value)
    try:
        if isinstance(value, dict) and len(value) <= _MOST_KEYS:
            entries = {f"{name}[{k!r}]": x for k, x in value.items() if isinstance(k, str)}
            if len(entries) == len(value):
                value = sorted(value)
                return {k: digest([constant(x)]) for k, x in {name: value, **entries}.items()}
        return {name: digest([constant(value)])}
    except Exception:  # Any object can be there, and a thread may be changing it.
        return {}


def _functions_in(value: Any) -> Iterator[types.FunctionType]:
    """Those that a call of it, or of its methods, may run."""
    if isinstance(value, System):
        for model in wiring_of(value).models.values():
            yield from _functions_in(model)
    elif isinstance(value, BlackBox):
        yield from () if isinstance(value, Command) else _functions_in(value.fn)
    elif isinstance(value, functools.partial):
        yield from _functions_in(value.func)
    elif inspect.ismethod(value):
        yield from (*_functions_in(value.__func__), *_functions_in(value.__self__))
    elif callable(value) and inspect.isfunction(inner := inspect.unwrap(value)):
        yield inner
    elif _is_users(kind := value if isinstance(value, type) else type(value)):
        members = (x for base in kind.__mro__ for x in vars(base).values())
        yield from (x for x in members if inspect.isfunction(x) and _is_users(x))


def _read_by(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """Of its closure, only the functions count: the rest is often a flag or a log."""
    steps = list(steps_of(function.__code__))
    assigned = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    attributes = {x.argval for x in steps if x.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} - assigned
    scope = function.__globals__
    found = [(name, scope[name]) for name in sorted(names) if name in scope]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The cell is empty.
            if isinstance(held := cell.cell_contents, types.FunctionType | types.ModuleType):
                found.append((name, held))
    modules = set()
    for name, value in found:
        if not inspect.ismodule(value):
            yield name, value
        elif _is_users(value) and value not in modules:
            modules.add(value)
            found += [(f"{name}.{k}", x) for k, x in vars(value).items() if k in attributes]


def _is_users(value: Any) -> bool:
    """Whether a module, a class or a function is no part of an installed library."""
    if inspect.isfunction(value):
        name, file = value.__module__ or "", value.__code__.co_filename
    else:
        module = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
        name, file = getattr(module, "__name__", ""), getattr(module, "__file__", "")
    if name.split(".")[0] in ("jaxsa", "jaxsa_kernels", *sys.builtin_module_names):
        return False
    return not (file or "").startswith((*_LIBRARIES, "<frozen"))
