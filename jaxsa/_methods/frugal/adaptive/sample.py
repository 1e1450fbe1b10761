"""The runs of a study, dealt into folds and blocks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxsa._engines import OutputScaling
from jaxsa._methods.frugal.adaptive.estimate import Correction
from jaxsa._methods.frugal.adaptive.gradients import apart
from jaxsa._methods.frugal.adaptive.mixtures import Judges
from jaxsa._methods.frugal.adaptive.schedule import Size
from jaxsa._methods.frugal.batches import Batch
from jaxsa._methods.frugal.points import SobolPairs
from jaxsa._methods.sampling import Saltelli
from jaxsa._surrogates import FOLDS, Lessons

BLOCKS = 32
"""A rough residual gains little from even points, so it is judged on many random parts of them."""
_MOST_LESSONS, _MOST_NUMBERS = 2**16, 2**22
_NUMBERS_AT_ONCE = 2**20


class Rows(NamedTuple):
    """Of Saltelli's design. Row r belongs to fold r % `FOLDS`."""

    batch: Batch
    y: np.ndarray
    """`(runs, outputs, rows)`."""


class Sample:
    def __init__(self, plain: SobolPairs, others: SobolPairs, key: list[int]) -> None:
        """`plain` has the plain runs and their partners. `others` has the partners of the rest."""
        self._plain, self._others, self._key = plain, others, key
        self._singles: list[Judges] = []
        self._gradients: list[np.ndarray] = []
        self._rows: list[Rows] = []
        self._judged = 0, 0
        self.size, self.n_plain, self.n_aimed, self.n_runs = Size(0), 0, 0, 0

    def add(self, batch: Batch, y: np.ndarray, outputs: int) -> None:
        runs, self.n_runs = batch.runs_per_row, self.n_runs + batch.size
        rows = 0 if batch.swapped is None else batch.size // runs
        if rows:
            own = y[: rows * runs, :outputs].reshape(rows, runs, outputs)
            self._rows.append(Rows(batch, np.moveaxis(own, 0, -1)))
        # The runs of an unfinished row still count, each on its own.
        if len(rest := np.arange(rows * runs, batch.size)):
            self._add_singles(batch, rest, *apart(y[rest].T, outputs))
        self.size = Size(self.size.singles + len(rest), self.size.rows + rows)

    def _add_singles(
        self, batch: Batch, runs: np.ndarray, y: np.ndarray, gradients: np.ndarray | None
    ) -> None:
        random, x = self._random(self.n_runs), batch.points(runs).T
        is_plain = ~batch.aimed[runs] & (batch.swapped is None)
        partners, fold = np.empty_like(x), np.empty(len(runs), int)
        for own, pairs, start in (
            (is_plain, self._plain, self.n_plain),
            (~is_plain, self._others, self.size.singles - self.n_plain),
        ):
            if count := int(own.sum()):
                partners[:, own] = pairs(start, start + count)[1]
                fold[own] = np.arange(start, start + count) % FOLDS
        # Every fourth point is an even set only if it is a set of whole scrambles.
        uneven = ~is_plain | bool(self._plain.sequence.scrambles % FOLDS)
        fold[uneven] = random.permutation(fold[uneven])
        if batch.swapped is not None:  # They share most of their inputs.
            fold[:] = 0
        block = fold.copy()
        for k in range(FOLDS):
            turns = random.permutation(np.count_nonzero(fold == k)) + random.integers(BLOCKS)
            block[fold == k] += FOLDS * (turns % (BLOCKS // FOLDS))
        works = np.isfinite(y[0])
        found = Judges(np.stack([x, partners]), y, batch.weights[runs], block)
        self._singles.append(found.where(works))
        self._gradients += [] if gradients is None else [gradients[..., works]]
        self.n_plain += int(is_plain.sum())
        self.n_aimed += int(batch.aimed[runs].sum())

    def outputs(self) -> tuple[np.ndarray, np.ndarray]:
        """Those `(outputs, runs)` of the independent runs that succeeded, and their weights."""
        ends = [y[:, np.isfinite(y[0])] for rows in self._rows for y in rows.y[:2]]
        weights = [runs.weight for runs in self._singles] + [np.ones(y.shape[1]) for y in ends]
        return np.hstack([*(runs.y for runs in self._singles), *ends]), np.concatenate(weights)

    @property
    def most_lessons(self) -> int:
        """More runs than these teach nothing."""
        x, y, *_ = self._singles[0]
        return min(_MOST_LESSONS, max(_MOST_NUMBERS // (x.shape[1] + len(y)), 1024))

    def lessons(
        self,
        scaling: OutputScaling,
        earlier: Lessons | None,
        given: Callable[..., np.ndarray] | None,
    ) -> tuple[Lessons, np.ndarray]:
        """With the fold of each. The best come first, since a learner may take only some."""
        parts = [(x[0], y, weight, block % FOLDS) for x, y, weight, block in self._singles]
        if earlier:
            parts.append((earlier.x, earlier.y, earlier.weight, np.full(len(earlier.weight), -1)))
        room = self.most_lessons - self.size.singles
        for batch, y in self._rows:
            runs = np.arange(min(max(room, 0), len(y) * y.shape[-1]))
            row, run = np.divmod(runs, len(y))
            works, room = np.isfinite(y[run, 0, row]), room - len(runs)
            own = batch.points(runs).T, y[run, :, row].T, np.ones(len(runs)), row % FOLDS
            parts.append(tuple(part[..., works] for part in own))  # type: ignore[arg-type]
        x, y, weight, fold = (
            np.hstack(x)[..., : self.most_lessons] for x in zip(*parts, strict=True)
        )
        gradients = None
        if self._gradients:
            known = np.dstack(self._gradients)[..., : len(fold)] / scaling.scale[:, None]
            unknown = [(0, 0), (0, 0), (0, len(fold) - known.shape[-1])]
            gradients = np.pad(known, unknown, constant_values=np.nan)
        zero = -scaling.centre / scaling.scale
        return Lessons(x, scaled(y, scaling), zero, weight, gradients, given and given(x)), fold

    def judge(
        self, correction: Correction, scaling: OutputScaling, plan: Saltelli, *, anew: bool
    ) -> None:
        """Corrects the surrogates by the runs that they have not met: all, if they are new."""
        singles, rows = (0, 0) if anew else self._judged
        if own := self._singles[singles:]:
            runs = Judges(*(np.concatenate(x, axis=-1) for x in zip(*own, strict=True)))
            correction.add_runs(runs._replace(y=scaled(runs.y, scaling)))
        for place, (batch, y) in enumerate(self._rows[rows:], rows):
            for some, order in self._pieces(y, self._random(place)):
                correction.add_rows(plan, batch.x[..., some], scaled(y[..., some], scaling), order)
        self._judged = len(self._singles), len(self._rows)

    def _pieces(
        self, y: np.ndarray, random: np.random.Generator
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Spans of rows, each with a random order that keeps every row in its fold."""
        runs, outputs, rows = y.shape
        whole = BLOCKS * self._plain.sequence.scrambles
        step = whole * max(_NUMBERS_AT_ONCE // (whole * runs * (outputs + 4)), 1)
        for start in range(0, rows, step):
            order = np.arange(count := min(step, rows - start))
            for k in range(FOLDS):
                order[k::FOLDS] = random.permutation(order[k::FOLDS])
            yield slice(start, start + count), order

    def _random(self, place: int) -> np.random.Generator:
        return np.random.default_rng([*self._key, 0, place])


def scaled(y: np.ndarray, scaling: OutputScaling) -> np.ndarray:
    return (y - scaling.centre[:, None]) / scaling.scale[:, None]
