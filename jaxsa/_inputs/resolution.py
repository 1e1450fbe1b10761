"""Whether floating point can tell the values of an input or an output apart."""

from typing import Any

import numpy as np

from jaxsa._checks import listing
from jaxsa._inputs.tree import Inputs
from jaxsa_kernels.arrays import is_traced

_STEPS = 100
"""Rounding adds about 1 / (12·steps²) to the variance, and much more if it is amplified."""


def unresolved(centre: Any, spread: Any, dtype: Any) -> np.ndarray:
    """Where a spread that is not zero covers too few of the numbers of `dtype`."""
    return (spread > 0) & (spread < _STEPS * np.finfo(dtype).eps * np.abs(centre))


def resolution_warning(what: str, dtype: Any) -> str:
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


def input_warnings(inputs: Inputs, dtype: Any) -> list[str]:
    """At most one warning, which names the inputs that `dtype` is too coarse for."""
    coarse = []
    for distribution in inputs._distributions:
        shape = distribution.batch_shape
        if is_traced(distribution):
            coarse.append(np.zeros(shape, bool).ravel())
            continue
        low, high = distribution.ppf(np.reshape([0.16, 0.84], (2,) + (1,) * len(shape)))
        if is_traced(low):  # A user's own `ppf`, staged by an enclosing jit.
            low = high = np.zeros(shape)
        coarse.append(np.ravel(unresolved((low + high) / 2, (high - low) / 2, dtype)))
    names = [inputs.names[i] for i in np.flatnonzero(np.concatenate(coarse))]
    return [resolution_warning(f"input {listing(names)}", dtype)] if names else []
