"""First-order indices from the low harmonics of an output that is sorted by an input.

The rows go up through the input's even ranks and down through its odd ones, which makes a closed
curve of any sample (Plischke 2010).
"""

import numpy as np

from jaxsa_kernels.samples.blocks import Blocks, left_out

_CELLS = 32
"""For each harmonic, in the table that stands in for the rows when a block is left out."""


def low_share(
    x: np.ndarray, y: np.ndarray, blocks: Blocks, harmonics: int, sines: bool
) -> np.ndarray:
    """`(1 + blocks, outputs)`, from standardised `(outputs, rows)`. Ties need shuffled rows.

    The effect lies in the cosines. The `sines` hold only what differs between even and odd ranks.
    """
    n, order = len(x), np.argsort(x)
    rank, y, block = np.arange(n), y[:, order], blocks.label[order]
    descends = rank % 2
    turn = np.exp(1j * np.pi / n * np.where(descends, -1 - rank, rank))
    wave, power = np.ones(n, complex), np.zeros(len(y))
    for _ in range(harmonics):
        wave *= turn
        power += sum(np.einsum("ij,j->i", y, part) ** 2 for part in (wave.real, sines * wave.imag))

    cells = _CELLS * harmonics
    place = (block * np.intp(2) + descends) * cells + rank * cells // n
    tables = [np.bincount(place, row, len(blocks.sizes) * 2 * cells) for row in (None, *y, *y * y)]
    sums = left_out(np.stack(tables, -1).reshape(-1, 2, cells, len(tables)))
    rough = _of_cells(sums, harmonics, sines)
    return 2 * power / n**2 + rough - rough[0]


def _of_cells(tables: np.ndarray, harmonics: int, sines: bool) -> np.ndarray:
    """From `(1 + blocks, directions, cells, terms)`: a count, the outputs and their squares."""
    counts, (sums, squares) = tables[..., :1], np.split(tables[..., 1:], 2, axis=-1)
    n, in_cell = counts.sum(axis=(1, 2)), counts[..., 0].sum(axis=1)
    mean = sums.sum(axis=(1, 2)) / n
    up, down = np.moveaxis(sums - counts * mean[:, None, None], 1, 0)
    ranks = (in_cell.cumsum(axis=1) - in_cell / 2) / n
    angles = np.pi * np.arange(1, harmonics + 1)[:, None] * ranks[:, None]
    power = (np.cos(angles) @ (up + down)) ** 2 + sines * (np.sin(angles) @ (up - down)) ** 2
    return 2 * power.sum(axis=1) / n**2 / (squares.sum(axis=(1, 2)) / n - mean**2)
