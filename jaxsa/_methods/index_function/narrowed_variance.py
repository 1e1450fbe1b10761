"""Two estimators of the variance of E[Y | X_i] that remains once X_i is narrowed.

Their arrays end in the axes `(1 + blocks, outputs)`, as in `jaxsa_kernels.curves`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import jax
import numpy as np

from jaxsa._methods.index_function.narrowing import Narrowable
from jaxsa_kernels.arrays import Array, contract, each, namespace
from jaxsa_kernels.fitted import curves
from jaxsa_kernels.fitted.curves import Cells, Pair, Rows

_POSITIONS = 48
_TAIL = 2.0**-32
"""The probability down to which integrals follow a tail."""
_REJECTION_POSITIONS = 12
_SURVIVORS = 1024
"""Rejection is trusted down to the fraction at which about so many rows are kept."""


class Variances(NamedTuple):
    total: Array
    main: Array
    """For each input."""
    remaining: Array
    """For each fraction and input."""


class Swaps(NamedTuple):
    """Of each input, or of one."""

    change: Array
    """f(AB_i) − f(A), ending in `(outputs, rows)`."""
    works: Array
    """For each row, whether both runs succeeded."""

    def among(self, rows: Rows) -> Rows:
        return rows._replace(kept=rows.kept & self.works)


def cells_of(laws: Sequence[Narrowable], rows: int) -> Cells:
    u = curves.quartiles(curves.cuts(rows))
    return Cells.of(_joined([law.quantiles(u) for law in laws]))


def by_curve(
    laws: Sequence[Narrowable],
    cells: Cells,
    pairs: Pair,
    rows: int,
    total: Array,
    fractions: Array,
    uneven: bool = False,
) -> Variances:
    """Integrates each input's curve, fitted to so many `rows`, against its narrowed laws.

    With `uneven` nodes, the errors at the cells' edges do not add up when a narrowed law spans a
    round number of cells.
    """
    ends = curves.cuts(rows, _TAIL)
    u, weights = curves.gauss(ends, 3)
    v, inner_weights = curves.gauss(ends + uneven * ends * (1 - ends) / 3, 3)
    positions, shares = curves.gauss([0, 1], _POSITIONS)

    def expected(pair: Pair, cells: Cells, x: Array) -> Array:
        found = curves.variances(pair, cells, x, weights if len(x) == 1 else inner_weights)
        return found[0] if len(x) == 1 else contract("l,lrp->rp", shares, found)

    def narrowed(law: Narrowable, fraction: Array) -> Array:
        return law.narrowed_quantiles(v if law.is_placed else u, fraction, positions)

    def under(nodes: Callable[[Narrowable], Array]) -> Array:
        return _joined([each(expected, *_part(law, pairs, cells), nodes(law)) for law in laws])

    main = under(lambda law: law.quantiles(u)[:, None])
    remaining = each(
        lambda fraction: under(lambda law: narrowed(law, fraction)),
        fractions,
        recompute=True,
    )
    # The curves also show how far the sample's variance is off, which matters with long tails.
    total = total + (main - each(curves.sample_variance, pairs)).sum(axis=0)
    return Variances(total, main, remaining)


def by_rejection(
    laws: Sequence[Narrowable],
    rows: Rows,
    x: Array,
    y: Array,
    swaps: Swaps,
    chance: Array,
    fractions: Array,
) -> Array:
    """The paper's method: the first-order estimator, on the rows that a narrowed law accepts.

    Args:
        x, y: The inputs and outputs of sample B.
        chance: A uniform number for each row.
    """
    xp = namespace(fractions)
    if xp is not np:
        x, y, change = _without_derivative((x, y, swaps.change))
        swaps = Swaps(change, swaps.works)

    def covariance(odds: Array, swap: Swaps) -> Array:
        # The largest ratio over the rows stands in for the supremum, which may be infinite.
        accepted = swap.works & (chance * odds.max() < odds)
        spoiled = xp.where(xp.isnan(odds.max()), np.nan, 1)
        return rows._replace(kept=accepted).covariance(y, swap.change) * spoiled

    def for_law(law: Narrowable) -> Array:
        values, own = _part(law, x, swaps)
        old = law.density(law.law, values)
        positions, shares = curves.gauss([0, 1], _REJECTION_POSITIONS if law.is_placed else 1)

        def at(fraction: Array, position: Array) -> Array:
            odds = law.density(law.narrowed(fraction, position), values) / old
            # Rounding can put a value on an end of its range, where a density is 0 or infinite.
            usable = (old > 0) & xp.isfinite(old) & ~xp.isinf(odds)
            return each(covariance, xp.where(usable, odds, 0), own)

        def expected(fraction: Array) -> Array:
            found = each(functools.partial(at, fraction), xp.asarray(positions))
            return contract("l,lirp->irp", shares, found)

        return each(expected, trusted)

    # Below that, too few rows survive. What remains of a smooth effect is linear in the fraction.
    trusted = xp.maximum(fractions, min(_SURVIVORS / len(chance), 0.25) ** 2)
    found = xp.concatenate([for_law(law) for law in laws], axis=1)
    return found * (fractions / trusted)[:, None, None, None]


@jax.custom_jvp
def _without_derivative(arrays: Any) -> Any:
    return arrays


@_without_derivative.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise TypeError(
        'method="rejection" has no derivative, as it keeps or drops whole rows. Use the default '
        "method."
    )


def _part(law: Narrowable, *trees: Any) -> Any:
    return jax.tree.map(lambda array: array[law.columns], trees)


def _joined(parts: list[Array]) -> Array:
    return namespace(parts).concatenate(parts)
