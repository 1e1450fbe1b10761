"""The correlation between inputs: its checks, and the copula that it makes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import is_pandas, suggestion, unmasked
from jaxsa_kernels.arrays import Array, is_traced
from jaxsa_kernels.distributions import copulas

_ROUNDING = 1e-6
"""A matrix in float32, or from `corrcoef`, is symmetric with a unit diagonal only so far."""
_LEAST_EIGENVALUE = 1e-12


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Copula:
    """A Gaussian copula over some of the inputs. The others are independent of everything."""

    correlation: Array
    factor: Array
    """Its Cholesky factor. Both are NaN if a traced matrix is no correlation matrix."""
    columns: tuple[int, ...] = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, given: Any, names: Sequence[str]) -> Self | None:
        """None if no two inputs are correlated."""
        matrix = _as_matrix(given, names)
        if is_traced(matrix):
            gap = jnp.maximum(abs(matrix - matrix.T), abs(jnp.diagonal(matrix) - 1))
            matrix = matrix * jnp.where(gap.max() <= _ROUNDING, 1, np.nan)
            return cls(matrix, jnp.linalg.cholesky(matrix), tuple(range(len(names))))
        _check_entries(matrix, names)
        matrix = np.where(np.eye(len(names)), 1, (matrix + matrix.T) / 2)
        columns = np.flatnonzero(np.count_nonzero(matrix, axis=1) > 1)
        if not len(columns):
            return None
        matrix = matrix[np.ix_(columns, columns)]
        _check_definite(matrix, [names[int(i)] for i in columns])
        return cls(matrix, np.linalg.cholesky(matrix), tuple(map(int, columns)))

    def __call__(self, unit: Array) -> Array:
        """Correlated unit points from independent ones, both `(samples, d, rows)`."""
        return self._put(unit, self.normals(unit))

    def normals(self, unit: Array) -> Array:
        """The correlated standard normals of its own `columns`."""
        return copulas.correlated(self.factor, unit[:, np.array(self.columns)])

    def conditional(self, given: Array, unit: Array, z: Array, other: Array) -> Array:
        """`unit`, with its own columns drawn from `other` given the normals `z` where `given`."""
        own = given[:, np.array(self.columns)]
        return self._put(unit, copulas.conditioned(self.factor, own, z, self.normals(other)))

    def across(self, groups: Sequence[int]) -> Array:
        """For each pair of its columns, whether they are correlated and in different groups."""
        own = np.array(groups)[np.array(self.columns)]
        return (own[:, None] != own) & (self.correlation != 0)

    def _put(self, unit: Array, z: Array) -> Array:
        if len(self.columns) == unit.shape[1]:
            return copulas.to_unit(z)
        return jnp.asarray(unit).at[:, np.array(self.columns)].set(copulas.to_unit(z))


def _as_matrix(given: Any, names: Sequence[str]) -> Array:
    d, place = len(names), {name: i for i, name in enumerate(names)}

    def find(name: Any) -> int:
        if name not in place:
            raise ValueError(
                f"correlation: {name!r} is no uncertain input. {suggestion(name, place)}"
            )
        return place[name]

    if isinstance(given, Mapping):
        pairs = []
        for key in given:
            if not isinstance(key, tuple) or len(key) != 2 or key[0] == key[1]:
                raise ValueError(
                    f"correlation: a key must name two inputs, as ('a', 'b') does, not {key!r}."
                )
            if key[::-1] in given:
                raise ValueError(f"correlation: {key} is given in both orders. Keep one.")
            pairs.append((find(key[0]), find(key[1])))
        rows, columns = np.array(pairs, int).reshape(-1, 2).T
        if is_traced(values := list(given.values())):
            upper: Array = jnp.zeros((d, d)).at[rows, columns].set(jnp.array(values))
        else:
            upper = np.zeros((d, d))
            upper[rows, columns] = values
        return upper + upper.T + np.eye(d)
    if is_pandas(given, "DataFrame") and given.columns.dtype.kind not in "iu":
        order, matrix = list(map(find, given.columns)), np.eye(d)
        if given.index.dtype.kind not in "iu" and set(given.index) == set(given.columns):
            given = given.loc[given.columns]
        elif given.index.dtype.kind not in "iu" or len(given) != len(order):
            raise ValueError("correlation: its rows and its columns must name the same inputs.")
        matrix[np.ix_(order, order)] = given.to_numpy(float)
        return matrix
    try:
        matrix = (jnp if is_traced(given) else np).asarray(unmasked(given), float)
    except (TypeError, ValueError):
        raise TypeError(f"correlation must be a matrix of numbers, not {given!r}.") from None
    if matrix.shape != (d, d):
        raise ValueError(
            f"correlation must have the shape ({d}, {d}), a row and a column for each uncertain "
            f"input, not {matrix.shape}. Or name only the pairs, as in {{('a', 'b'): 0.5}}."
        )
    return matrix


def _check_entries(matrix: np.ndarray, names: Sequence[str]) -> None:
    faults = {
        "is not finite": ~np.isfinite(matrix),
        "must be 1. If this is a covariance matrix, divide it by the standard deviations": (
            np.diag(abs(np.diagonal(matrix) - 1) > _ROUNDING)
        ),
        "must lie between -1 and 1": abs(matrix) > 1 + _ROUNDING,
        "differs from its mirror image. The matrix must be symmetric": (
            abs(matrix - matrix.T) > _ROUNDING
        ),
    }
    for text, where in faults.items():
        for i, j in np.argwhere(where)[:1]:
            raise ValueError(
                f"correlation: the entry for {names[i]} and {names[j]}, {matrix[i, j]:g}, {text}."
            )


def _check_definite(matrix: np.ndarray, names: Sequence[str]) -> None:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < _LEAST_EIGENVALUE:
        size = abs(vectors[:, 0])
        involved = ", ".join(np.array(names)[size > 0.3 * size.max()][:10])
        cause = "contradict each other. Weaken them"
        if values[0] > -_ROUNDING:
            cause = "make one input a function of the others. Compute that one inside the model"
        raise ValueError(
            f"correlation is not positive definite: its least eigenvalue is {values[0]:.3g}. The "
            f"correlations among {involved} {cause}."
        )
