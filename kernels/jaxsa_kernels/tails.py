"""How many rows carry a sum of squares. With few, no interval can be trusted."""

import numpy as np

from jaxsa_kernels.arrays import Array, namespace

_CAP = 1e14
"""Its square is finite in float32, with room for the sum."""


def capped_square(x: Array) -> Array:
    """The square of a scaled output, which can be squared again."""
    return namespace(x).minimum(x * x, _CAP)


def carrying_rows(squares: Array, fourths: Array) -> Array:
    """Kish's effective number of rows, from the sums of their squares and fourth powers.

    It is the number of events for a rare event, a third of the rows for a normal output, and zero
    for a constant one.
    """
    with np.errstate(all="ignore"):
        return np.where(fourths > 0, squares * (squares / fourths), 0)
