"""PAWN indices (Pianosi and Wagener 2018)."""

from typing import Any

import numpy as np

from jaxsa._checks import among, whole_number
from jaxsa._engines import Terms
from jaxsa._methods.any_sample import ACCEPTS, BELOW_FLOOR, Sample, by_input_and_output
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.distribution.results import PawnResult
from jaxsa._warnings import Doubt
from jaxsa_kernels.intervals import jackknife_error
from jaxsa_kernels.samples.kolmogorov import SlicedOutput, Slicing, allowance

_ROWS_FOR_A_SLICE = 10
_RIVALS = 0.3
"""The standard errors by which k equal slices raise their maximum's bound, over log k."""


@catalogued("median", **ACCEPTS)
def pawn(
    x: Any,
    y: Any,
    *,
    slices: int = 10,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> PawnResult:
    """How far the output's distribution function moves when an input is held in a narrow range.

    Each input is cut into equally full slices. The Kolmogorov–Smirnov distance compares the output
    in a slice with that in all rows, and the result has its `median`, `maximum` and `minimum` over
    the slices. Only ranks matter, so heavy tails and outliers do no harm.

    Args:
        slices: How many to cut. Each needs ten rows. Equal values stay together, and a category or
            an input with no more values than this has a slice for each.
        seed: Deals the rows into blocks for the intervals. The indices do not depend on it.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((10_000, 2))
        >>> result = jaxsa.from_data.pawn(x, x[:, 0])
        >>> [round(float(index), 1) for index in result.median]
        [0.7, 0.0]
    """
    slices = whole_number("slices", slices, 2, 1000)
    sample = Sample.of(x, y, seed, confidence, on_failure, max(slices, 7) * _ROWS_FOR_A_SLICE)
    cuts = np.linspace(0, 1, slices + 1)
    sliced = [
        Slicing.of(codes, None if is_category else cuts)
        for codes, is_category in zip(sample.codes, sample.is_category, strict=True)
    ]
    found = by_input_and_output([_of_output(sample, sliced, output) for output in sample.y])
    warnings, least = [], np.array([np.bincount(one.slices).min() for one in sliced])
    if (sparse := least < _ROWS_FOR_A_SLICE // 2).any():
        warnings.append(
            Doubt(
                "thin_sample",
                f"A slice of {sample.named(sparse)} has under {_ROWS_FOR_A_SLICE // 2} rows, so "
                "the maximum and its interval cannot be trusted. Merge rare values, or add runs.",
                among(sample.data.names, sparse),
                voids=True,
            )
        )
    return sample.result(PawnResult, "PAWN indices", *found, notes=[BELOW_FLOOR], warnings=warnings)


def _of_output(sample: Sample, sliced: list[Slicing], y: np.ndarray) -> list[Terms]:
    output = SlicedOutput(y, sample.blocks)
    by_chance = sample.by_chance(output.distances)
    return [
        _summaries(sample, output.with_replicates(one), by_chance(one.slices)) for one in sliced
    ]


def _summaries(sample: Sample, distances: np.ndarray, unrelated: np.ndarray) -> Terms:
    """From `(slices, 1 + blocks)`, and `(unrelated inputs, slices)`."""
    whole, error = distances[:, 0], jackknife_error(distances[:, 1:, None])[:, 0]
    lowered = whole - allowance(whole, unrelated)

    def among_rivals(best: np.intp) -> np.ndarray:
        """Of several slices that may be equal, chance makes one stand out."""
        rivals = abs(whole - whole[best]) <= 2 * np.hypot(error, error[best])
        return _RIVALS * error[rivals].max() * np.log(rivals.sum())

    found = {"minimum_over": among_rivals(whole.argmin())}
    found["noise_floor"] = sample.floor(np.median(unrelated, axis=1))
    summaries: dict[str, Any] = {"median": np.median, "maximum": np.max, "minimum": np.min}
    for name, summary in summaries.items():
        value, found[name] = summary(whole), summary(distances, axis=0)
        under = value - summary(lowered) + among_rivals(whole.argmax()) * (name == "maximum")
        is_clear = value > sample.floor(summary(unrelated, axis=1))
        found[f"{name}_under"] = under if is_clear else value
    return found
