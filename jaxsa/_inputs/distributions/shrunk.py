"""A distribution that keeps its shape, on a narrower range."""

import numpy as np

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.traits import remembered
from jaxsa_kernels.arrays import Array, is_traced, namespace


class Shrunk(Distribution):
    """`distribution`, with every value's distance from `centre` multiplied by `scale`."""

    distribution: Distribution
    centre: Array
    scale: Array

    def __init__(self, distribution: Distribution, centre: Array, scale: Array) -> None:
        self._store(distribution=distribution, centre=centre, scale=scale)

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        own = {"centre": np.shape(self.centre), "scale": np.shape(self.scale)}
        return {"distribution": self.distribution.batch_shape, **own}

    def _ppf(self, p: Array, q: Array) -> Array:
        return self.centre + self.scale * (self.distribution._ppf(p, q) - self.centre)

    def _pdf(self, x: Array) -> Array:
        return self.distribution._pdf(self.centre + (x - self.centre) / self.scale) / self.scale


def keep_shape(distribution: Distribution, fraction: Array, position: Array) -> Distribution:
    """Shrinks a bounded input towards any point of its range, and any other towards its mean."""
    low, high = distribution._support()
    xp = namespace(low, high)
    bounded = xp.isfinite(low) & xp.isfinite(high)
    low, high = xp.where(bounded, low, 0), xp.where(bounded, high, 0)
    centre = low + position * (high - low)
    if is_traced(bounded) or not bounded.all():
        mean = remembered(distribution, "moments", distribution.moments).mean
        placed = is_traced(bounded) or bounded.any()
        centre = namespace(centre, mean).where(bounded, centre, mean) if placed else mean
    return Shrunk(distribution, centre, fraction**0.5)
