"""The variance of each input's main effect in one sample of runs, with guesses to cut the noise.

For any curve f of an input x, and the rest r = y − f, the variance of E[y | x] is that of f, plus
twice its covariance with r, plus the variance of E[r | x]. The last is the covariance of each row's
r with that of its neighbour in x. So a poor curve adds noise, and no bias.

The blocks must be independent, since neighbours within one Sobol' sample are not.
"""

import numpy as np

from jaxsa_kernels.fitted.reweighting import Weighted, cell_edges

_SWEEPS = 10


def variances(rows: Weighted, unit: np.ndarray, y: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """`(inputs, replicates, outputs)`.

    Args:
        rows: With weights of 1, or of 0 for those that do not count.
        unit: `(inputs, rows)`, each input's place in its distribution.
        y: `(outputs, rows)`.
        guesses: `(inputs, cells, outputs)`, each main effect on the `cell_edges` of all rows.
    """
    edges, used = cell_edges(len(rows.weight)), rows.weight > 0
    rows = rows._replace(weight=rows.weight[used], block=rows.block[used])
    axes = [_Axis(rows, u[used], edges) for u in unit]
    # Scaled, so that no square overflows and a constant is exactly zero.
    y = y[:, used] - y[:, [used.argmax()]]
    scale = np.where(y.any(axis=1), abs(y).max(axis=1), 1)
    y = (y - y.mean(axis=1, keepdims=True)) / scale[:, None]

    curves, rest = _refitted(axes, np.nan_to_num(guesses / scale), y)
    pairs = zip(axes, curves, strict=True)
    return np.stack([axis.variance(rest + axis.at(curve)) for axis, curve in pairs]) * scale**2


def _refitted(axes: list["_Axis"], curves: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """The curves after backfitting, and what they leave of y.

    A guess is refitted only where that gains more than fitting noise would (Mallows's Cp). So many
    inputs do not use up the rows between them.
    """
    rest = y - sum(axis.at(curve) for axis, curve in zip(axes, curves, strict=True))
    helps = rest.var(axis=1) < y.var(axis=1)
    curves, rest = curves * helps, np.where(helps[:, None], rest, y)
    poor, noise = np.zeros((len(axes), len(y)), bool), 2 * curves.shape[1] / y.shape[1]
    for sweep in range(_SWEEPS):
        for i in range(len(axes)) if sweep < 3 else np.flatnonzero(poor.any(axis=1)):
            step = axes[i].means(rest)
            mended = rest - axes[i].at(step)
            poor[i] |= mended.var(axis=1) < rest.var(axis=1) * (1 - noise)
            curves[i] += step * poor[i]
            rest = np.where(poor[i, :, None], mended, rest)
    return curves, rest


class _Axis:
    """The rows along one input. A curve runs straight from the middle of one cell to the next."""

    def __init__(self, rows: Weighted, unit: np.ndarray, edges: np.ndarray) -> None:
        self._rows, self._unit, self._cells = rows, unit, len(edges) - 1
        self._cell = np.searchsorted(edges, unit) - 1
        place = np.interp(unit, (edges[:-1] + edges[1:]) / 2, np.arange(self._cells))
        self._left = np.minimum(place.astype(int), self._cells - 2)
        self._onward = place - self._left

    def means(self, values: np.ndarray) -> np.ndarray:
        """`(cells, outputs)`."""
        counts = np.maximum(np.bincount(self._cell, minlength=self._cells), 1)
        return np.stack([np.bincount(self._cell, x, self._cells) / counts for x in values], axis=1)

    def at(self, curve: np.ndarray) -> np.ndarray:
        """`(outputs, rows)`, from `(cells, outputs)`."""
        left, right = curve[self._left].T, curve[self._left + 1].T
        return left + self._onward * (right - left)

    def variance(self, values: np.ndarray) -> np.ndarray:
        """Of E[values | input], as `(replicates, outputs)`."""
        values = values - values.mean(axis=1, keepdims=True)
        fitted = self.at(self.means(values))
        rest = values - fitted
        terms = fitted * (fitted + 2 * rest) + rest * rest[:, self._neighbours()]
        return self._rows.mean(terms) - self._rows.mean(values) ** 2

    def _neighbours(self) -> np.ndarray:
        """For each row the next one of another block or, at the end, the one before."""
        order = np.argsort(self._unit)
        starts = np.flatnonzero(np.diff(self._rows.block[order], prepend=-1))
        run = np.searchsorted(starts, np.arange(len(order)), side="right")
        found = np.empty_like(order)
        found[order] = order[np.append(starts, starts[-1] - 1)[run]]
        return found
