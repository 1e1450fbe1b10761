"""What a method must supply to be run elsewhere, and the design that carries it there."""

import dataclasses
from typing import Any, Protocol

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
from jaxsa._results import announced
from jaxsa._warnings import warn
from jaxsa_kernels.arrays import is_traced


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


@storable("design")
@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """Points to run a model on, anywhere, and all that is needed to analyse its outputs."""

    names: tuple[str, ...]
    """The input in each column of `points`."""
    points: np.ndarray
    """A read-only `(n_runs, d)` float64 array. A run's id is its row, from 0."""
    _scheme: Scheme
    _constants: tuple[str, ...] = ()
    """The names of those among the inputs. A table of runs may have a column for each."""

    def __post_init__(self) -> None:
        self.points.flags.writeable = False

    @property
    def n_runs(self) -> int:
        return len(self.points)

    def analyze(self, y: Any, *, on_failure: str = "raise") -> Any:
        """The result that the method itself would give.

        Args:
            y: The outputs, with the runs along the first axis: an array, a dict of arrays, or a
                data frame. With a `run` column they may be in any order. Columns that are named
                as inputs are checked against the design.
            on_failure: "raise", or "drop" to leave out runs that are NaN or infinite.
        """
        scheme, runs = self._scheme, Recorded(y, self.names, self.points)
        study = recorded_study(
            runs, scheme.plan, Settings("design", on_failure, False), scheme.needs_all
        )
        return announced(scheme.analyze(study))

    def save(self, path: PathLike) -> None:
        """Writes a file that `jaxsa.load` reads."""
        write(path, "design", self)

    def __repr__(self) -> str:
        method = type(self._scheme).__name__.removesuffix("Scheme").lower()
        return f"<{method} design: {self.n_runs:,} runs of {len(self.names):,} inputs>"


def make_design(inputs: InputSpace, scheme: Scheme, plan: Plan) -> Design:
    if is_traced(plan):
        raise TypeError(
            "A design cannot be made under jit, vmap or grad. Make it outside them, or pass "
            "the model to the method itself."
        )
    runs = scheme.rows * plan.runs_per_row
    if runs * input_count(plan) > MAX_TABLE:
        raise ValueError(
            f"A design of {runs:,} runs of {len(inputs):,} inputs is over the limit of "
            f"{MAX_TABLE:,} numbers. Ask for fewer runs, or pass the model to the method "
            "itself, which holds no table of points."
        )
    for text in getattr(scheme, "warnings", ()):
        warn(text)  # Before the runs are paid for.
    tree = inputs.tree()
    plain = tree.items() if isinstance(tree, dict) else ()
    constants = tuple(str(name) for name, x in plain if isinstance(x, str | int | float))
    return Design(inputs.names, points_at(plan, np.arange(scheme.rows)), scheme, constants)


def constants_of(design: Design) -> tuple[str, ...]:
    return design._constants  # noqa: SLF001
