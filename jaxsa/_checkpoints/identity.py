"""What a checkpoint keeps of its study, to tell whether a later call is the same one.

Values are compared where they can be, and not code, so that other versions of JAX and jaxsa agree.
"""

import dataclasses
import functools
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np

from jaxsa._checkpoints.digests import brief, code_of, constant, digest, in_full
from jaxsa._checkpoints.module_data import module_data
from jaxsa._checks import key_words, listing
from jaxsa._compiler import Program, structure, walk
from jaxsa._files import storable
from jaxsa._inputs import InputSpace
from jaxsa._inputs.distributions import Distribution, Moments, is_discrete
from jaxsa._outputs import Outputs
from jaxsa._simulators import Command, Launcher, System, launcher_of, wiring_of

_LEVELS = np.concatenate([[0, 1e-4], (np.arange(13) + 0.5) / 13, [1 - 1e-4, 1]])
PROBED_ROWS = 4
_COMMAND = "a command"


@storable("model", lambda x: {k: y for k, y in vars(x).items() if k != "function"})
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
    scripts: str = ""
    """A digest of the programs and files that commands name."""
    data: dict[str, str] = dataclasses.field(default_factory=dict)
    """Digests of the module-level data that a black box reads."""
    function: Any = None
    """The black box itself, which is not stored."""

    @classmethod
    def of_function(cls, function: Any) -> Self:
        if isinstance(function, Launcher):
            return cls(_COMMAND, "", digest(function.texts()), scripts=digest(function.scripts()))
        models = wiring_of(function).models.values() if isinstance(function, System) else ()
        texts = [y for x in models if isinstance(x, Command) for y in launcher_of(x).scripts()]
        code, version = digest(code_of(function)), sys.implementation.cache_tag
        scripts, data = digest(texts) if texts else "", module_data(function)
        return cls("a black box", version, code, scripts=scripts, data=data, function=function)

    def changed_data(self, other: Mapping[str, str]) -> list[str]:
        return [name for name, x in self.data.items() if other.get(name, x) != x]

    def written_data(self) -> set[str]:
        """What has changed since this was taken, and so is the model's own log or cache."""
        now = module_data(self.function) if self.data else {}
        return {name for name, x in self.data.items() if now.get(name) != x}

    @classmethod
    def of_program(cls, program: Program, y: np.ndarray | None = None) -> Self:
        graph = program.graph
        names = [visit.step.name for visit in walk(graph)]
        found = digest(map(in_full, [names, *structure(graph), *program.data]))
        version = f"{jax.__version__} {_own_source()}"
        return cls(f"a JAX model in {graph.types[0].dtype}", version, found, graph.outputs, y)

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
            if self.kind == _COMMAND:
                return "the command, a template or the choice of outputs differs"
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
    constants_in_full: str | None = None
    """`constants` shows only the class of a record, a path or a table."""

    @classmethod
    def of(
        cls, inputs: InputSpace, points: np.ndarray, options: Mapping[str, Any], model: Fingerprint
    ) -> Self:
        """`points` is the plan's table in its first `PROBED_ROWS`."""
        constants = inputs.constants()
        return cls(
            inputs.names,
            np.hstack([_quantiles(law) for law in inputs.distributions]),
            None if inputs.copula is None else inputs.copula.correlation,
            digest(map(brief, constants)),
            {name: _option(name, value) for name, value in options.items()},
            points,
            model,
            np.hstack([_moments(law) for law in inputs.distributions]),
            digest(map(constant, constants)),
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
        in_full_differ = self.constants_in_full not in (None, new.constants_in_full)
        if self.constants != new.constants or in_full_differ:
            return "a constant among the inputs differs"
        if changed := [k for k, old in self.options.items() if not _same(old, new.options.get(k))]:
            return f"it was made with another {listing(changed)}"
        same_shape = self.points.shape == new.points.shape
        if not (same_shape and _alike(self.points, new.points, 1e-6, (0, 2)).all()):
            return "the points of its design differ"
        return self.model.difference(new.model)


def digest_of(value: Any) -> str:
    """Of a program or a plan, for processes to compare."""
    if isinstance(value, Program):
        return Fingerprint.of_program(value).digest
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    static = [getattr(value, x.name) for x in fields if x.metadata.get("static")]
    return digest(map(in_full, [*jax.tree.leaves(value), *static]))


def _option(name: str, value: Any) -> str | np.ndarray:
    """Inputs' values `(d, count)` are kept, since another machine may round them otherwise."""
    if name == "seed":
        return brief(key_words(value))
    is_table = isinstance(value, np.ndarray | jax.Array) and value.ndim == 2 and value.size
    return np.asarray(value) if is_table else brief(value)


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
    found = law.moments() if is_discrete(law) else np.zeros((4, *law.batch_shape))
    return np.reshape(found, (4, -1))


@functools.cache
def _own_source() -> str:
    """jaxsa's own operations are part of a trace, and any change to jaxsa may alter them."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest(file.read_text(encoding="utf-8") for file in files)
