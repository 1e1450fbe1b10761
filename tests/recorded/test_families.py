"""Which rows of a table depend on each other, whatever their order."""

import numpy as np
import pytest
from scipy import stats
from tables import fast, grid, morris, saltelli

from jaxsa._recorded import Families


def found_in(x):
    """The labels of the rows as given, from a shuffled table."""
    order = np.random.default_rng(1).permutation(len(x))
    return Families.of(x[order]).label[np.argsort(order)]


def levels(u, count):
    return np.floor(u * count)


DESIGNS = {
    "replicates": (lambda r: np.repeat(r.random((100, 3)), 5, axis=0), 5),
    "few replicated points": (lambda r: np.repeat(r.random((12, 3)), 9, axis=0), 9),
    "replicates with an id": (lambda r: np.c_[np.repeat(r.random((50, 2)), 4, 0), range(200)], 4),
    "discrete replicates": (lambda r: np.repeat(r.integers(9, size=(60, 7)), 3, axis=0), 3),
    "Saltelli": (lambda r: saltelli(r, 64, 5), 7),
    "Saltelli of two inputs": (lambda r: saltelli(r, 64, 2), 4),
    "Morris": (lambda r: morris(r, 20, 12), 13),
    "FAST": (lambda r: fast(r, 257, 4), 257),
    "FAST with ties": (lambda r: fast(r, 500, 5), 500),
    "FAST of normal inputs": (lambda r: stats.norm.ppf(fast(r, 1000, 8)), 1000),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_is_recovered(name):
    table, size = DESIGNS[name]
    label = found_in(table(np.random.default_rng(0)).astype(float)).reshape(-1, size)
    assert (label == label[:, :1]).all()
    assert len(set(label[:, 0])) == len(label)


def copula(random, n, d, rho):
    z = rho**0.5 * random.normal(size=(n, 1)) + (1 - rho) ** 0.5 * random.normal(size=(n, d))
    return stats.norm.cdf(z)


INDEPENDENT = {
    "continuous": lambda r: r.random((600, 3)),
    "rounded": lambda r: r.random((3000, 3)).round(2),
    "float32": lambda r: r.random((2**15, 2), np.float32),
    "discrete": lambda r: r.integers(5, size=(1000, 4)),
    "one input with many levels": lambda r: np.c_[r.integers(200, size=900), r.random(900) > 0.5],
    "correlated levels": lambda r: levels(copula(r, 2000, 3, 0.5), 5),
    "many correlated levels": lambda r: levels(copula(r, 1000, 6, 0.8), 5),
    "a column twice": lambda r: r.integers(5, size=(500, 2))[:, [0, 0, 1]],
    "mostly zero": lambda r: r.random((600, 3)) * (r.random((600, 3)) < 0.2),
    "grid": lambda r: grid(20, 20),
    "replicated grid": lambda r: np.repeat(grid(3, 4, 5), 4, axis=0),
    "Sobol' points": lambda r: stats.qmc.Sobol(4, scramble=False).random(512),
    "constant": lambda r: np.ones((64, 2)),
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_ties_that_chance_or_a_grid_explains_make_no_family(name):
    assert Families.of(INDEPENDENT[name](np.random.default_rng(0)).astype(float)).are_rows


def test_designs_on_a_crowded_grid():
    random = np.random.default_rng(0)
    assert (Families.of(morris(random, 80, 3)).label == np.arange(320) // 4).all()
    x = np.repeat(random.integers(4, size=(300, 3)), 5, axis=0).astype(float)
    assert (np.bincount(found_in(x)) == 5).all()
