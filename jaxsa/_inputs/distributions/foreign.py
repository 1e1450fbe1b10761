"""Distributions of other libraries, and any object with a quantile function."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.families import MAX_ATOMS, Atomic
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import moments, tables
from jaxsa_kernels.special import bisect, implicit

_PROBES = (0.5, 0.013, 0.29, 0.83, 0.998)
_SPELLINGS = {"ppf": ("ppf", "icdf"), "isf": ("isf", "iccdf"), "sf": ("sf", "ccdf")}


def method(original: Any, name: str) -> Callable[..., Any] | None:
    found = (getattr(original, spelling, None) for spelling in _SPELLINGS.get(name, (name,)))
    return next(filter(callable, found), None)


@contextlib.contextmanager
def _on_host() -> Iterator[None]:
    """Makes an object that is written in JAX give float64 values at once, even under `jit`."""
    with jax.ensure_compile_time_eval(), jax.enable_x64(True), np.errstate(all="ignore"):
        yield


def _call(function: Callable[..., Any], x: Array) -> Array:
    """Calls a function that may take only scalars. The result is NumPy's, unless it is traced."""
    with _on_host():
        try:
            result = function(np.array(x))
        except (TypeError, ValueError):
            result = np.vectorize(function, otypes=[float])(x)
    return result if is_traced(result) else np.asarray(result, np.float64)


class Source:
    """The wrapped object. Equal to another wrapping of it only while its quantiles stay put."""

    def __init__(self, original: Any, label: str, from_scipy: bool) -> None:
        self.original, self.label, self.from_scipy = original, label, from_scipy
        ppf: Any = method(original, "ppf")
        try:
            median = _call(ppf, np.array([0.5]))
            self.batch = () if median.shape == (1,) else median.shape
            self.probes = _call(ppf, np.multiply.outer(_PROBES, np.ones(self.batch)))
        except Exception as error:
            raise TypeError(
                f"The quantile function of {label} failed on an array of probabilities: {error}. "
                "It must take a NumPy or JAX array, or a float, and return the same."
            ) from error
        if self.probes.shape != (len(_PROBES), *self.batch):
            raise ValueError(
                f"The quantile function of {label} returned shape {self.probes.shape} for shape "
                f"{(len(_PROBES), *self.batch)}. An input must be univariate: one value for each "
                "probability."
            )
        self._key = id(original), object() if is_traced(self.probes) else self.probes.tobytes()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Source) and self._key == other._key

    def is_traceable(self, name: str) -> bool:
        function = method(self.original, name)
        if function is None or self.from_scipy:
            return False
        try:
            jax.eval_shape(lambda x: function(x), np.full((2, *self.batch), 0.5))
        except Exception:
            return False
        return True


