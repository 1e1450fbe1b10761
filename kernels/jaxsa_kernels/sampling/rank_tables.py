"""Tables that count runs by the ranks of an input and of an output."""

import jax.numpy as jnp
import numpy as np

from jaxsa_kernels.arrays import Array, namespace

_TILE = 48
_UNTHREADED = 2**18
"""The most multiplications in a matrix product that OpenBLAS leaves to one thread."""


def grid_size(n: int) -> int:
    """Finer than the bandwidth that n runs allow, and coarse enough to cost less than a sort."""
    return min(round(4 * n ** (1 / 3)), 256)


def cells_of(values: Array, kept: Array, size: int) -> Array:
    """Which of `size` equally full cells each value is in. Ties share that of their middle rank."""
    xp, n = namespace(values, kept), kept.sum()
    values = xp.append(xp.where(kept, values, np.inf), np.inf)
    order = xp.argsort(values, stable=False)
    ordered = values[order]
    steps = np.arange(1, size)
    cuts = steps * (n // size) + steps * (n % size) // size  # In two parts, to fit 32 bits.
    first, beyond = (xp.searchsorted(ordered, ordered[cuts], side) for side in ("left", "right"))
    starts = xp.where(first + beyond >= 2 * cuts, first, beyond)
    if xp is not np:
        return xp.searchsorted(ordered[starts], values[:-1], "right")
    cells = np.empty(len(values), np.int32)
    cells[order] = np.repeat(np.arange(size), np.diff(starts, prepend=0, append=len(values)))
    return cells[:-1]


def table_of(rows: Array, columns: Array, kept: Array, height: int, width: int) -> Array:
    xp, size = namespace(rows, columns, kept), height * width
    places = xp.where(kept, rows * width + columns, size)
    counts = np.bincount(places, minlength=size) if xp is np else jnp.bincount(places, length=size)
    return counts[:size].reshape(height, width)


def merged(table: Array, steps: tuple[int, int]) -> Array:
    """With so many neighbouring rows and columns added up."""
    rows: Array = sum(table[start :: steps[0]] for start in range(steps[0]))
    return sum(rows[:, start :: steps[1]] for start in range(steps[1]))


def window_sums(table: Array, reaches: tuple[int, ...]) -> Array:
    """The sum over each cell and its neighbours, up to a reach along each axis."""
    for axis, reach in enumerate(reaches):
        widths = [2 * (reach * (other == axis),) for other in range(table.ndim)]
        padded, before = namespace(table).pad(table, widths), axis * (slice(None),)
        spans = [slice(start, start + table.shape[axis]) for start in range(2 * reach + 1)]
        table = sum(padded[(*before, span)] for span in spans)
    return table


def margins(counts: Array) -> tuple[Array, Array, Array]:
    """The number of runs, the share of each row, and that of each column."""
    by_row = counts.sum(axis=1)
    n = by_row.sum(dtype=float)
    return n, by_row / n, counts.sum(axis=0) / n


def noise_of(counts: Array) -> Array:
    """The largest standard error of a fixed region's excess, if the input has no effect."""
    xp, n = namespace(counts), counts.sum()
    # Where most runs tie, a region has few others to tell apart.
    p, q = (xp.maximum(counts.sum(axis=axis).max() / n, 0.5) for axis in (0, 1))
    return 2 * xp.sqrt(abs(p * (1 - p) * q * (1 - q)) / n)


def matrix_product(a: Array, b: Array) -> Array:
    """The matrix product, in full precision on a GPU too."""
    if namespace(a, b) is jnp:
        return jnp.matmul(a, b, precision="highest")
    # BLAS would hand these small products to threads, which stall on a busy machine.
    if a.ndim == 1 or b.ndim == 1:
        return np.einsum("i,ij" if a.ndim == 1 else "ij,j", a, b)
    product, rows = np.empty((len(a), b.shape[1])), max(1, _UNTHREADED // len(b) // _TILE)
    for j in range(0, b.shape[1], _TILE):
        tile = b[:, j : j + _TILE]
        tile = tile if len(a) <= rows else np.ascontiguousarray(tile)
        for i in range(0, len(a), rows):
            np.matmul(a[i : i + rows], tile, out=product[i : i + rows, j : j + _TILE])
    return product
