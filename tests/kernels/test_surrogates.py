"""The parts of a surrogate's fit, each against a direct computation."""

import itertools

import numpy as np
import pytest
from cases import close

from jaxsa_kernels.surrogates import pursuit
from jaxsa_kernels.surrogates.correction import Parts
from jaxsa_kernels.surrogates.equations import Equations, solve
from jaxsa_kernels.surrogates.knots import best_knot

RNG = np.random.default_rng(0)


def hermite(x, slopes=0):
    table = np.concatenate([0 * x + 1, x, (x * x - 1) / 2**0.5])
    derivatives = np.concatenate([0 * x, 0 * x + 1, x * 2**0.5])[:, :slopes]
    owner = np.r_[np.full(len(x), -1), np.tile(np.arange(len(x)), 2)]
    return Equations(table, owner, derivatives if slopes else None)


@pytest.mark.parametrize("slopes", [0, 7])
def test_overlaps_are_those_of_the_columns(slopes):
    equations = hermite(RNG.normal(size=(4, 20)), slopes)
    parents = equations.columns(pursuit.as_terms([(4,), (8, 5)]))
    y = RNG.normal(size=parents.shape[1])
    terms = pursuit.as_terms([(4, 6), (4, 11), (8, 5, 6), (8, 5, 11)])
    found = equations.overlaps(parents, np.array([6, 11]), y)
    close(found.ravel(), equations.columns(terms) @ y, 1e-10)


def test_misses_are_those_of_fits_without_each_run():
    equations, y = hermite(RNG.normal(size=(2, 15))), RNG.normal(size=(1, 15))
    terms = pursuit.as_terms([(), (2,), (5,), (2, 3)])
    columns = equations.columns(terms).T
    weights = np.linalg.lstsq(columns[1:], y[0, 1:])[0]
    close(solve(equations, terms, y).misses[0, 0], y[0, 0] - columns[0] @ weights, 1e-9)


def test_a_few_terms_are_found_among_many_inputs():
    equations, prior = hermite(RNG.normal(size=(60, 200))), np.repeat([0, 1, 0.25], 60)
    terms = pursuit.as_terms([(), (63,), (70, 101), (70, 101, 64), (125,)])
    y = np.array([[0.1, 0.5, 0.6, 0.4, 0.3]]) @ equations.columns(terms)
    found = pursuit.fit(equations, prior, y, 100)
    assert sorted(found.terms.tolist()) == sorted(terms.tolist())


@pytest.mark.parametrize(
    ("shape", "is_step", "tilt"),
    [(lambda z: 1.0 * (z > 0), True, 0), (abs, False, 0.5), (lambda z: np.minimum(z, 0), False, 1)],
)
def test_a_knot_is_placed_between_the_nearest_runs(shape, is_step, tilt):
    x, weight = RNG.permutation(100) / 100, RNG.normal(size=100)
    knot, left, _ = best_knot(0, x, weight * (2 + 3 * shape(x - 0.305)), weight, 1)
    assert (knot.is_step, knot.tilt) == (is_step, tilt)
    close([knot.place, left], [0.305, 0], 1e-8)


def test_terms_add_up_to_the_partial_variances():
    parts, groups = Parts(5, True), RNG.integers(-1, 5, (60, 3))
    sizes, sets = RNG.random((60, 1)), [set(row) - {-1} for row in groups]
    found = parts.named(parts.of_terms(groups, sizes))
    for i, j in itertools.permutations(range(5), 2):
        close(found["first_order"][i], sizes[[x == {i} for x in sets]].sum(), 1e-12)
        close(found["total_order"][i], sizes[[i in x for x in sets]].sum(), 1e-12)
        close(found["second_order"][i, j], sizes[[x == {i, j} for x in sets]].sum(), 1e-12)
