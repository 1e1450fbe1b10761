"""What the library asks of a distribution, beyond the methods that users have.

Every public member of a distribution is a promise to users, so these are functions.
"""

from collections.abc import Callable, Hashable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.families import Bounded
from jaxsa_kernels.arrays import Array, is_traced, namespace

T = TypeVar("T")


def is_discrete(law: Distribution) -> bool:
    return law._is_discrete


def is_integer(law: Distribution) -> bool:
    """Whether the model should receive integers. Quantiles are floats all the same."""
    return law._is_integer


def is_composite(law: Distribution) -> bool:
    """Whether it is made of other distributions, and so may have gaps."""
    return bool(law._parts())


def has_atoms(law: Distribution) -> bool:
    """Whether some value has a probability above zero."""
    return law._is_discrete or any(map(has_atoms, law._parts()))


def has_equal_bounds(law: Distribution) -> Array:
    """For each element, whether it is known to be a constant."""
    is_fixed = isinstance(law, Bounded) and not is_traced(law) and law.low == law.high
    return np.broadcast_to(is_fixed, law.batch_shape)


def is_valid(law: Distribution) -> Array:
    """Whether the parameters are acceptable: in doubt only if they were traced."""
    with np.errstate(all="ignore"):
        return law._normalized()._valid()


def normalized(law: Distribution) -> Distribution:
    """With parameters that are NumPy floats or tracers, as the next two functions need."""
    return law._normalized()


def quantiles_at(law: Distribution, below: Array, above: Array) -> Array:
    """From the probabilities on both sides, which keeps the digits of either tail."""
    return law._ppf(below, above) * law._validity()


def density_at(law: Distribution, x: Array) -> Array:
    return law._pdf(x) * law._validity()


def listed_atoms(law: Distribution) -> tuple[Array, Array] | None:
    """Rising values and their probabilities, each of shape `(k, *batch_shape)`.

    Values may repeat and probabilities may be zero. None unless the distribution is discrete and
    its values can be listed.
    """
    with np.errstate(all="ignore"):
        return law._normalized()._atoms()


def flat_measure(law: Distribution) -> list[Array]:
    """Values to integrate with, their weights, and which end a tail: each `(values, elements)`."""
    with np.errstate(all="ignore"):
        measure = law._normalized()._measure()
    shape = (len(measure[0]), *law.batch_shape)
    return [namespace(part).broadcast_to(part, shape).reshape(shape[0], -1) for part in measure]


def prepared_quantile(law: Distribution, *, for_points: bool = False) -> Partial:
    """`ppf` for u strictly inside (0, 1), prepared once to be run many times on a device.

    One `for_points` may be quicker, and need not reach further into the tails than they do.
    """

    def prepare() -> Partial:
        plain = law._normalized()
        with np.errstate(all="ignore"):
            sampler = plain._point_sampler() if for_points else plain._sampler()
            function = Partial(_from_unit, sampler, plain._validity())
        return jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf), function)

    return remembered(law, ("quantile", for_points), prepare)


def remembered(law: Distribution, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()`, which depends on this distribution alone, kept if it is all in NumPy."""
    memory = vars(law).setdefault("_memory", {})
    if key not in memory:
        value = compute()
        if namespace(value) is not np:
            return value
        memory[key] = value
    return memory[key]


def _from_unit(inverse: Partial, validity: Array, u: Array) -> Array:
    xp = namespace(inverse, validity, u)
    u = xp.asarray(u)

    def cast(leaf: Array) -> Array:
        return xp.asarray(leaf, u.dtype if jnp.issubdtype(leaf.dtype, jnp.floating) else None)

    return (jax.tree.map(cast, inverse)(u, 1 - u) * cast(validity)).astype(u.dtype)
