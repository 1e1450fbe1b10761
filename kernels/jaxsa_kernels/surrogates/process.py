"""A Gaussian process: Matérn 5/2, a length for each feature, and a nugget.

See Rasmussen and Williams 2006, chapters 2 and 5. Features are `(runs, features)`. A run of weight
zero is padding. The factorisations need float64.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular

from jaxsa_kernels.arrays import Array, contract

LEAST_NUGGET = 1e-6
_PRIOR_SPREAD = 1.5
"""Of the logarithm of a length. It keeps a fit to a few runs from chasing chance."""


def first_guess(features: int) -> np.ndarray:
    """The logarithms of each length, and of the nugget."""
    return np.r_[np.full(features, np.log(2.5 * np.sqrt(features))), np.log(1e-3)]


def correlations(a: Array, b: Array) -> Array:
    """Between features that are in units of their lengths."""
    squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * contract("if,jf->ij", a, b)
    r = jnp.sqrt(5 * jnp.maximum(squares, 1e-20))
    return (1 + r + r * r / 3) * jnp.exp(-r)


def _covariance(logs: Array, x: Array, weight: Array) -> Array:
    scaled, is_real = x * jnp.exp(-logs[:-1]), weight > 0
    nugget = jnp.where(is_real, jnp.exp(logs[-1]) / jnp.where(is_real, weight, 1), 1)
    return correlations(scaled, scaled) * is_real * is_real[:, None] + jnp.diag(nugget)


@jax.jit
def misfit(logs: Array, prior: Array, x: Array, y: Array, weight: Array) -> tuple[Array, ...]:
    """Minus the logarithm of the posterior for each run, its gradient, and the coefficients.

    The columns of `y` share the lengths. Each has its own variance, and counts by its size.
    """
    covariance, pull_back = jax.vjp(lambda logs: _covariance(logs, x, weight), logs)
    root, n = jnp.linalg.cholesky(covariance), (weight > 0).sum()
    inverse = cho_solve((root, True), jnp.eye(len(x)))
    solved, share = contract("ij,jo->io", inverse, y), (y * y).sum(axis=0) / (y * y).sum()
    variance = (y * solved).sum(axis=0) / n + 1e-300
    off = (logs - prior).at[-1].set(0) / _PRIOR_SPREAD
    value = n * share @ jnp.log(variance) / 2 + jnp.log(jnp.diag(root)).sum() + off @ off / 2
    (slope,) = pull_back((inverse - contract("io,jo->ij", solved * share / variance, solved)) / 2)
    return value / n, (slope + off / _PRIOR_SPREAD) / n, solved


def mean(x: Array, lengths: Array, centres: Array, coefficients: Array) -> Array:
    """`(runs, outputs)`."""
    return contract("ij,jo->io", correlations(x / lengths, centres / lengths), coefficients)


@jax.jit
def whitening(logs: Array, x: Array, weight: Array) -> Array:
    """The inverse of the covariance's Cholesky factor, with zeros for the padding."""
    root = jnp.linalg.cholesky(_covariance(logs, x, weight))
    return solve_triangular(root, jnp.eye(len(x)), lower=True) * (weight > 0)


@jax.jit
def mean_and_doubt(
    x: Array, logs: Array, centres: Array, whiten: Array, y: Array, variances: Array
) -> Array:
    """Of a new run of one output, `(2, runs)`: its mean, and its variance.

    Each centre has its own idea of the process's variance, zero for none. The nearest count most.
    """
    scale = jnp.exp(-logs[:-1])
    white = contract("ij,kj->ik", correlations(x * scale, centres * scale), whiten)
    doubt = jnp.maximum(1 - (white * white).sum(axis=1), 0) + jnp.exp(logs[-1])
    squares = (x * x).sum(axis=1)[:, None] + (centres**2).sum(axis=1)
    near = (variances > 0) / (squares - 2 * contract("if,jf->ij", x, centres) + 0.5) ** 3
    return jnp.stack([white @ (whiten @ y), doubt * (near @ variances) / near.sum(axis=1)])
