"""Tells whether a model is sure to trace as it did before. A solver takes 0.1 s to trace.

A trace depends on the model's code and on every value that the code can reach. `state_of` lists
those. It gives up at anything that could hide a state, such as a file, a clock or compiled code.
"""

import builtins
import dis
import enum
import functools
import hashlib
import sys
import types
from collections.abc import Hashable, Iterator
from typing import Any

import jax
import numpy as np

_PURE = {
    *("abc", "cmath", "collections", "dataclasses", "enum", "functools", "itertools", "math"),
    *("operator", "_operator", "typing", "numpy", "jax", "jaxlib", "jaxsa", "diffrax", "equinox"),
    *("flax", "lineax", "numpyro", "optax", "optimistix"),
}
"""Packages whose functions depend on their arguments and on JAX's settings alone."""
_IMPURE_NAMES = {
    *("fromfile", "genfromtxt", "load", "loadtxt", "memmap", "restore_checkpoint"),
    *("tree_deserialise_leaves", "live_arrays", "prng_key", "sample"),
}
"""The exceptions, which read a file or a handler's state."""
_IMPURE_BUILTINS = {"__import__", "eval", "exec", "globals", "input", "locals", "open", "vars"}
_PLAIN = (type(None), bool, int, str, bytes, range, np.dtype, enum.Enum, type(Ellipsis))
_JITTED: Any = type(jax.jit(abs))
_MOST_PARTS, _MOST_BYTES = 5000, 2**25


class _UnknownError(Exception):
    """The value may change in a way that cannot be seen."""


class _Same:
    """Equal only for the very same object, which it keeps alive."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _Same) and self.value is other.value


def state_of(*values: Any) -> Hashable | None:
    """Equal only if the values, all that they can reach and JAX's settings are. None if unsure."""
    try:
        settings = repr((jax.config.values, jax.sharding.get_abstract_mesh()))
        return tuple(_Reader().parts(values)), settings
    except (_UnknownError, RecursionError):
        return None


class _Reader:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, Any]] = {}

    def parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, _PLAIN):
            yield type(value), value
        elif isinstance(value, float | complex | np.generic):
            yield type(value), repr(value)  # NaN equals itself, and the zeros differ.
        elif id(value) in self._seen:
            yield self._seen[id(value)][0]
        elif len(self._seen) > _MOST_PARTS or isinstance(value, jax.core.Tracer):
            raise _UnknownError
        else:
            self._seen[id(value)] = len(self._seen), value
            label, contents = _opened(value)
            yield label, len(contents)
            for content in contents:
                yield from self.parts(content)


def _opened(value: Any) -> tuple[Any, list[Any]]:
    """What a value is, and the values that it holds."""
    if isinstance(value, jax.Array | types.CodeType | jax.tree_util.PyTreeDef):
        return (_Same(value) if isinstance(value, jax.Array) else value), []
    if type(value) is np.ndarray and value.dtype != object and value.nbytes <= _MOST_BYTES:
        digest = hashlib.sha1(value.tobytes(), usedforsecurity=False).digest()
        return (_Same(value), value.shape, value.dtype, digest), []
    if type(value) in (tuple, list, set, frozenset):
        return type(value), list(value)
    if type(value) is dict:
        return dict, [*value, *value.values()]
    if type(value) is functools.partial:
        return functools.partial, [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return types.MethodType, [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod | property):
        return type(value), [value.fget if isinstance(value, property) else value.__func__]
    if _is_of_a_pure_package(value):
        return _Same(value), []
    if isinstance(value, types.FunctionType):
        return types.FunctionType, _read_by(value)
    if isinstance(value, type):
        return _Same(value), [*value.__bases__, *_members(value)]
    if type(value) is _JITTED:
        return _Same(value), [value.__wrapped__]
    if isinstance(value, tuple):
        return tuple, [type(value), *value, getattr(value, "__dict__", None)]
    if isinstance(value, types.ModuleType) or not _keeps_all_in_its_dict(value):
        raise _UnknownError
    return object, [type(value), vars(value)]


def _is_of_a_pure_package(value: Any) -> bool:
    """A module of one, or a name in such a module."""
    if isinstance(value, types.ModuleType):
        # What NumPy does depends on the name that is taken from it.
        return value.__name__.partition(".")[0] in _PURE - {"numpy"}
    if isinstance(value, np.ufunc):
        return True
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
    if not (isinstance(module, str) and isinstance(name, str)):
        return False
    if module == "builtins":
        return getattr(builtins, name, None) is value and name not in _IMPURE_BUILTINS
    is_pure = module.partition(".")[0] in _PURE and not module.startswith("numpy.random")
    return is_pure and name not in _IMPURE_NAMES and getattr(sys.modules[module], name, 0) is value


def _keeps_all_in_its_dict(value: Any) -> bool:
    """Unlike an object with slots, or of a compiled class."""
    kind = type(value)
    slots = any(getattr(base, "__slots__", ()) for base in kind.__mro__)
    is_small = kind.__basicsize__ <= _Same.__basicsize__ and not kind.__itemsize__
    return hasattr(value, "__dict__") and is_small and not slots


def _members(cls: type) -> list[Any]:
    """Without the notes that Python and dataclasses keep, or a NamedTuple's fields."""
    return [
        (name, member)
        for name, member in vars(cls).items()
        if (isinstance(member, types.FunctionType) and member.__code__.co_filename[0] != "<")
        or name in ("__call__", "__getattr__", "__getitem__")
        or not (name.startswith(("__", "_abc")) or name in getattr(cls, "_fields", ()))
        if name != "__repr__" and not (issubclass(cls, tuple) and name.startswith("_"))
    ]


def _read_by(function: types.FunctionType) -> list[Any]:
    code, found = function.__code__, []
    try:
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        free = dict(zip(code.co_freevars, cells, strict=True))
    except ValueError:  # A variable that is not yet set.
        raise _UnknownError from None
    for kind, name, *attributes in _names(code):
        if kind == "LOAD_DEREF" and name not in free:
            continue
        scope = {"LOAD_DEREF": free, "IMPORT_NAME": sys.modules}.get(kind, function.__globals__)
        value = scope.get(name, vars(builtins).get(name, _UnknownError()))
        if _IMPURE_NAMES.intersection(attributes):
            raise _UnknownError
        for attribute in attributes:
            if isinstance(value, types.ModuleType) and not _is_of_a_pure_package(value):
                value = vars(value).get(attribute, _UnknownError())
        found.append(value)
    return [code, function.__defaults__, function.__kwdefaults__, vars(function), *found]


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> list[list[str]]:
    """Each outer name that it reads: how, the name, and the attributes taken from it in a row."""
    found: list[list[str]] = []
    chain: list[str] = []
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "IMPORT_NAME"):
            found.append(chain := [step.opname, step.argval])
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            chain = []
    inner = (x for x in code.co_consts if isinstance(x, types.CodeType))
    return found + [names for own in inner for names in _names(own)]
