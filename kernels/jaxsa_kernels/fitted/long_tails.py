"""What to add to the intervals of fitted main effects when the output has a long tail."""

from collections.abc import Mapping

from jaxsa_kernels.arrays import Array, namespace
from jaxsa_kernels.tails import capped_square, one_row_share, shortfall

_NORMAL_KURTOSIS = 3


def allowances(
    shares: Mapping[str, Array], variance: Array, y: Array, kept: Array
) -> dict[str, Array]:
    """Below and above each 95% interval, for the large rows that a sample may lack.

    Such a row would raise the variance and the share of the input that caused it, and lower every
    other share. Tails no longer than a normal one's need nothing. `y` is `(outputs, rows)`, of
    order one, and finite.
    """
    xp, rows = namespace(y, kept), kept.sum()
    squares = capped_square(y - (y * kept).sum(axis=1, keepdims=True) / rows) * kept
    share = one_row_share(squares.sum(axis=1), (squares**2).sum(axis=1))
    # Twice, since the sample that lacks those rows also understates how large they are.
    margin = 2 * shortfall(xp.maximum(share - _NORMAL_KURTOSIS / rows, 0))
    found = {"variance_over": abs(variance) * margin}
    for name, x in shares.items():
        found |= dict.fromkeys((f"{name}_under", f"{name}_over"), abs(x) * margin)
    return found
