"""The decomposition of a covariance over the inputs (Liu et al. 2010, eq. 13 to 18).

These are the estimators of `saltelli`, with products of two outputs in place of squares. Each
matrix of outputs lies flat along one axis.
"""

import math

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace, ratio
from jaxsa_kernels.sampling import saltelli
from jaxsa_kernels.tails import capped_square

Terms = dict[str, Array]


def terms(y: Array, groups: int) -> Terms:
    """What to sum over the last axis of `y`, whose runs are A, B, each AB_i and each BA_i."""
    a, b = y[0], y[1]
    d, e = y[2 : 2 + groups] - a, y[2 + groups :] - b
    products = {
        "yy": contract("spn,sqn->pq", y[:2], y[:2]) / 2,
        "db": contract("ipn,qn->ipq", d, b),
        "dd": contract("ipn,iqn->ipq", d, d),
        "de": contract("ipn,jqn->ijpq", d, e),
    }
    flat = {key: x.reshape(*x.shape[:-2], -1, 1) for key, x in products.items()}
    return flat | {"y": (a + b) / 2, "d": d, "dddd": capped_square(d) ** 2}


def decomposition(means: Terms, scale: Array) -> Terms:
    """From the means of `terms`, on outputs that were divided by `scale`."""
    size = len(scale)

    def symmetric(flat: Array) -> Array:
        matrix = flat.reshape(*flat.shape[:-1], size, size)
        return ((matrix + matrix.swapaxes(-1, -2)) / 2).reshape(flat.shape) * outer(scale, scale)

    pairs = symmetric(means["de"] + means["de"].swapaxes(0, 1)) / 2
    apart = ~np.eye(len(pairs), dtype=bool)[..., None, None]
    found = {
        "covariance": symmetric(means["yy"] - outer(means["y"], means["y"])),
        "first_order": symmetric(means["db"] - outer(means["d"], means["y"])),
        "second_order": namespace(pairs).where(apart, pairs, 0),
        "total_order": symmetric(means["dd"]) / 2,
    }
    explained = found["first_order"].sum(axis=0) + found["second_order"].sum(axis=(0, 1)) / 2
    return found | {"higher_order": found["covariance"] - explained}


def diagonal(flat: Array) -> Array:
    """Of flat matrices."""
    return flat[..., :: math.isqrt(flat.shape[-1]) + 1]


def shares(found: Terms) -> Terms:
    """Each output's own Sobol' indices."""
    variance = diagonal(found["covariance"])
    orders = ("first_order", "second_order", "total_order")
    own = {name: diagonal(found[name]) for name in orders}
    weight = ratio(1.0, variance)
    return {k: x * weight[(None,) * (x.ndim - 1)] for k, x in own.items()} | {"variance": variance}


def allowances(found: Terms, of_output: Array, of_effects: Array) -> Terms:
    """Those of `saltelli` for each output, and for two outputs their geometric mean."""
    xp, own = namespace(found), shares(found)
    # No division by the variance cancels a part of these terms' errors.
    margins = {k: 1.5 * x for k, x in saltelli.allowances(own, of_output, of_effects).items()}
    margins |= {"covariance_over": margins.pop("variance_over") / own["variance"]}
    margins["covariance_under"], widened = 0 * own["variance"], {}
    same = np.eye(len(of_output), dtype=bool).ravel()
    for key, margin in margins.items():
        name, axes = key.rpartition("_")[0], (None,) * (margin.ndim - 1)
        # The product of two outputs may lack a row of either sign.
        either = xp.maximum(margins[f"{name}_under"], margins[f"{name}_over"])
        one, two = (xp.sqrt(xp.nan_to_num(x * own["variance"][axes])) for x in (margin, either))
        widened[key] = xp.where(same[axes], outer(one, one), outer(two, two))
    return widened


def outer(a: Array, b: Array) -> Array:
    """The flat matrix of products of two last axes."""
    product = a[..., :, None] * b[..., None, :]
    return product.reshape(*product.shape[:-2], -1)
