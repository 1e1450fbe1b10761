"""The state of a frugal study, which asks for runs and is told their outputs.

Who makes the runs is no concern of it. See docs/architecture.md.
"""

from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from jaxsa._inputs import InputSpace
from jaxsa._methods.frugal.batches import Batch
from jaxsa._outputs import Outputs
from jaxsa._recorded import failure_codes, failures, noise_warnings
from jaxsa._results import with_records
from jaxsa._runs import InputLegend, Record, points_in
from jaxsa._warnings import Doubt

R = TypeVar("R", covariant=True)
_MOST_NUMBERS = 2**24
"""Of the outputs of all runs, which are held."""
_LEAST = 8
"""Of the first runs, that must succeed."""
_EXAMINED_ROWS, _EXAMINED_NUMBERS = 1024, 2**21


class Source(NamedTuple):
    """What is known of the runs so far, beside their outputs."""

    outputs: Outputs
    dtype: Any = np.float64
    """The least precise floating-point type that an output came in."""
    messages: Mapping[str, str] = {}
    """Why runs failed, by id."""
    spared: int = 0
    """How many runs took the outputs of an earlier one at the same point."""
    doubts: tuple[Doubt, ...] = ()


class Account(NamedTuple):
    """Where a study stands."""

    source: Source
    n_runs: int
    n_failed: int
    budget: int | None
    room: int
    """How many more runs the budget and the memory allow."""


class Policy(Protocol[R]):
    """Chooses a method's runs, and makes its result from them.

    A batch that it is taught need not be one that it proposed: a checkpoint may hold others.
    """

    @property
    def is_done(self) -> bool: ...

    @property
    def state(self) -> str:
        """A few words on how far it has come."""

    def propose(self, room: int) -> Batch:
        """The next stage. If it has more runs than there is `room` for, its first ones are made."""

    def learn(self, batch: Batch, y: np.ndarray, account: Account) -> None:
        """`y` is `(runs, outputs)`, with NaN for a run that failed."""

    def result(self, account: Account, doubts: list[Doubt]) -> R: ...


