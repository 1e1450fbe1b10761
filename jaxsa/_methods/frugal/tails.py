"""Points that reach far into the inputs' tails, with their density. See docs/adaptive.md."""

import math
from typing import NamedTuple

import numpy as np

from jaxsa._inputs import Transform
from jaxsa._methods.frugal.points import values_at

REACH = 4.75
"""In standard deviations of a normal input: one case in a million lies beyond, on each side."""
_SCORES = np.linspace(-REACH, REACH, 761)
_BINS, _MOST_LEVELS, _RARE = 76, 64, 0.03
_CLOSER_LOOKS = 4
"""Each is at least 11 times closer, so a value with a chance of one in a million is found."""
_WIDENED_AT_ONCE, _MOST_OFTEN = 2.5, 0.75
"""With all of many inputs widened in one point, nearly every weight would be zero."""


class Density:
    """On the unit cube: a product of one density for each input, which is constant within bins."""

    def __init__(self, edges: list[np.ndarray], masses: list[np.ndarray]) -> None:
        self.edges, self._masses = edges, masses

    def from_even(self, even: np.ndarray) -> np.ndarray:
        """Points `(d, count)` that follow it, from even ones."""
        tables = zip(even, self._masses, self.edges, strict=True)
        found = [np.interp(u, np.r_[0, mass.cumsum()], edges) for u, mass, edges in tables]
        return np.clip(found, 1e-9, 1 - 1e-9)

    def bins(self, unit: np.ndarray) -> list[np.ndarray]:
        return [np.searchsorted(x[1:-1], u) for u, x in zip(unit, self.edges, strict=True)]

    def at(self, unit: np.ndarray) -> np.ndarray:
        tables = zip(self.bins(unit), self._masses, self.edges, strict=True)
        return math.prod((mass / np.diff(edges))[own] for own, mass, edges in tables)  # type: ignore[return-value]


class Tails:
    """Widens a few inputs in each point."""

    def __init__(self, transform: Transform, d: int) -> None:
        self.transform = transform
        edges, wide = zip(*map(_bins, *_quantiles(transform, d)), strict=True)
        # A rare level was declared because it matters, so it is sought among many inputs too.
        is_rare = np.array([len(x) <= _MOST_LEVELS + 1 and np.diff(x).min() < _RARE for x in edges])
        often = np.minimum(_WIDENED_AT_ONCE / np.where(is_rare, is_rare.sum(), d), _MOST_OFTEN)
        parts = zip(often, edges, wide, strict=True)
        self.density = Density(
            list(edges), [(1 - k) * np.diff(x) + k * y / y.sum() for k, x, y in parts]
        )

    def at(self, even: np.ndarray) -> "Pool":
        """From even points `(d, count)` of the unit cube."""
        unit = self.density.from_even(even)
        return Pool(values_at(self.transform, unit), self.density.at(unit), unit, self)

    def pool(self, count: int, random: np.random.Generator) -> "Pool":
        return self.at(hypercube(len(self.density.edges), count, random))


