"""What `factorial` and `urq` must give on any model, and the models on which they are exact."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import jaxsa
from jaxsa.models._benchmark import decompose_on_grid
from jaxsa_kernels.levels import fractions

pytestmark = pytest.mark.filterwarnings("ignore:.*disagrees:jaxsa.SensitivityWarning")

ORDERS = ("first_order", "second_order", "total_order")
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)
FEW = settings(max_examples=4)


def analyse(method, model, inputs, **options):
    """`model` takes one array of runs for each input."""
    design = getattr(jaxsa.design, method)(inputs, **options)
    return design.analyze(model(*design.points.T))


def betas(rng, d, symmetric=False):
    """Inputs on (−1, 1), and for each a rule of SciPy's that is exact to degree 11."""
    shapes = rng.uniform(2, 3.5, (d, 2))[:, [0, 0] if symmetric else [0, 1]]
    rules = [special.roots_jacobi(6, b - 1, a - 1) for a, b in shapes]
    inputs = [jaxsa.Beta(a, b, low=-1, high=1) for a, b in shapes]
    return inputs, [(nodes, weights / weights.sum()) for nodes, weights in rules]


def polynomial(rng, degrees, together):
    """Of these degrees in each input, with no term in more inputs than `together`."""
    powers = itertools.product(*(range(degree + 1) for degree in degrees))
    terms = [(rng.normal(), each) for each in powers if np.count_nonzero(each) <= together]

    def model(*x):
        return sum(c * math.prod(v**k for v, k in zip(x, each, strict=True)) for c, each in terms)

    return model


def wavy(rng, d):
    """No polynomial, and with interactions of every order."""
    a, b = rng.normal(size=(2, d))
    return lambda *x: np.sin(1 + a @ np.array(x)) + np.exp(b @ np.array(x) / 2)


def assert_exact(result, model, rules, orders=ORDERS):
    exact = decompose_on_grid(model, rules)
    assert_allclose([result.mean, result.variance], exact[:2], rtol=1e-8, atol=1e-9)
    for order in orders:
        assert_allclose(getattr(result, order), getattr(exact, order) / exact.variance, atol=1e-8)


@pytest.mark.parametrize("levels", [[3, 3, 3], [2, 5, 4]])
@FEW
@given(SEEDS)
def test_a_grid_is_exact_below_the_degree_of_its_levels(levels, rng):
    inputs, rules = betas(rng, 3)
    model = polynomial(rng, np.array(levels) - 1, 3)
    assert_exact(analyse("factorial", model, inputs, levels=levels), model, rules)


@pytest.mark.parametrize(("levels", "degree"), [(3, 1), (5, 2)])
@FEW
@given(SEEDS)
def test_a_grid_gives_skewness_and_kurtosis(levels, degree, rng):
    inputs, rules = betas(rng, 3)
    model = polynomial(rng, 3 * [degree], 3)
    nodes, weights = (np.ix_(*part) for part in zip(*rules, strict=True))
    y, weights = model(*nodes), math.prod(weights)
    m2, m3, m4 = (np.sum(weights * (y - np.sum(weights * y)) ** k) for k in (2, 3, 4))
    result = analyse("factorial", model, inputs, levels=levels)
    assert_allclose([result.skewness, result.kurtosis], [m3 / m2**1.5, m4 / m2**2], atol=1e-7)


@FEW
@given(SEEDS)
def test_resolution_v_is_exact_on_quadratic_pairs(rng):
    inputs, rules = betas(rng, 5)
    model = polynomial(rng, 5 * [2], 2)
    result = analyse("factorial", model, inputs, fraction="V")
    assert result.n_runs == 81
    assert_exact(result, model, rules)


@FEW
@given(SEEDS)
def test_resolution_iii_is_exact_on_sums_of_quadratics(rng):
    inputs, rules = betas(rng, 5)
    model = polynomial(rng, 5 * [2], 1)
    result = analyse("factorial", model, inputs, fraction="III")
    assert result.n_runs == 27
    assert_exact(result, model, rules, ["first_order"])
    assert np.isnan([*result.total_order, result.second_order[0, 1]]).all()


def test_a_fraction_takes_inputs_of_two_values():
    rng = np.random.default_rng(0)
    inputs, rules = betas(rng, 5)
    inputs[1], rules[1] = jaxsa.Discrete([0, 1], [9, 1]), (np.arange(2), np.array([0.9, 0.1]))
    model = polynomial(rng, 5 * [2], 2)
    assert_exact(analyse("factorial", model, inputs, fraction="V"), model, rules)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("levels", [[3, 3, 3], [4, 4, 4], [5, 5, 5], [2, 5, 3]])
@FEW
@given(SEEDS)
def test_pairwise_is_exact_on_pairs_below_the_degree_of_its_levels(levels, symmetric, rng):
    inputs, rules = betas(rng, 3, symmetric)
    model = polynomial(rng, np.array(levels) - 1, 2)
    assert_exact(analyse("urq", model, inputs, levels=levels), model, rules)


