"""Correlation and regression coefficients, on values and on ranks (Helton et al. 2006)."""

from typing import Any

import numpy as np

from jaxsa._checks import among
from jaxsa._engines import Terms
from jaxsa._methods.any_sample import ACCEPTS, Sample
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.fitted.results import RegressionResult
from jaxsa._warnings import Doubt
from jaxsa_kernels.samples import regression as kernels
from jaxsa_kernels.samples.blocks import jackknife_bias
from jaxsa_kernels.samples.columns import codes_of, standardised
from jaxsa_kernels.tails import effect_shortfall, one_row_share

_LEAST_ROWS = 32
_POOR = 0.7
"""The usual least R² at which the coefficients can rank the inputs (Saltelli et al. 2008)."""


@catalogued("src", **ACCEPTS)
def regression(
    x: Any, y: Any, *, seed: Any = 0, confidence: float = 0.95, on_failure: str = "raise"
) -> RegressionResult:
    """In which direction, and how strongly, each input moves an output that is nearly linear.

    `pearson` is an input's correlation with the output, `src` its standardised regression
    coefficient, and `pcc` its partial correlation given the other inputs. `spearman`, `srrc` and
    `prcc` are the same on ranks, and suit an output that only rises or falls. There is a warning if
    `r_squared` is below 0.7. A category with more than two labels has no direction: it gets the
    size of all its labels' effects together.

    Args:
        seed: Deals the rows into blocks for the intervals. The coefficients do not depend on it.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).normal(size=(10_000, 2))
        >>> result = jaxsa.from_data.regression(x, 3 * x[:, 0] - 4 * x[:, 1])
        >>> [round(float(index), 1) for index in result.src]
        [0.6, -0.8]
    """
    sample = Sample.of(x, y, seed, confidence, on_failure, _LEAST_ROWS)
    codes, blocks = sample.codes, sample.blocks
    signed = ~sample.is_category | [column.max() < 2 for column in codes]
    labels = {int(i): codes[i] for i in np.flatnonzero(~signed)}
    check_rows(sample, len(codes) + sum(column.max() - 1 for column in labels.values()))
    of_values, left = kernels.on_values(standardised(sample.x), labels, sample.standard_y, blocks)
    of_ranks = kernels.on_ranks(codes, labels, [codes_of(column) for column in sample.y], blocks)

    estimates: Terms = {}
    margins: Terms = {}
    for fit, names in (of_values, "pearson src pcc"), (of_ranks, "spearman srrc prcc"):
        alone, *jointly = kernels.coefficients(fit, signed)
        known = np.where(fit.confounded, np.nan, 1)[:, None, None]
        estimates |= dict(zip(names.split(), [alone, *(known * jointly)], strict=True))
    for name, size in estimates.items():
        # Chance adds to a size that has no sign, and most where the truth is zero.
        squares = np.maximum(size[:, 0] ** 2 - 2 * abs(jackknife_bias(size**2)), 0)
        margins[f"{name}_under"] = np.where(signed[:, None], 0, size[:, 0] - np.sqrt(squares))
    estimates["r_squared"] = of_values.explained()
    margins["r_squared_under"] = np.maximum(jackknife_bias(estimates["r_squared"]), 0)
    # A sample that lacks its rare large residuals fits too well, and its blocks all agree on that.
    lacking = effect_shortfall(one_row_share((left**2).sum(axis=1), (left**4).sum(axis=1)))
    margins["r_squared_under"] += lacking * (1 - estimates["r_squared"][0])
    partial = estimates["pcc"][:, 0]
    excess = partial * (1 - (1 + lacking * (1 - partial**2)) ** -0.5)
    margins["pcc_under"] += np.maximum(excess, 0)
    margins["pcc_over"] = np.maximum(-excess, 0)
    warnings = (
        *sample.data.thin_warnings(),
        *sample.outlier_warnings(),
        *confounded_warnings(sample, of_values.confounded | of_ranks.confounded),
        *_fit_warnings(sample, estimates["r_squared"][0], of_ranks.explained()[0]),
    )
    title = "Regression coefficients"
    return sample.result(RegressionResult, title, estimates, margins, warnings=warnings)


def check_rows(sample: Sample, coefficients: int) -> None:
    """A fit with a block left out must still leave residuals."""
    if (rows := sample.x.shape[1]) < (least := coefficients * 5 // 4 + 8):
        raise ValueError(
            f"Too few rows: a fit of {coefficients:,} coefficients needs {least:,}, and there are "
            f"{rows:,}. Add runs, or leave out inputs."
        )


def confounded_warnings(sample: Sample, confounded: np.ndarray) -> list[Doubt]:
    if not confounded.any():
        return []
    return [
        Doubt(
            "confounded",
            f"In these rows, {sample.named(confounded)} follow from each other, so a fit cannot "
            "tell their effects apart, and gives NaN for them. Leave out one that the others "
            "determine.",
            among(sample.data.names, confounded),
        )
    ]


def _fit_warnings(sample: Sample, of_values: np.ndarray, of_ranks: np.ndarray) -> list[Doubt]:
    if not (poor := (of_values < _POOR) & sample.standard_y.any(axis=1)).any():
        return []
    advice = "Use jaxsa.from_data.first_order or jaxsa.from_data.hsic."
    if (ranks := of_ranks[poor].min()) >= _POOR:
        advice = f"On ranks it explains {ranks:.0%}, so read spearman, srrc and prcc."
    return [
        Doubt(
            "poor_fit",
            f"A linear fit explains only {of_values[poor].min():.0%} of the variance of "
            f"{sample.data.outputs.describe(poor)}, so its coefficients may miss an input that "
            f"matters. {advice}",
            outputs=sample.data.outputs.among(poor),
        )
    ]
