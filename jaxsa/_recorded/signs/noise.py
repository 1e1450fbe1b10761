"""Signs, in runs that were made anyway, that a model's outputs are partly random."""

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt

_HARMLESS = 0.02
"""Of the output's standard deviation. Such noise moves no index by more than 0.0004."""
_LEAST_ROWS, _NEAREST = 60, 32
_REMEDY = (
    "Noise counts as an effect of every input, so the indices cannot be trusted. Fix the model's "
    "random seed, make that seed an input, or average several repeats in each run."
)


def noise_warnings(outputs: Outputs, x: np.ndarray, y: np.ndarray) -> list[Doubt]:
    """From the inputs `(rows, runs, d)` and outputs `(rows, runs, outputs)` of some whole rows."""
    works = np.isfinite(y).all(axis=2)
    if not works.any():
        return []
    with np.errstate(all="ignore"):
        least = _HARMLESS * y[works].std(axis=0)
        if (noisy := _disagreement(x[works], y[works]) > least).any():
            what = outputs.describe(noisy)
            return [
                Doubt(
                    "noisy_model",
                    f"The model gave two answers at one point, for {what}. {_REMEDY}",
                    outputs=outputs.among(noisy),
                    voids=True,
                )
            ]
        if (noisy := (_nugget(x, y, works) > least) & (least > 0)).any():
            return [
                Doubt(
                    "noisy_model",
                    f"The model seems to be noisy: {outputs.describe(noisy)} changes about as much "
                    "when an input hardly moves as when the weakest one moves far. If it only "
                    f"varies very fast, ignore this. {_REMEDY}",
                    outputs=outputs.among(noisy),
                    voids=True,
                )
            ]
    return []


def _disagreement(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The largest difference between two runs at one point, beyond rounding."""
    order = np.lexsort(x.T)
    x, y = x[order], y[order]
    same = (x[1:] == x[:-1]).all(axis=1)
    change = abs(np.diff(y, axis=0)) - 1e-6 * abs(y[1:])
    return change[same].max(axis=0, initial=0)


def _nugget(x: np.ndarray, y: np.ndarray, works: np.ndarray) -> np.ndarray:
    """The change that is left when any one input hardly moves, or zero if some input has none.

    It compares the first run of each row with the runs that differ from it in a single input.
    Medians pass over the few close pairs that straddle a jump.
    """
    near: list[np.ndarray] = []
    far: list[np.ndarray] = []
    moved = (x != x[:, :1]).any(axis=0)
    for run in np.flatnonzero(moved.sum(axis=1) == 1).tolist():
        both = works[:, 0] & works[:, run]
        values = x[:, [0, run], moved[run].argmax()][both]
        ranks = np.searchsorted(np.sort(values, axis=None), values)
        gaps, count = abs(ranks[:, 0] - ranks[:, 1]), max(len(ranks) // _NEAREST, 6)
        # A design whose steps are all long, as Morris's are, tells nothing.
        if len(ranks) >= _LEAST_ROWS and np.sort(gaps)[count - 1] < len(ranks) / 5:
            change = abs(y[both, run] - y[both, 0])
            near.append(np.median(change[np.argsort(gaps)[:count]], axis=0))
            far.append(np.median(change, axis=0))
    if not near:
        return np.zeros(y.shape[-1])
    floor = np.min(far, axis=0)
    # Relative to the inputs that matter least, where noise shows best.
    weakest = np.array(far) <= 1.5 * floor
    unchanged = (np.array(near) * weakest).sum(axis=0) / weakest.sum(axis=0) > floor / 2
    return np.where(unchanged & (np.min(near, axis=0) > floor / 8), floor, 0)