@pytest.mark.parametrize("method", ["factorial", "urq"])
@FEW
@given(SEEDS)
def test_indices_are_shares(method, rng):
    result = analyse(method, wavy(rng, 3), betas(rng, 3)[0])
    shares = [*result.first_order, *result.second_order[np.triu_indices(3, 1)]]
    if method == "factorial":
        shares.append(result.interaction("x1", "x2", "x3"))
    assert min(shares) >= 0
    assert_allclose(sum(shares), 1)
    assert np.all(result.first_order <= result.total_order + 1e-15)


@pytest.mark.parametrize("method", ["factorial", "urq"])
@FEW
@given(SEEDS, st.permutations(range(3)))
def test_the_order_of_the_inputs_does_not_matter(method, rng, order):
    model, (inputs, _), order = wavy(rng, 3), betas(rng, 3), np.array(order)
    result = analyse(method, model, inputs)
    moved = analyse(
        method, lambda *x: model(*np.array(x)[np.argsort(order)]), [inputs[i] for i in order]
    )
    pairs = [(result, moved)]
    if method == "urq":
        pairs += [(result.options[k], moved.options[k]) for k in (1, 2, 3, 4)]
    for one, other in pairs:
        assert_allclose(other.first_order, one.first_order[order], atol=1e-10)
        assert_allclose(other.total_order, one.total_order[order], atol=1e-10)
        assert_allclose(other.second_order, one.second_order[np.ix_(order, order)], atol=1e-10)


@pytest.mark.parametrize(("scale", "shift"), [(-3, 7), (1e-30, 0), (1e30, 0), (1, 1e8)])
@pytest.mark.parametrize(
    ("method", "options"),
    # Option 2 is absent: the paper's formula depends on the output's origin.
    [("factorial", {}), ("urq", {})] + [("urq", {"option": k}) for k in (1, 3, 4)],
)
def test_the_units_of_the_output_do_not_matter(method, options, scale, shift):
    rng = np.random.default_rng(1)
    model, (inputs, _) = wavy(rng, 3), betas(rng, 3)
    result = analyse(method, model, inputs, **options)
    mapped = analyse(method, lambda *x: scale * model(*x) + shift, inputs, **options)
    assert_allclose(mapped.mean, scale * result.mean + shift)
    assert_allclose(mapped.variance, scale**2 * result.variance, rtol=1e-6)
    for order in ORDERS:
        assert_allclose(getattr(mapped, order), getattr(result, order), atol=1e-6)


class Nesting:
    """Chen et al. 2019 as printed: Table 1 and eq. 2.21–2.22, nested as in Table 2."""

    def __init__(self, model, inputs):
        self.f, self.all = (lambda x: model(*x)), set(range(len(inputs)))
        self.centre, self.std, skewness, kurtosis = np.array([law.moments() for law in inputs]).T
        root = np.sqrt(kurtosis - 3 * skewness**2 / 4)
        self.up, self.down = skewness / 2 + root, skewness / 2 - root

    def propagate(self, f, x, free):
        mean, variance = f(x), 0
        for p in free:
            up, down, step = self.up[p], self.down[p], self.std[p] * (np.arange(len(x)) == p)
            a, b = (f(x + up * step) - f(x)) / up, (f(x + down * step) - f(x)) / down
            mean += (a - b) / (up - down)
            squares = (up**2 - up * down - 1) * a**2 + (down**2 - up * down - 1) * b**2
            variance += (squares + 2 * a * b) / (up - down) ** 2
        return mean, variance

    def explained(self, outer, option):
        """The share V(E[y | outer]) / V(y)."""
        f, centre, inner = self.f, self.centre, self.all - outer
        mean, variance = self.propagate(f, centre, self.all)

        def outside(g):
            return self.propagate(lambda x: g(*self.propagate(f, x, inner)), centre, outer)

        if option == 1:
            return 1 - outside(lambda _, v: v)[0] / variance
        if option == 2:
            return (outside(lambda m, _: m**2)[0] - mean**2) / variance
        if option == 3:
            return outside(lambda m, _: m)[1] / variance
        # The product of two runs: an outer input moves in both, an inner one in either alone.
        shared = self.propagate(lambda x: f(x) ** 2, centre, outer)[0]
        alone = self.propagate(lambda x: f(x) * f(centre), centre, inner)[0] - f(centre) ** 2
        return (shared + 2 * alone - mean**2) / variance


GROUPINGS = [
    [[0], [1], [2], [3], [4]],
    [[0, 3], [1], [2, 4]],
    [[0, 1], [2, 3, 4]],
    [[0, 1, 2, 3, 4]],
]


def named(grouping):
    return {f"g{k}": [f"x{i + 1}" for i in group] for k, group in enumerate(grouping)}


def assert_follows_from(explained, result, grouping):
    groups, everything = [set(group) for group in grouping], set(range(5))
    first = [explained(group) for group in groups]
    assert_allclose(result.first_order, first, atol=1e-9)
    assert_allclose(result.total_order, [1 - explained(everything - g) for g in groups], atol=1e-9)
    for i, j in itertools.combinations(range(len(groups)), 2):
        second = explained(groups[i] | groups[j]) - first[i] - first[j]
        assert_allclose(result.second_order[[i, j], [j, i]], second, atol=1e-9)


