"""What each field means, and how it orders the inputs."""

from typing import Any, NamedTuple

import numpy as np

from jaxsa._results import Summary

SHARES = ("first_order", "total_order", "shapley", "average", "upper_bound")
"""The fields that are parts of the output's variance, unless they are in its units."""

_LABELS = {"mu_star": "μ*", "average": "average ζ", "normalized": "normalized HSIC"}
MEANINGS = {
    "first_order": "the share of the variance that an input explains by itself",
    "total_order": "the share of the variance that an input has a part in, alone or with others",
    "second_order": "the share of the variance that two inputs cause only together",
    "shapley": "an input's share of the variance, with each joint effect divided fairly",
    "average": "the share of the variance that narrowing an input removes, on average",
    "upper_bound": "a share of the variance that the input's whole effect cannot exceed",
    "mean_square_gradient": "the mean square of the output's slope along an input",
    "mu_star": "μ*, the mean size of the output's change for a step over the input's whole range",
    "mu": "the output's mean change for a step over the input's whole range, with its sign",
    "sigma": "how much an input's effect varies, through curvature or interaction",
    "delta": "how far knowing an input shifts the output's whole distribution, from 0 to 1",
    "median": "how far holding an input in one slice of its range typically shifts the output's "
    "distribution, from 0 to 1",
    "distance": "how much an input's values differ between the two classes of runs, from 0 to 1",
    "normalized": "how strongly the output depends on an input in any way, from 0 to 1",
    "p_value": "the chance that an unrelated input would seem at least this dependent",
    "index": "how far knowing an input moves the output's whole distribution, from 0 to 1",
    "src": "the output's change for a change of the input in a linear fit, in standard deviations",
    "srrc": "the same as src, but on ranks, which allows for a curved trend",
    "structural": "the share of the variance that an input's own effect has",
    "correlative": "the share that an input's effect gains through its correlation with others",
    "noise_floor": "the level that an unrelated input can reach by chance",
}


class Effects(NamedTuple):
    """The field that ranks the inputs, for one output. A signed one counts by its size."""

    field: str
    is_share: bool
    values: np.ndarray
    """With their signs."""
    size: np.ndarray
    low: np.ndarray
    """Of the size. Without intervals, both ends are the size itself."""
    high: np.ndarray
    has_intervals: bool
    floor: np.ndarray | None
    is_void: bool
    """Whether a doubt voids the intervals."""

    @property
    def order(self) -> np.ndarray:
        """From the largest, with NaN last."""
        return np.argsort(-self.size, kind="stable")

    @property
    def bounds_the_effect(self) -> bool:
        """Whether a small value shows that an independent input can be fixed."""
        return self.is_share and self.field in ("total_order", "upper_bound")

    @property
    def rounding(self) -> float:
        """A difference that means nothing."""
        return 1e-9 * self.size[np.isfinite(self.size)].max(initial=0)


def effects_of(
    result: Summary, output: int, field: str | None = None, rows: Any = slice(None)
) -> Effects:
    """`rows` chooses some of the inputs."""
    field = field or result.ranking[-1]
    estimate, floor = result.fields[field], _floor(result, output)
    size = values = estimate.values[rows, output]
    low, high = (end[rows, output] for end in estimate.bounds or (estimate.values,) * 2)
    is_share = field in SHARES and not estimate.in_output_units
    if not is_share and floor is None:  # Below zero, those two are only noise.
        size, low, high = abs(values), np.maximum(low, -high).clip(0), np.maximum(-low, high)
    floor = None if floor is None else floor[rows]
    facts = bool(estimate.bounds), floor, result.is_void([output])
    return Effects(field, is_share, values, size, low, high, *facts)


def _floor(result: Summary, output: int) -> np.ndarray | None:
    """What each input must exceed. A test that passes leaves zero, and one that fails, infinity."""
    if floor := result.fields.get("noise_floor"):
        return np.resize(floor.values[..., output], len(result.names))
    if test := result.fields.get("p_value"):
        return np.where(test.values[:, output] < 1 - (result.info.confidence or 0.95), 0, np.inf)
    return None


def label_of(field: str) -> str:
    return _LABELS.get(field, field.replace("_", " "))


def ranks_of(size: np.ndarray, rounding: float = 0) -> np.ndarray:
    """From 1 for the largest. Equal values share a rank, and NaN has none."""
    ranks = 1.0 + np.searchsorted(np.sort(-size), -size - rounding)
    return np.where(np.isnan(size), np.nan, ranks)


def number(value: float, decimals: int = 4, digits: int = 2) -> str:
    """With so many decimals, unless they would show a value that is not zero as zero."""
    if value == 0:
        return "0"
    return f"{value:.{digits - 1}e}" if abs(value) < 10**-decimals else f"{value:.{decimals}f}"
