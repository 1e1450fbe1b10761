"""Families of rows that depend on each other, found from the inputs alone, in any order.

Replicates of one point are a family. So are the runs of one row of a Saltelli table, of one Morris
trajectory and of one FAST curve. Different families are independent, so a method that splits,
leaves out or counts rows must do so by families. Ties that chance explains make no family: those
of discrete or rounded inputs, and of grids.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import key_words
from jaxsa._recorded.signs.near_copies import near_copies
from jaxsa._recorded.signs.search_curves import ladders
from jaxsa._warnings import Doubt

_FEW = 32
"""With fewer families there is a warning."""
_MANY_VALUES = 16
"""A column with fewer is taken for discrete."""
_ROUNDING = 1e-10
"""A periodic design comes back to a value only to within this share of it."""


class Families(NamedTuple):
    """The family of each row. An independent row is a family by itself."""

    label: np.ndarray
    """From 0 to `size` − 1."""
    size: int
    """The number of families."""
    are_curves: bool = False
    """Whether they are the curves of FAST, along which the inputs are functions of each other."""

    @classmethod
    def of(cls, x: np.ndarray) -> Self:
        """From finite inputs `(rows, d)`."""
        n, d = x.shape
        if (keys := ladders(x)) is not None:
            curve = _joined(keys, n)
            if (np.bincount(curve) == n // d).all():
                return cls(curve, d, are_curves=True)
        tied = [
            codes for column in _with_exact_copies(x).T if (codes := _codes(column)) is not None
        ]
        label = next(_groupings(np.array(tied), d), None) if len(tied) > 1 else None
        return cls.apart(n) if label is None else cls(label, int(label.max()) + 1)

    @classmethod
    def apart(cls, rows: int) -> Self:
        """Of so many independent rows."""
        return cls(np.arange(rows), rows)

    @property
    def are_rows(self) -> bool:
        """Whether all rows are independent."""
        return self.size == len(self.label)

    def splittable(self, least: int = 2) -> Self:
        """These, or single rows if they are curves or fewer than the `least` that can be split."""
        return self.apart(len(self.label)) if self.are_curves or self.size < least else self

    def shuffled(self, seed: Any) -> np.ndarray:
        """For each row, a random place of its family. Modulo k, it deals them into k blocks."""
        return np.random.default_rng(key_words(seed)).permutation(self.size)[self.label]

    def without_replicates(
        self, x: np.ndarray, y: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Self]:
        """Each point once, with its mean outputs. Its twin would give away a row left out."""
        if self.are_rows:
            return x, y, self
        table = np.column_stack([self.label, _with_exact_copies(x)])
        _, first, point = np.unique(table, axis=0, return_index=True, return_inverse=True)
        point = point.ravel()

        def means(values: np.ndarray) -> np.ndarray:
            own = values[first]
            changes = np.zeros_like(own)
            np.add.at(changes, point, values - own[point])
            found: np.ndarray = own + changes / np.bincount(point)[:, None]
            return found

        return means(x), means(y), self._replace(label=self.label[first])

    def notes(self) -> tuple[str, ...]:
        if self.are_rows:
            return ()
        return (
            f"The {len(self.label):,} rows fall into {self.size:,} families that share values of "
            "the inputs. Each family counts as one independent draw.",
        )

    def warnings(self, least: int = _FEW) -> tuple[Doubt, ...]:
        """If there are fewer families than the `least` number that the method needs."""
        if self.are_rows or (self.size >= least and not self.are_curves):
            return ()
        return (
            Doubt(
                "dependent_rows",
                f"The {len(self.label):,} rows repeat values of the inputs, and amount to only "
                f"{self.size} independent draws, so the indices and their intervals cannot be "
                "trusted. Add runs at new random points or, if the table is a design of SALib, use "
                "jaxsa.from_data.fast, jaxsa.from_data.morris or jaxsa.from_data.sobol.",
                voids=True,
            ),
        )


def _with_exact_copies(x: np.ndarray) -> np.ndarray:
    """Rows that differ only by rounding all get the values of the first."""
    if (keys := near_copies(x)) is None:
        return x
    point = _joined(keys, len(x))
    return x[np.unique(point, return_index=True)[1][point]]


def _codes(column: np.ndarray) -> np.ndarray | None:
    """The rank of each row's value among the distinct ones, if they vary and repeat."""
    values = np.sort(column)
    with np.errstate(over="ignore"):
        rises = np.diff(values) > _ROUNDING * np.minimum(abs(values[1:]), values[-1] - values[0])
    if not 0 < rises.mean() < 0.95:
        return None
    return np.searchsorted(values[1:][rises], column, "right")


