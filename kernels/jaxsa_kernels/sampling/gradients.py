"""Derivative-based measures (Sobol' and Kucherenko 2009), from a model's values and gradients.

The outputs of a run are its m values, and then the m derivatives by each input in turn.
"""

import jax
import numpy as np

from jaxsa_kernels.arrays import Array, namespace, ratio
from jaxsa_kernels.intervals import jackknife_half_width

Terms = dict[str, Array]

# A linear model of normals has bounds that sum to exactly one, and must raise no false alarm.
_LEAST_SUM = 0.9
_SURE = 0.9999


def terms(y: Array) -> Terms:
    """What to sum over the last axis of `y`, which has one run."""
    return {"z": y[0], "zz": y[0] * y[0]}


def measures(means: Terms, centre: Array, scale: Array, m: int) -> Terms:
    """From the means `(samples, outputs)` of `terms`, where an output is `centre + scale * z`.

    `relative` is the mean square gradient over the variance. It stays in range where they do not.
    """
    z, spread = means["z"], means["zz"] - means["z"] ** 2

    def by_input(flat: Array) -> Array:
        return flat[..., m:].reshape(*flat.shape[:-1], -1, m).swapaxes(0, 1)

    square, unit = by_input(spread + (z + centre / scale) ** 2), by_input(scale[None])
    slope = unit / scale[:m]
    return {
        "mean": centre[:m] + scale[:m] * z[:, :m],
        "variance": scale[:m] ** 2 * spread[:, :m],
        "mean_square_gradient": unit**2 * square,
        # A gradient of zero has an arbitrary unit, whose square may overflow.
        "relative": ratio(square, spread[:, :m]) * slope * slope,
    }


def group_sums(values: Array, weights: Array, group_of_input: np.ndarray) -> Array:
    """The weighted sums of `values` `(d, ...)`. A NaN weight spoils its own group alone."""
    xp, groups = namespace(values, weights), int(group_of_input.max()) + 1

    def add(x: Array) -> Array:
        if groups == len(x):
            return x
        if xp is not np:
            return jax.ops.segment_sum(x, group_of_input, groups)
        order = np.argsort(group_of_input, kind="stable")
        return np.add.reduceat(x[order], np.searchsorted(group_of_input[order], range(groups)))

    weights = weights.reshape(-1, *[1] * (values.ndim - 1))
    unknown = xp.isnan(weights)  # In a product, it would spread to every derivative.
    return xp.where(add(1 * unknown) > 0, np.nan, add(values * xp.where(unknown, 0, weights)))


def too_small(bounds: Array, replicates: Array) -> Array:
    """For each output, whether its bounds surely sum to less than one, as no total indices do."""
    return bounds.sum(0) + jackknife_half_width(replicates.sum(0), _SURE) < _LEAST_SUM
