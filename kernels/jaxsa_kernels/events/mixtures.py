"""Mixtures of normals that climb towards an event, by the cross-entropy method.

See Rubinstein 1997, and Kurtz and Song 2013. Points are `(d, count)`, in independent standard
normal scores. A mixture only chooses points: their weights are exact, however badly it fits.
"""

from typing import NamedTuple

import numpy as np

LEAST_PROBABILITY = 1e-10
"""The inputs' quantile tables end at 5e-12."""
_RESAMPLED, _COMPONENTS, _OUTLIERS = 4, 24, 6
_PLAIN, _WIDE, _OF_OUTLIERS = 0.05, 0.2, 0.06
_FEW_INPUTS, _MOST_AXES, _OF_AXES = 5, 256, 0.2
"""With more inputs, wide points weigh too unevenly to make up for a region that a fit has lost."""


class Mixture(NamedTuple):
    """The first component is the inputs' own density, and the second is a wider one."""

    shares: np.ndarray
    centres: np.ndarray
    """`(components, d)`, as the spreads are."""
    spreads: np.ndarray

    @classmethod
    def wide(cls, d: int, spread: float) -> "Mixture":
        return cls(np.array([0.5, 0.5]), np.zeros((2, d)), np.outer([1, spread], np.ones(d)))

    def beside(self, other: "Mixture") -> "Mixture":
        """Half of each."""
        shares, centres, spreads = map(np.concatenate, zip(self, other, strict=True))
        return Mixture(shares / 2, centres, spreads)

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        own = np.searchsorted(self.shares.cumsum()[:-1], random.random(count))
        noise = random.standard_normal((count, self.centres.shape[1]))
        return (self.centres[own] + self.spreads[own] * noise).T

    def ratios(self, u: np.ndarray) -> np.ndarray:
        """`(components, count)`. Their sum is its density over the standard normal's."""
        precision = self.spreads**-2
        constant = (self.centres**2 * precision / 2 + np.log(self.spreads)).sum(axis=1)
        factors = np.c_[
            (1 - precision) / 2, self.centres * precision, np.log(self.shares) - constant
        ]
        logs = factors @ np.vstack([u * u, u, np.ones(u.shape[1])])
        return np.exp(logs.clip(-80, 300, out=logs), out=logs)


class Step(NamedTuple):
    mixture: Mixture
    level: float
    """It is fitted to the points whose scores exceed this."""
    has_arrived: bool


def climb(
    u: np.ndarray,
    score: np.ndarray,
    weight: np.ndarray,
    limit: float,
    random: np.random.Generator,
    is_wary: bool = False,
) -> Step:
    """Fits the highest level, up to the limit, that enough points have passed.

    Only the ranks of the scores count. The weights add up to about one. A mixture that `is_wary`
    guards against losing one of many regions, as it must if no surrogate remembers them.
    """
    order = np.argsort(-score)
    mass, squares = weight[order].cumsum(), (weight[order] ** 2).cumsum()
    is_known = (mass**2 >= _enough(len(u)) * squares + 1e-300) & (mass > LEAST_PROBABILITY / 100)
    level = float(score[order[is_known.argmax() if is_known.any() else -1]])
    has_arrived = level >= limit or mass[is_known.argmax()] < LEAST_PROBABILITY / 10
    if not (elite := score > (level := min(level, limit))).any():
        elite = score >= level
    # A wide point then passes a plane that is as likely about one time in twenty.
    depth = np.sqrt(-2 * np.log(min(weight[elite].sum(), 0.5)))
    wide = Mixture.wide(len(u), float(np.clip(depth / 1.9, 2, 3)))
    own = weight[elite]
    if is_wary:  # A heavy point would crowd out the other regions.
        own = np.minimum(own, own.sum() / _enough(len(u)))
    parts = [(np.array([_PLAIN, _WIDE]), *wide[1:]), *_fitted(u[:, elite], own, random)]
    # A region that the climb has missed shows as a few heavy points beyond the limit.
    (passed,) = np.nonzero(score > limit)
    if len(heavy := passed[np.argsort(-weight[passed])[:_OUTLIERS]]):
        centres = u[:, heavy].T
        parts.append((np.full(len(heavy), _OF_OUTLIERS / len(heavy)), centres, 1 + 0 * centres))
    if is_wary and len(u) > _FEW_INPUTS:
        parts.append(_on_axes(u[:, elite], max(depth - 0.3, 1)))
    shares, centres, spreads = map(np.concatenate, zip(*parts, strict=True))
    return Step(Mixture(shares / shares.sum(), centres, spreads), level, bool(has_arrived))