def _groupings(codes: np.ndarray, d: int) -> Iterator[np.ndarray]:
    """Ways to group the rows that chance does not explain, the most complete first.

    `codes` is `(columns, rows)`, for those of the d columns that repeat values.
    """
    yield from _by_rare_values(codes)
    yield from _by_trajectories(codes)
    n, counts = codes.shape[1], codes.max(axis=1) + 1
    # Sums of random numbers stand for rows: one column is then taken out by a subtraction.
    random = np.random.default_rng(0)
    tables = [random.integers(2**64, size=count, dtype=np.uint64) for count in counts]
    parts = [table[column] for table, column in zip(tables, codes, strict=True)]
    whole = np.sum(parts, axis=0)
    alike = np.maximum([_pairs(column) / (n * (n - 1) / 2) for column in codes], 1 / n**2)
    chance = n * (n - 1) / 2 * alike.prod()
    # Correlated inputs coincide more often. This factor is about enough for a Gaussian copula.
    crowding = 1 / max(np.linalg.det(np.corrcoef(codes)), 1e-9)

    def beyond_chance(keys: Iterable[np.ndarray], chance: float) -> Iterator[np.ndarray]:
        """Joins rows with an equal key, if that happens to far more pairs than by `chance`."""
        if chance > n * n / 8:
            return
        groups = [np.unique(key, return_inverse=True)[1] for key in keys]
        if (pairs := sum(map(_pairs, groups))) > 1.5 * chance + 5 * chance**0.5:
            label = _joined(groups, n)
            if _are_designed(np.bincount(label), pairs / max(chance * crowding, 1e-9), len(codes)):
                yield label

    # With discrete inputs, a design shows in rows that differ in one column only.
    yield from beyond_chance((whole - part for part in parts), chance * (1 / alike).sum())
    if not (counts % 2).any():
        # On a crowded grid, only Morris' own move stands out, which is by half of the levels.
        moved = (
            whole - part + table[column % (len(table) // 2)]
            for part, table, column in zip(parts, tables, codes, strict=True)
        )
        yield from beyond_chance(moved, 2 * len(codes) * chance)
    yield from beyond_chance([whole], chance)
    if len(codes) == d:
        yield from _by_multiples(whole)


def _by_rare_values(codes: np.ndarray) -> Iterator[np.ndarray]:
    """Joins rows that share a value of a continuous input: one of those with the most values."""
    n, counts = codes.shape[1], codes.max(axis=1) + 1
    fine = counts >= max(counts.max() / 2, _MANY_VALUES)
    # The ties of one column alone are the levels of a discrete input.
    if not fine.any() or (n - counts[fine]).sum() < 1.5 * (n - counts[fine]).max():
        return
    label = _joined(codes[fine], n)
    sizes = np.bincount(label)
    # Chance ties in several columns, and a grid, join most rows into one.
    if len(sizes) > 2 and (sizes.max() <= n / 16 or _are_even(sizes)):
        yield label


def _by_trajectories(codes: np.ndarray) -> Iterator[np.ndarray]:
    """Consecutive rows along which each input moves once, however crowded their grid is."""
    d, n = codes.shape
    for length in range(3, d + 2):
        if n % length == 0 and n > 2 * length:
            moves = np.diff(codes.reshape(d, -1, length)) != 0
            if (moves.sum(axis=2) == 1).all() and moves.any(axis=0).all():
                yield np.arange(n) // length


def _are_designed(sizes: np.ndarray, excess: float, d: int) -> bool:
    """Whether groups come from a design, given how many times their pairs exceed chance.

    Discrete inputs that depend on each other beat chance too. Their groups are few, or of very
    unequal sizes, or leave many rows alone.
    """
    if not _are_even(sizes) or np.count_nonzero(sizes == 1) > 0.4 * sizes.sum():
        return False
    are_trajectories = np.gcd.reduce(sizes) == d + 1
    return bool(are_trajectories or excess > (1.5 if len(sizes) >= _FEW else 20))


def _by_multiples(whole: np.ndarray) -> Iterator[np.ndarray]:
    """Replicates on a crowded grid: the points' counts differ, but have a common factor."""
    sizes = np.unique(whole, return_counts=True)[1]
    replicates = np.gcd.reduce(sizes)
    if replicates > 1 and len(sizes) >= 8 and len(np.unique(sizes)) > 2:
        yield np.argsort(np.argsort(whole, kind="stable")) // replicates


def _pairs(codes: np.ndarray) -> float:
    """The number of pairs of rows with the same code."""
    sizes = np.bincount(codes)
    return float(sizes @ (sizes - 1)) / 2


def _are_even(sizes: np.ndarray) -> bool:
    """Whether the typical row's group is not much larger than the typical group."""
    return bool((sizes @ sizes) / sizes.sum() <= min(2.5 * sizes.mean(), 0.4 * sizes.sum()))


def _joined(keys: Iterable[np.ndarray], n: int) -> np.ndarray:
    """Labels the sets of rows that equal codes connect, directly or through other rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    label = np.arange(n)
    for codes in keys:
        member = np.empty(codes.max() + 1, int)
        member[codes] = label
        links = coo_array((np.ones(n, bool), (label, member[codes])), shape=(n, n))
        label = connected_components(links, directed=False)[1][label]
    return np.unique(label, return_inverse=True)[1]