@pytest.mark.parametrize("grouping", GROUPINGS, ids=str)
def test_the_four_options_nest_groups_as_the_paper_nests_inputs(grouping):
    rng = np.random.default_rng(2)
    model, (inputs, _) = wavy(rng, 5), betas(rng, 5)
    result, paper = analyse("urq", model, inputs, groups=named(grouping)), Nesting(model, inputs)
    for k in (1, 2, 3, 4):
        assert_follows_from(
            lambda outer, k=k: paper.explained(outer, k), result.options[k], grouping
        )


@pytest.mark.parametrize("grouping", GROUPINGS, ids=str)
@pytest.mark.parametrize(
    ("method", "options", "together"),
    [("factorial", {}, 5), ("factorial", {"fraction": "V"}, 2), ("urq", {}, 2)],
)
def test_groups_are_exact(method, options, together, grouping):
    rng = np.random.default_rng(3)
    model, (inputs, rules) = polynomial(rng, 5 * [2], together), betas(rng, 5)
    nodes, weights = (np.ix_(*part) for part in zip(*rules, strict=True))
    y, weights = model(*nodes), math.prod(weights)
    y = y - np.sum(weights * y)

    def explained(outer):
        inner = tuple(set(range(5)) - outer)
        given = (weights * y).sum(inner) ** 2 / weights.sum(inner)
        return given.sum() / np.sum(weights * y**2)

    result = analyse(method, model, inputs, groups=named(grouping), **options)
    assert_follows_from(explained, result, grouping)


NORMALS = 5 * [jaxsa.Normal(1, 1)]
MIXED = [jaxsa.Integer(0, 1), jaxsa.Integer(2, 2), jaxsa.Beta(2, 3)]


@pytest.mark.parametrize(
    ("method", "inputs", "options", "expected"),
    [
        (jaxsa.urq, NORMALS[:1], {}, 3),
        (jaxsa.urq, NORMALS, {}, 51),
        (jaxsa.urq, NORMALS, {"option": 4}, 11),
        (jaxsa.urq, NORMALS[:3], {"check": 32}, 19 + 32),
        (jaxsa.urq, NORMALS[:3], {"levels": 5}, 1 + 3 * 4 + 3 * 16),
        (jaxsa.urq, NORMALS[:3], {"levels": 4}, 1 + 3 * 4 + 3 * 16),
        (jaxsa.urq, MIXED, {}, 6),
        (jaxsa.propagate, NORMALS, {}, 11),
        (jaxsa.factorial, NORMALS[:3], {"levels": [2, 5, 4]}, 40),
        (jaxsa.factorial, NORMALS + NORMALS[:1], {}, 729),
        (jaxsa.factorial, NORMALS, {"fraction": "V"}, 81),
        (jaxsa.factorial, MIXED, {}, 6),
    ],
)
def test_n_runs_counts_the_runs_and_none_is_made_twice(method, inputs, options, expected):
    seen = []

    def model(x):
        seen.append(tuple(x.round(9)))
        return x.sum()

    assert method(jaxsa.BlackBox(model), inputs, **options).n_runs == len(seen) == len(set(seen))
    assert len(seen) == expected


def has_strength(array, strength):
    """Whether any so many inputs take each combination of levels equally often."""
    array, places = array.astype(np.int16), 3 ** np.arange(strength, dtype=np.int16)
    return all(
        np.all(np.bincount(places @ array[list(some)]) * 3**strength == array.shape[1])
        for some in itertools.combinations(range(len(array)), strength)
    )


@pytest.mark.parametrize(("resolution", "strength", "most"), [("V", 4, 20), ("III", 2, 121)])
def test_fractions_are_orthogonal_arrays(resolution, strength, most):
    # A smaller fraction of the same size is the first inputs of the largest.
    largest = {fractions.runs(d, resolution): d for d in range(strength, most + 1)}
    for d in range(strength, most + 1):
        whole = fractions.array(largest[fractions.runs(d, resolution)], resolution)
        assert_array_equal(fractions.array(d, resolution), whole[:d])
    for d in largest.values():
        assert has_strength(fractions.array(d, resolution), strength)


@pytest.mark.parametrize(
    ("d", "resolution", "runs"), [(5, "V", 81), (11, "V", 243), (4, "III", 9), (13, "III", 27)]
)
def test_fractions_have_their_classical_sizes(d, resolution, runs):
    assert fractions.array(d, resolution).shape == (d, runs)


def test_a_grid_survives_a_huge_output_at_a_corner_of_no_weight():
    result = analyse("factorial", lambda a, b: np.exp(-2 * (a + b)), NORMALS[:2], levels=40)
    assert_allclose([result.mean, result.variance], [1, np.e**8 - 1], rtol=1e-6)
    assert_allclose(result.first_order, (np.e**4 - 1) / (np.e**8 - 1), rtol=1e-6)
