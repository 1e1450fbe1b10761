"""Sums over the rows of a design, kept apart by block so that they also give intervals."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from jax import lax

from jaxsa._engines.plan import LOST
from jaxsa._files import storable
from jaxsa_kernels.arrays import Array, is_traced, namespace, numpy_or_jit, ratio
from jaxsa_kernels.intervals import BLOCKS, whole_and_replicates
from jaxsa_kernels.tails import beyond_the_spread, central_powers, one_row_share, powers_of_pairs

MOST_EXAMPLES = 2048
MAX_VALUES = 2**27
"""The most outputs, over all runs, that a method may hold at once."""
DROPPED, POWERS = "dropped rows", ("first powers", "squares", "cubes", "fourth powers")
"""The terms that the engine adds to those of a plan."""

Terms = dict[str, Array]
Span = tuple[int, int]


@storable("frame")
class OutputScaling(NamedTuple):
    """What is taken from each output, and what it is then divided by, before it is summed.

    Sums of squares then lose no digits to a large mean, and neither overflow nor underflow.
    """

    centre: Array
    scale: Array

    @classmethod
    def of(cls, y: Array) -> Self:
        """From a few runs `(outputs, runs)`. A constant output gets exactly its own value."""
        xp = namespace(y)
        finite = xp.isfinite(y)
        some = xp.max(xp.where(finite, y, -np.inf), axis=1, keepdims=True)
        some = xp.where(xp.isfinite(some), some, 0)
        rest = xp.where(finite, y, some) - some
        centre = some[:, 0] + (rest / xp.maximum(finite.sum(1, keepdims=True), 1)).sum(1)
        scale = xp.where(rest.min(1) < 0, -rest.min(1), abs(centre))
        return cls(centre, xp.where(scale > np.finfo(y.dtype).tiny, scale, 1))

    @classmethod
    def around(cls, centre: Array, y: Array) -> Self:
        """About one run's outputs, scaled by the range of all `(outputs, ...)`."""
        xp, axes = namespace(y), tuple(range(1, y.ndim))
        scale = y.max(axis=axes) - y.min(axis=axes)
        scaling = cls(centre, xp.where(scale > np.finfo(y.dtype).tiny, scale, 1))
        # No estimate depends on the scale, so neither does its derivative.
        return scaling if xp is np else scaling._replace(scale=lax.stop_gradient(scaling.scale))

    @classmethod
    def scaled(cls, y: Array, kept: Array = True) -> tuple[Self, Array]:
        """The scaling of `(..., outputs, rows)`, and the scaled outputs: zero if not `kept`."""
        xp = namespace(y, kept)
        scaling = cls.of(xp.where(kept, y.reshape(-1, *y.shape[-2:])[0], np.nan))
        scaling = scaling if xp is np else lax.stop_gradient(scaling)
        return scaling, xp.where(kept, (y - scaling.centre[:, None]) / scaling.scale[:, None], 0)

    def restore(self, mean: Array, variance: Array) -> Terms:
        """The moments of the outputs themselves, from those of the scaled ones."""
        return {"mean": self.centre + self.scale * mean, "variance": self.scale**2 * variance}


class Values(NamedTuple):
    """The outputs themselves, for a method that needs more than their sums."""

    y: Array
    """`(runs, outputs, rows)`. Under a trace, a fault makes them all NaN."""
    kept: Array
    """For each row, whether its vital runs succeeded."""
    n_failed: Array


def check_held(runs: int, outputs: int) -> None:
    if runs * outputs > MAX_VALUES:
        raise ValueError(
            f"This method holds every output, here {outputs:,} from each of {runs:,} runs, and "
            f"the limit is {MAX_VALUES:,} in all. Ask for fewer runs, or return fewer outputs."
        )


class Tally(NamedTuple):
    """What one span of rows adds."""

    sums: Terms
    """Each of shape `(scrambles, ..., outputs)`."""
    n_failed: Array = 0
    examples: Array = np.zeros((0, 2), int)
    """The row and the run of some of the failures, at most one from a row."""


