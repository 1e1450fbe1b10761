"""Structural and correlative indices of a fitted sum of curves: HDMR (Li et al. 2010)."""

from typing import Any

import numpy as np

from jaxsa._methods.any_sample import ACCEPTS, Sample
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.fitted.detail import detail_warnings, margin_for
from jaxsa._methods.fitted.first_order import first_order_of
from jaxsa._methods.fitted.regression import check_rows, confounded_warnings
from jaxsa._methods.fitted.results import HdmrResult
from jaxsa_kernels.samples.additive_fit import AdditiveFit, Moments
from jaxsa_kernels.samples.blocks import jackknife_bias
from jaxsa_kernels.samples.columns import standardised
from jaxsa_kernels.samples.components import Component

_MOST_SPLINES = 20
_MOST_COLUMNS = 600
_ROWS_FOR_A_COLUMN = 6


@catalogued("structural", **ACCEPTS)
def hdmr(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> HdmrResult:
    """How much of the output's variance is an input's own, and how much it shares with others.

    The output is fitted as a sum of one curve for each input. `structural` is the variance of an
    input's curve, `correlative` its covariance with the other curves, and `first_order` their sum,
    all as shares of the output's variance. Interactions and noise are left as `unexplained`. With
    independent inputs, `correlative` is zero and `structural` is the first-order Sobol' index.

    Args:
        seed: Deals the rows into blocks, which give the intervals and the correction for bias.

    Example:
        >>> import numpy as np, jaxsa
        >>> spread = [[1, 0, 0], [0, 1, 1], [0, 1, 4]]
        >>> x = np.random.default_rng(0).multivariate_normal([0, 0, 0], spread, 20_000)
        >>> result = jaxsa.from_data.hdmr(x, x.sum(axis=1))
        >>> [round(8 * float(index)) for index in result.structural]
        [1, 1, 4]
    """
    sample = Sample.of(x, y, seed, confidence, on_failure)
    y, components = sample.standard_y, _components(sample)
    sizes = [component.size for component in components]
    check_rows(sample, sum(sizes) - len(sizes))

    def columns(rows: slice) -> np.ndarray:
        return np.concatenate([component.columns(rows) for component in components])

    fit = AdditiveFit(Moments.of(columns, y, sample.blocks), sizes)
    unknown = np.where(fit.confounded, np.nan, 1)[:, None, None]
    structural, whole = unknown * fit.structural(), unknown * fit.shared()
    estimates = {"structural": structural, "correlative": whole - structural, "first_order": whole}
    estimates["unexplained"] = 1 - fit.explained()

    left = first_order_of(sample, standardised(fit.residuals(columns, y, sample.blocks)))
    missed = np.nan_to_num(left.own()) * estimates["unexplained"]
    margins = dict.fromkeys(["structural_over", "first_order_over"], margin_for(missed))
    margins["unexplained_under"] = margin_for(missed).sum(axis=0)
    for name, estimate in estimates.items():
        bias = jackknife_bias(estimate)
        if sample.is_even:  # Chance then adds anything from nothing to the usual bias.
            for side, part in ("under", bias), ("over", -bias):
                margins[f"{name}_{side}"] = margins.get(f"{name}_{side}", 0) + np.maximum(part, 0)
        else:
            estimates[name] = estimate - bias[..., None, :]
    warnings = (
        *sample.data.thin_warnings(),
        *confounded_warnings(sample, fit.confounded),
        *detail_warnings(sample, missed, "a smooth curve"),
    )
    estimates |= sample.moments()
    return sample.result(HdmrResult, "HDMR indices", estimates, margins, warnings=warnings)


def _components(sample: Sample) -> list[Component]:
    """More rows allow more splines, and more inputs fewer."""
    draws = sample.families.size
    room = min(draws // _ROWS_FOR_A_COLUMN, _MOST_COLUMNS) // len(sample.x) + 1
    size = max(2, min(4 + round(draws**0.25), _MOST_SPLINES, room))
    return [
        Component.of_levels(codes)
        if is_category or codes.max() < size
        else Component.spline(z, size)
        for z, codes, is_category in zip(
            standardised(sample.x), sample.codes, sample.is_category, strict=True
        )
    ]
