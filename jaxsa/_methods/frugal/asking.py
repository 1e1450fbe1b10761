"""A frugal study whose runs the user makes. See docs/designs.md."""

import dataclasses
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from jaxsa._checks import one_of
from jaxsa._files import PathLike, storable, write
from jaxsa._inputs import InputSpace, StoredInputs, input_warnings
from jaxsa._methods.designs import Legend
from jaxsa._methods.frugal.ledger import Ledger
from jaxsa._methods.frugal.study import Source, Study
from jaxsa._recorded import ID, Portion, describe_runs, failures
from jaxsa._results import announced, contents_of, with_info
from jaxsa._runs import InputLegend, Record, Runs, runs_of
from jaxsa._warnings import warn
from jaxsa_kernels.arrays import with_usual_promotion

R = TypeVar("R", covariant=True)
_MEND = (
    "All that you gave is kept. Make {runs} again and give the new outputs, or go on without by "
    'passing on_failure="drop".'
)


class Recipe(Protocol[R]):
    """A frugal method with its options checked and settled. It is plain data, and `storable`."""

    @property
    def method(self) -> str: ...

    def study(self, inputs: InputSpace) -> Study[R]: ...


@storable("staged state")
@dataclasses.dataclass(eq=False)
class State:
    """All that the file of a `StagedDesign` holds."""

    recipe: Recipe[Any]
    inputs: StoredInputs
    legend: Legend
    names: tuple[str, ...]
    drops: bool
    ledger: Ledger
    result: Any = None
    """From the batches that are complete, so that only a further one calls for a fit."""
    memo: dict[str, Any] = dataclasses.field(default_factory=dict)
    """What the command line keeps from one command to the next."""

    def take(self, frame: Any, on_failure: str | None) -> np.ndarray:
        """Enters runs in the ledger, and gives their ids. It fits nothing."""
        drops, ids = self.drops if on_failure is None else _drops(on_failure), np.zeros(0, int)
        if frame is not None:
            portion = Portion.of(frame, self.names, self.legend.labels, self.legend.constants)
            self.ledger, ids = self.ledger.told(portion, self.names), portion.ids
        self.drops = drops
        return ids

    def check_failures(self, among: np.ndarray) -> None:
        """Raises if a plain run has failed among these ids, or is all that holds up the study."""
        ledger, faults = self.ledger, self.ledger.faults
        if self.drops or not len(faults):
            return
        if np.isin(faults, among).any() or not len(ledger.wanted):
            x, count = ledger.points(faults[:1])[0], len(ledger.y) - len(ledger.wanted)
            remedy = _MEND.format(runs=describe_runs(faults))
            why = ledger.reasons.get(str(faults[0]))
            raise failures.failure_error(self.names, x, len(faults), count, remedy, why)

    def columns(self, ids: np.ndarray) -> dict[str, Any]:
        """The runs as a simulator receives them, with the constants."""
        return {ID: ids} | self.legend.columns(self.names, self.ledger.points(ids))


