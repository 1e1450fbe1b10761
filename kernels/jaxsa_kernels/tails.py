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


def one_row_share(squares: Array, fourths: Array) -> Array:
    """How much of a sum of squares one of its large rows is: the inverse of `carrying_rows`."""
    xp = namespace(squares)
    some = squares > 0
    divisor = xp.where(some, squares, 1)
    return xp.where(some, xp.minimum(fourths / divisor / divisor, 1), 0)


def shortfall(share: Array) -> Array:
    """By what part of itself a sum of squares may fall short, beyond its spread over blocks.

    A sample that lacks its rare large rows is too small and looks too steady. The first term is
    the rule of three; the second matters below ten rows, and was set by bench/coverage.
    """
    return share * (3 + 16 * namespace(share).minimum(share, 0.3))
