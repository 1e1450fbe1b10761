"""What a smooth fit of an input's effect leaves out, such as a jump."""

import numpy as np

from jaxsa._checks import among
from jaxsa._methods.any_sample import Sample
from jaxsa._warnings import Doubt
from jaxsa_kernels.intervals import jackknife_error

_MOST_MISSED = 0.05
_BEYOND = 1.25
"""The finer estimate misses some detail too."""


def margin_for(missed: np.ndarray) -> np.ndarray:
    """From the share `(inputs, 1 + blocks, outputs)` that finer cells find, how far to reach up."""
    return _BEYOND * np.maximum(missed[:, 0], 0)


def detail_warnings(sample: Sample, missed: np.ndarray, fit: str) -> list[Doubt]:
    surely = missed[:, 0] - 2 * jackknife_error(missed[:, 1:])
    if not (rough := (surely > _MOST_MISSED).any(axis=1)).any():
        return []
    return [
        Doubt(
            "unresolved_detail",
            f"The effect of {sample.named(rough)} has finer detail than {fit} can follow, so its "
            "index is too low. jaxsa.from_data.first_order follows jumps, peaks and long tails.",
            among(sample.data.names, rough),
            voids=True,
        )
    ]
