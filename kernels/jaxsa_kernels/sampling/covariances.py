"""The decomposition of a covariance over the inputs (Liu et al. 2010, eq. 13 to 18).

These are the estimators of `saltelli`, with products of two outputs in place of squares. Each
matrix of outputs lies flat along one axis.
"""

import numpy as np

from jaxsa_kernels.arrays import Array, contract, namespace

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
    return flat | {"y": (a + b) / 2, "d": d}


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


def outer(a: Array, b: Array) -> Array:
    """The flat matrix of products of two last axes."""
    product = a[..., :, None] * b[..., None, :]
    return product.reshape(*product.shape[:-2], -1)
