"""Whether a few runs hold most of an output's variance, as with a rare event or a heavy tail."""

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._warnings import Doubt
from jaxsa_kernels.tails import carrying_rows

MORE_ROWS = (
    "The intervals cannot be trusted. Make more runs or, if the tail is heavy, analyse the "
    "output's logarithm or use delta."
)
"""Ends each warning that more rows may mend."""
_FEW, _KURTOSIS = 30, 8


def thin_warnings(outputs: Outputs, y: np.ndarray, family: np.ndarray | None = None) -> list[Doubt]:
    """From a sample `(runs, outputs)` of finite values. The runs of a `family` count as one."""
    with np.errstate(all="ignore"):
        centred = y - y[:1]
        centred = centred - centred.mean(axis=0)
        squares = (centred / abs(centred).max(axis=0)) ** 2
    if family is not None:
        squares = np.column_stack([np.bincount(family, column) for column in squares.T])
    carrying = carrying_rows(squares.sum(0), (squares**2).sum(0))
    return thin_warnings_of(outputs, carrying, len(squares))


def thin_warnings_of(outputs: Outputs, carrying: np.ndarray, runs: int) -> list[Doubt]:
    """From how many of the runs carry each output's variance."""
    if not (thin := is_thin(carrying, runs)).any():
        return []
    return [
        Doubt(
            "thin_sample",
            f"About {carrying[thin].min():.0f} of {runs:,} runs hold most of the variance of "
            f"{outputs.describe(thin)}, as with a rare event or a heavy tail. {MORE_ROWS}",
            outputs=outputs.among(thin),
            voids=True,
        )
    ]


def is_thin(carrying: np.ndarray, runs: int) -> np.ndarray:
    """A small sample is not thin as such: its intervals are wide, but hold."""
    return (carrying > 0) & (carrying < min(_FEW, runs / _KURTOSIS))