@storable("staged design", lambda design: {"state": state_of(design)})
class StagedDesign(Generic[R]):
    """A study that asks for runs in batches, and chooses each batch from the outputs so far.

    With the same seed, it asks for the runs that its method would make and gives the same result,
    however the outputs are split or ordered, and wherever it is saved and loaded in between.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._study: Study[R] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs, as the columns of `ask` name them."""
        return self._state.names

    @property
    def done(self) -> bool:
        """Whether it wants no more runs. `result().converged` says if the tolerance was met."""
        return self._state.ledger.is_closed

    def ask(self) -> Any:
        """A data frame of the runs that are wanted now: `run`, and a column for each input.

        A run is asked for until it is told. The frame is empty only when the study is done.
        """
        import pandas as pd

        self._advance()
        columns = self._state.columns(self._state.ledger.wanted)
        return pd.DataFrame({name: columns[name] for name in (ID, *self.names)})

    def tell(self, frame: Any = None, *, on_failure: str | None = None) -> None:
        """Takes any runs that were asked for. The last of a batch starts a fit, which takes time.

        Args:
            frame: A data frame or a dict, with `run` and a column for each output. NaN marks a
                failed run. Columns that are named as inputs are checked. A run may be told again,
                with the same outputs.
            on_failure: Replaces the design's own, from now on.
        """
        self._state.check_failures(self._state.take(frame, on_failure))
        self._advance()

    def result(self) -> R:
        """The answer so far, from the batches that are complete."""
        self._advance()
        if self._state.result is None:
            raise ValueError(
                f"There is no result until the first batch is complete, and it lacks "
                f"{describe_runs(self._state.ledger.wanted)}. Tell their outputs, with NaN for a "
                "run that failed."
            )
        return announced(self._state.result)

    def to_runs(self) -> Runs:
        """Every run that has been told, of the open batch too."""
        state, ledger = self._state, self._state.ledger
        if ledger.outputs is None:
            raise ValueError("This design has no outputs yet. Make its runs, and give it those.")
        legend = InputLegend(state.names, state.legend.labels, state.legend.integers)
        told = ledger.has_failed | ~np.isnan(ledger.y[:, 0])
        return runs_of(
            [Record(legend, ledger.batches, ledger.outputs, ledger.y, told, ledger.messages)]
        )

    def save(self, path: PathLike) -> None:
        """Writes the one file that `jaxsa.load` needs to go on, with every run told so far."""
        write(path, "design", self)

    def __repr__(self) -> str:
        ledger = self._state.ledger
        wanted = len(ledger.wanted)
        now = "done" if self.done else f"{wanted:,} wanted in batch {len(ledger.batches)}"
        told = f"{len(ledger.y) - wanted:,} runs of {len(self.names):,} inputs told"
        return f"<{self._state.recipe.method} design: {told}, {now}>"

    @with_usual_promotion
    def _advance(self) -> None:
        """If the open batch is complete, learns from it and opens the next."""
        state, ledger = self._state, self._state.ledger
        if ledger.is_closed or len(ledger.wanted):
            return
        state.check_failures(ledger.wanted)
        if ledger.outputs is None:
            raise ValueError(
                f"All {len(ledger.y):,} runs failed. Mend the model, and give their new outputs."
            )
        # A fit that is interrupted leaves a study half changed. The ledger gives it again.
        study, self._study = self._study or state.recipe.study(state.inputs.restored()), None
        study.batches = list(ledger.batches)
        doubts = tuple(input_warnings(study.inputs, np.float64))
        source = Source(ledger.outputs, np.dtype(ledger.dtype), ledger.messages, doubts=doubts)
        while study.n_told < len(ledger.y):
            study.tell(ledger.y[study.n_told : study.n_told + study.ask().size], source)
        result: Any = study.result()
        result = with_info(result, notes=contents_of(result).info.notes + state.inputs.notes)
        ledger = ledger.closed() if study.is_done else ledger.closed().asking(study.ask())
        state.ledger, state.result, self._study = ledger, result, study


@with_usual_promotion
def staged_design(inputs: InputSpace, recipe: Recipe[R], on_failure: str) -> StagedDesign[R]:
    """With its first batch open. It works on the inputs as stored, whether it is saved or not."""
    if clash := [name for name in inputs.names if name.casefold() == ID]:
        raise ValueError(f"The input {clash[0]!r} has the name of the column of ids. Rename it.")
    drops, stored = _drops(on_failure), StoredInputs.of(inputs)
    ledger = Ledger.empty().asking(recipe.study(stored.restored()).ask())
    for doubt in input_warnings(inputs, np.float64):
        warn(doubt)  # Before the runs are paid for.
    return StagedDesign(State(recipe, stored, Legend.of(inputs), inputs.names, drops, ledger))


def state_of(design: StagedDesign[Any]) -> State:
    return design._state  # noqa: SLF001


def _drops(on_failure: str) -> bool:
    return one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
