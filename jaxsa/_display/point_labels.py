"""Names beside the points of a plot, where none covers a point or another name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsa._display import plots

_SMALLEST = 3.6
"""Inches. The axes may later be narrowed to this, for a phone."""
_GAP, _NEAR = 0.015, 0.05
"""Shares of the axes."""


def add(ax: Any, points: np.ndarray, names: Mapping[int, str]) -> int:
    """Names those of the `points` `(count, 2)`, first come first served, that there is room for.

    The limits of the axes must be set. It gives the number of names that were placed.
    """
    spots = ax.transLimits.transform(points)
    inches = np.minimum(ax.get_position().size * ax.figure.get_size_inches(), _SMALLEST)
    known = spots[np.isfinite(spots).all(axis=1)]
    taken = np.stack([known - _GAP / 2, known + _GAP / 2], axis=1)
    steps = np.linspace(-0.5, 0.5, 51)
    shifts = np.stack(np.meshgrid(steps, steps[::-1]), axis=-1).reshape(-1, 2)
    # Straight beside a point, a name would lie on its interval.
    shifts = shifts[np.argsort(np.hypot(*shifts.T) + 0.02 * (shifts[:, 1] <= 0), kind="stable")]
    placed = 0
    for i, name in names.items():
        label = ax.text(0, 0, plots.text(name, 22), transform=ax.transAxes, size="small")
        size = label.get_window_extent().size / ax.figure.dpi / inches
        corners = spots[i] + shifts
        lows = corners - size * (shifts < 0)
        free = ((lows >= 0) & (lows + size <= 1)).all(axis=1)
        for low, high in taken:
            free &= ((lows > high + _GAP / 2) | (lows + size < low - _GAP / 2)).any(axis=1)
        if not free.any():
            label.remove()
            continue
        right, up = shifts[best := free.argmax()] >= 0
        label.set(
            position=corners[best], ha=("right", "left")[int(right)], va=("top", "bottom")[int(up)]
        )
        if np.hypot(*shifts[best]) > _NEAR:
            ends = np.transpose([spots[i], corners[best]])
            ax.plot(*ends, transform=ax.transAxes, color="#888888", linewidth=0.5)
        taken = np.concatenate([taken, [[lows[best], lows[best] + size]]])
        placed += 1
    return placed