class Study(Generic[R]):
    """Runs have the ids 0, 1, 2 and so on, one batch after another.

    `batches` is all that it needs to come this way again, beside the outputs. It may begin with
    those of an earlier call, which are then asked for before the policy proposes any.
    """

    def __init__(self, inputs: InputSpace, policy: Policy[R], budget: int | None) -> None:
        self.inputs, self._policy, self._budget = inputs, policy, budget
        self.batches: list[Batch] = []
        self._told: list[tuple[Batch, np.ndarray]] = []
        self._source: Source | None = None
        self.n_told = 0

    @property
    def is_done(self) -> bool:
        return self._policy.is_done or self._room <= 0

    @property
    def state(self) -> str:
        return self._policy.state

    def ask(self) -> Batch:
        """The runs that are wanted now. The first has the id `n_told`."""
        if len(self._told) == len(self.batches):
            self.batches.append(self._policy.propose(self._room))
        return self.batches[len(self._told)].first(self._room)

    def tell(self, y: np.ndarray, source: Source) -> None:
        """The outputs `(runs, outputs)` of all the runs that are wanted."""
        batch = self.ask()
        y = np.where(np.isfinite(y).all(axis=1, keepdims=True), y, np.nan)
        if not self._told and np.count_nonzero(failed := np.isnan(y[:, 0])) > max(
            len(y) - _LEAST, 0
        ):
            run, count = int(failed.argmax()), int(failed.sum())
            x, why = batch.points(np.array([run]))[0], source.messages.get(str(run))
            raise failures.failure_error(self.inputs.names, x, count, len(y), failures.TOO_FEW, why)
        self._told.append((batch, y))
        self._source, self.n_told = source, self.n_told + batch.size
        self._policy.learn(batch, y, self._account)

    def result(self) -> R:
        result = self._policy.result(self._account, self._doubts())
        return with_records(result, [self.record()])  # type: ignore[type-var]

    def record(self) -> Record:
        """The runs that it has been told."""
        assert self._source is not None
        (outputs, _, messages, *_), batches = self._source, tuple(x for x, _ in self._told)
        y, done = self.y[:, : outputs.size], np.ones(self.n_told, bool)
        return Record(InputLegend.of(self.inputs), batches, outputs, y, done, dict(messages))

    def points(self, ids: np.ndarray) -> np.ndarray:
        """The inputs `(runs, d)` of any runs that have been asked for."""
        return points_in(self.batches, ids, len(self.inputs))

    def are_aimed(self, ids: np.ndarray) -> np.ndarray:
        found, start = np.zeros(len(ids), bool), 0
        for batch in self.batches:
            if batch.is_aimed is not None:
                own = (start <= ids) & (ids < start + batch.size)
                found[own] = batch.is_aimed[ids[own] - start]
            start += batch.size
        return found

    @property
    def outputs(self) -> Outputs | None:
        return self._source and self._source.outputs

    def first_runs(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Plain ones, for a report to draw."""
        ids = np.flatnonzero(~self.are_aimed(np.arange(self.n_told)))[:_EXAMINED_ROWS]
        return (self.points(ids)[:, None], self.y[ids, None]) if len(ids) else None

    @property
    def y(self) -> np.ndarray:
        return np.concatenate([y for _, y in self._told])

    @property
    def _room(self) -> int:
        outputs = self._told[0][1].shape[1] if self._told else 1
        most = max(_MOST_NUMBERS // outputs, 1024)
        return min(self._budget or most, most) - self.n_told

    @property
    def _failed(self) -> np.ndarray:
        return np.concatenate([np.isnan(y[:, 0]) for _, y in self._told])

    @property
    def _account(self) -> Account:
        assert self._source is not None
        made, n_failed = self.n_told - self._source.spared, int(self._failed.sum())
        return Account(self._source, made, n_failed, self._budget, self._room)

    def _doubts(self) -> list[Doubt]:
        assert self._source is not None
        found, outputs = list(self._source.doubts), self._source.outputs
        if self._told[0][1].shape[1] == outputs.size:
            rows = [_first_rows(batch, y) for batch, y in self._told]
            values = np.concatenate([failure_codes.once_in_a_row(y) for _, y in rows])
            found += failure_codes.code_warnings(outputs, values)
            found += noise_warnings(outputs, *max(rows, key=lambda own: own[0].shape[1]))
        return found + self._failure_doubts(self._source.messages)

    def _failure_doubts(self, messages: Mapping[str, str]) -> list[Doubt]:
        failed, names = self._failed, self.inputs.names
        if not failed.any():
            return []
        aimed = self.are_aimed(np.arange(self.n_told))
        found = failures.exception_warnings(messages)
        if len(plain := np.flatnonzero(failed & ~aimed)):
            samples = plain[:_EXAMINED_ROWS], np.flatnonzero(~aimed)[: 4 * _EXAMINED_ROWS]
            dependence = failures.dependence_warnings(names, *map(self.points, samples))
            return [*failures.dropped_warnings(int(failed.sum()), self.n_told, dependence), *found]
        share = np.concatenate([batch.weights for batch, _ in self._told])[failed].sum()
        example = failures.describe_run(names, self.points(np.flatnonzero(failed)[:1])[0])
        message = (
            f"{failed.sum():,} of the runs that were sent to rare values of the inputs failed, the "
            f"first at {example}. They stand for about {share / self.n_told:.1g} of all cases. "
            "The result takes the model to go on there as it does nearby. If it does not, mend "
            "the model, or truncate the inputs."
        )
        return [Doubt("failed_in_tails", message), *found]


def verdict(
    account: Account, tolerance: float, policy: Policy[Any], reason: str | None
) -> tuple[list[str], list[Doubt]]:
    """A note or a doubt on how the study ended. `reason` says why it has not converged, if not."""
    if reason is None:
        return [f"Converged to {tolerance:g}: {policy.state}."], []
    if policy.is_done or account.room > 0:
        return [f"Not converged to {tolerance:g}: {reason}."], []
    if account.budget == account.n_runs + account.source.spared:
        return [f"The budget ended before a tolerance of {tolerance:g}: {reason}."], []
    message = (
        f"Not converged to {tolerance:g}: {reason}, and no more outputs can be held. Loosen the "
        "tolerance, or use jaxsa.sobol, which holds none."
    )
    return [], [Doubt("not_converged", message)]


def _first_rows(batch: Batch, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inputs and the outputs, each `(rows, runs, columns)`."""
    runs, d = batch.runs_per_row, batch.x.shape[-2]
    rows = min(batch.size // runs, _EXAMINED_ROWS, _EXAMINED_NUMBERS // (runs * (d + y.shape[1])))
    x = batch.points(np.arange(rows * runs))
    return x.reshape(rows, runs, d), y[: rows * runs].reshape(rows, runs, y.shape[1])
