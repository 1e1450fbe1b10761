"""What an estimate from ranks cannot do, and how the user is told."""

from collections.abc import Sequence
from typing import Any, NoReturn

import jax
import numpy as np

from jaxsa._checks import among, listing
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import Array, is_traced

TITLE = "Delta indices"
LEAST_N = 64
NOTES = (
    "An index below its noise floor cannot be told from zero.",
    "The intervals allow for the bias of smoothing, but not for detail too fine for these runs.",
)
_MOST_UNRESOLVED = 0.05


def resolution_warnings(names: Sequence[str], unresolved: Array, remedy: str) -> tuple[Doubt, ...]:
    """From the part `(inputs, outputs)` of each index that is extrapolated."""
    if is_traced(unresolved) or not (coarse := (unresolved > _MOST_UNRESOLVED).any(axis=1)).any():
        return ()
    return (
        Doubt(
            "unresolved_detail",
            f"Given {listing(np.array(names)[coarse].tolist())}, the output's distribution has "
            "finer detail than these runs resolve. Such an index is probably too low, and its "
            f"interval cannot be trusted. {remedy}",
            among(names, coarse),
            voids=True,
        ),
    )


def no_derivative(values: Array) -> Array:
    """Ranks are constant almost everywhere, so a derivative would be a plausible, wrong zero."""
    return _refusing(values) if is_traced(values) else values


@jax.custom_jvp
def _refusing(values: Array) -> Array:
    return values


@_refusing.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise TypeError(
        "delta is estimated from ranks, so it has no useful derivative. Differentiate jaxsa.sobol "
        "instead, or pass what delta depends on through jax.lax.stop_gradient."
    )
