"""True values of what the cases do not hold: covariances, effects, gradients and correlation.

Those without a closed form are means over 2^20 of SciPy's Sobol' points, 256 times the largest
sample that is compared with them.
"""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from exact import sum_of_products
from scipy.stats import qmc

import jaxsa

POINTS = 2**20
LEVELS = 4


def two_outputs(case):
    """A model whose outputs share half of a case's terms, and the parts of their covariance."""
    laws, terms = case.recipe
    first = terms[: math.ceil(0.75 * len(terms))]
    second = [((-1) ** k * c, factors) for k, (c, factors) in enumerate(terms)][len(terms) // 4 :]
    u, v, both = (sum_of_products("", "", laws, x) for x in (first, second, first + second))

    def covariance(field):
        uu, vv, total = (getattr(x, field) * x.variance for x in (u, v, both))
        uv, unused = (total - uu - vv) / 2, np.nan * uu
        return np.stack([np.stack([uu, uv], -1), np.stack([unused, vv], -1)], -2)

    exact = {field: covariance(field) for field in ("first_order", "total_order")}
    return lambda x: jnp.stack([u.model(x), v.model(x)]), exact


def correlated(rng, d, shape):
    """A function of a weighted sum of correlated normals: its model, inputs and indices."""
    # Each function, and the variance that it owes to inputs which explain a share of the sum's.
    function, explained = {
        "sum": (lambda z: z, lambda share: share),
        "square": (lambda z: z * z, lambda share: share**2),
        "exponential": (lambda z: jnp.exp(z / 2), lambda share: np.expm1(share / 4)),
        "step": (lambda z: jnp.where(z > 0, 1.0, 0.0), lambda share: np.arcsin(min(share, 1))),
    }[shape]
    correlation = np.corrcoef(rng.normal(size=(d, 2 * d)))
    weights = rng.uniform(0.5, 1.5, d) * (np.arange(d) > 0)  # The first acts by correlation alone.
    weights /= np.sqrt(weights @ correlation @ weights)

    def value(known):
        links = (correlation @ weights)[known]
        return explained(links @ np.linalg.solve(correlation[np.ix_(known, known)], links))

    effects = np.zeros(d)
    for i, size in itertools.product(range(d), repeat=2):
        for others in map(list, itertools.combinations(np.delete(range(d), i), size)):
            gain = value([*others, i]) - (value(others) if others else 0)
            effects[i] += gain / (d * math.comb(d - 1, size))
    inputs = jaxsa.Inputs(d * [jaxsa.Normal(0, 1)], correlation=correlation)
    rest = np.array([value(np.delete(range(d), i)) for i in range(d)])
    exact = {
        "shapley": effects / effects.sum(),
        "first_order": np.array([value([i]) for i in range(d)]) / effects.sum(),
        "total_order": np.where(weights == 0, 0, 1 - rest / effects.sum()),
    }
    return lambda x: function(weights @ x), inputs, exact


def elementary_effects(case, method, scaled=False):
    """Morris's measures, by the designs of docs/morris.md. Those of the grid are exact."""
    laws, d = _laws(case), len(case.first_order)
    if method == "radial":
        start, other = np.hsplit(_points(2 * d), 2)
        end, margins = (start + 0.25 + 0.5 * other) % 1, np.zeros(d)
    else:
        levels = np.array([*itertools.product(range(LEVELS), repeat=d)])
        start, end = levels / (LEVELS - 1), (levels + LEVELS // 2) % LEVELS / (LEVELS - 1)
        margins = _margins(laws)
    x, moved = (_quantiles(laws, margins + (1 - 2 * margins) * unit) for unit in (start, end))
    model = jax.jit(jax.vmap(_on_vector(case)))
    changes = [model(np.where(swap, moved, x)) for swap in np.eye(d, dtype=bool)] - np.array(
        model(x)
    )
    steps = (moved - x) / x.std(axis=0) * float(model(x).std()) if scaled else end - start
    effects = changes / steps.T
    size, sigma = abs(effects).mean(1), effects.std(1)
    # A constant effect has no sigma but the root of a rounding error, so it is left out.
    sigma[sigma < 1e-9 * size] = np.nan
    return {"mu": effects.mean(1), "mu_star": size, "sigma": sigma}


def on_the_grid(case):
    """The model as a function of rows of the unit cube, with the ends that jaxsa's grid has."""
    laws, model = _laws(case), jax.jit(jax.vmap(_on_vector(case)))
    margins = _margins(laws)
    return lambda unit: np.asarray(model(_quantiles(laws, margins + (1 - 2 * margins) * unit)))


def gradient_measures(case):
    """For uniform and normal inputs, whose Poincaré constants are (width / π)² and the variance."""
    laws = _laws(case)
    gradients = jax.jit(jax.vmap(jax.grad(_on_vector(case))))(_quantiles(laws, _points(len(laws))))
    squares = np.square(gradients).mean(axis=0)
    roots = [(x.high - x.low) / np.pi if isinstance(x, jaxsa.Uniform) else x.std for x in laws]
    bounds = squares * np.square(roots) / case.variance
    return {"mean_square_gradient": squares, "upper_bound": bounds}


def _margins(laws):
    return np.array([not isinstance(x, jaxsa.Uniform) for x in laws]) / (8 * LEVELS)


def _laws(case):
    return list(case.inputs.values()) if isinstance(case.inputs, dict) else case.inputs


def _on_vector(case):
    return (lambda x: case.model(*x)) if isinstance(case.inputs, dict) else case.model


def _points(d):
    return qmc.Sobol(d, bits=52, rng=0).random(POINTS)


def _quantiles(laws, unit):
    return np.stack([np.asarray(x.ppf(u), float) for x, u in zip(laws, unit.T, strict=True)], 1)
