"""Dependence by the Hilbert–Schmidt independence criterion (Da Veiga 2015)."""

from typing import Any

import numpy as np

from jaxsa._methods.any_sample import ACCEPTS, Sample
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.distribution.results import HsicResult
from jaxsa_kernels.arrays import ratio
from jaxsa_kernels.intervals import jackknife_error
from jaxsa_kernels.samples.blocks import jackknife_bias
from jaxsa_kernels.samples.columns import standardised
from jaxsa_kernels.samples.hsic import Features, criteria, p_values


@catalogued("normalized", **ACCEPTS)
def hsic(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> HsicResult:
    """Whether the output depends on each input in any way, and how strongly.

    `hsic` is the unbiased estimate with Gaussian kernels, each as wide as its column's standard
    deviation. `normalized` runs from 0 to 1, and `p_value` tests for independence. It screens well
    with a few hundred rows. Time and memory grow only in proportion to the rows.

    Args:
        seed: Deals the rows into blocks for the intervals. The indices depend on it only if rows
            depend on each other, as replicates do.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).normal(size=(500, 3))
        >>> result = jaxsa.from_data.hsic(x, x[:, 0] * x[:, 1])
        >>> [bool(p < 0.01) for p in result.p_value]
        [True, True, False]
    """
    sample = Sample.of(x, y, seed, confidence, on_failure)
    blocks, draws = sample.blocks, sample.families.size
    inputs = [
        Features.of_labels(sample.codes[i])
        if sample.is_category[i]
        else Features.gaussian(z, blocks)
        for i, z in enumerate(standardised(sample.x))
    ]
    outputs = [Features.gaussian(z, blocks) for z in sample.standard_y]
    *found, cumulants = criteria(inputs, outputs, blocks)
    if not sample.families.are_rows:
        # The estimate leaves out each row's pair with itself, but not those within its family.
        found = [one - jackknife_bias(one)[..., None, :] for one in found]
    cross, of_x, of_y = found
    scale = np.sqrt(np.where((of_x > 0) & (of_y > 0), of_x * of_y, np.inf))
    with np.errstate(all="ignore"):
        others = {"p_value": p_values(draws * cross[:, 0], cumulants)}
    estimates = {"hsic": cross, "normalized": cross / scale}
    taken_off = cumulants[0] / draws * sample.is_even
    others["hsic_over"] = taken_off + _skew_margin(cross)
    others["normalized_over"] = others["hsic_over"] / scale[:, 0]
    warnings = *sample.data.thin_warnings(), *sample.outlier_warnings()
    return sample.result(HsicResult, "HSIC indices", estimates, others, warnings=warnings)


def _skew_margin(squares: np.ndarray) -> np.ndarray:
    """The error of a square grows with its root, so an estimate that is low looks too precise."""
    half = 2 * jackknife_error(squares[:, 1:])
    return np.nan_to_num(ratio(half**2, 2 * (np.maximum(squares[:, 0], 0) + half)))
