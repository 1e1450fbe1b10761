"""The polynomials and initial numbers of Joe and Kuo (2008), which SciPy installs."""

import functools
import importlib.util
from pathlib import Path

import numpy as np

Tables = tuple[np.ndarray, np.ndarray]


def joe_kuo(dimensions: int) -> Tables:
    """A polynomial `(dimensions,)` and the first numbers `(dimensions, degree)` of each."""
    try:
        polynomials, initial = _from_file()
    except (OSError, KeyError, ValueError):  # The file is private, so SciPy may move it.
        return from_sampler(dimensions)
    return polynomials[:dimensions], initial[:dimensions]


@functools.cache
def _from_file() -> Tables:
    """It saves importing `scipy.stats`, which takes half a second."""
    scipy = importlib.util.find_spec("scipy")
    folder = Path((scipy and scipy.origin) or "").parent
    with np.load(folder / "stats" / "_sobol_direction_numbers.npz") as table:
        return table["poly"].astype(np.uint32), table["vinit"].astype(np.uint32)


def from_sampler(dimensions: int) -> Tables:
    """The same through SciPy's public sampler, whose point 2^(k+1) − 1 is direction k."""
    from scipy.stats import qmc

    polynomials, degree = [1], 0
    while len(polynomials) < dimensions:
        polynomials += _primitive(degree := degree + 1).tolist()
    sampler, initial = qmc.Sobol(max(dimensions, 1), scramble=False), []
    for bit in range(1, max(degree, 1) + 1):
        sampler.fast_forward(2**bit - 1 - sampler.num_generated)
        initial.append(sampler.random(1)[0, :dimensions] * 2**bit)
    return np.array(polynomials[:dimensions], np.uint32), np.array(initial, np.uint32).T


def _primitive(degree: int) -> np.ndarray:
    """The polynomials over GF(2), as bits and in order, modulo which x has the longest period."""
    candidates, period = np.arange(2**degree + 1, 2 ** (degree + 1), 2), 2**degree - 1

    def times_x(a: np.ndarray) -> np.ndarray:
        return (a << 1) ^ (candidates * (a >> degree - 1))

    def power_of_x(exponent: int) -> np.ndarray:
        found = np.ones_like(candidates)
        for digit in f"{exponent:b}":
            square = np.zeros_like(found)
            for bit in reversed(range(degree)):
                square = times_x(square) ^ (found * (found >> bit & 1))
            found = times_x(square) if digit == "1" else square
        return found

    candidates = candidates[power_of_x(period) == 1]
    for shorter in np.flatnonzero(period % np.arange(1, period) == 0) + 1:
        candidates = candidates[power_of_x(int(shorter)) != 1]
    return candidates
