"""Telling an even sample from a random one."""

import numpy as np
import pytest
from scipy.stats import qmc
from tables import grid

from jaxsa_kernels.evenness import is_even


@pytest.mark.parametrize(("n", "d"), [(256, 2), (100, 5), (1000, 3), (64, 100)])
def test_sobol_points_are_even(n, d):
    assert is_even(qmc.Sobol(d, seed=1).random(1024)[:n])


@pytest.mark.parametrize("counts", [(8, 8), (3, 30), (3, 3, 3, 3), 6 * (2,)])
def test_grids_are_even(counts):
    assert is_even(grid(*counts))


@pytest.mark.parametrize("d", [2, 24])
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        np.round,
        lambda x: x * (x > 0.8),
        lambda x: x + x[:, :1],
        lambda x: x[:, np.arange(x.shape[1]) % 2],
    ],
)
def test_latin_hypercubes_are_not_even_with_ties_or_dependence(change, d):
    assert not any(is_even(change(qmc.LatinHypercube(d, seed=k).random(128))) for k in range(10))
