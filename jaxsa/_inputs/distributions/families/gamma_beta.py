"""The gamma and beta distributions, whose quantiles are tabulated."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.families.bounded import Bounded
from jaxsa._inputs.distributions.families.skewed import Shifted
from jaxsa._inputs.distributions.parameters import Rule, positive
from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import gamma_beta
from jaxsa_kernels.special import special


class Gamma(Shifted):
    """The gamma distribution above `loc`, with mean `loc + shape * scale`."""

    shape: Array

    def __init__(self, *, shape: Any, scale: Any, loc: Any = 0) -> None:
        self._define(shape=shape, scale=scale, loc=loc)

    def _rules(self) -> Iterator[Rule]:
        yield from _shape_rules("shape", self.shape)
        yield from super()._rules()

    def _inverse(self) -> Partial:
        knee = (self.shape + 1) * self.scale
        return Partial(gamma_beta.gamma, _tables(self.shape), knee, self.loc)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        a, z = self.shape, self._standard(x)
        if namespace(a, z) is np:
            return special().gammainc(a, z), special().gammaincc(a, z)
        return _traced_tails(a, None, jnp.log(z / (a + 1)))

    def _density(self, x: Array) -> Array:
        a, z = self.shape, self._standard(x)
        xp, sp = namespace(a, z), special(a, z)
        return xp.exp(sp.xlogy(a - 1, z) - z - sp.gammaln(a)) / self.scale

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        a = self.shape
        return self.loc + a * self.scale, a**0.5 * self.scale, 2 / a**0.5, 3 + 6 / a


class Beta(Bounded):
    """The beta distribution with shapes `a` and `b`, stretched from `low` to `high`."""

    a: Array
    b: Array

    def __init__(self, a: Any, b: Any, low: Any = 0, high: Any = 1) -> None:
        self._define(a=a, b=b, low=low, high=high)

    def _rules(self) -> Iterator[Rule]:
        yield from _shape_rules("a", self.a)
        yield from _shape_rules("b", self.b)
        yield from super()._rules()

    @property
    def _knee(self) -> Array:
        return namespace(self.a, self.b).log((self.a + 1) / (self.b + 1))

    def _shares(self, x: Array) -> tuple[Array, Array]:
        width = self.high - self.low
        return (x - self.low) / width, (self.high - x) / width

    def _inverse(self) -> Partial:
        return Partial(gamma_beta.beta, _tables(self.a, self.b), self._knee, self.low, self.high)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        a, b, (left, right) = self.a, self.b, self._shares(x)
        if namespace(self, x) is jnp:
            return _traced_tails(a, b, jnp.log(left / right) - self._knee)
        # Only the distance to the nearer end is exact.
        near = left < right
        arguments = np.where(near, a, b), np.where(near, b, a), np.minimum(left, right)
        inner, outer = special().betainc(*arguments), special().betaincc(*arguments)
        return np.where(near, inner, outer), np.where(near, outer, inner)

    def _density(self, x: Array) -> Array:
        a, b, (left, right) = self.a, self.b, self._shares(x)
        xp, sp = namespace(self, x), special(self, x)
        total = sp.gammaln(a) + sp.gammaln(b) - sp.gammaln(a + b)
        return xp.exp(sp.xlogy(a - 1, left) + sp.xlogy(b - 1, right) - total) / (
            self.high - self.low
        )

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        total, width = self.a + self.b, self.high - self.low
        left, right = self.a / total, self.b / total
        skewness = 2 * (right - left) * ((total + 1) / (left * right)) ** 0.5 / (total + 2)
        kurtosis = (3 * (total + 1) + 1.5 * (total + 2) * skewness**2) / (total + 3)
        std = width * (left * right / (total + 1)) ** 0.5
        return self.low + width * left, std, skewness, kurtosis


def _shape_rules(name: str, value: Array) -> Iterator[Rule]:
    yield positive(name, value)
    yield Rule(
        value >= gamma_beta.MIN_SHAPE,
        (name,),
        f"{name} must be at least {gamma_beta.MIN_SHAPE}",
        "Most quantiles would round to an end of the range; use a Mixture with a Discrete part",
    )


def _traced_tails(a: Array, b: Array | None, d: Array) -> tuple[Array, Array]:
    d = jnp.clip(d, -800, 30 if b is None else 800)
    below, above, _ = gamma_beta.log_tails(a, b, gamma_beta.log_total(a, b), d)
    return jnp.exp(below), jnp.exp(above)


def _tables(a: Array, b: Array | None = None) -> gamma_beta.Table:
    """One table for each element of the broadcast shapes."""
    xp = namespace(a, b)
    shapes = xp.broadcast_arrays(a) if b is None else xp.broadcast_arrays(a, b)
    rows = xp.stack(shapes, -1).reshape(-1, len(shapes))
    if xp is np:
        flat = jax.tree.map(lambda *x: np.stack(x), *(_host_table(*row) for row in rows))
    else:
        flat = _traced_tables(rows)
    return jax.tree.map(lambda x: x.reshape(shapes[0].shape + x.shape[1:]), flat)


@functools.lru_cache(maxsize=4096)
def _host_table(a: float, b: float | None = None) -> gamma_beta.Table:
    return gamma_beta.tabulate(a, b)


@jax.jit
def _traced_tables(rows: Array) -> gamma_beta.Table:
    # A table's quadrature is large, so make one at a time.
    return jax.lax.map(_traced_table, rows)


@jax.custom_jvp
def _traced_table(row: Array) -> gamma_beta.Table:
    return gamma_beta.tabulate(row[0], row[1] if len(row) == 2 else None)


@_traced_table.defjvp
def _traced_table_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """By forward mode, so that a gradient neither stores nor transposes the quadrature."""
    slopes, table = jax.jacfwd(lambda row: (_traced_table.fun(row),) * 2, has_aux=True)(*primals)
    return table, jax.tree.map(lambda slope: (slope * tangents[0]).sum(-1), slopes)
