"""A table of points of the inputs, with some of them fixed if the user wishes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import suggestion
from jaxsa._inputs.dependence import Copula
from jaxsa._inputs.distributions import Distribution, is_discrete
from jaxsa._inputs.transform import Transform
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import copulas


class Fixed(NamedTuple):
    """For each input."""

    given: Array
    value: Array
    normal: Array
    """The value as a standard normal, where the input is given and correlated."""

    @classmethod
    def of(
        cls,
        given: Mapping[str, Any],
        names: Sequence[str],
        laws: Sequence[Distribution],
        copula: Copula | None,
    ) -> Self:
        elements = [(law, k) for law in laws for k in range(math.prod(law.batch_shape))]
        values: list[Any] = [0.0] * len(names)
        normals = values.copy()
        for name, value in given.items():
            if name not in names:
                raise ValueError(
                    f"given: {name!r} is no uncertain input. {suggestion(name, names)}"
                )
            if np.ndim(value) != 0:
                raise ValueError(f"given: {name!r} must be one number, not {value!r}.")
            values[place := names.index(name)] = value
            if copula is not None and place in copula.columns:
                normals[place] = _as_normal(name, value, *elements[place])
        xp = jnp if is_traced(values, normals) else np
        return cls(np.isin(names, list(given)), xp.array(values, float), xp.array(normals))


def _as_normal(name: str, value: Any, law: Distribution, element: int) -> Array:
    if is_discrete(law):
        raise ValueError(
            f"given: {name!r} is discrete, so its value does not fix its place in the copula. "
            "Sample without it, and keep the rows that have this value."
        )
    unit = law.cdf(value).reshape(-1)[element]
    if not is_traced(unit) and not 0 < unit < 1:
        raise ValueError(f"given: {name}={value} is not inside its support. Give a value that is.")
    return copulas.to_normal(namespace(unit).asarray(unit))


@jax.jit
def sample(transform: Transform, bits: Array, fixed: Fixed | None) -> jax.Array:
    """The points `(rows, d)` of a sequence's `bits`."""
    unit, copula = sequences.to_unit(bits, jnp.result_type(float))[None], transform.copula
    if fixed is None:
        return transform(unit)[0].T
    if copula is not None:
        z = fixed.normal[None, np.array(copula.columns), None]
        unit = copula.conditional(fixed.given[None], unit, z, unit)
    return jnp.where(fixed.given, fixed.value, transform.marginals(unit)[0].T)
