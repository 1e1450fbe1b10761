"""What every distribution has in common."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import GetAttrKey, Partial

from jaxsa._inputs.distributions.parameters import Rule, as_numbers, enforce, finite, show
from jaxsa_kernels.arrays import Array, is_traced, namespace, with_usual_promotion
from jaxsa_kernels.distributions import moments, tables


class FourMoments(NamedTuple):
    """The kurtosis is 3 for a normal. A moment that does not exist is infinite or NaN."""

    mean: Array
    std: Array
    skewness: Array
    kurtosis: Array


class Distribution:
    """The law of one input or, with array parameters, of an array of independent inputs.

    A distribution is an immutable pytree of its parameters. Its methods broadcast. They compute
    in NumPy float64 on concrete values, and in JAX, differentiably, under a trace.
    """

    # A family supplies `_rules`, `_support`, `_inverse`, `_tails`, `_density` and `_moments`.
    # They see only NumPy floats or tracers, and may leave their results unbroadcast.

    _names: tuple[str, ...]
    _static: Any = None
    """Whatever is part of the pytree's structure rather than a leaf."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    @with_usual_promotion
    def ppf(self, u: Any) -> Array:
        """The quantile: the smallest x with `cdf(x) >= u`. NaN outside [0, 1]."""
        law, u, xp = self._prepare("u", u)
        with np.errstate(all="ignore"):
            inside = (u > 0) & (u < 1)
            p = xp.where(inside, u, 0.5)
            low, high = law._support()
            ends = xp.where(u == 0, low, xp.where(u == 1, high, np.nan))
            return law._finish(xp.where(inside, law._ppf(p, 1 - p), ends), u)

    @with_usual_promotion
    def cdf(self, x: Any) -> Array:
        """The probability of a value at or below x."""
        law, x, _ = self._prepare("x", x)
        with np.errstate(all="ignore"):
            return law._finish(law._split(x)[0], x)

    @with_usual_promotion
    def pdf(self, x: Any) -> Array:
        """The density at x or, for a discrete distribution, the probability of x."""
        law, x, _ = self._prepare("x", x)
        with np.errstate(all="ignore"):
            return law._finish(law._pdf(x), x)

    @with_usual_promotion
    def moments(self) -> FourMoments:
        """The mean, standard deviation, skewness and kurtosis (3 for a normal)."""
        law = self._normalized()
        with np.errstate(all="ignore"):
            return FourMoments(*(law._finish(moment) for moment in law._moments()))

    @functools.cached_property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the array of inputs that the parameters describe."""
        return np.broadcast_shapes(*self._shapes().values())

    @property
    def _is_discrete(self) -> bool:
        return False

    @property
    def _is_integer(self) -> bool:
        return False

    def support(self) -> tuple[Array, Array]:
        """The least and greatest value, each of `batch_shape`."""
        law = self._normalized()
        with np.errstate(all="ignore"):
            low, high = law._support()
            return law._finish(low), law._finish(high)

    def _rules(self) -> Iterator[Rule]:
        """What finite parameters must satisfy."""
        yield from ()

    def _support(self) -> tuple[Array, Array]:
        return -np.inf, np.inf

    def _inverse(self) -> Partial:
        """The quantile as a function of the probabilities `p` below it and `q` above it."""
        raise NotImplementedError

    def _tails(self, x: Array) -> tuple[Array, Array]:
        """P(X <= x) and P(X > x), each accurate when small, for x in the support."""
        raise NotImplementedError

    def _density(self, x: Array) -> Array:
        """`pdf` for x in the support."""
        raise NotImplementedError

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        raise NotImplementedError

    def _atoms(self) -> tuple[Array, Array] | None:
        return None

    @property
    def _is_tabulated(self) -> bool:
        """Whether `_inverse` is slow, and the distribution may hide kinks, gaps and atoms."""
        return any(part._is_tabulated for part in self._parts()) and not self._is_discrete

    @property
    def _least_mass(self) -> float:
        """The smallest share of the distribution that `_inverse` can resolve."""
        return max((part._least_mass for part in self._parts()), default=1e-280)

    def _sampler(self) -> Partial:
        """The fastest accurate stand-in for `_inverse`."""
        table = self._table() if self._is_tabulated and namespace(self) is np else None
        return self._inverse() if table is None else Partial(tables.adaptive, table)

    def _point_sampler(self) -> Partial:
        """The same for sampled points, which come no closer than 2^-54 to zero or one."""
        return self._sampler()

    def _table(self) -> tables.Adaptive | None:
        leaves, structure = jax.tree.flatten(self)
        return _cached_table(structure, tuple((leaf.shape, leaf.tobytes()) for leaf in leaves))

    def _integrated_moments(self) -> tuple[Array, Array, Array, Array]:
        """`_moments` from the quantile alone."""
        return moments.of_quantile(self._ppf, self._knots())

    def _measure(self) -> tuple[Array, Array, Array]:
        """Many values and their weights, to integrate with, and which lie at the end of a tail."""
        if (atoms := self._atoms()) is not None:
            return *atoms, False
        t, widths = moments.between(self._knots())
        p, q = 1 / (1 + np.exp(-t)), 1 / (1 + np.exp(t))
        return self._ppf(p, q), widths * p * q, np.abs(t) > 0.97 * np.abs(t).max()

    def _knots(self) -> np.ndarray:
        """Values of log(p / q), between which the quantile is smooth."""
        reach = 150.0 if self._least_mass < 1e-100 else 23.0
        if namespace(self) is jnp and not in_float64():
            reach = min(reach, 40.0) if self._least_mass < 1e-100 else 13.0
        knots = np.sinh(np.linspace(-1, 1, 301) * np.arcsinh(reach))
        knots = np.multiply.outer(knots, np.ones(self.batch_shape))
        table = self._table() if self._is_tabulated and namespace(self) is np else None
        if table is not None:
            breaks = np.moveaxis(table.knots, -1, 0)
            breaks = np.clip(
                breaks[(np.abs(breaks) < reach).reshape(len(breaks), -1).any(1)], -reach, reach
            )
            knots = np.sort(np.concatenate([knots, breaks]), axis=0)
        return knots

    def _ppf(self, p: Array, q: Array) -> Array:
        """The quantile, for p and q above zero."""
        return evaluate(self._inverse(), p, q)

    def _split(self, x: Array) -> tuple[Array, Array]:
        """`_tails` for any x."""
        xp = namespace(self, x)
        low, high = self._support()
        under = (x < low) | (x == -np.inf)
        if not (self._is_discrete or self._is_tabulated):
            under = x <= low
        outside = under | (x >= high)
        below, above = self._tails(xp.where(outside, self._interior(), x))
        return (
            xp.where(outside, xp.where(under, 0.0, 1.0), below),
            xp.where(outside, xp.where(under, 1.0, 0.0), above),
        )

    def _pdf(self, x: Array) -> Array:
        """`_density` for any x."""
        xp = namespace(self, x)
        low, high = self._support()
        outside = (x < low) | (x > high) | xp.isinf(x)
        return xp.where(outside, 0.0, self._density(xp.where(outside, self._interior(), x)))

    def _interior(self) -> Array:
        """A stand-in for points outside the support, whose NaN derivatives would spread."""
        return self._moments()[0]

    def _define(self, **parameters: Any) -> None:
        """Stores numeric parameters, and checks those that are concrete."""
        owner = type(self).__name__
        self._store(**{name: as_numbers(owner, name, value) for name, value in parameters.items()})

    def _store(self, static: Any = None, **parameters: Any) -> None:
        owner = type(self).__name__
        vars(self).update(parameters, _names=tuple(parameters), _static=static)
        shapes = self._shapes()
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
            raise ValueError(
                f"{owner}: the parameters do not broadcast: {found}. Give each one shape, or a "
                "scalar."
            ) from None
        with np.errstate(all="ignore"):
            for rule in self._all_rules():
                enforce(owner, rule, parameters)

    def _parameters(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self._names}

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: np.shape(value) for name, value in self._parameters().items()}

    def _all_rules(self) -> Iterator[Rule]:
        for name, value in self._parameters().items():
            if value is not None and not isinstance(value, tuple | Distribution):
                yield finite(name, value)
        yield from self._rules()

    def _parts(self) -> tuple["Distribution", ...]:
        return ()

    def _valid(self) -> Array:
        valid = np.True_
        for holds in [*(r.holds for r in self._all_rules()), *(p._valid() for p in self._parts())]:
            valid = namespace(holds).all(holds) & valid
        return valid

    def _validity(self) -> Array:
        """One or NaN: as a factor, it spoils derivatives along with values."""
        valid = self._valid()
        return namespace(valid).where(valid, 1.0, np.nan)

    def _normalized(self) -> Self:
        """Undoes what unflattening may have let in: concrete JAX arrays, and integers."""
        return jax.tree.map(_as_float, self)

    def _prepare(self, name: str, value: Any) -> tuple[Self, Array, Any]:
        law, value = self._normalized(), _as_float(as_numbers(type(self).__name__, name, value))
        xp = namespace(law, value)
        return law, xp.asarray(value), xp

    def _finish(self, result: Array, argument: Array = 0.0) -> Array:
        xp = namespace(self, result, argument)
        result = xp.where(xp.isnan(argument), np.nan, result) * self._validity()
        return result + np.zeros(self.batch_shape, result.dtype)

    def _flatten(self) -> tuple[list[tuple[GetAttrKey, Any]], Any]:
        children = [(GetAttrKey(name), value) for name, value in self._parameters().items()]
        return children, (self._names, self._static)

    @classmethod
    def _unflatten(cls, structure: Any, children: Any) -> Self:
        self = object.__new__(cls)
        names, static = structure
        vars(self).update(zip(names, children, strict=True), _names=names, _static=static)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable. Make a new one instead.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        given = (f"{k}={show(v)}" for k, v in self._parameters().items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"


def in_float64() -> bool:
    return jax.dtypes.canonicalize_dtype(float) == np.float64


def evaluate(inverse: Partial, p: Array, q: Array) -> Array:
    """Calls `inverse` wholly in NumPy or wholly in JAX."""
    if namespace(inverse, p, q) is jnp:
        inverse, p, q = jax.tree.map(jnp.asarray, (inverse, p, q))
    return inverse(p, q)


@functools.lru_cache(maxsize=128)
def _cached_table(structure: Any, leaves: tuple[Any, ...]) -> tables.Adaptive | None:
    law = structure.unflatten(np.frombuffer(data).reshape(shape)[()] for shape, data in leaves)
    with np.errstate(all="ignore"):
        return tables.tabulate(law._inverse(), law.batch_shape)


def _as_float(leaf: Any) -> Array:
    if not is_traced(leaf):
        return np.asarray(leaf, np.float64)[()]
    return leaf if jnp.issubdtype(leaf.dtype, jnp.floating) else leaf.astype(float)
