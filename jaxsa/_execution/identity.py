"""What a checkpoint keeps of its study, to tell whether a later call is the same one.

Values are compared where they can be, and not code, so that other versions of JAX and jaxsa agree.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np

from jaxsa._checks import key_words, listing
from jaxsa._execution.plan import Plan, table_at
from jaxsa._execution.program import Program
from jaxsa._files.archive import storable
from jaxsa._inputs.distributions import Distribution, Moments
from jaxsa._inputs.tree import Inputs
from jaxsa._outputs import Outputs

_LEVELS = np.concatenate([[0, 1e-4], (np.arange(13) + 0.5) / 13, [1 - 1e-4, 1]])
PROBED_ROWS = 4


@storable("model")
@dataclasses.dataclass(frozen=True)
class Fingerprint:
    """What can be seen of a model at no great cost."""

    kind: str
    version: str
    """Of Python for a black box, and else of JAX and jaxsa. A digest holds only within one."""
    digest: str
    outputs: Outputs | None = None
    y: np.ndarray | None = None
    """The outputs of the first rows. A black box's runs are too dear to repeat."""

    @classmethod
    def of_function(cls, function: Any) -> Self:
        return cls("a black box", sys.implementation.cache_tag, _digest(_code(function)))

    @classmethod
    def of_program(cls, program: Program, y: np.ndarray | None = None) -> Self:
        graph, steps = program.graph, program.graph.steps
        parts = [*((s.primitive.name, s.operands) for s in steps), *graph.literals.values()]
        digest = _digest(map(_value, [*parts, *program.data]))
        version = f"{jax.__version__} {_own_source()}"
        return cls(f"a JAX model in {graph.types[0].dtype}", version, digest, graph.outputs, y)

    def difference(self, new: Self) -> str | None:
        if self.kind != new.kind:
            return f"it is of {self.kind}, and this is {new.kind}"
        if self.outputs != new.outputs:
            return "the model's outputs have other names or shapes"
        if self.y is not None and new.y is not None:
            rows = min(self.y.shape[-1], new.y.shape[-1])
            slack = 1e-3 if "float32" in self.kind else 1e-7
            if not _alike(self.y[..., :rows], new.y[..., :rows], slack, (0, 2)).all():
                return "the model gives other outputs at its first points"
        if self.version == new.version and self.digest != new.digest:
            return "the model's code or constants differ"
        return None


@storable("identity")
@dataclasses.dataclass(frozen=True)
class Identity:
    names: tuple[str, ...]
    quantiles: np.ndarray
    correlation: np.ndarray | None
    constants: str
    options: dict[str, str | np.ndarray]
    points: np.ndarray
    model: Fingerprint
    moments: np.ndarray | None = None
    """Of the discrete inputs, whose probabilities can change between two of the quantiles."""

    @classmethod
    def of(cls, inputs: Inputs, plan: Plan, options: Mapping[str, Any], model: Fingerprint) -> Self:
        constants = (leaf for leaf in inputs._leaves if not isinstance(leaf, Distribution))
        return cls(
            inputs.names,
            np.hstack([_quantiles(law) for law in inputs._distributions]),
            None if inputs._copula is None else inputs._copula.correlation,
            _digest(map(_value, constants)),
            {name: _option(name, value) for name, value in options.items()},
            table_at(plan, np.arange(PROBED_ROWS)),
            model,
            np.hstack([_moments(law) for law in inputs._distributions]),
        )

    def difference(self, new: Self) -> str | None:
        """The first way in which a new study differs from this one, in words."""
        if self.names != new.names:
            return f"its inputs are {listing(self.names)}, not {listing(new.names)}"
        same = _alike(self.quantiles, new.quantiles, 1e-9, 0)
        if self.moments is not None and new.moments is not None:
            same &= _alike(self.moments, new.moments, 1e-9, 0)
        if not same.all():
            return f"the distribution of input {listing(list(np.array(self.names)[~same]))} differs"
        if not np.array_equal(self.correlation, new.correlation):  # type: ignore[arg-type]
            return "the correlation of the inputs differs"
        if self.constants != new.constants:
            return "a constant among the inputs differs"
        if changed := [k for k, old in self.options.items() if not _same(old, new.options.get(k))]:
            return f"it was made with another {listing(changed)}"
        same_shape = self.points.shape == new.points.shape
        if not (same_shape and _alike(self.points, new.points, 1e-6, (0, 2)).all()):
            return "the points of its design differ"
        return self.model.difference(new.model)


