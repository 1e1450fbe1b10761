"""A study outside any trace, where Python stays in charge between one span of rows and the next."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from jaxsa._checkpoints import Section
from jaxsa._compiler import Graph
from jaxsa._engines.plan import scrambles_of
from jaxsa._engines.progress import Progress
from jaxsa._engines.totals import (
    MOST_EXAMPLES,
    Ledger,
    OutputScaling,
    Tally,
    Totals,
    Values,
    block_size,
    check_held,
    failures_in,
)
from jaxsa._inputs import InputSpace, output_warnings
from jaxsa._outputs import Outputs
from jaxsa._recorded import failures, thin_warnings, thin_warnings_of
from jaxsa._warnings import Doubt, warn
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.tails import carrying_rows

_REFERENCE_ROWS = 4096


class Engine(Protocol):
    """Makes the runs of a plan."""

    scaling: OutputScaling | None

    @property
    def spared(self) -> int:
        """How many runs took the outputs of an earlier one."""

    @property
    def outputs(self) -> Outputs | None:
        """Unknown until a run has succeeded, unless the model was traced."""

    @property
    def dtype(self) -> Any: ...

    @property
    def messages(self) -> Mapping[str, str]:
        """Of the exceptions that runs raised, by run."""

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]: ...

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]: ...

    def points(self, runs: np.ndarray) -> np.ndarray:
        """The inputs `(runs, d)` of runs given as (row, run)."""

    def warnings(self) -> list[Doubt]:
        """About the model itself."""


@dataclasses.dataclass
class StepwiseStudy:
    """Adds up what an engine finds, shows progress, saves it, and deals with failed runs."""

    plan: Any
    names: tuple[str, ...]
    engine: Engine
    progress: Progress
    remedy: str | None
    """What to advise when a run fails, or None if such runs are dropped."""
    section: Section | None = None
    input_warnings: Sequence[Doubt] = ()
    saves_sums: bool = False
    """Whether the study's own state goes into the section. A simulator saves its runs itself."""
    inputs: InputSpace | None = None
    graph: Graph | None = None
    is_traced: bool = False

    def __post_init__(self) -> None:
        self._ledger = Ledger(scrambles=scrambles_of(self.plan))
        self._thin: list[Doubt] = []
        self._saved = self.section.saved() if self.section and self.saves_sums else {}
        self.engine.scaling = self._saved.get("frame")

    @property
    def outputs(self) -> Outputs:
        assert self.engine.outputs is not None
        return self.engine.outputs

    @property
    def known_outputs(self) -> int:
        return self.engine.outputs.size if self.engine.outputs else 1

    @property
    def dtype(self) -> Any:
        return self.engine.dtype

    def n_runs(self, rows: int) -> int:
        return rows * self.plan.runs_per_row - self.engine.spared

    def totals(self, n: int) -> Totals:
        earlier = self._resume(n)
        ledger = self._ledger = self._ledger.widened(block_size(n))
        with self._running(n):
            for stop, tally in self.engine.tallies(ledger.n, n, ledger.block):
                ledger = self._ledger = ledger.added(stop, tally)
                self._advance(stop, frame=self.engine.scaling, ledgers=(*earlier, ledger))
        self._check_failures(enough=np.count_nonzero(ledger.kept) >= 2)
        if not all(np.isfinite(x).all() for sums in ledger.sums for x in sums.values()):
            raise OverflowError(
                "The model's outputs are finite, but span so many orders of magnitude that their "
                "squares overflow. Analyse their logarithm, or compute in float64."
            )
        assert self.engine.scaling is not None
        totals = ledger.totals(self.engine.scaling)
        runs = min(self.plan.vital_runs, 2) * sum(ledger.kept)
        self._thin = thin_warnings_of(self.outputs, carrying_rows(*totals.powers), runs)
        return totals

    def _resume(self, n: int) -> tuple[Ledger, ...]:
        """Goes on from the checkpoint's furthest sums that lie within `n` rows.

        Gives the finished sums of each smaller sample, which stay in the checkpoint.
        """
        saved = self._saved.get("ledgers", ())
        usable = [x for x in saved if x.n <= n and x.block <= block_size(n)]
        if len(usable) < len(saved) and not any(x.n == n for x in usable):
            assert self.section is not None
            raise self.section.checkpoint.refusal(
                f"it holds the sums for a larger n than {n:,}, which cannot be taken apart"
            )
        self._ledger = usable[-1] if usable else self._ledger
        return tuple(x for x in usable if x.block < block_size(n) and x.block == block_size(x.n))

    def values(self, n: int, least: int = 2, vital: int | None = None) -> Values:
        check_held(n * self.plan.runs_per_row, self.known_outputs)
        y, kept, ledger = np.empty(0), np.ones(n, bool), Ledger()
        saved = [self._saved["y"][..., :n]] if self._saved else []
        known = saved[0].shape[-1] if saved else 0
        with self._running(n):
            for piece in itertools.chain(saved, self.engine.values(known, n)):
                y = y if ledger.n else np.empty((*piece.shape[:-1], n))
                rows = np.arange(ledger.n, stop := ledger.n + piece.shape[-1])
                y[..., ledger.n : stop] = piece
                ledger = ledger._replace(n=stop)
                if not np.isfinite(piece).all():
                    failed, found = failures_in(piece, rows)
                    kept[rows], count = ~failed[:vital].any(axis=0), int(failed.sum())
                    found = np.concatenate([ledger.examples, found])[:MOST_EXAMPLES]
                    ledger = ledger._replace(examples=found, n_failed=ledger.n_failed + count)
                if stop > known:
                    self._advance(stop, y=y[..., :stop])
        self._ledger = ledger
        self._check_failures(enough=kept.sum() >= least)
        if self.plan.sequence is not None:
            sample = y[: self.plan.vital_runs].swapaxes(1, 2).reshape(-1, self.outputs.size)
            self._thin = thin_warnings(self.outputs, sample[np.isfinite(sample).all(axis=1)])
        # The method may overwrite its own, while a later save needs the checkpoint's.
        return Values(y.copy() if self.section else y, kept, ledger.n_failed)

    @contextlib.contextmanager
    def _running(self, n: int) -> Iterator[None]:
        """However the runs end, by Ctrl-C or an error too, all that is finished is saved."""
        try:
            with self.progress.towards(n * self.plan.runs_per_row):
                yield
        finally:
            if self.section:
                self.section.offer(now=True)

    def _advance(self, rows: int, **state: Any) -> None:
        self.progress.update(rows * self.plan.runs_per_row)
        if self.section and self.saves_sums:
            saved = self._saved = state | {"rows": rows}
            self.section.offer(lambda: saved)

    def warnings(
        self, mean: Array, variance: Array, *, constant: bool = True, tails: bool = True
    ) -> list[Doubt]:
        found, ledger = [*self.input_warnings, *self.engine.warnings()], self._ledger
        if ledger.n_failed:
            rows = np.arange(min(ledger.n, _REFERENCE_ROWS))
            samples = ledger.examples, np.stack([rows, 0 * rows], axis=1)
            points, mixed = map(self.engine.points, samples), self.plan.runs_per_row > 1
            dependence = failures.dependence_warnings(self.names, *points, mixed=mixed)
            n_runs = ledger.n * self.plan.runs_per_row
            found += failures.dropped_warnings(ledger.n_failed, n_runs, dependence)
            found += failures.exception_warnings(self.engine.messages)
        found += self._thin * tails
        found += self.section.checkpoint.warnings() if self.section else []
        variance = variance if constant else np.where(variance > 0, variance, np.nan)
        return found + output_warnings(self.outputs, mean, variance, self.dtype)

    def _check_failures(self, enough: bool | np.bool_) -> None:
        ledger, runs = self._ledger, self.plan.runs_per_row
        if ledger.n_failed and (self.remedy or not enough):
            x = self.engine.points(ledger.examples[:1])[0]
            message = self.engine.messages.get(str(ledger.examples[0] @ [runs, 1]))
            remedy = self.remedy or failures.TOO_FEW
            for doubt in self.input_warnings:  # One may name the cause, and no result holds it.
                warn(doubt)
            raise failures.failure_error(
                self.names, x, ledger.n_failed, ledger.n * runs, remedy, message
            )
