"""Turns what a user gives as an input into a `Distribution`."""

import reprlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsa._inputs.distributions.base import Distribution
from jaxsa._inputs.distributions.families import (
    Beta,
    Discrete,
    Exponential,
    Gamma,
    Gumbel,
    Integer,
    LogNormal,
    LogUniform,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from jaxsa._inputs.distributions.foreign import Foreign, ForeignDiscrete, Source, method
from jaxsa._inputs.distributions.from_numpyro import equivalent, is_numpyro
from jaxsa._inputs.distributions.parameters import show
from jaxsa._inputs.distributions.traits import has_equal_bounds

_LIBRARIES = {
    "openturns": "OpenTURNS",
    "UQpy": "UQpy",
    "torch": "PyTorch",
    "tensorflow_probability": "TensorFlow Probability",
    "distrax": "Distrax",
}


def looks_like_distribution(leaf: Any) -> bool:
    """Whether `as_distribution` would convert or refuse the leaf, rather than return None."""
    if method(leaf, "ppf") is not None or _library_of(leaf):
        return True
    return _is_scipy(leaf) and any(hasattr(leaf, name) for name in ("rvs", "logpdf"))


def as_distribution(leaf: Any) -> Distribution | None:
    """The distribution that a leaf of the inputs stands for, or None if it is a constant."""
    if isinstance(leaf, Distribution):
        return leaf
    if not looks_like_distribution(leaf):
        return None
    if isinstance(leaf, type):
        raise TypeError(
            f"{leaf.__name__} is a class, not a distribution. Call it with its parameters, as in "
            "Normal(0, 1)."
        )
    if is_numpyro(leaf) and (other := equivalent(leaf)) is not leaf:
        return as_distribution(other)
    if method(leaf, "ppf") is None and (library := _library_of(leaf)):
        raise TypeError(
            f"{library}'s {type(leaf).__name__} cannot be an input. Give the same distribution "
            "from jaxsa or SciPy, such as jaxsa.Normal(0, 1), or any object with a ppf method."
        )
    if method(leaf, "ppf") is None:
        raise TypeError(
            f"SciPy's {type(leaf).__name__} has no quantile function, as it is not univariate or "
            "is only a density. Give one distribution for each input."
        )
    if _is_scipy(leaf):
        return _from_scipy(leaf)
    return Foreign(Source(leaf, reprlib.repr(leaf), from_scipy=False))


def as_part(owner: str, name: str, part: Any) -> Distribution:
    """`as_distribution` for the part of another distribution, which may not be a constant."""
    distribution = as_distribution(part)
    if distribution is None:
        raise TypeError(
            f"{owner}: {name} must be a distribution, but found {reprlib.repr(part)}. For a fixed "
            "value, use Discrete([value])."
        )
    if has_equal_bounds(distribution).any():
        raise ValueError(f"{owner}: {name} has equal bounds. For one value, use Discrete([value]).")
    return distribution


def _library_of(leaf: Any) -> str | None:
    """If it is a distribution of a library that we cannot draw from."""
    for kind in type(leaf).__mro__:
        library = _LIBRARIES.get(str(kind.__module__).partition(".")[0])
        if library and kind.__name__.startswith(("Distribution", "RandomVector")):
            return library
    return None


def _is_scipy(leaf: Any) -> bool:
    return any(str(kind.__module__).startswith("scipy.stats") for kind in type(leaf).__mro__)


def _from_scipy(leaf: Any) -> Distribution:
    stats = sys.modules["scipy.stats"]
    family = getattr(leaf, "dist", leaf)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        if isinstance(leaf, stats.Normal):
            return Normal(leaf.mean(), leaf.standard_deviation())
        if isinstance(leaf, stats.Uniform):
            return Uniform(*leaf.support())
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(leaf).__mro__)
        return (ForeignDiscrete if discrete else Foreign)(Source(leaf, repr(leaf), True))

    name = family.name
    built_in = type(getattr(stats, name, None)) is type(family)
    if family is leaf and (built_in or family.numargs):
        raise TypeError(
            f"SciPy's {name} is a family, not a distribution. Freeze it by calling it with its "
            "parameters, as in scipy.stats.norm(0, 1)."
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, getattr(leaf, "args", ()), strict=False)) | getattr(leaf, "kwds", {})
    if hasattr(family, "xk"):
        return Discrete(family.xk + given.get("loc", 0), family.pk)
    arguments = ", ".join(f"{key}={show(np.asarray(value))}" for key, value in given.items())
    label = f"scipy.stats.{name}({arguments})"
    if built_in and name in SCIPY_FAMILIES:
        parameters = (np.asarray(({"loc": 0, "scale": 1} | given)[key]) for key in names)
        try:
            exact = SCIPY_FAMILIES[name](*parameters)
        except ValueError as error:
            # Valid parameters beyond the range of the exact family are left to a table.
            if not np.isfinite(leaf.median()).all():
                raise ValueError(f"{label} has invalid parameters. {error}") from None
        else:
            if exact is not None:
                return exact
    kind = ForeignDiscrete if isinstance(family, stats.rv_discrete) else Foreign
    return kind(Source(leaf, label, from_scipy=True))


def _lognormal(s: Any, loc: Any, scale: Any) -> Distribution | None:
    fits = _is_zero(loc) and np.all(scale > 0)
    return LogNormal(log_mean=np.log(scale), log_std=s) if fits else None


def _log_uniform(a: Any, b: Any, loc: Any, scale: Any) -> Distribution | None:
    return LogUniform(a * scale, b * scale) if _is_zero(loc) else None


def _is_zero(loc: np.ndarray) -> bool:
    return loc.shape == () and loc == 0


SCIPY_FAMILIES: dict[str, Callable[..., Distribution | None]] = {
    "norm": Normal,
    "uniform": lambda loc, scale: Uniform(loc, loc + scale),
    "expon": lambda loc, scale: Exponential(scale=scale, loc=loc),
    "gumbel_r": lambda loc, scale: Gumbel(loc=loc, scale=scale),
    "loguniform": _log_uniform,
    "reciprocal": _log_uniform,
    "lognorm": _lognormal,
    "triang": lambda c, loc, scale: Triangular(low=loc, mode=loc + c * scale, high=loc + scale),
    "beta": lambda a, b, loc, scale: Beta(a, b, loc, loc + scale),
    "gamma": lambda a, loc, scale: Gamma(shape=a, scale=scale, loc=loc),
    "erlang": lambda a, loc, scale: Gamma(shape=a, scale=scale, loc=loc),
    "chi2": lambda df, loc, scale: Gamma(shape=df / 2, scale=2 * scale, loc=loc),
    "weibull_min": lambda c, loc, scale: Weibull(shape=c, scale=scale, loc=loc),
    "randint": lambda low, high, loc, _: Integer(low + loc, high - 1 + loc),
}
"""Our own form of a family, from SciPy's shapes, loc and scale. `Truncated` adds its own."""
