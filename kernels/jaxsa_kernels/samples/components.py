"""The curves that a component of a high-dimensional model representation may take."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from jaxsa_kernels.samples.columns import indicators

_TAIL, _FAR = 0.005, 20


class Component(NamedTuple):
    size: int
    columns: Callable[[slice], np.ndarray]
    """`(size, rows)`. They add up to 1 in each row."""

    @classmethod
    def of_levels(cls, codes: np.ndarray) -> Self:
        """Any value at each level."""
        size = int(codes.max()) + 1
        return cls(size, lambda rows: indicators(codes[rows], size))

    @classmethod
    def spline(cls, x: np.ndarray, size: int) -> Self:
        """About `size` B-splines, cubic if that many allow, with knots at x's quantiles."""
        from scipy.interpolate import BSpline

        degree = min(3, size - 1)
        inner = np.unique(np.quantile(x, np.linspace(0, 1, size - degree + 1)))
        low, high = np.quantile(x, [_TAIL, 1 - _TAIL])
        # A far outlier would stretch the end piece until it is flat over its other rows.
        far = np.array([low - inner[0], inner[-1] - high]) > _FAR * (high - low)
        inner = np.union1d(inner, np.array([low, high])[far])
        knots = np.pad(inner, degree, "edge")
        size = len(knots) - degree - 1
        splines = BSpline(knots, np.eye(size), degree)
        return cls(size, lambda rows: splines(x[rows]).T)