def failures_in(y: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of `(runs, outputs, rows)`: which `(runs, rows)` failed, and one from each such row."""
    failed = ~np.isfinite(y).all(axis=1)
    return failed, np.stack([rows, failed.argmax(axis=0)], axis=1)[failed.any(axis=0)]


def block_size(n: int) -> int:
    """Of a single scramble: a power of two, so that each block is a balanced part of it."""
    return 1 << (-(-n // BLOCKS) - 1).bit_length()


def blocks_of(n: int, scrambles: int) -> np.ndarray:
    """The block of each row: its scramble or, with only one, its stretch of consecutive rows."""
    return np.arange(n) % scrambles if scrambles > 1 else np.arange(n) // block_size(n)


def rows_by_scramble(start: Array, stop: Array, scrambles: int) -> Array:
    """How many of these rows each scramble has."""
    ahead = np.arange(scrambles - 1, -1, -1)
    return (stop + ahead) // scrambles - (start + ahead) // scrambles


def spans(start: int, stop: int, size: int) -> Iterator[Span]:
    """The rows, cut at every multiple of `size`."""
    while start < stop:
        yield start, (start := min(stop, (start // size + 1) * size))


class Totals(NamedTuple):
    """The sums over the rows so far."""

    scaling: OutputScaling
    sums: Terms
    """Each of shape `(blocks, ..., outputs)`."""
    kept: Array
    """For each block, the rows that count."""
    n_failed: Array

    def joined(self, other: "Totals | None") -> "Totals":
        """With the sums of other rows, with the same scaling and blocks."""
        if other is None:
            return self
        counts = self.kept + other.kept, self.n_failed + other.n_failed
        return Totals(self.scaling, _added(self.sums, other.sums), *counts)

    def total(self, term: str) -> Array:
        """The sum over all blocks."""
        return self.sums[term].sum(axis=0)

    @property
    def powers(self) -> tuple[Array, Array]:
        """The sums of each output's squares and fourth powers about its mean, over vital runs."""
        found, rows = [self.total(key) for key in POWERS if key in self.sums], self.kept.sum()
        if not found:  # Version 0.1 kept none.
            return 0 * self.scaling.scale, 0 * self.scaling.scale
        return (central_powers if len(found) == len(POWERS) else powers_of_pairs)(rows, *found)

    def allowances(self, margins: Callable[..., Terms], values: Terms, replicates: Terms) -> Terms:
        """What to add to each side of the intervals, for rare rows that no block has.

        `margins(values, totals, share)` is told the share of each output's variance in one row.
        """
        return _allowances(self, values, replicates, margins)

    def estimate(self, formula: Callable[..., Terms], *options: Hashable) -> tuple[Terms, Terms]:
        """`formula(means, scaling, *options)` on all rows, and without each block in turn.

        It sees means of shape `(..., 1 + blocks, outputs)`, and must keep the last two axes.
        """
        return _estimate(self, formula, options)


@numpy_or_jit("formula", "options")
def _estimate(totals: Totals, formula: Callable[..., Terms], options: tuple) -> tuple[Terms, Terms]:
    xp = namespace(totals)

    def whole_and_parts(by_block: Array) -> Array:
        whole = by_block.sum(axis=0, keepdims=True)
        return xp.moveaxis(xp.concatenate([whole, whole - by_block]), 0, -2)

    sums = {key: whole_and_parts(x) for key, x in totals.sums.items()}
    kept = whole_and_parts(totals.kept[:, None])

    def mean(key: str) -> Array:
        rows = kept
        if key + LOST in sums:
            rows = kept.reshape(*[1] * (sums[key].ndim - 2), -1, 1) - sums[key + LOST]
        return sums[key] * ratio(1.0, rows)[(None,) * (sums[key].ndim - rows.ndim)]

    means = {key: mean(key) for key in sums if not key.endswith((LOST, *POWERS))}
    return whole_and_replicates(formula(means, totals.scaling, *options))


@numpy_or_jit("margins")
def _allowances(totals: Totals, values: Terms, replicates: Terms, margins: Callable) -> Terms:
    if is_traced(totals):
        totals, values, replicates = lax.stop_gradient((totals, values, replicates))
    share = one_row_share(*totals.powers)
    return beyond_the_spread(margins(values, totals, share), replicates)


@storable("ledger")
class Ledger(NamedTuple):
    """Adds up tallies on the host, in float64 and in the order of their rows.

    It never changes, so that Ctrl-C cannot catch one half updated.
    """

    n: int = 0
    block: int = 1
    sums: tuple[Terms, ...] = ()
    kept: tuple[int, ...] = ()
    n_failed: int = 0
    examples: np.ndarray = np.zeros((0, 2), int)
    scrambles: int = 1
    """If there are several, they are the blocks, and `block` tells only the size of the study."""

    def widened(self, block: int) -> Self:
        """With neighbours merged into larger blocks."""
        step = block // self.block if self.scrambles == 1 else 1
        starts = range(0, len(self.sums), step)
        sums = tuple(_added(*self.sums[start : start + step]) for start in starts)
        kept = tuple(sum(self.kept[start : start + step]) for start in starts)
        return self._replace(block=block, sums=sums, kept=kept)

    def added(self, stop: int, tally: Tally) -> Self:
        """With the next rows, up to `stop`. Those of a single scramble lie in one block."""
        first, examples = self.n // self.block if self.scrambles == 1 else 0, self.examples
        if tally.n_failed:
            examples = np.concatenate([examples, tally.examples])[:MOST_EXAMPLES]
        sums, kept = list(self.sums[:first]), list(self.kept[:first])
        for k, rows in enumerate(rows_by_scramble(self.n, stop, self.scrambles).tolist()):
            own, old = {key: x[k] for key, x in tally.sums.items()}, slice(first + k, first + k + 1)
            kept.append(sum(self.kept[old]) + rows - int(np.sum(own.pop(DROPPED, 0))))
            sums.append(_added(*self.sums[old], own))
        return self._replace(
            n=stop,
            sums=tuple(sums),
            kept=tuple(kept),
            n_failed=self.n_failed + tally.n_failed,
            examples=examples,
        )

    def totals(self, scaling: OutputScaling) -> Totals:
        used = slice(self.n)  # With fewer rows than scrambles, some have none.
        return Totals(scaling, stacked(self.sums[used]), np.array(self.kept[used]), self.n_failed)


def stacked(blocks: Sequence[Terms]) -> Terms:
    """Not all have every term: lost rows are counted only once a run has failed."""
    zeros = {key: np.zeros_like(x) for block in blocks for key, x in block.items()}
    return {key: np.stack([x.get(key, zero) for x in blocks]) for key, zero in zeros.items()}


def _added(first: Terms, *others: Terms) -> Terms:
    for other in others:
        first = first | {key: first[key] + x if key in first else x for key, x in other.items()}
    return first
