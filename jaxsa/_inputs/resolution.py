"""Whether floating point can tell the values of an input or an output apart."""

from typing import Any

import numpy as np

from jaxsa._checks import among, listing
from jaxsa._inputs.distributions import Distribution, Moments, remembered
from jaxsa._inputs.space import InputSpace
from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced

_STEPS = 100
"""Rounding adds about 1 / (12·steps²) to the variance, and much more if it is amplified."""


def unresolved(centre: Any, spread: Any, dtype: Any) -> np.ndarray:
    """Where a spread that is not zero covers too few of the numbers of `dtype`."""
    return (spread > 0) & (spread < _STEPS * np.finfo(dtype).eps * np.abs(centre))


def _too_coarse(what: str, dtype: Any) -> str:
    remedy = "Subtract the constant part."
    if np.dtype(dtype) != np.float64:
        remedy = (
            'Compute in float64, with jax.config.update("jax_enable_x64", True), or subtract the '
            "constant part."
        )
    return (
        f"{np.dtype(dtype)} cannot resolve the spread of {what}, so rounding distorts the "
        f"result. {remedy}"
    )


def spread_of(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One value of each of `(outputs, runs)`, and the variance about it: zero for a constant."""
    with np.errstate(all="ignore"):
        return y[:, 0], (y - y[:, :1]).var(axis=1)


def output_warnings(outputs: Outputs, mean: Array, variance: Array, dtype: Any) -> list[Doubt]:
    """Names the outputs that are constant, and those that `dtype` is too coarse for."""
    found = []
    if np.any(constant := variance <= 0):
        found.append(
            Doubt(
                "constant_output",
                f"Indices are NaN for {outputs.describe(constant)}: it is constant over these "
                "runs. If it can vary, as in a rare event, make more runs.",
                outputs=outputs.among(constant),
            )
        )
    if np.any(coarse := unresolved(mean, np.sqrt(np.maximum(variance, 0)), dtype)):
        message = _too_coarse(outputs.describe(coarse), dtype)
        found.append(Doubt("rounding", message, outputs=outputs.among(coarse), voids=True))
    return found


def input_warnings(inputs: InputSpace, dtype: Any) -> list[Doubt]:
    """At most one warning, which names the inputs that `dtype` is too coarse for."""
    ranges = np.hstack([_middle_range(distribution) for distribution in inputs.distributions])
    coarse = unresolved(ranges.mean(axis=0), (ranges[1] - ranges[0]) / 2, dtype)
    names = among(inputs.names, coarse)
    message = _too_coarse(f"input {listing(names)}", dtype)
    return [Doubt("rounding", message, names, voids=True)] if names else []


def _middle_range(distribution: Distribution) -> np.ndarray:
    """The quantiles `(2, inputs)` one standard deviation from the middle, or zeros if traced."""
    shape = distribution.batch_shape

    def find() -> Array:
        if isinstance(distribution, Moments):
            mean, std, *_ = distribution.moments()
            return np.stack([mean - std, mean + std])
        return distribution.ppf(np.reshape([0.16, 0.84], (2,) + (1,) * len(shape)))

    # A user's own `ppf` may be staged by an enclosing jit, though its parameters are not.
    if is_traced(distribution) or is_traced(ends := remembered(distribution, "range", find)):
        ends = np.zeros((2, *shape))
    return np.reshape(ends, (2, -1))
