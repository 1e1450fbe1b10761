"""The patterns of samples that are spread more evenly than at random."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from jaxsa._warnings import Doubt
from jaxsa_kernels.dependence import design_correlation
from jaxsa_kernels.fitted.curves import fitted_values
from jaxsa_kernels.samples.columns import middle_ranks, slices_of, standardised

Cells = tuple[np.ndarray, np.ndarray, int]
"""For an input: the cell of each row, its place within that cell, and the number of cells."""

_SLICES = 32
_LENDERS = 4
_MOST_LENT = 0.02
"""Of the output's variance."""


class Patterns(NamedTuple):
    """What inputs inherit from the effects of others, as shares of the outputs' variance.

    Some pairs of the dimensions of few Sobol' points form a chequerboard. That is dependence with
    little correlation, which inputs that are meant to be correlated do not have.
    """

    inherited: np.ndarray
    """`(inputs, outputs)`."""
    worst: tuple[int, ...] = ()
    """The pair that shares the most, if that is enough to warn of."""

    @classmethod
    def of(cls, cells: Sequence[Cells], y: np.ndarray, draws: int) -> Self:
        """For effects that are a line in each cell, on `(outputs, rows)` of so many `draws`."""
        y, (d, n) = standardised(y), (len(cells), y.shape[1])
        places = standardised(np.array([cell for cell, _, _ in cells], float))
        unrelated = n * max(4 / draws**0.5, design_correlation(draws, d))
        shares = np.array([fitted_values(*one, y).var(axis=1) for one in cells])
        leads = (shares >= np.sort(shares, axis=0)[-_LENDERS:][0]) & (shares > _MOST_LENT)
        inherited, most, worst = np.zeros_like(shares), _MOST_LENT, []
        for i in np.flatnonzero(leads.any(axis=1)).tolist():
            own = fitted_values(*cells[i], y[leads[i]])
            for j in np.flatnonzero(abs(places @ places[i]) < unrelated).tolist():
                _, t, count = cells[j]
                by_chance = shares[i, leads[i]] * count * (1 + t.any()) / draws
                lent = (fitted_values(*cells[j], own).var(axis=1) - by_chance) * (i != j)
                inherited[j, leads[i]] += np.maximum(lent, 0)
                if lent.max() > most:
                    most, worst = lent.max(), [i, j]
        return cls(inherited, tuple(sorted(worst)))

    @classmethod
    def in_ranks(
        cls, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray], draws: int
    ) -> Self:
        """For effects on slices of each input, from the codes of the inputs and the outputs."""
        cuts = np.linspace(0, 1, np.clip(draws // 8, 1, _SLICES) + 1)
        flat = np.zeros(len(inputs[0]))
        slices = [slices_of(np.bincount(codes), cuts)[codes] for codes in inputs]
        ranks = np.array([middle_ranks(np.bincount(codes))[codes] for codes in outputs])
        return cls.of([(cell, flat, cell.max() + 1) for cell in slices], ranks, draws)

    def warnings(self, names: Sequence[str]) -> list[Doubt]:
        if not self.worst:
            return []
        return [
            Doubt(
                "patterned_sample",
                f"{' and '.join(names[i] for i in self.worst)} form a pattern in these rows, as "
                "pairs of inputs can in few Sobol' points. Each may get credit for the other's "
                "effect, so their indices cannot be trusted. Make more runs, or take "
                'jaxsa.design.sample with method="latin".',
                tuple(names[i] for i in self.worst),
                voids=True,
            )
        ]