class Foreign(Distribution):
    """Another library's distribution: called as it is where possible, and tabulated otherwise."""

    _static: Source
    median: Array
    traced: tuple[Array, ...]
    """The tracers among the object's leaves, if it is a pytree."""

    def __init__(self, source: Source) -> None:
        traced = tuple(filter(is_traced, jax.tree.leaves(source.original)))
        if not is_traced(source.probes):
            rising = np.diff(source.probes[np.argsort(_PROBES)], axis=0) >= 0
            if not (np.isfinite(source.probes).all() and rising.all()):
                raise ValueError(
                    f"The quantiles of {source.label} must be finite and rising, but the median "
                    f"is {source.probes[0]} and the 83% point {source.probes[3]}. Check its "
                    "parameters."
                )
        self._store(source, median=source.probes[0], traced=traced)

    def __repr__(self) -> str:
        return self._static.label

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {"median": self._static.batch}

    @property
    def _is_tabulated(self) -> bool:
        return not self._is_discrete

    @property
    def _least_mass(self) -> float:
        return 1e-4 if self._is_discrete else 1e-5

    def _interior(self) -> Array:
        return self.median

    def _method(self, name: str, x: Array) -> Callable[[Array], Array] | None:
        """The object's own method, if it has one that can take x."""
        source, original = self._static, self._static.original
        if namespace(self, x) is np:
            function = method(original, name)
            return function and functools.partial(_call, function)
        if not source.is_traceable(name):
            return None
        if self.traced:
            fresh = iter(self.traced)
            original = jax.tree.map(lambda x: next(fresh) if is_traced(x) else x, original)
        return method(original, name)

    def _support(self) -> tuple[Array, Array]:
        if self._static.from_scipy:
            return self._static.original.support()
        ends = np.multiply.outer([0.0, 1.0], np.ones(self.batch_shape))
        try:
            low, high = _call(method(self._static.original, "ppf"), ends)  # type: ignore[arg-type]
        except (ArithmeticError, ValueError):
            return -np.inf, np.inf
        xp = namespace(low)
        low = xp.where(low <= self.median, low, -np.inf)
        return low, xp.where(high >= self.median, high, np.inf)

    def _inverse(self) -> Partial:
        return Partial(_invert, self)

    def _sampler(self) -> Partial:
        if namespace(self) is np and not self._static.is_traceable("ppf"):
            return Partial(tables.adaptive, self._required_table())
        return super()._sampler()

    def _required_table(self) -> tables.Adaptive:
        # The table does not depend on the leaves, which may be tracers by now.
        table = type(self)(self._static)._table()
        if table is None:
            raise ValueError(
                f"The quantiles of {self!r} cannot be tabulated to 1e-9 in probability: they are "
                "noisy, not finite, not rising, or have hundreds of jumps or kinks. Give the "
                "distribution as Discrete or Empirical, or write its ppf with jax.numpy."
            )
        return table

    def _tails(self, x: Array) -> tuple[Array, Array]:
        cdf, sf = self._method("cdf", x), self._method("sf", x)
        if cdf is not None:
            below = cdf(x)
            return below, 1 - below if sf is None else sf(x)
        xp = namespace(self, x)
        x = xp.asarray(x + np.zeros(self.batch_shape, x.dtype))
        ends = xp.full_like(x, 36.0)

        def residual(t: Array) -> Array:
            return (_invert(self, *_probabilities(t)) - x).astype(x.dtype)

        # The last t whose quantile is at most x, so that an atom at x counts.
        root = -bisect(lambda t: -residual(-t), -ends, ends)
        return _probabilities(implicit(residual, root))

    def _density(self, x: Array) -> Array:
        pdf = self._method("pdf", x)
        if pdf is not None:
            return pdf(x)
        if namespace(self, x) is jnp:
            return jax.jvp(lambda x: self._tails(x)[0], (x,), (jnp.ones_like(x),))[1]
        below, above = self._tails(x)
        step = 1e-5 * np.minimum(below, above)
        rise = _invert(self, below + step, above - step) - _invert(self, below - step, above + step)
        return np.where(step > 0, 2 * step / rise, 0)

    def _measure(self) -> tuple[Array, Array, Array]:
        x, weights, at_end = super()._measure()
        if not self._static.from_scipy or namespace(self) is not np:
            return x, weights, at_end
        # SciPy's quantiles lose the far tails, where its densities are still accurate.
        knots, parts = self._knots(), [(x, weights, np.zeros_like(at_end))]
        s, widths = moments.between(np.linspace(0 * knots[0], 12, 121))
        for t, limit in zip(knots[[0, -1]], self._support(), strict=True):
            end, before = (self._ppf(*_probabilities(u)) for u in (t, t - np.sign(t)))
            far = end + (end - before) * np.expm1(s)
            mass = np.nan_to_num(self._pdf(far)) * abs(end - before) * np.exp(s) * widths
            parts.append((far, np.where(np.isinf(limit), mass, 0), s > 11.5))
        x, weights, at_end = map(np.concatenate, zip(*parts, strict=True))
        return x, weights, at_end

    def _moments(self) -> tuple[Array, Array, Array, Array]:
        original = self._static.original
        if not self._static.from_scipy:
            return self._integrated_moments()
        if hasattr(original, "stats"):
            mean, variance, skewness, excess = original.stats(moments="mvsk")
            return mean, np.sqrt(variance), skewness, excess + 3
        return (
            original.mean(),
            original.standard_deviation(),
            original.skewness(),
            original.kurtosis(),
        )


class ForeignDiscrete(Atomic, Foreign):
    """A SciPy distribution on whole steps, listed as far as its probability reaches."""

    _moments = Foreign._moments

    @property
    def _is_integer(self) -> bool:
        return bool(np.all(self._static.probes % 1 == 0))

    def _atoms(self) -> tuple[Array, Array]:
        return _list_atoms(self._static)

    def _measure(self) -> tuple[Array, Array, Array]:
        (values, weights), (low, high) = self._atoms(), self._static.original.support()
        first, last, edge = values[0], values[-1], len(values) / 10
        cut = (values > last - edge) & (last < high) | (values < first + edge) & (first > low)
        return values, weights, cut

    def _sampler(self) -> Partial:
        return Atomic._sampler(type(self)(self._static))


@functools.lru_cache(maxsize=32)
def _list_atoms(source: Source) -> tuple[Array, Array]:
    original, median = source.original, source.probes[0]
    sf: Any = method(original, "sf")
    count = 256
    while True:
        first = np.maximum(original.support()[0], median - count // 2)
        lost = np.max(
            original.cdf(first - 0.5) * (first > original.support()[0]) + sf(first + count - 1)
        )
        if lost < 1e-13 or (count == MAX_ATOMS and lost < 1e-10):
            break
        if count == MAX_ATOMS:
            raise ValueError(
                f"{source.label} spreads over more than {MAX_ATOMS} values. Use a continuous "
                "distribution, or list the values that matter with Discrete."
            )
        count *= 4
    values = np.add.outer(np.arange(count), first)
    weights = original.pmf(values)
    if np.any(np.abs(weights.sum(0) - 1) > 1e-8):
        raise ValueError(
            f"The probabilities of {source.label} sum to {weights.sum(0)} over whole steps, not "
            "to one. Give its values and their weights with Discrete."
        )
    return values, weights / weights.sum(0)


def _probabilities(t: Array) -> tuple[Array, Array]:
    xp = namespace(t)
    return 1 / (1 + xp.exp(-t)), 1 / (1 + xp.exp(t))


def _invert(law: Foreign, p: Array, q: Array) -> Array:
    xp = namespace(law, p)
    ppf, isf = law._method("ppf", p), law._method("isf", p)
    if ppf is None:
        return tables.adaptive(law._required_table(), p, q)
    p, q, _ = xp.broadcast_arrays(p, q, xp.zeros(law.batch_shape, p.dtype))
    if isf is None:
        return ppf(xp.minimum(p, 1 - np.finfo(p.dtype).epsneg))
    return xp.where(p <= q, ppf(xp.where(p <= q, p, 0.5)), isf(xp.where(p <= q, 0.5, q)))
