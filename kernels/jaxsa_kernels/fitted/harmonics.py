"""First-order indices along the curves of extended FAST (Saltelli, Tarantola and Chan 1999)."""

import numpy as np

from jaxsa_kernels.arrays import ratio

_HARMONICS = 4
"""The usual number that the frequencies are chosen for. Higher ones alias other inputs."""


def first_order(x: np.ndarray, y: np.ndarray, curve: np.ndarray, block: np.ndarray) -> np.ndarray:
    """`(d, 1 + blocks, outputs)`, from `x` `(rows, d)` and `y` `(rows, outputs)` in any order.

    An input is read from its own curve, on which it is the fastest. That is where it says least
    about the other inputs.
    """
    from scipy.stats import rankdata

    d, found = x.shape[1], []
    members = [np.flatnonzero(curve == label) for label in range(d)]
    places = [(rankdata(x[rows], axis=0) - 0.5) / len(rows) for rows in members]
    for i in range(d):
        own = np.argmin([_explained(u[:, i], u).sum() for u in places])
        u, rows = places[own][:, i], members[own]
        parts = (block[rows] != left_out for left_out in range(-1, block.max() + 1))
        found.append([_explained(u[part], y[rows[part]]) for part in parts])
    return np.array(found)


def _explained(u: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The share of each column's variance in the first harmonics of the probability u."""
    basis = np.linalg.qr(np.cos(np.pi * u[:, None] * np.arange(_HARMONICS + 1)))[0]
    y = y - y.mean(axis=0)
    return ratio(((basis.T @ y) ** 2).sum(axis=0), (y * y).sum(axis=0))