def _option(name: str, value: Any) -> str | np.ndarray:
    """Inputs' values `(d, count)` are kept, since another machine may round them otherwise."""
    if name == "seed":
        return _value(key_words(value))
    is_table = isinstance(value, np.ndarray | jax.Array) and value.ndim == 2 and value.size
    return np.asarray(value) if is_table else _value(value)


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return old.shape == new.shape and bool(_alike(old, new, 1e-9, 1).all())
    return type(old) is type(new) and old == new


def _alike(old: np.ndarray, new: np.ndarray, slack: float, axes: Any) -> np.ndarray:
    """Within a share of the spread along some axes, or of the rounding of the values."""
    finite = np.ma.masked_invalid(old)
    spread = np.ma.filled(finite.max(axes, keepdims=True) - finite.min(axes, keepdims=True), 0)
    return np.isclose(new, old, slack * 1e-3, slack * spread, equal_nan=True).all(axis=axes)


def _quantiles(law: Distribution) -> np.ndarray:
    if isinstance(law, Moments):
        return np.resize(law.moments(), (len(_LEVELS), np.prod(law.batch_shape, dtype=int)))
    levels = _LEVELS.reshape(-1, *[1] * len(law.batch_shape))
    return np.reshape(law.ppf(levels), (len(_LEVELS), -1))


def _moments(law: Distribution) -> np.ndarray:
    found = law.moments() if law._is_discrete else np.zeros((4, *law.batch_shape))
    return np.reshape(found, (4, -1))


@functools.cache
def _own_source() -> str:
    """jaxsa's own operations are part of a trace, and any change to jaxsa may alter them."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return _digest(file.read_text(encoding="utf-8") for file in files)


def _digest(texts: Iterator[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="replace")).hexdigest()


def _value(value: Any) -> str:
    """The same text in every process. An object of an unknown class gives only that."""
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_value, value))})"
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    if isinstance(value, np.ndarray | jax.Array) and value.dtype != object:
        return f"{value.shape} {hashlib.sha256(np.asarray(value).tobytes()).hexdigest()}"
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, str | int | float | None) else type(value).__name__


def _code(function: Any) -> Iterator[str]:
    """A function's instructions and the floats that it holds, but not the functions it calls.

    Other values are left out, since they are often counters, flags and paths.
    """
    held: list[Any] = []
    while isinstance(function, functools.partial):
        held += [*function.args, *function.keywords.values()]
        function = function.func
    function = inspect.unwrap(function)
    if hasattr(function, "_submodels"):  # A `System`, whose own code only calls them.
        for name, submodel in function._submodels():
            yield from (name, *_code(submodel))
        return
    if not hasattr(function, "__code__"):
        yield getattr(function, "__name__", "")  # It is all that compiled code shows.
        function = function.__call__
    if hasattr(function, "__code__"):
        held += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        held += _only_read(function)
        yield from _instructions(function.__code__, function.__doc__)
    yield from _floats(held)


def _only_read(function: Any) -> list[Any]:
    """What it names in its closure, module and object. What it assigns, as a timer, is no part."""
    steps = list(_steps(function.__code__))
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


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _steps(inner)


def _floats(values: Iterable[Any]) -> Iterator[str]:
    """Lists and dicts are left out, since they are often logs and caches."""
    for value in values:
        if isinstance(value, tuple):
            yield from _floats(value)
        elif isinstance(value, float | np.floating) or (
            isinstance(value, np.ndarray | jax.Array)
            and jax.dtypes.issubdtype(value.dtype, np.floating)
        ):
            yield _value(value)


def _instructions(code: types.CodeType, docstring: str | None = None) -> Iterator[str]:
    yield from (code.co_code.hex(), *code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
        elif constant is not docstring:
            yield _value(constant)
