"""Equal bounds fix an input, and in an array of inputs, single elements."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxsa._inputs.distributions import Distribution, has_equal_bounds
from jaxsa_kernels.arrays import Array, namespace


@dataclasses.dataclass(frozen=True)
class PartlyFixed:
    """An array of inputs of which some are constants. Methods see a vector of the others."""

    shape: tuple[int, ...]
    free: tuple[int, ...]
    """The flat places of the elements that vary."""
    parameters: tuple[tuple[float, ...], ...]
    """Each of the distribution's, flat, as they were given."""
    low: tuple[float, ...]

    def filled(self, x: Array) -> Array:
        """The whole array, from the values `(..., free)`."""
        xp = namespace(x)
        is_free = np.isin(np.arange(len(self.low)), self.free)
        spread = x[..., np.maximum(is_free.cumsum() - 1, 0)]
        whole = xp.where(is_free, spread, xp.asarray(self.low, x.dtype))
        return whole.reshape(x.shape[:-1] + self.shape)

    def restored(self, law: Distribution) -> Any:
        """The distribution as it was given."""
        arrays = (np.reshape(values, self.shape) for values in self.parameters)
        return jax.tree.unflatten(jax.tree.structure(law), arrays)


def without_fixed(leaf: Any) -> tuple[Any, PartlyFixed | None]:
    """A constant, or the distribution of what varies."""
    if not isinstance(leaf, Distribution) or not (is_fixed := has_equal_bounds(leaf)).any():
        return leaf, None
    low = leaf.support()[0]
    if is_fixed.all():
        return (low if is_fixed.ndim else float(low)), None
    flat = jax.tree.map(lambda x: np.broadcast_to(x, is_fixed.shape).ravel(), leaf)
    free = np.flatnonzero(~is_fixed)
    parameters = tuple(tuple(x.tolist()) for x in jax.tree.leaves(flat))
    part = PartlyFixed(
        is_fixed.shape, tuple(free.tolist()), parameters, tuple(low.ravel().tolist())
    )
    return jax.tree.map(lambda x: x[free], flat), part
