"""Regional sensitivity analysis, or Monte Carlo filtering (Spear and Hornberger 1980)."""

import dataclasses
from typing import Any

import numpy as np

from jaxsa._engines import Terms
from jaxsa._methods.any_sample import ACCEPTS, BELOW_FLOOR, LEAST_ROWS, Sample, by_input_and_output
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.distribution.results import RegionalResult
from jaxsa._methods.fitted import first_order_of
from jaxsa._recorded import Data, events_of
from jaxsa._warnings import Doubt
from jaxsa_kernels.samples.kolmogorov import allowance, between_classes, class_replicates

_FEW = 20


@catalogued("distance", **ACCEPTS)
def regional(
    x: Any,
    y: Any,
    where: Any = None,
    *,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> RegionalResult:
    """Which inputs decide whether an event happens, such as a failure or a good fit.

    `distance` is the Kolmogorov–Smirnov distance between an input's values in the runs with the
    event and in those without. `first_order` is the share of the event's variance that the input
    explains alone.

    Args:
        where: The event: a boolean for each row, a function from all rows of y to such booleans, or
            text such as "y > 0.5", "> 0.5" or "stress > 1 and mass < 3". Booleans with several
            columns are several events, and "y" stands for each output in turn. A boolean y needs
            none.
        seed: Deals the rows into blocks for the intervals. The indices do not depend on it.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((10_000, 3))
        >>> result = jaxsa.from_data.regional(x, x[:, 0] + x[:, 1], "y > 1")
        >>> [round(float(index), 1) for index in result.distance]
        [0.5, 0.5, 0.0]
    """
    data = Data.of(x, y, on_failure, least=LEAST_ROWS)
    outputs, events = events_of(data, x, y, where)
    # An output that is constant matters only if that makes an event constant.
    kept = tuple(doubt for doubt in data.warnings if doubt.code != "constant_output")
    data = dataclasses.replace(data, y=events, outputs=outputs, warnings=kept)
    sample = Sample(data, seed, confidence)
    with np.errstate(all="ignore"):
        estimates, others = by_input_and_output([_distances(sample, one) for one in sample.y])
    estimates["first_order"], over, patterns = first_order_of(sample, 1.0 * sample.y)
    others |= {"first_order_over": over, "first_order_under": patterns.inherited}
    notes = [BELOW_FLOOR]
    if outputs.size == 1:
        notes.insert(0, f"The event happens in {events.sum():,} of {len(events):,} rows.")
    title = "Regional sensitivity"
    return sample.result(
        RegionalResult, title, estimates, others, notes=notes, warnings=_warnings(sample)
    )


def _distances(sample: Sample, event: np.ndarray) -> list[Terms]:
    weights, found = event.astype(float), []
    by_chance = sample.by_chance(lambda codes, ordered: between_classes(codes, weights, ordered)[0])
    for codes, is_category in zip(sample.codes, sample.is_category, strict=True):
        distance, before = between_classes(codes, weights, not is_category)
        unrelated = by_chance(codes, not is_category)
        found.append(
            {
                "distance": class_replicates(before[codes], event, sample.blocks),
                "distance_under": allowance(np.array(distance), unrelated),
                "noise_floor": sample.floor(unrelated),
            }
        )
    return found


def _warnings(sample: Sample) -> list[Doubt]:
    """About events that happen, or fail to, in few independent draws or none."""
    outputs, family, found = sample.data.outputs, sample.families.label, []
    rarer = np.array(
        [min(np.count_nonzero(np.bincount(family[rows])) for rows in (x, ~x)) for x in sample.y]
    )

    def event(chosen: np.ndarray) -> str:
        return "the event" + f" in {outputs.describe(chosen)}" * (not outputs.is_scalar)

    if (constant := rarer == 0).any():
        found.append(
            Doubt(
                "constant_output",
                f"Indices are NaN for {event(constant)}: it happens in every row, or in none. Move "
                "the threshold, or make more runs.",
                outputs=outputs.among(constant),
            )
        )
    if (rare := (rarer < _FEW) & ~constant).any():
        found.append(
            Doubt(
                "thin_sample",
                f"Only {rarer[rare].min()} independent runs lie on one side of {event(rare)}, so "
                "the intervals cannot be trusted. Move the threshold, or make more runs.",
                outputs=outputs.among(rare),
                voids=True,
            )
        )
    return found
