"""Confidence intervals from the blocks of one sample."""

import numpy as np

from jaxsa_kernels.arrays import Array, namespace

BLOCKS = 16


def jackknife_half_width(replicates: Array, confidence: float) -> Array:
    """From estimates `(..., blocks, outputs)` that each leave out one block, by Student's t."""
    from scipy.special import stdtrit

    quantile = float(stdtrit(replicates.shape[-2] - 1, (1 + confidence) / 2))
    return quantile * jackknife_error(replicates)


def jackknife_error(replicates: Array) -> Array:
    """The standard error, from the same estimates."""
    xp, blocks = namespace(replicates), replicates.shape[-2]
    deviations = replicates - replicates.mean(axis=-2, keepdims=True)
    # Scaled, so that the squares of a variance's deviations stay in range.
    size = xp.abs(deviations).max(axis=-2, keepdims=True)
    with np.errstate(all="ignore"):
        squares = xp.where(size == 0, 1, deviations / xp.where(size == 0, 1, size)) ** 2
    return size[..., 0, :] * xp.sqrt((blocks - 1) * squares.mean(axis=-2))


def whole_and_replicates(found: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Parts the estimates from all rows from those without each block."""
    whole = {key: value[..., 0, :] for key, value in found.items()}
    return whole, {key: value[..., 1:, :] for key, value in found.items()}


def without_each(by_block: np.ndarray) -> np.ndarray:
    """The mean over the last axis but one, and then that without each block in turn."""
    whole, count = by_block.sum(axis=-2, keepdims=True), by_block.shape[-2]
    return np.concatenate([whole / count, (whole - by_block) / (count - 1)], axis=-2)
