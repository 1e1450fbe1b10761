"""What a method must supply to be run elsewhere, and the design that carries it there."""

import contextlib
import contextvars
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from jaxsa._engines import (
    Plan,
    Settings,
    Study,
    input_count,
    points_at,
    recorded_study,
    start_study,
)
from jaxsa._files import PathLike, storable, write
from jaxsa._inputs import MAX_TABLE, InputSpace
from jaxsa._recorded import Recorded
from jaxsa._results import Background, announced
from jaxsa._warnings import warn
from jaxsa_kernels.arrays import is_traced

R = TypeVar("R", covariant=True)
"""The type of a design's result."""
_LIMIT = contextvars.ContextVar("limit", default=MAX_TABLE)


class Scheme(Protocol):
    """A method with its options checked and settled. It is plain data, which can be stored."""

    @property
    def rows(self) -> int: ...

    @property
    def plan(self) -> Any:
        """The plan, as far as the analysis of finished runs needs it."""

    @property
    def needs_all(self) -> str | None:
        """If the method can drop no run, the advice to give when one fails."""

    def analyze(self, study: Study) -> Any: ...


def study_of(scheme: Scheme, model: Any, inputs: InputSpace, settings: Settings) -> Study:
    return start_study(
        model, inputs, scheme.plan, settings, rows=scheme.rows, needs_all=scheme.needs_all
    )


@storable("legend")
class Legend(NamedTuple):
    """What a simulator receives for the numbers of a point."""

    integers: tuple[str, ...]
    labels: dict[str, tuple[Any, ...]]
    """The options of each `Choice`."""
    constants: dict[str, Any]

    @classmethod
    def of(cls, inputs: InputSpace) -> "Legend":
        tree = inputs.tree()
        plain = tree.items() if isinstance(tree, dict) else ()
        constants = {str(name): x for name, x in plain if isinstance(x, str | int | float)}
        integers = itertools.compress(inputs.names, inputs.integers())
        return cls(tuple(integers), inputs.labels(), constants)

    def columns(self, names: Sequence[str], points: np.ndarray) -> dict[str, Any]:
        """For one point `(d,)`, or for many `(runs, d)`."""
        found = dict(zip(names, points.T, strict=True))
        # A method with levels may put a point between two integers.
        whole = {name: found[name] for name in self.integers if np.all(found[name] % 1 == 0)}
        found |= {name: column.astype(int) for name, column in whole.items()}
        for name, options in self.labels.items():
            found[name] = np.array(options, object)[found[name]]
        return found | self.constants


@storable("design")
@dataclasses.dataclass(frozen=True, eq=False)
class Design(Generic[R]):
    """Points to run a model on, anywhere, and all that is needed to analyse its outputs."""

    names: tuple[str, ...]
    """The input in each column of `points`."""
    points: np.ndarray
    """A read-only `(n_runs, d)` float64 array. A run's id is its row, from 0."""
    _scheme: Scheme
    _constants: tuple[str, ...] = ()
    """The names of those among the inputs. A table of runs may have a column for each."""
    _legend: Legend | None = None
    _background: Background | None = None
    """What `jaxsa sample` knew, for the report."""

    def __post_init__(self) -> None:
        self.points.flags.writeable = False

    @property
    def n_runs(self) -> int:
        return len(self.points)

    def analyze(self, y: Any, *, on_failure: str = "raise") -> R:
        """The result that the method itself would give.

        Args:
            y: The outputs, with the runs along the first axis: an array, a dict of arrays, or a
                data frame. With a column of ids, such as `run`, they may be in any order. Columns
                that are named as inputs are checked against the design.
            on_failure: "raise", or "drop" to leave out runs that are missing, NaN or infinite.
        """
        settings, labels = Settings("design", on_failure, False), legend_of(self).labels
        scheme, runs = self._scheme, Recorded(y, self.names, self.points, labels, settings.drops)
        study = recorded_study(runs, scheme.plan, settings, scheme.needs_all)
        return announced(scheme.analyze(study))

    def save(self, path: PathLike) -> None:
        """Writes a file that `jaxsa.load` reads."""
        write(path, "design", self)

    def __repr__(self) -> str:
        method = type(self._scheme).__name__.removesuffix("Scheme").lower()
        return f"<{method} design: {self.n_runs:,} runs of {len(self.names):,} inputs>"


@contextlib.contextmanager
def size_limit(numbers: int) -> Iterator[None]:
    """A lower one for the designs that are made within, since they will be written as text."""
    token = _LIMIT.set(numbers)
    try:
        yield
    finally:
        _LIMIT.reset(token)


def check_table(runs: int, d: int) -> None:
    if runs * d > _LIMIT.get():
        raise ValueError(
            f"A design of {runs:,} runs of {d:,} inputs is over the limit of {_LIMIT.get():,} "
            "numbers. Ask for fewer runs, or pass the model to the method itself, which holds no "
            "table of points."
        )


def make_design(inputs: InputSpace, scheme: Scheme, plan: Plan) -> Design:
    if is_traced(plan):
        raise TypeError(
            "A design cannot be made under jit, vmap or grad. Make it outside them, or pass "
            "the model to the method itself."
        )
    check_table(scheme.rows * plan.runs_per_row, input_count(plan))
    for doubt in getattr(scheme, "warnings", ()):
        warn(doubt)  # Before the runs are paid for.
    legend, points = Legend.of(inputs), points_at(plan, np.arange(scheme.rows))
    return Design(inputs.names, points, scheme, tuple(legend.constants), legend)


def legend_of(design: Design) -> Legend:
    """A design of version 0.1 has only the names of its constants, so their values are None."""
    if (legend := design._legend) is not None:  # noqa: SLF001
        return legend
    whole = itertools.compress(design.names, (design.points % 1 == 0).all(axis=0))
    return Legend(tuple(whole), {}, dict.fromkeys(design._constants))  # noqa: SLF001


def background_of(design: Design) -> Background | None:
    return design._background  # noqa: SLF001
