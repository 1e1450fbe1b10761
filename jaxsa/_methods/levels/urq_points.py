"""The points of URQ: a centre, and runs that move one or two inputs from it to another level."""

import dataclasses
from typing import Self

import jax
import numpy as np

from jaxsa._engines import SingleRuns, static
from jaxsa._files import storable
from jaxsa._inputs import Levels
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import rules
from jaxsa_kernels.levels import remainder


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Moves(SingleRuns):
    """A run makes two moves, and move 0 changes nothing. The check's points come last."""

    centre: Array
    target: Array
    """The input that each move changes."""
    value: Array
    first_row: Array
    """Where the runs with each first move begin, and then where they all end."""
    first_partner: Array
    """The second move in that row. Each row after it takes the next."""
    checks: Array
    sequence = None

    @property
    def d(self) -> int:  # type: ignore[override]
        return len(self.centre)

    def table(self, rows: Array, unit: Array) -> Array:
        xp, end = namespace(self, rows), self.first_row[-1]
        row, how = xp.minimum(rows, end - 1), {} if xp is np else {"method": "scan_unrolled"}
        first = xp.searchsorted(self.first_row, row, "right", **how) - 1
        x = self.centre[:, None]
        for move in (first, self.first_partner[first] + row - self.first_row[first]):
            move = self.target[move], self.value[move]
            move = move if xp is np else jax.lax.optimization_barrier(move)
            x = xp.where(xp.arange(self.d)[:, None] == move[0], move[1], x)
        if self.checks.shape[1]:
            x = xp.where(rows < end, x, xp.take(self.checks, rows - end, axis=1, mode="clip"))
        return x[None]


@storable("star")
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Star:
    """The centre, and each input's other levels: `(d, moves)`, padded with no weight."""

    centre: Array
    values: Array
    weights: Array
    counts: tuple[int, ...] = static()

    @classmethod
    def of(cls, levels: Levels) -> Self:
        at_centre = levels.centre_level[:, None]
        counts = levels.counts - (levels.centre_level >= 0)
        move = np.arange(max(counts.max(), 1))
        level = np.minimum(move + ((at_centre >= 0) & (move >= at_centre)), levels.counts.max() - 1)
        place = (np.arange(len(counts))[:, None], level)
        weights = levels.weights[place] * (move < counts[:, None])
        return cls(levels.centre, levels.values[place], weights, tuple(counts.tolist()))

    @property
    def used(self) -> np.ndarray:
        return np.arange(self.values.shape[1]) < np.array(self.counts)[:, None]

    def runs(self, with_pairs: bool) -> int:
        moves = sum(self.counts)
        return 1 + moves + with_pairs * (moves**2 - sum(count**2 for count in self.counts)) // 2

    def plan(self, with_pairs: bool, checks: Array) -> Moves:
        xp = namespace(self)
        target, first_row, first_partner = self._order(with_pairs)
        value = xp.concatenate([self.centre[:1], self.values[self.used]])
        return Moves(self.centre, target, value, first_row, first_partner, checks)

    def effects(self, y: Array, with_pairs: bool) -> tuple[Array, Array]:
        """The `axes` and `pairs` of `jaxsa_kernels.nested`, from outputs less the centre's."""
        xp, used = namespace(y), self.used
        move = (np.cumsum(used).reshape(used.shape) * used).astype(np.int32)
        axes = y[move]
        if not with_pairs:
            return axes, None
        _, first_row, first_partner = map(xp.asarray, self._order(True))
        one, other = xp.asarray(move)[:, :, None, None], xp.asarray(move)
        first, second = xp.minimum(one, other), xp.maximum(one, other)
        made = (first > 0) & (second >= first_partner[first])
        both = y[made * (first_row[first] + second - first_partner[first])]
        return axes, xp.where(made[..., None], both - (axes[:, :, None, None] + axes), 0)

    def basis(self, points: Array) -> Array:
        """How much of each move's effect shows at `points` `(d, n)`, by interpolation."""
        xp = namespace(self, points)
        nodes = xp.concatenate([self.centre[:, None], self.values], axis=1)
        return rules.lagrange(nodes, np.insert(self.used, 0, True, axis=1), points)[:, 1:]

    def weighted_basis(self, points: np.ndarray) -> np.ndarray:
        """The `basis` as the variance sees it: a centre that is no level does not count there."""
        nodes, counts = np.column_stack([self.centre, self.values]), self.weights.sum(1) < 1 - 1e-9
        return rules.lagrange(nodes, np.column_stack([counts, self.used]), points)[:, 1:]

    def next_terms(self, points: np.ndarray) -> np.ndarray:
        """The two degrees `(d, 2, n)` of each input that follow those of the `basis`."""
        nodes = np.column_stack([self.centre, self.values])
        return remainder.next_terms(nodes, np.insert(self.used, 0, True, axis=1), points)

    def _order(self, with_pairs: bool) -> tuple[np.ndarray, ...]:
        """The `target`, `first_row` and `first_partner` of `Moves`."""
        target = np.append(-1, np.repeat(np.arange(len(self.counts)), self.counts))
        partner = np.append(0, 1 + np.cumsum(self.counts)[target[1:]])
        rows = (len(target) - partner) * (with_pairs | (target < 0))
        return tuple(x.astype(np.int32) for x in (target, np.append(0, np.cumsum(rows)), partner))