class Pool(NamedTuple):
    """Points to run surrogates on, and to choose runs from."""

    x: np.ndarray
    """`(d, points)`."""
    ratio: np.ndarray
    """Their density over that of the inputs."""
    unit: np.ndarray | None = None
    tails: Tails | None = None

    @property
    def shares(self) -> np.ndarray:
        """Of the inputs' distribution, that each point stands for."""
        return (inverse := 1 / self.ratio) / inverse.sum()

    def drawn(self, worth: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """The places of `count` points, for a density of `worth` times the inputs'."""
        ladder = np.cumsum(worth / self.ratio)
        rungs = (np.arange(count) + random.random()) / count * ladder[-1]
        return random.permutation(np.searchsorted(ladder, rungs))

    def towards(self, squares: np.ndarray, part: float = 0.9) -> Density:
        """A density that leans towards where these `squares` lie, input by input (Lepage 1978)."""
        assert self.tails is not None
        assert self.unit is not None
        wide, shares = self.tails.density, self.shares
        masses = [np.diff(edges) for edges in wide.edges]
        pairs = zip(wide.bins(self.unit), masses, strict=True)
        leanings = [_leaning(own, mass, shares, squares + 1e-100) for own, mass in pairs]
        return Density(
            wide.edges, [x * (1 + part * y) for x, y in zip(masses, leanings, strict=True)]
        )

    def tilted_to(self, squares: np.ndarray) -> Density | None:
        """One under which pairs of points give the mean of the `squares` far sooner, if any."""
        if self.unit is None or not squares @ (shares := self.shares) > 0:
            return None
        squares = squares / (squares @ shares)
        best, least = None, 0.4 * shares @ (1 + squares**2)
        for part in 0.15, 0.3, 0.5, 0.7:
            weights = shares / (density := self.towards(squares, part)).at(self.unit)
            if (cost := weights @ (1 + squares**2) * weights.sum()) < least:
                best, least = density, cost
        return best


def _leaning(
    bins: np.ndarray, mass: np.ndarray, shares: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    """By how much the mean of the squares in each bin exceeds one, unless it hardly differs."""
    sums, counts = (np.bincount(bins, own, len(mass)) for own in (shares * squares, shares))
    means, seen = sums / (counts + 1e-300), counts > 0
    if len(mass) > _MOST_LEVELS:
        bell = np.exp(-(np.linspace(-2.5, 2.5, 13) ** 2) / 2)
        means = np.convolve(means, bell, "same") / (np.convolve(seen, bell, "same") + 1e-300)
    means = means / (means @ mass)
    return (means - 1) * (abs(means - 1) @ mass > 0.2)


def hypercube(d: int, count: int, random: np.random.Generator) -> np.ndarray:
    """A Latin one: `(d, count)`."""
    cells = random.permuted(np.tile(np.arange(count), (d, 1)), axis=1)
    return (cells + random.random(cells.shape)) / count


def pool_size(d: int, drawn: int = 0) -> int:
    """For a pool from which so many points are to be `drawn`."""
    return max(min(max(8192, 16 * drawn), 2**22 // d), 4 * drawn)


def _quantiles(transform: Transform, d: int) -> tuple[np.ndarray, np.ndarray]:
    """Each input's values `(d, levels)`, and those levels.

    For an input with few values they close in on its steps, where a rare value may lie hidden.
    """
    from scipy.special import ndtr

    levels = np.tile(ndtr(_SCORES), (d, 1))
    values = np.array(transform.marginals(levels[None]))[0]
    for _ in range(_CLOSER_LOOKS if _has_few(values).any() else 0):
        closer = levels.copy()
        for i in np.flatnonzero(_has_few(values) & (np.ptp(values, axis=1) > 0)):
            (steps,) = np.nonzero(np.diff(values[i]))
            own = np.linspace(levels[i, steps], levels[i, steps + 1], len(_SCORES) // len(steps))
            closer[i] = np.pad(own.T.ravel(), (0, len(_SCORES) - own.size), mode="edge")
        found = np.asarray(transform.marginals(closer[None]))[0]
        kept = _has_few(found)
        values[kept], levels[kept] = found[kept], closer[kept]
    return values, levels


def _has_few(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.count_nonzero(np.diff(values), axis=-1) < _MOST_LEVELS)


def _bins(values: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of one input's bins, and their masses when it is widened, up to a factor."""
    if _has_few(values):  # A rare level is a tail too.
        (steps,) = np.nonzero(np.diff(values))
        edges = np.r_[0, (levels[steps] + levels[steps + 1]) / 2, 1]
        return edges, np.diff(edges) ** 0.25
    every, middle = len(levels) // _BINS, len(levels) // 2
    # An input with hard ends has corners, but no tails.
    is_flat = np.ptp(values) < 1.6 * (values[middle + 80] - values[middle - 80])
    wide = np.exp(-((_SCORES[every // 2 :: every] / (1.3 if is_flat else 2)) ** 2) / 2)
    return np.r_[0, levels[::every], 1], np.r_[0, wide, 0]
