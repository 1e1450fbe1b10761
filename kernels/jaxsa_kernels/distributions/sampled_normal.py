"""The normal quantile of a sampled point, which is never as far out as a user's probability may be.

In float64 it is z = (p − q)·P(w) / Q(w), with w = −log 4pq. One formula without a branch or a table
is what a CPU vectorises best. P / Q is the minimax fit for w up to 38, which is a probability of
8e-18, beyond any point of a copula. Its relative error is 7e-13.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.distributions import quantiles
from jaxsa_kernels.elementary import log_of_usual, polynomial
from jaxsa_kernels.special import computed_once

_P = (
    1.2533141373146792, 0.5064531762447043, 0.16165101599100712, 0.035036870592880354,
    0.005692011706124296, 0.0007138374101939499, 6.868202659575318e-05, 5.009252899674197e-06,
    2.7613846321119884e-07, 1.4085567359111904e-08, 1.3353815737209919e-10, 1.1302773693668231e-13,
)  # fmt: skip
_Q = (
    1.0, 0.14229178224654745, 0.07869491207574578, 0.008133623674843214,
    0.0019060458912141447, 0.00013986478317749282, 1.6392001422531643e-05, 7.528431511646344e-07,
    5.3879874555191705e-08, 1.2340108043360458e-09, 4.151098529385912e-12,
)  # fmt: skip
_LEAST = np.exp(-38) / 4


def normal(mean: Array, std: Array, p: Array, q: Array) -> Array:
    """As `quantiles.normal`, which is also good to 12 digits."""
    if namespace(p) is np or p.dtype != np.float64:
        return quantiles.normal(mean, std, p, q)
    return mean + std * _standard(p, q)


def log_normal(log_mean: Array, log_std: Array, p: Array, q: Array) -> Array:
    return namespace(log_mean, log_std, p).exp(normal(log_mean, log_std, p, q))


@jax.custom_jvp
def _standard(p: Array, q: Array) -> Array:
    w = computed_once(-log_of_usual(jnp.where(p * q > _LEAST, 4 * p * q, 4 * _LEAST)))
    return (p - q) * polynomial(_P, w) / polynomial(_Q, w)


@_standard.defjvp
def _derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    z = _standard(*primals)
    return z, (tangents[0] - tangents[1]) * np.sqrt(np.pi / 2) * jnp.exp(z * z / 2)
