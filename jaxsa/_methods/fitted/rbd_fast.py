"""RBD-FAST (Tarantola, Gatelli and Mara 2006), in the form for any sample of Plischke 2010."""

from typing import Any

import numpy as np

from jaxsa._checks import whole_number
from jaxsa._methods.any_sample import ACCEPTS, LEAST_ROWS, Sample
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.fitted.detail import detail_warnings, margin_for
from jaxsa._methods.fitted.first_order import first_order_of
from jaxsa._methods.variance_result import VarianceResult
from jaxsa_kernels.samples.blocks import jackknife_bias
from jaxsa_kernels.samples.spectrum import low_share


@catalogued("first_order", **ACCEPTS)
def rbd_fast(
    x: Any,
    y: Any,
    *,
    harmonics: int = 10,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> VarianceResult:
    """The share of the output's variance that each input explains alone, from its low harmonics.

    It is corrected for what chance adds (Tissot and Prieur 2012), and gives SALib's values on a
    random sample or a Latin hypercube. Harmonics miss a part of a jump or a long tail, which the
    intervals allow for. A category, or an input with few values, gets the index of
    `jaxsa.from_data.first_order`.

    Args:
        harmonics: How many count as the input's effect. Each needs six rows.
        seed: Deals the rows into blocks for the intervals, and orders equal values.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).random((4096, 2))
        >>> result = jaxsa.from_data.rbd_fast(x, x[:, 0] + 2 * x[:, 1])
        >>> [round(float(index), 1) for index in result.first_order]
        [0.2, 0.8]
    """
    harmonics = whole_number("harmonics", harmonics, 1, 100)
    sample = Sample.of(x, y, seed, confidence, on_failure, max(LEAST_ROWS, 6 * harmonics))
    # In Sobol' points, whether an input's rank is even can follow another input.
    y, sines = sample.standard_y, not sample.is_even
    with np.errstate(all="ignore"):
        raw = np.stack([low_share(one, y, sample.blocks, harmonics, sines) for one in sample.x])
    if sample.families.are_rows:
        shares = 1 - (1 - raw) / (1 - (1 + sines) * harmonics / y.shape[1])
    else:
        shares = raw - jackknife_bias(raw)[:, None]
    taken_off = np.maximum(raw[:, 0] - shares[:, 0], 0) * sample.is_even

    fine = first_order_of(sample, y)
    few = np.array([len(np.unique(column)) <= 2 * harmonics for column in sample.x])
    few |= sample.is_category
    shares[few] = fine.values[few]
    missed = fine.own() - shares
    over = np.where(few[:, None], fine.over, taken_off + margin_for(missed + fine.over[:, None]))
    rough = detail_warnings(sample, missed, f"{harmonics} harmonics")
    return sample.result(
        VarianceResult,
        "RBD-FAST indices",
        {"first_order": shares} | sample.moments(),
        {"first_order_over": over},
        warnings=[*sample.data.thin_warnings(), *rough],
    )
