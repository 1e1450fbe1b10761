"""What a method hands to the execution layer: its points and its summands."""

import dataclasses
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._engines.devices import on_host
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, namespace, with_usual_promotion

LOST = " lost"
_NUMPY_ROWS = 2**13
"""An input's values in so many rows fit the cache."""


class Plan(Protocol):
    """A design of rows, each a few runs that are analysed together. It must be a pytree.

    One whose every run takes all inputs but one from the same of two entries `moves_one_input`.
    """

    @property
    def runs_per_row(self) -> int: ...

    @property
    def sequence(self) -> sequences.Sequence | None:
        """The source of the unit points `(dimensions, rows)` that the other methods receive."""

    def table(self, rows: Array, unit: Array) -> Array:
        """The values `(entries, d, rows)` that the runs of these rows take their inputs from.

        NumPy in gives NumPy out, unless the inputs are correlated.
        """

    def choice(self, runs: Array) -> Array:
        """The entry `(runs, d)` of the table for each input. NumPy in gives NumPy out."""


class SummedPlan(Plan, Protocol):
    """A plan whose estimates are functions of sums over its rows."""

    @property
    def vital_runs(self) -> int:
        """A row is dropped whole if one of its first so many runs fails."""

    def terms(self, y: Array, unit: Array, failed: Array = None) -> dict[str, Array]:
        """Arrays `(..., outputs, rows or 1)` to sum over the rows, from `(runs, outputs, rows)`.

        The outputs arrive centred and scaled. Rows that do not count are all zero, and must add
        nothing to any sum. `failed`, of shape `(runs, 1, rows)`, marks the other runs that failed.
        A term that needs such a run must be zero, and be counted with `lost`.
        """


def lost(*terms: str, count: Array) -> dict[str, Array]:
    """Counts the rows that these terms lack."""
    return {term + LOST: count for term in terms}


def scrambles_of(plan: Plan) -> int:
    return 1 if plan.sequence is None else plan.sequence.scrambles


def static(**options: Any) -> Any:
    """Marks a field of a registered dataclass as structure, not data."""
    return dataclasses.field(metadata={"static": True}, **options)


class SingleRuns:
    """A base for plans whose rows are one run each, with a table of one entry."""

    runs_per_row = vital_runs = 1
    d: int

    def choice(self, runs: Array) -> Array:
        return 0 * runs[:, None] + np.zeros(self.d, np.int32)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Listed(SingleRuns):
    """Points that are all known beforehand."""

    points: Array
    """`(d, rows)`."""
    sequence = None

    @property
    def d(self) -> int:  # type: ignore[override]
        return len(self.points)

    def table(self, rows: Array, unit: Array) -> Array:
        return namespace(self, rows).take(self.points, rows, axis=1, mode="clip")[None]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Scattered(SingleRuns):
    """A row is one run at a Sobol' point."""

    sequence: sequences.Sequence
    transform: Any
    d: int = static()

    def table(self, rows: Array, unit: Array) -> Array:
        return self.transform(unit[None])


def unit_at(plan: Plan, rows: Array, dtype: Any = np.float64) -> Array:
    """The unit points of any rows. A chunk of consecutive rows has a quicker way."""
    if plan.sequence is None:
        return None
    return sequences.to_unit(sequences.bits_at(plan.sequence, rows), dtype)


@with_usual_promotion
def table_at(plan: Plan, rows: np.ndarray) -> np.ndarray:
    """The plan's table at any rows, on the host and in float64.

    NumPy compiles nothing, and starts no accelerator, whose memory a simulator may need.
    """
    in_numpy = _takes_numpy(plan)
    size = _NUMPY_ROWS if in_numpy else _piece_size(plan)

    def table(rows: np.ndarray) -> np.ndarray:
        if in_numpy:
            return np.asarray(plan.table(rows, unit_at(plan, rows)))
        with on_host():  # Pieces of one size share their compiled code.
            return np.asarray(_table(plan, np.resize(rows, size)))[..., : len(rows)]

    with jax.enable_x64(True):
        pieces = np.split(rows.astype(np.int32), range(size, len(rows), size))
        return np.concatenate([table(piece) for piece in pieces], axis=-1)


def points_at(plan: Plan, rows: np.ndarray) -> np.ndarray:
    """The inputs `(runs, d)` of every run of these rows, one row after another."""
    return points_from(table_at(plan, rows), plan.choice(np.arange(plan.runs_per_row)))


def points_from(table: np.ndarray, choice: np.ndarray) -> np.ndarray:
    d = table.shape[1]
    return np.moveaxis(table, -1, 0)[:, choice, np.arange(d)].reshape(-1, d)


def points_of(plan: Plan, runs: np.ndarray) -> np.ndarray:
    """The inputs `(runs, d)` of runs given as (row, run)."""
    rows, places = runs.T
    return np.take_along_axis(table_at(plan, rows), plan.choice(places).T[None], axis=0)[0].T


def input_count(plan: Plan) -> int:
    return plan.choice(np.zeros(1, int)).shape[1]


def _takes_numpy(plan: Any) -> bool:
    """A copula needs JAX, and NumPy is slow on many separate inputs."""
    transform = getattr(plan, "transform", None)
    is_able = transform is None or (transform.copula is None and input_count(plan) <= 128)
    return is_able and namespace(plan) is np


def _piece_size(plan: Plan) -> int:
    return max(16, 2**15 >> input_count(plan).bit_length())


@jax.jit
def _table(plan: Plan, rows: Array) -> Array:
    return plan.table(rows, unit_at(plan, rows, jnp.result_type(float)))
