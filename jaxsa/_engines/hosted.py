"""Sums outputs that arrive on the host: from a black box, or from runs made elsewhere."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from jaxsa._engines.plan import input_count, points_of, unit_at
from jaxsa._engines.totals import (
    Frame,
    Ledger,
    Tally,
    Terms,
    Totals,
    Values,
    block_size,
    failures_in,
    spans,
)
from jaxsa._outputs import Outputs

_NUMBERS_AT_ONCE = 2**21


class Source(Protocol):
    """Gives the outputs of a plan's runs."""

    outputs: Outputs | None
    """Unknown until a run has succeeded."""
    dtype: Any
    """The least precise floating-point type that an output came in."""
    messages: dict[str, str]
    """Of the exceptions that runs raised, by run."""

    def runs(self, first: int, end: int) -> np.ndarray:
        """The outputs `(runs, outputs)` of whole rows, in order, with NaN for a failed run."""


class Hosted:
    def __init__(self, source: Source, plan: Any, points: np.ndarray | None = None) -> None:
        """`points` are those of all runs, for a plan that cannot make them again."""
        self.frame: Frame | None = None
        self._source, self._plan, self._points = source, plan, points

    @property
    def outputs(self) -> Outputs | None:
        return self._source.outputs

    @property
    def dtype(self) -> Any:
        return self._source.dtype

    @property
    def messages(self) -> dict[str, str]:
        return self._source.messages

    def points(self, runs: np.ndarray) -> np.ndarray:
        if self._points is None:
            return points_of(self._plan, runs)
        return self._points[runs @ [self._plan.runs_per_row, 1]]

    def tallies(self, start: int, stop: int, block: int) -> Iterator[tuple[int, Tally]]:
        """The end and the tally of one span of rows after another, each within a block."""
        for y in self.values(start, stop):
            succeeded = np.isfinite(y).all(axis=1)
            if self.frame is None and succeeded.all(axis=0).any():
                self.frame = Frame.of(y.swapaxes(0, 1)[:, succeeded])
            for low, high in spans(start, start + y.shape[-1], block):
                rows = np.arange(low, high)
                terms = functools.partial(self._plan.terms, unit=unit_at(self._plan, rows))
                yield high, _tally(terms, self.frame, y[..., low - start : high - start], rows)
            start += y.shape[-1]

    def values(self, start: int, stop: int) -> Iterator[np.ndarray]:
        """The outputs `(runs, outputs, rows)` of one span of rows after another."""
        runs, d = self._plan.runs_per_row, input_count(self._plan)
        while start < stop:
            width = d + (self.outputs.size if self.outputs else 1024)
            end = min(stop, start + max(1, _NUMBERS_AT_ONCE // (runs * width)))
            y = self._source.runs(start * runs, end * runs)
            yield np.ascontiguousarray(np.moveaxis(y.reshape(end - start, runs, -1), 0, -1))
            start = end


def totals_of(terms: Callable[[np.ndarray], Terms], values: Values) -> Totals:
    """The sums of outputs that a method already holds."""
    y, kept, n_failed = values
    frame, ledger = Frame.of(y[0][:, kept]), Ledger(block=block_size(len(kept)))
    for low, high in spans(0, len(kept), ledger.block):
        tally = _tally(terms, frame, y[..., low:high], np.arange(low, high))
        ledger = ledger.added(high, tally)
    return ledger.totals(frame)._replace(n_failed=n_failed)


def _tally(
    terms: Callable[[np.ndarray], Terms], frame: Frame | None, y: np.ndarray, rows: np.ndarray
) -> Tally:
    dropped, n_failed, examples = failures_in(y, rows)
    centre, scale = frame or (np.zeros(1), np.ones(1))
    with np.errstate(all="ignore"):
        scaled = np.where(dropped, 0, (y - centre[:, None]) / scale[:, None])
        sums = {key: value.sum(axis=-1) for key, value in terms(scaled).items()}
    return Tally(sums, int(dropped.sum()), n_failed, examples)
