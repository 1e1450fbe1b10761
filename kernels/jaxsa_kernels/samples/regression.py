"""Correlations and standardised regression, on values and on ranks (Helton et al. 2006)."""

import functools
from collections.abc import Sequence

import numpy as np

from jaxsa_kernels.samples.additive_fit import AdditiveFit, Moments, raw_sums
from jaxsa_kernels.samples.blocks import Blocks
from jaxsa_kernels.samples.columns import indicators, middle_ranks

_CHUNK = 4096


def on_values(
    x: np.ndarray, labels: dict[int, np.ndarray], y: np.ndarray, blocks: Blocks
) -> tuple[AdditiveFit, np.ndarray]:
    """The fit of standardised `(columns, rows)`, and its residuals. `labels` enter as codes."""
    sizes = _sizes(len(x), labels)
    columns = functools.partial(_columns, x, labels, sizes)
    fit = AdditiveFit(Moments.of(columns, y, blocks), sizes)
    return fit, fit.residuals(columns, y, blocks)


def on_ranks(
    x: Sequence[np.ndarray], labels: dict[int, np.ndarray], y: Sequence[np.ndarray], blocks: Blocks
) -> AdditiveFit:
    """From each column's codes. The rows are ranked afresh without each block."""
    sizes, codes, samples = _sizes(len(x), labels), [*x, *y], []
    counts = [np.bincount(column) for column in codes]
    for span in [slice(0, 0), *blocks.spans()]:
        ranks = np.empty((len(codes), len(blocks.label) - (span.stop - span.start)))
        for row, column, whole in zip(ranks, codes, counts, strict=True):
            middles = middle_ranks(whole - np.bincount(column[span], minlength=len(whole))) - 0.5
            row[: span.start] = middles[column[: span.start]]
            row[span.start :] = middles[column[span.stop :]]
        kept = {i: np.delete(column, span) for i, column in labels.items()}
        chunks = (slice(start, start + _CHUNK) for start in range(0, ranks.shape[1], _CHUNK))
        parts = (
            raw_sums(_columns(ranks[: len(x)], kept, sizes, rows), ranks[len(x) :, rows])
            for rows in chunks
        )
        samples.append([sum(terms) for terms in zip(*parts, strict=True)])
    sums = [np.array(terms) for terms in zip(*samples, strict=True)]
    return AdditiveFit(Moments.from_sums(sums, blocks.counts), sizes)


def coefficients(fit: AdditiveFit, signed: np.ndarray) -> list[np.ndarray]:
    """The correlation, the standardised coefficient and the partial correlation of each input.

    An input that is not `signed` gets the size of its whole term.
    """
    squares = (fit.alone(), False), (fit.structural(), True), (fit.partial(), True)
    return [
        np.sqrt(square) * np.where(signed[:, None, None], fit.signs(jointly), 1)
        for square, jointly in squares
    ]


def _sizes(d: int, labels: dict[int, np.ndarray]) -> list[int]:
    return [int(labels[i].max()) + 1 if i in labels else 1 for i in range(d)]


def _columns(
    x: np.ndarray, labels: dict[int, np.ndarray], sizes: Sequence[int], rows: slice
) -> np.ndarray:
    if not labels:
        return x[:, rows]
    terms = (
        indicators(labels[i][rows], size) if i in labels else x[i : i + 1, rows]
        for i, size in enumerate(sizes)
    )
    return np.concatenate(list(terms))
