"""Sums outputs that arrive on the host: from a black box, or from runs made elsewhere."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxsa._engines.plan import input_count, points_at, points_of, scrambles_of, unit_at
from jaxsa._engines.summands import spoiled, summands
from jaxsa._engines.totals import (
    Ledger,
    OutputScaling,
    Tally,
    Terms,
    Totals,
    block_size,
    failures_in,
    spans,
    stacked,
)
from jaxsa._outputs import Outputs
from jaxsa._recorded import failure_codes, noise_warnings
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences

_NUMBERS_AT_ONCE = 2**21
_FEW_ROWS = 1024


class Source(Protocol):
    """Gives the outputs of a plan's runs."""

    outputs: Outputs | None
    """Unknown until a run has succeeded."""
    dtype: Any
    """The least precise floating-point type that an output came in."""
    messages: dict[str, str]
    """Of the exceptions that runs raised, by run."""

    @property
    def spared(self) -> int:
        """How many runs took the outputs of an earlier one."""

    def runs(self, first: int, end: int) -> np.ndarray:
        """The outputs `(runs, outputs)` of whole rows, in order, with NaN for a failed run."""


class Hosted:
    def __init__(
        self,
        source: Source,
        plan: Any,
        points: np.ndarray | None = None,
        *,
        may_be_noisy: bool = True,
        most_rows: int | None = None,
        doubts: Callable[[], list[Doubt]] = list,
    ) -> None:
        """`points` are those of all runs, for a plan that cannot make them again.

        The source is asked for at most `most_rows` at once, after which sums can be saved.
        `doubts` gives the source's own warnings.
        """
        self._may_be_noisy, self._most_rows = may_be_noisy, most_rows
        self.scaling: OutputScaling | None = None
        self._source, self._plan, self._points = source, plan, points
        self._first: list[np.ndarray] = []
        """The outputs `(rows, runs, outputs)` of the first rows, to check for noise and to draw."""
        self._doubts, self._extremes, self._seen = doubts, failure_codes.Extremes(), 0

    @property
    def outputs(self) -> Outputs | None:
        return self._source.outputs

    @property
    def dtype(self) -> Any:
        return self._source.dtype

    @property
    def messages(self) -> dict[str, str]:
        return self._source.messages

    @property
    def spared(self) -> int:
        return self._source.spared

    def points(self, runs: np.ndarray) -> np.ndarray:
        if self._points is None:
            return points_of(self._plan, runs)
        return self._points[runs @ [self._plan.runs_per_row, 1]]

    def first_runs(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The inputs and the outputs of the first rows, each `(rows, runs, columns)`."""
        if self.outputs is None or not self._first:
            return None
        y = np.concatenate(self._first)
        if self._points is None:
            x = points_at(self._plan, np.arange(len(y)))
        else:
            x = self._points[: len(y) * y.shape[1]]
        return x.reshape(*y.shape[:2], -1), y

    def warnings(self) -> list[Doubt]:
        runs = self.first_runs() if self._may_be_noisy else None
        if not (runs and self.outputs):
            return self._doubts()
        later = [] if self._extremes.values is None else [self._extremes.values]
        y = np.concatenate([failure_codes.once_in_a_row(runs[1]), *later])
        codes = failure_codes.code_warnings(self.outputs, y)
        return [*self._doubts(), *codes, *noise_warnings(self.outputs, *runs)]

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]:
        """The end and the tally of one span of rows after another, each within a `block`."""
        for y in self.values(start, stop):
            succeeded = np.isfinite(y).all(axis=1)
            if self.scaling is None and succeeded[: self._plan.vital_runs].all(axis=0).any():
                self.scaling = OutputScaling.of(y.swapaxes(0, 1)[:, succeeded])
            yield from _tallies(self._plan, self.scaling, y, start, block)
            start += y.shape[-1]

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The outputs `(runs, outputs, rows)` of one span of rows after another."""
        runs, d = self._plan.runs_per_row, input_count(self._plan)
        while start < stop:
            width = d + (self.outputs.size if self.outputs else 1024)
            rows = max(1, _NUMBERS_AT_ONCE // (runs * width))
            if self._most_rows:  # Whole batches need no padding.
                rows = 1 << min(rows, self._most_rows).bit_length() - 1
            end = min(stop, start + rows)
            y = self._source.runs(start * runs, end * runs).reshape(end - start, runs, -1)
            room = min(_FEW_ROWS, _NUMBERS_AT_ONCE // (runs * (d + y.shape[-1]))) - start
            if room > 0 and start == sum(map(len, self._first)):
                self._first.append(y[:room].copy())
            y = np.ascontiguousarray(np.moveaxis(y, 0, -1))
            if self._may_be_noisy and (new := max(self._seen - start, room, 0)) < end - start:
                self._extremes.add(y[..., new:])
            self._seen = max(self._seen, end)
            yield y
            start = end


class _Held(NamedTuple):
    """As much of a plan as sums need."""

    terms: Callable[..., Terms]
    sequence: sequences.Sequence
    vital_runs: int


def totals_of(
    terms: Callable[..., Terms],
    y: np.ndarray,
    scrambles: int,
    vital_runs: int | None = None,
    scaling: OutputScaling | None = None,
) -> Totals:
    """The sums over outputs `(runs, outputs, rows)` that a method already holds.

    `terms` and `vital_runs` are as in a `SummedPlan`. By default every run is vital.
    """
    plan = _Held(terms, sequences.empty(scrambles), vital_runs or len(y))
    scaling = scaling or OutputScaling.of(y[0][:, np.isfinite(y[0]).all(axis=0)])
    ledger = Ledger(block=block_size(y.shape[-1]), scrambles=scrambles)
    for stop, tally in _tallies(plan, scaling, y, 0, ledger.block):
        ledger = ledger.added(stop, tally)
    return ledger.totals(scaling)


def _tallies(
    plan: Any, scaling: OutputScaling | None, y: np.ndarray, start: int, block: int
) -> Iterator[tuple[int, Tally]]:
    """Of outputs that begin at row `start`."""
    count, stop = scrambles_of(plan), start + y.shape[-1]
    size = block if count == 1 else max(block, _FEW_ROWS)
    for low, high in spans(start, stop, size):
        rows, own = np.arange(low, high), y[..., low - start : high - start]
        failed, examples = failures_in(own, rows)
        turns = [slice((k - low) % count, None, count) for k in range(count)]
        parts = [_sums(plan, scaling, own[..., k], rows[k], failed[:, k]) for k in turns]
        yield high, Tally(stacked(parts), int(failed.sum()), examples)


def _sums(
    plan: Any, scaling: OutputScaling | None, y: np.ndarray, rows: np.ndarray, failed: np.ndarray
) -> Terms:
    if not len(rows):
        return {}
    dropped = spoiled(plan, failed, spares=True)
    centre, scale = scaling or (np.zeros(1), np.ones(1))
    with np.errstate(all="ignore"):
        scaled = np.where((failed | dropped)[:, None], 0, (y - centre[:, None]) / scale[:, None])
        terms = summands(
            plan, scaled, unit_at(plan, rows), dropped, failed if failed.any() else None
        )
        return {key: value.sum(axis=-1) for key, value in terms.items()}
