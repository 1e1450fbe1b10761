"""The Poincaré constant of each input, which turns a mean square gradient into a bound."""

import functools
from typing import Any

import jax
import numpy as np

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.families import (
    Beta,
    Exponential,
    Gamma,
    Gumbel,
    LogNormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from jaxsa._inputs.distributions.foreign import Foreign
from jaxsa._inputs.distributions.mixture import Mixture
from jaxsa._inputs.distributions.traits import remembered
from jaxsa._inputs.distributions.truncated import Truncated
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import poincare


def poincare_constants(law: Distribution) -> Array:
    """One for each input of `law`, flat. NaN where none exists, or none can be found."""

    def find() -> Array:
        with np.errstate(all="ignore"):
            constant = _constant(law._normalized())
        return namespace(constant).broadcast_to(constant, law.batch_shape).reshape(-1)

    return remembered(law, "poincare", find)


def _constant(law: Distribution) -> Array:
    match law:
        case Normal():
            return law.std**2
        case Uniform() | Truncated(distribution=Uniform()):
            low, high = law._support()
            return ((high - low) / np.pi) ** 2
        case Exponential() | Gumbel():
            return 4 * law.scale**2
        case Gamma():
            # The eigenfunction is (x − k − 1)·exp(x / (k + 1)). Below k = 1, the tail decides.
            k = namespace(law.shape).maximum(law.shape, 1)
            return (k + 1) ** 2 / k * law.scale**2
        case Triangular():
            width = law.high - law.low
            return poincare.triangular((law.mode - law.low) / width) * width**2
        # In standard form, many inputs share one solution, and their scales may be traced.
        case Beta():
            return _solved(Beta(law.a, law.b)) * (law.high - law.low) ** 2
        case Weibull():
            return _solved(Weibull(shape=law.shape, scale=1)) * law.scale**2
        case Truncated(distribution=Normal(mean=mean, std=std)) if not is_traced(law):
            ends = (np.round((end - mean) / std, 12) for end in (law.low, law.high))
            return _solved(Truncated(Normal(0, 1), *ends)) * std**2
    return _solved(law)


def _solved(law: Distribution) -> Array:
    if law._is_discrete or isinstance(law, LogNormal) or is_traced(law):
        return np.float64(np.nan)
    found = np.empty(law.batch_shape)
    for index in np.ndindex(law.batch_shape):
        leaves, structure = jax.tree.flatten(one := _element(law, law.batch_shape, index))
        key = tuple((np.shape(leaf), leaf.tobytes()) for leaf in leaves)
        # An array from another library cannot be taken apart.
        found[index] = _solve(structure, key, (law.batch_shape, index) if one.batch_shape else None)
    return np.where(_is_heavy(law), np.nan, found)


def _is_heavy(law: Distribution) -> Array:
    """Tails that are known to be heavy, though it may show only beyond any grid."""
    match law:
        case LogNormal():
            return True
        case Weibull():
            return law.shape < 1
        case Truncated():
            return _is_heavy(law.distribution) & np.isinf(law.high)
        case Mixture():
            return sum(_is_heavy(part) * share for share, part in law._pairs()) > 0
    return False


def _element(law: Distribution, shape: tuple[int, ...], index: tuple[int, ...]) -> Distribution:
    if not law.batch_shape or isinstance(law, Foreign):
        return law

    def pick(name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(pick(name, part) for part in value)
        if isinstance(value, Distribution):
            return _element(value, shape, index)
        return value if name == "weights" else np.broadcast_to(value, shape)[index]

    parameters = [pick(*item) for item in law._parameters().items()]
    return law._unflatten((law._names, law._static), parameters)


@functools.lru_cache(maxsize=2**14)
def _solve(structure: Any, leaves: tuple[Any, ...], place: Any) -> float:
    law = structure.unflatten(np.frombuffer(data).reshape(shape)[()] for shape, data in leaves)
    shape, index = place or ((), ())

    def column(x: np.ndarray) -> np.ndarray:
        return np.multiply.outer(x, np.ones(shape))

    def tails(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, above = law._split(column(x))
        return below[:, *index], above[:, *index]

    low, high = (float(np.broadcast_to(end, shape)[index]) for end in law._support())
    reach = 100.0 if law._least_mass < 1e-100 else 23.0
    return poincare.numerical(
        lambda p, q: law._ppf(column(p), column(q))[:, *index], tails, (low, high), reach
    )
