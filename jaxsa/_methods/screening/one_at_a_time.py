"""Elementary effects from a table that moves one input at a time from a common base."""

import numpy as np

from jaxsa._checks import listing
from jaxsa._methods.screening.results import MorrisResult
from jaxsa._recorded import Data, Sweeps
from jaxsa._results import Info
from jaxsa._warnings import Doubt

_UNITS = (
    "An effect is the output's slope times the range that the input was moved over. sigma shows "
    "only curvature. A category's mu_star is the gap between its highest and lowest output."
)
_LOCAL = Doubt(
    "one_at_a_time",
    "These rows move one input at a time, so the effects hold only at their common base. An input "
    "that acts together with another may show none. Before you fix one, use jaxsa.morris.",
)


def effects_along(sweeps: Sweeps, data: Data) -> MorrisResult:
    """Morris's measures over the steps of each input's own line through the base."""
    names, moves = tuple(data.names[i] for i in sweeps.columns), sweeps.moved.sum(axis=1)
    found = []
    for name, i, base, moved in zip(names, *sweeps[:2], sweeps.moved.T, strict=True):
        on_line = moves == moved
        x = np.where(moved, data.x[:, i], base)[on_line]
        found.append(_measures(x, data.y[on_line], has_order=name not in data.categories))
    values = dict(zip(("mu", "sigma", "mu_star"), np.stack(found, axis=1), strict=True))
    notes = [_UNITS, *data.left_out]
    if others := [name for name in data.names if name not in names]:
        notes.append(f"No row moves only {listing(others)}, so no effect can show.")
    if joint := np.count_nonzero(moves > 1):
        notes.append(f"Left out, as moving several inputs: {joint:,} of {len(moves):,} rows.")
    info = Info(
        "Effects of one input at a time",
        names,
        data.outputs,
        n_runs=data.n_runs,
        notes=tuple(notes),
        doubts=(*data.warnings, _LOCAL),
    )
    return MorrisResult(info, values, n_failed=data.n_failed)


def _measures(x: np.ndarray, y: np.ndarray, *, has_order: bool) -> np.ndarray:
    """`(3, outputs)`: mu, sigma and mu_star. A step weighs as much as it is long."""
    levels, level = np.unique(x, return_inverse=True)
    found = np.full((3, y.shape[1]), np.nan)
    if len(levels) < 2:
        return found
    sums = np.stack([np.bincount(level, column) for column in (y - y[0]).T], axis=1)
    means = sums / np.bincount(level)[:, None]
    if not has_order:
        found[2] = np.ptp(means, axis=0)
        return found
    changes, weights = np.diff(means, axis=0), np.diff(levels) / np.ptp(levels)
    found[0], found[2] = changes.sum(axis=0), abs(changes).sum(axis=0)
    if len(levels) > 2:
        found[1] = np.sqrt(weights @ (changes / weights[:, None] - found[0]) ** 2)
    return found
