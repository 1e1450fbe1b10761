"""One record for each method: its entry point, its cost in runs, and what it accepts.

A method enters its record with `@catalogued`, above its entry point. So the catalogue needs no
method's file, and a method's errors can name the others.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeVar, cast

from jaxsa._checks import listing
from jaxsa._engines import holding_its_checkpoint, recording
from jaxsa._inputs import Choice, Groups, InputSpace, Levels, LevelSpec, space_of
from jaxsa._methods.shared_options import with_shared_options
from jaxsa._results import with_records
from jaxsa_kernels.arrays import with_usual_promotion

F = TypeVar("F", bound=Callable[..., Any])
Source = Literal["model", "data"]


class Problem(NamedTuple):
    """What a cost depends on."""

    inputs: InputSpace
    groups: Groups
    levels: LevelSpec
    chosen_levels: Callable[[int], Levels]
    """Given the most values with which a discrete input keeps its own. It works once for each."""
    n: int | None
    """None in a method that has no n."""

    @property
    def rows(self) -> int:
        return self.n or 1


class Cost(NamedTuple):
    """One way to call a method, as a row of `jaxsa.cost`."""

    gives: str
    runs: Callable[[Problem], int]
    label: str = ""
    options: Mapping[str, Any] = {}
    """Those that the label stands for."""
    n: int | None = None
    """The default, where the signature has none."""


@dataclasses.dataclass(frozen=True)
class Method:
    name: str
    entry: Callable[..., Any]
    field: str
    """The main one of its result."""
    costs: Sequence[Cost] = ()
    design: Callable[..., Any] | None = None
    """Makes its points, for runs that are made elsewhere."""
    correlation: Literal["any", "within groups", "none"] = "none"
    transformations: Collection[str] = ("jit", "vmap", "grad")
    groups: Mapping[str, Any] | None = dataclasses.field(default_factory=dict)
    """The options with which it takes groups, or None if it takes none."""
    needs_system: bool = False
    rows: Literal["any", "saltelli", "morris", "fast", "levels"] = "any"
    """The kind of existing runs that it analyses."""
    drops: bool = True
    """Whether it can spare runs that failed."""
    samples: bool = True
    """Whether it needs whole distributions, and not only their moments."""
    draws: bool = True
    """Whether it takes `Noise` and `Draws`, whose neighbouring values have nothing in common."""
    of_event: bool = False
    """Whether it asks about a limit of one output, and so can stand in for no other method."""

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.entry).parameters

    @property
    def source(self) -> Source:
        """Whether it runs a model, or analyses runs that exist."""
        return "data" if "x" in self.parameters else "model"

    @property
    def path(self) -> str:
        return f"jaxsa.{self.name}" if self.source == "model" else f"jaxsa.from_data.{self.name}"


_RECORDS: list[Method] = []


def catalogued(field: str, **facts: Any) -> Callable[[F], F]:
    """Enters a `Method`, and adds the shared options to its docstring."""

    def enter(entry: F) -> F:
        entry.__doc__ = with_shared_options(entry)
        name = entry.__name__.removesuffix("_from_data")
        entry = with_usual_promotion(holding_its_checkpoint(_keeping_its_runs(entry)))
        _RECORDS.append(Method(name, entry, field, **facts))
        return entry

    return enter


def _keeping_its_runs(entry: F) -> F:
    @functools.wraps(entry)
    def kept(*arguments: Any, **options: Any) -> Any:
        with recording() as recorders:
            result = entry(*arguments, **options)
        return with_records(result, (record() for record in recorders.values()))

    return cast(F, kept)


def methods(source: Source) -> dict[str, Method]:
    records = sorted(_RECORDS, key=lambda method: method.name)
    return {method.name: method for method in records if method.source == source}


def paths(source: Source, **facts: Any) -> str:
    """The methods whose records have these facts, in words."""
    found = [
        method.path
        for method in methods(source).values()
        if not method.of_event and all(getattr(method, k) == fact for k, fact in facts.items())
    ]
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))


def accepting_correlation(source: Source) -> str:
    """A sentence that names the methods for correlated inputs."""
    text = f"{paths(source, correlation='any')} accept them"
    if grouped := paths(source, correlation="within groups"):
        verb = "do" if " and " in grouped else "does"
        text += f", and so {verb} {grouped} if groups= puts the correlated ones together"
    return text + "."


def refuse_draws(inputs: InputSpace, method: str) -> None:
    """For a method that takes the model to change little between neighbouring values."""
    if names := [k for k, x in inputs.unordered_names().items() if not isinstance(x, Choice)]:
        raise ValueError(
            f"{method} cannot take {listing(names)}: the values of a Noise or of Draws have no "
            f"order. {paths('model', draws=True)} take them."
        )


def independent(inputs: Any, method: str, groups: Sequence[int] | None = None) -> InputSpace:
    """The inputs of a method that needs them, or only its `groups`, to be independent."""
    space = space_of(inputs)
    if space.copula is None:
        return space
    return space.independent(method, accepting_correlation("model"), groups)
