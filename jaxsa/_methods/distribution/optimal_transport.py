"""Optimal-transport indices (Borgonovo, Figalli, Plischke and Savaré 2024)."""

from typing import Any

import numpy as np

from jaxsa._engines import Terms
from jaxsa._methods.any_sample import ACCEPTS, BELOW_FLOOR, Sample, by_input_and_output
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.distribution.results import TransportResult
from jaxsa_kernels.fitted.curves import cuts
from jaxsa_kernels.samples.columns import slices_of
from jaxsa_kernels.samples.transport import Transported

_SMOOTH_NOISE = 1.4
"""What a slice adds by chance, times the rows, if the output has a density and light tails."""


@catalogued("index", **ACCEPTS)
def optimal_transport(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> TransportResult:
    """How far the output's values must move, on average, once an input is known.

    `index` is the mean squared 2-Wasserstein distance between the output's conditional and whole
    distribution, over twice its variance. It is 0 for an unrelated input and 1 for one that fixes
    the output, and it counts changes of spread and shape as well as of the mean.

    Args:
        seed: Deals the rows into blocks, and makes the unrelated inputs whose level is taken off.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).normal(size=(10_000, 3))
        >>> result = jaxsa.from_data.optimal_transport(x, 0.8 * x[:, 0] + 0.6 * x[:, 1])
        >>> [abs(round(float(index), 1)) for index in result.index]
        [0.4, 0.2, 0.0]
    """
    sample = Sample.of(x, y, seed, confidence, on_failure)
    ends, sliced = cuts(max(sample.families.size, 64)), []
    for codes, is_category in zip(sample.codes, sample.is_category, strict=True):
        counts = np.bincount(codes)
        is_exact = bool(is_category) or len(counts) < len(ends)
        sliced.append((codes if is_exact else slices_of(counts, ends)[codes], is_exact))
    with np.errstate(all="ignore"):
        found = by_input_and_output(
            [_of_output(sample, sliced, ends, z) for z in sample.standard_y]
        )
    title, warnings = "Optimal-transport indices", sample.data.thin_warnings()
    return sample.result(TransportResult, title, *found, notes=[BELOW_FLOOR], warnings=warnings)


def _of_output(
    sample: Sample, sliced: list[tuple[np.ndarray, bool]], ends: np.ndarray, y: np.ndarray
) -> list[Terms]:
    output, found = Transported(y, sample.blocks), []

    def index_and_gain(slices: np.ndarray, is_exact: bool) -> tuple[float, float]:
        """The index, and how much of it slices of twice the width would miss."""
        fine = output.index(slices)
        wider = slices if is_exact else slices_of(np.bincount(slices), ends[::2])[slices]
        gain = 0.0 if is_exact else fine - output.index(wider)
        # What these slices miss in turn is a third of that, if the effect is smooth (Richardson).
        return fine + gain / 3, gain

    by_chance = sample.by_chance(index_and_gain)
    for slices, is_exact in sliced:
        raw, gain = index_and_gain(slices, is_exact)
        unrelated, gains = by_chance(slices, is_exact).T
        # Noise shrinks 1 − index by the same factor with any effect, unless it comes from ties or
        # a long tail. So no more is taken off than a smooth output has, and the rest is a margin.
        chance = unrelated.mean()
        sure = min(chance, _SMOOTH_NOISE * slices.max() / sample.families.size) * (
            not sample.is_even
        )
        index, lowest = (1 - (1 - raw) / (1 - level) for level in (sure, chance))
        found.append(
            {
                "index": index + output.changes(slices) / (1 - sure),
                "index_under": index - lowest,
                "index_over": max(gain - gains.mean() * (1 - index), 0),
                "noise_floor": 1 - (1 - sample.floor(unrelated)) / (1 - sure),
            }
        )
    return found
