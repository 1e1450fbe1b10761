"""NumPyro's distributions, as families of ours or of SciPy's, which need no compiling."""

from collections.abc import Callable
from typing import Any

import numpy as np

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
    Uniform,
    Weibull,
)
from jaxsa._inputs.distributions.foreign import method
from jaxsa_kernels.arrays import is_traced, namespace


def is_numpyro(leaf: Any) -> bool:
    bases = type(leaf).__mro__
    return hasattr(leaf, "log_prob") and any(x.__module__.startswith("numpyro.") for x in bases)


def equivalent(law: Any, shape: tuple[int, ...] | None = None) -> Any:
    """A distribution of the same values. One of no known family stays, if it has a quantile."""
    name, shape = type(law).__name__, law.shape() if shape is None else shape
    if name in ("ExpandedDistribution", "Independent", "MaskedDistribution"):
        return equivalent(law.base_dist, shape)

    def get(parameter: str) -> Any:
        value = getattr(law, parameter)
        value = value if is_traced(value) else np.asarray(value, np.float64)
        return namespace(value).broadcast_to(value, shape)

    is_cut = name.endswith("TruncatedDistribution") and not is_traced(law)
    if is_cut and isinstance(normal := equivalent(law.base_dist, shape), Normal):
        from scipy import stats

        ends = [get(x) if hasattr(law, x) else k * np.inf for x, k in [("low", -1), ("high", 1)]]
        low, high = ((end - normal.mean) / normal.std for end in ends)
        return stats.truncnorm(low, high, normal.mean, normal.std)
    if name in _OURS:
        return _OURS[name](get)
    if name in _SCIPY and not is_traced(law):
        from scipy import stats

        return _SCIPY[name](stats, get)
    if name.startswith("Categorical") and not shape:
        return Discrete(np.arange(law.probs.shape[-1]), law.probs)
    if law.event_shape or not _has_quantile(law):
        raise TypeError(
            f"NumPyro's {name} {'has dependent parts' if law.event_shape else 'has no quantile'}, "
            "so it cannot be an input. Sample it, and pass jaxsa.Draws(samples)."
        )
    return law


def _has_quantile(law: Any) -> bool:
    quantile: Any = method(law, "ppf")
    try:
        quantile(0.5)
    except (NotImplementedError, ImportError):
        return False
    return True


_OURS: dict[str, Callable[[Any], Any]] = {
    "Beta": lambda get: Beta(get("concentration1"), get("concentration0")),
    "Chi2": lambda get: Gamma(shape=get("concentration"), scale=2.0),
    "DiscreteUniform": lambda get: Integer(get("low"), get("high")),
    "Exponential": lambda get: Exponential(scale=1 / get("rate")),
    "Gamma": lambda get: Gamma(shape=get("concentration"), scale=1 / get("rate")),
    "Gumbel": lambda get: Gumbel(loc=get("loc"), scale=get("scale")),
    "LogNormal": lambda get: LogNormal(log_mean=get("loc"), log_std=get("scale")),
    "LogUniform": lambda get: LogUniform(get("low"), get("high")),
    "Normal": lambda get: Normal(get("loc"), get("scale")),
    "Uniform": lambda get: Uniform(get("low"), get("high")),
    "Weibull": lambda get: Weibull(shape=get("concentration"), scale=get("scale")),
}
_SCIPY: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(
        ["BernoulliLogits", "BernoulliProbs"], lambda s, get: s.bernoulli(get("probs"))
    ),
    **dict.fromkeys(
        ["BinomialLogits", "BinomialProbs"],
        lambda s, get: s.binom(get("total_count").astype(int), get("probs")),
    ),
    "Cauchy": lambda s, get: s.cauchy(get("loc"), get("scale")),
    "HalfCauchy": lambda s, get: s.halfcauchy(0, get("scale")),
    "HalfNormal": lambda s, get: s.halfnorm(0, get("scale")),
    "InverseGamma": lambda s, get: s.invgamma(get("concentration"), 0, get("rate")),
    "Laplace": lambda s, get: s.laplace(get("loc"), get("scale")),
    "Logistic": lambda s, get: s.logistic(get("loc"), get("scale")),
    "Pareto": lambda s, get: s.pareto(get("alpha"), 0, get("scale")),
    "Poisson": lambda s, get: s.poisson(get("rate")),
    "StudentT": lambda s, get: s.t(get("df"), get("loc"), get("scale")),
}
