"""How many rows carry a sum of squares. With few, no interval can be trusted."""

import numpy as np

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.intervals import jackknife_error

_CAP = 1e14
"""Its square is finite in float32, with room for the sum."""


def capped_square(x: Array) -> Array:
    """The square of a scaled output, which can be squared again."""
    return namespace(x).minimum(x * x, _CAP)


def central_powers(rows: Array, *sums: Array) -> tuple[Array, Array]:
    """The sums of squares and fourth powers about the mean, from those of the first four powers."""
    xp, (first, second, third, fourth) = namespace(sums), sums
    mean = first / xp.maximum(rows, 1)
    squares = second - mean * first
    fourths = fourth - mean * (4 * third - mean * (6 * second - 3 * mean * first))
    return squares, xp.maximum(fourths, squares * (squares / xp.maximum(rows, 1)))


def powers_of_pairs(rows: Array, squares: Array, fourths: Array) -> tuple[Array, Array]:
    """The same over both runs of independent pairs, from the even powers of their differences."""
    xp = namespace(squares)
    least = squares * (squares / xp.maximum(2 * rows, 1))
    return squares, xp.maximum(fourths - 3 * least, least)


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


def effect_shortfall(share: Array) -> Array:
    """The same for the squares of an effect, which are more skewed than those of an output."""
    return shortfall(share) + 45 * share * namespace(share).minimum(share, 0.2)


def beyond_the_spread(margins: dict[str, Array], replicates: dict[str, Array]) -> dict[str, Array]:
    """What margins, named `<field>_<side>`, add to a 95% interval as a second error would."""
    xp, fields = namespace(margins), {key: key.rpartition("_")[0] for key in margins}
    halves = {name: _rough_half_width(replicates[name]) for name in set(fields.values())}
    return {
        key: xp.hypot(halves[name], margins[key]) - halves[name] for key, name in fields.items()
    }


def _rough_half_width(replicates: Array) -> Array:
    """At 95%, by Fisher's series for Student's t, since importing SciPy would slow a first call."""
    inverse = 1 / max(replicates.shape[-2] - 1, 1)
    return (1.96 + inverse * (2.37 + inverse * (2.82 + 3.2 * inverse))) * jackknife_error(
        replicates
    )
