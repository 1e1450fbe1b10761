"""Dependent columns are found, and independent ones are left alone."""

import numpy as np
import pytest
from scipy.stats import norm, qmc

from jaxsa_kernels.dependence import strongest

pytestmark = pytest.mark.filterwarnings("ignore:The balance properties")
SAMPLERS = {
    "random": lambda n, d: np.random.default_rng(n).random((n, d)),
    "Latin": lambda n, d: qmc.LatinHypercube(d, seed=n).random(n),
    "Sobol'": lambda n, d: qmc.Sobol(d, seed=n).random(n),
}


def found_in(x, group=None):
    group = np.arange(x.shape[1]) if group is None else np.array(group)
    return strongest(np.random.default_rng(0).permutation(x), group)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(("n", "d"), [(50, 3), (50, 30), (64, 10), (200, 100), (1024, 20)])
def test_independent_columns_pass_whatever_their_values(sampler, n, d):
    u = SAMPLERS[sampler](n, d)
    chances = np.resize([0.005, 0.3, 0.02, 0.5, 0.1], d)
    for x in np.exp(3 * norm.ppf(u)), np.floor(3 * u), 1.0 * (u < chances), np.maximum(u, 0.8):
        assert (found := found_in(x)) is None or found.may_be_design


def test_two_rare_values_may_meet_by_chance():
    x = np.zeros((2000, 40))
    x[np.arange(40) // 2, np.arange(40)] = 1
    assert found_in(x) is None


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("n", "third"),
    [
        (64, lambda first, own: first**2),
        (256, lambda first, own: norm.ppf(first / 2 + 0.5) + 1.5 * norm.ppf(own / 2 + 0.5)),
        (256, lambda first, own: first * own),
        (256, lambda first, own: 1.0 * (first + own > 0)),
        (1024, lambda first, own: np.sin(10 * first)),
    ],
)
def test_a_dependent_pair_is_named(sampler, n, third):
    x = 2 * SAMPLERS[sampler](n, 4) - 1
    x[:, 2] = third(x[:, 0], x[:, 2])
    found = found_in(x)
    assert (found.first, found.second, found.may_be_design) == (0, 2, False)
    assert (rest := found_in(x, [0, 1, 0, 2])) is None or rest.may_be_design


def test_points_in_a_disc():
    x = 2 * SAMPLERS["random"](1000, 3) - 1
    assert found_in(x[np.hypot(x[:, 1], x[:, 2]) < 1])[:2] == (1, 2)


def test_many_shares_that_sum_to_one_though_no_two_are_much_correlated():
    random = np.random.default_rng(0)
    x = np.c_[random.random(100), random.dirichlet(np.ones(20), 100).round(4)]
    assert found_in(x).first > 0
    assert found_in(x, [0] + 20 * [1]) is None
