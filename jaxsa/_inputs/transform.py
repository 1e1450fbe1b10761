"""The map from points of the unit cube to values of the inputs."""

import dataclasses
import math
import operator
from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._inputs.dependence import Copula
from jaxsa._inputs.distributions import Distribution, prepared_quantile
from jaxsa_kernels.arrays import Array, fresh, namespace
from jaxsa_kernels.special import computed_once


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Transform:
    """Every input's quantile function, with those of one form stacked to compile only once."""

    quantiles: tuple[Any, ...]
    copula: Copula | None
    columns: tuple[tuple[int, ...], ...] = dataclasses.field(metadata={"static": True})
    shapes: tuple[tuple[int, ...], ...] = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, distributions: Sequence[Distribution], copula: Copula | None = None) -> Self:
        families: dict[Any, tuple[list[Any], list[int]]] = {}
        start = 0
        for distribution in distributions:
            quantile = prepared_quantile(distribution, for_points=True)
            shape = distribution.batch_shape
            if 0 in shape:
                continue
            leaves, structure = jax.tree.flatten(quantile)
            form = (shape, structure, *((leaf.shape, leaf.dtype.kind) for leaf in leaves))
            members, columns = families.setdefault(form, ([], []))
            members.append(quantile)
            columns.extend(range(start, start := start + math.prod(shape)))
        return cls(
            tuple(
                jax.tree.map(lambda *leaves: namespace(leaves).stack(leaves), *members)
                for members, _ in families.values()
            ),
            fresh(copula),
            tuple(tuple(columns) for _, columns in families.values()),
            tuple(form[0] for form in families),
        )

    def __call__(self, unit: Array) -> Array:
        """The inputs' values at independent `unit` points, both of shape `(samples, d, rows)`."""
        return self.marginals(unit if self.copula is None else self.copula(unit))

    def conditional(self, given: Array, unit: Array, other: Array) -> Array:
        """Values that are those of `unit` where `given` `(samples, d)`.

        The rest are drawn from the `other` points, conditional on them.
        """
        mixed = namespace(given, unit, other).where(given[..., None], unit, other)
        if self.copula is not None:
            mixed = self.copula.conditional(given, mixed, self.copula.normals(unit), other)
        return self.marginals(mixed)

    def marginals(self, unit: Array) -> Array:
        """Each input's quantile of its own coordinate. NumPy in gives NumPy out."""
        if namespace(self, unit) is np:
            return self._on_host(unit)
        over_rows = jax.vmap(lambda quantile, u: quantile(u), (None, -1), -1)
        apply = jax.vmap(jax.vmap(over_rows), (None, 0))
        samples, _, rows = unit.shape
        parts = [
            apply(quantile, _take(unit, columns).reshape(samples, -1, *shape, rows))
            for quantile, columns, shape in zip(
                self.quantiles, self.columns, self.shapes, strict=True
            )
        ]
        parts = [part.reshape(samples, -1, rows) for part in parts]
        values = jnp.concatenate(computed_once(parts) if len(parts) > 1 else parts, axis=1)
        return _take(values, np.argsort(np.concatenate(self.columns)))

    def _on_host(self, unit: np.ndarray) -> np.ndarray:
        values = np.empty_like(unit)
        for family, columns, shape in zip(self.quantiles, self.columns, self.shapes, strict=True):
            for k, own in enumerate(np.reshape(columns, (-1, math.prod(shape)))):
                quantile, u = (
                    jax.tree.map(operator.itemgetter(k), family),
                    unit[:, own].swapaxes(1, 2),
                )
                with np.errstate(all="ignore"):
                    found = np.asarray(quantile(u.reshape(*u.shape[:2], *shape)))
                values[:, own] = found.reshape(u.shape).swapaxes(1, 2)
        return values


def _take(table: Array, columns: Sequence[int] | np.ndarray) -> Array:
    if np.all(np.diff(columns) == 1):
        return table[:, columns[0] : columns[-1] + 1]
    return table[:, np.asarray(columns)]
