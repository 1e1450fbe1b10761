"""The order in which a fit takes its rows: in folds that validate it, and blocks for intervals."""

from typing import NamedTuple, Self

import numpy as np

from jaxsa._recorded import Families
from jaxsa_kernels.fitted.selection import FOLDS
from jaxsa_kernels.intervals import BLOCKS


class RowLayout(NamedTuple):
    rows: np.ndarray
    """The row in each place. Place p belongs to fold p % `FOLDS`."""
    filled: np.ndarray
    """False for the places that only make the folds equal."""
    blocks: np.ndarray
    """The places of each block, padded with the number of places."""

    @classmethod
    def of(cls, families: Families, scrambles: int = 1) -> Self:
        """A family stays in one fold and one block. With several `scrambles`, each is a block."""
        # Shuffled, since every fifth row of a design or of a sorted table may be special.
        n = len(families.label)
        turn = np.argsort(np.random.default_rng(0).permutation(families.size))[families.label]
        order = np.argsort(turn, kind="stable")
        rows = _dealt(order, turn[order] % FOLDS, FOLDS, n).T.ravel()
        places = np.flatnonzero(rows < n)
        if scrambles > 1:
            block, count = rows[places] % scrambles, min(scrambles, n)
        else:
            block, count = turn[rows[places]] % BLOCKS, min(BLOCKS, families.size)
        return cls(rows % n, rows < n, _dealt(places, block, count, len(rows)))


def _dealt(items: np.ndarray, hand: np.ndarray, hands: int, padding: int) -> np.ndarray:
    """The items `(hands, most items)` of each hand, in their order."""
    table = np.full((hands, np.bincount(hand).max()), padding)
    for label, own in enumerate(table):
        mine = items[hand == label]
        own[: len(mine)] = mine
    return table
