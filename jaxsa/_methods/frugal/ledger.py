"""What has been asked of the user, and what the user has told so far."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from jaxsa._files import storable
from jaxsa._methods.frugal.batches import Batch
from jaxsa._outputs import Outputs
from jaxsa._recorded import Portion, describe_runs
from jaxsa._runs import points_in

_SAME = 1e-13
"""A table of text, as pandas reads it by default, can lose a number's last digits."""


@storable("told runs")
@dataclasses.dataclass(frozen=True, eq=False)
class Ledger:
    """Every array has a row for each run that has been asked for."""

    batches: tuple[Batch, ...]
    y: np.ndarray
    """NaN for a run that has failed, or has not been told."""
    has_failed: np.ndarray
    """Whether the run was ever told as failed. It may have succeeded since."""
    n_learnt: int = 0
    """The runs of all batches but the open one. They can no longer change."""
    outputs: Outputs | None = None
    dtype: str = "float64"
    reasons: dict[str, str] = dataclasses.field(default_factory=dict)
    """Why runs failed, by id, as far as that was told."""

    @classmethod
    def empty(cls) -> Self:
        return cls((), np.zeros((0, 1)), np.zeros(0, bool))

    @property
    def is_closed(self) -> bool:
        return self.n_learnt == len(self.y)

    @property
    def lacking(self) -> np.ndarray:
        """The ids of the open batch's runs that have no outputs, whether told or not."""
        return self.n_learnt + np.flatnonzero(np.isnan(self.y[self.n_learnt :, 0]))

    @property
    def wanted(self) -> np.ndarray:
        return self.lacking[~self.has_failed[self.lacking]]

    @property
    def faults(self) -> np.ndarray:
        """The ids of the open batch's plain runs that have failed."""
        failed = self.lacking[self.has_failed[self.lacking]]
        return failed[~self.batches[-1].aimed[failed - self.n_learnt]]

    @property
    def messages(self) -> dict[str, str]:
        """The `reasons` of the runs that have not succeeded since."""
        return {run: text for run, text in self.reasons.items() if np.isnan(self.y[int(run), 0])}

    def points(self, ids: np.ndarray) -> np.ndarray:
        return points_in(self.batches, ids, self.batches[0].x.shape[-2])

    def closed(self) -> Self:
        return dataclasses.replace(self, n_learnt=len(self.y))

    def asking(self, batch: Batch) -> Self:
        y = np.pad(self.y, ((0, batch.size), (0, 0)), constant_values=np.nan)
        has_failed = np.pad(self.has_failed, (0, batch.size))
        return dataclasses.replace(self, batches=(*self.batches, batch), y=y, has_failed=has_failed)

    def told(self, portion: Portion, names: Sequence[str]) -> Self:
        """Until its batch is complete, a run that failed may be made again."""
        ids, first = portion.ids, self.batches[0]
        if len(unknown := np.unique(ids[(ids < 0) | (ids >= len(self.y))])):
            raise ValueError(
                f"This study has not asked for {describe_runs(unknown)}: so far, its ids go from 0 "
                f"to {len(self.y) - 1}. Give the runs of this study, to its latest copy."
            )
        spread = first.points(np.flatnonzero(~first.aimed)).std(axis=0)
        portion.check_inputs(names, self.points(ids), spread)
        # Runs that failed say nothing about the outputs' names and shapes.
        is_good, has_failed = ~np.isnan(portion.y[:, 0]), self.has_failed.copy()
        failed, good = ids[~is_good], ids[is_good]
        has_failed[failed[np.isnan(self.y[failed, 0])]] = True
        if len(changed := failed[~has_failed[failed]]):
            raise _told_twice(changed)
        reasons = self.reasons | portion.reasons
        ledger = dataclasses.replace(self, has_failed=has_failed, reasons=reasons)
        if not len(good):
            return ledger
        outputs = self.outputs or portion.outputs
        y, new = np.broadcast_to(self.y, (len(self.y), outputs.size)).copy(), portion.like(outputs)
        is_new = is_good & np.isnan(y[ids, 0]) & (ids >= self.n_learnt)
        y[ids[is_new]] = new[is_new]
        if len(changed := good[~np.isclose(new[is_good], y[good], _SAME, 0).all(axis=1)]):
            raise _told_twice(changed)
        dtypes = [np.dtype(self.dtype), *[portion.dtype] * bool(is_new.any())]
        dtype = min(dtypes, key=lambda dtype: dtype.itemsize).name
        return dataclasses.replace(ledger, y=y, outputs=outputs, dtype=dtype)


def _told_twice(ids: np.ndarray) -> ValueError:
    return ValueError(
        f"Other outputs have been given before for {describe_runs(np.unique(ids))}. Nothing of "
        "this table was taken. Leave out those rows, or check that it belongs to this study."
    )