def _on_axes(u: np.ndarray, distance: float) -> Mixture:
    """Each component sends one input far out, since any of many may cause the event by itself."""
    side, axis = np.divmod(np.argsort(np.r_[u.min(axis=1), -u.max(axis=1)])[:_MOST_AXES], len(u))
    centres = np.zeros((len(axis), len(u)))
    centres[np.arange(len(axis)), axis] = distance * (2 * side - 1)
    return Mixture(np.full(len(axis), _OF_AXES / len(axis)), centres, 1 + 0 * centres)


def _fitted(u: np.ndarray, weight: np.ndarray, random: np.random.Generator) -> list[Mixture]:
    """A component for all points and one for each cluster, and the same with broader spreads."""
    count = _RESAMPLED * _enough(len(u))
    rungs = (np.arange(count) + random.random()) / count * weight.sum()
    kept, copies = np.unique(np.searchsorted(weight.cumsum()[:-1], rungs), return_counts=True)
    x, weight = u[:, kept].T, copies * copies.sum() / (copies @ copies)
    member = np.vstack([weight, _clusters(x, weight, random)])
    centres = member @ x / (size := member.sum(axis=1, keepdims=True))
    logs = np.log((member @ x**2 - size * centres**2 + 2) / (size + 2))
    # What chance could explain is left out, or its noise would add up over many inputs.
    spreads = np.exp(logs * (size * logs**2 > 8 + 4 * np.log(len(u))) / 2)
    whole = _shrunk(centres[:1], size[0], 1)
    centres = np.vstack([whole, whole + _shrunk(centres[1:] - whole, size[1:], 2 * np.log(len(u)))])
    shares = np.r_[0.2, 0.8 * size[1:, 0] ** 0.75 / (size[1:] ** 0.75).sum()]
    shares *= 1 - _PLAIN - _WIDE - _OF_OUTLIERS
    return [
        Mixture(0.3 * shares, centres, np.maximum(spreads, np.minimum(1.2 * spreads, 1))),
        Mixture(0.7 * shares, centres, np.maximum(spreads, 1)),
    ]


def _clusters(x: np.ndarray, weight: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The weight `(clusters, points)` that each has of the points `(points, d)`."""
    # At this variance, centres merge unless the points part by more than chance (Rose 1998).
    variance = (1 + np.sqrt(x.shape[1] / weight.sum())) ** 2 / 1.3
    centres = x[random.permutation(len(x))[:_COMPONENTS]]
    for _ in range(6):
        logs = (centres @ x.T - (centres**2).sum(axis=1, keepdims=True) / 2) / variance
        member = np.exp(logs - logs.max(axis=0))
        member = member * (weight / member.sum(axis=0)) + 1e-12
        centres = member @ x / member.sum(axis=1, keepdims=True)
    leader = (((centres[:, None] - centres) ** 2).sum(axis=-1) < 0.5).argmax(axis=1)
    return np.asarray((np.unique(leader)[:, None] == leader) @ member)


def _shrunk(means: np.ndarray, size: np.ndarray, chance: float) -> np.ndarray:
    """Towards zero, and wholly if their squared standard score is under `chance`."""
    return means * np.sqrt(np.maximum(1 - chance / (size * means**2 + 1e-12), 0))


def _enough(d: int) -> int:
    """Effective points to fit a mixture to."""
    return max(64, min(3 * d, 192))
