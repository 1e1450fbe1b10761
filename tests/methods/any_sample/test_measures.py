"""Each measure of any sample has its exact values, and those of other libraries."""

import numpy as np
import pandas as pd
import pytest
from cases import close
from SALib.analyze import pawn as salib_pawn
from SALib.analyze import rbd_fast as salib_rbd_fast
from scipy import stats

import jaxsa
from jaxsa import from_data
from jaxsa._methods.any_sample import Sample
from jaxsa._results import contents_of

Z = np.random.default_rng(0).normal(size=(30_000, 3))
U = stats.norm.cdf(Z)
PAIR = Z[:, :2], 0.8 * Z[:, 0] + 0.6 * Z[:, 2]
PROBLEM = {"num_vars": 3, "names": ["x1", "x2", "x3"]}
X = np.pi * (2 * U - 1)
ISHIGAMI = np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2
WOOD = np.array(["oak", "ash", "elm", "fir"])[(4 * U[:, 0]).astype(int)]


def holds(result, field, exact, tolerance):
    low, high = result.interval(field)
    close(getattr(result, field), exact, tolerance)
    # Twice the interval, so that no seed has to be lucky.
    assert np.all(abs((low + high) / 2 - np.array(exact)) <= high - low + 1e-9)
    assert np.all(high - low < 6 * tolerance)


def test_regression_of_a_linear_model():
    result = from_data.regression(Z, Z @ [1, 2, -3])
    holds(result, "src", np.array([1, 2, -3]) / 14**0.5, 0.01)
    holds(result, "prcc", [0.7636, 0.9223, -0.9643], 0.01)
    close(result.pcc, [1, 1, -1], 1e-6)
    close(result.r_squared, 1, 1e-9)


def textbook(x, y):
    """The three coefficients, each from regressions of its own."""

    def left(of, others):
        others = np.column_stack([others, np.ones(len(of))])
        return of - others @ np.linalg.lstsq(others, of)[0]

    others = [np.delete(x, i, axis=1) for i in range(x.shape[1])]
    partial = [stats.pearsonr(left(c, o), left(y, o))[0] for c, o in zip(x.T, others, strict=True)]
    slopes = np.linalg.lstsq(stats.zscore(x), stats.zscore(y))[0]
    return [stats.pearsonr(column, y)[0] for column in x.T], slopes, partial


def test_regression_with_ties_and_correlation_is_the_textbook_one():
    x = (Z[:400] @ [[1, 0.5, 0], [0, 1, -0.5], [0, 0, 1]]).round(1)
    y = (x @ [1, -2, 0] + np.sin(9 * x[:, 2])).round()
    result = from_data.regression(x, y)
    close([result.pearson, result.src, result.pcc], textbook(x, y), 1e-9)
    ranks = stats.rankdata(x, axis=0), stats.rankdata(y)
    close([result.spearman, result.srrc, result.prcc], textbook(*ranks), 1e-9)


def test_a_poor_linear_fit_says_whether_ranks_do_better():
    with pytest.warns(jaxsa.SensitivityWarning, match="only (19|20)%.*first_order"):
        from_data.regression(X, ISHIGAMI)
    with pytest.warns(jaxsa.SensitivityWarning, match="On ranks it explains 100%"):
        from_data.regression(U, np.exp(9 * U[:, 0]))


@pytest.mark.parametrize(("method", "field"), [("regression", "src"), ("hdmr", "structural")])
def test_inputs_that_follow_from_each_other_get_no_number(method, field):
    x = {"a": Z[:2000, 0], "b": Z[:2000, 1], "twice": 2 * Z[:2000, 0] + 1}
    with pytest.warns(jaxsa.SensitivityWarning, match="a, twice follow from each other"):
        result = getattr(from_data, method)(x, x["a"] + x["b"])
    close(getattr(result, field), [np.nan, 0.5 ** (0.5 if field == "src" else 1), np.nan], 0.03)


@pytest.mark.parametrize("method", [from_data.regression, from_data.hdmr])
def test_a_fit_needs_more_rows_than_coefficients(method):
    with pytest.raises(ValueError, match="fit of 80 coefficients needs 108"):
        method(Z[:2400].reshape(90, 80), Z[:90, 0])


def test_regression_gives_two_labels_a_sign_and_more_a_size():
    x = {"wood": WOOD, "dried": np.where(Z[:, 1] > 0, "yes", "no")}
    result = from_data.regression(x, (WOOD == "elm") - 1.0 * (Z[:, 1] > 0))
    holds(result, "src", [(3 / 7) ** 0.5, -((4 / 7) ** 0.5)], 0.01)


def test_regional():
    holds(from_data.regional(U, U[:, 0] + U[:, 1], "> 1"), "distance", [0.5, 0.5, 0], 0.015)
    holds(from_data.regional(*PAIR, "> 0"), "first_order", [0.4421, 0], 0.01)
    x, event = X[:500].round(1), ISHIGAMI[:500] > 5
    expected = [stats.ks_2samp(column[event], column[~event]).statistic for column in x.T]
    close(from_data.regional(x, event).distance, expected, 1e-12)


def test_the_distance_of_a_category_does_not_depend_on_its_spelling():
    close(from_data.regional({"wood": WOOD}, np.isin(WOOD, ["ash", "fir"])).distance, [1], 1e-9)


def test_pawn():
    result = from_data.pawn(U[:, 0], U[:, 0])
    close([result.minimum, result.median, result.maximum], [[0.5], [0.7], [0.9]], 1e-12)
    close(from_data.pawn(U[:, 0], U[:, 0], slices=4).maximum, [0.75], 1e-12)


@pytest.mark.parametrize("digits", [0, 9])
def test_pawn_is_that_of_salib(digits):
    x, y = X[:2000], ISHIGAMI[:2000].round(digits)
    result, theirs = from_data.pawn(x, y), salib_pawn.analyze(PROBLEM, x, y)
    for field in "minimum", "median", "maximum":
        close(getattr(result, field), theirs[field], 1 / 199)  # SALib omits each input's top row.


def test_rbd_fast():
    holds(from_data.rbd_fast(X, ISHIGAMI), "first_order", [0.3139, 0.4424, 0], 0.015)


@pytest.mark.parametrize(("rows", "harmonics"), [(1000, 10), (777, 6)])
def test_rbd_fast_is_that_of_salib(rows, harmonics):
    x, y = X[:rows], ISHIGAMI[:rows]
    theirs = salib_rbd_fast.analyze(PROBLEM, x, y, M=harmonics, num_resamples=2)
    close(from_data.rbd_fast(x, y, harmonics=harmonics).first_order, theirs["S1"], 1e-10)


@pytest.mark.parametrize("method", [from_data.rbd_fast, from_data.hdmr])
def test_a_smooth_fit_owns_up_to_the_detail_that_it_misses(method):
    low, high = method(U[:4096], U[:4096, 0] > 0.5).interval("first_order")
    assert 0.9 < low[0] < 0.99 < high[0] < 1.05
    with pytest.warns(jaxsa.SensitivityWarning, match="effect of x1 has finer detail"):
        method(U[:4096], np.sin(70 * U[:4096, 0]))


def test_rbd_fast_does_not_take_the_parity_of_sobol_points_for_an_effect():
    x = jaxsa.design.sample(20 * [jaxsa.Uniform(0, 1)], n=4096).points
    close(from_data.rbd_fast(x, np.cos(4 * np.pi * x[:, 1])).first_order, np.eye(20)[1], 0.01)


def test_hsic():
    result = from_data.hsic(*PAIR)
    holds(result, "hsic", [0.03567, 0], 0.001)
    holds(result, "normalized", [0.4858, 0], 0.01)
    assert result.p_value[0] < 1e-100 < 0.01 < result.p_value[1]


def over_all_pairs(a, b):
    """Equation 5 of Song et al. 2012."""
    n = len(a)
    k, l = (np.exp(-((v[:, None] - v) ** 2) / (2 * v.var(ddof=1))) - np.eye(n) for v in (a, b))
    triples = 2 * k.sum(axis=0) @ l.sum(axis=0) / (n - 2)
    return ((k * l).sum() + k.sum() * l.sum() / ((n - 1) * (n - 2)) - triples) / (n * (n - 3))


@pytest.mark.filterwarnings("ignore:A few rows hold")
def test_hsic_is_the_sum_over_all_pairs():
    x, y = np.c_[X[:600, :2], np.exp(3 * Z[:600, 2])], ISHIGAMI[:600]
    result, cross = from_data.hsic(x, y), np.array([over_all_pairs(a, y) for a in x.T])
    close(result.hsic, cross, 1e-10)
    own = np.array([over_all_pairs(a, a) for a in x.T]) * over_all_pairs(y, y)
    close(result.normalized, cross / own**0.5, 1e-8)


def test_the_replicates_of_hsic_have_kernels_of_their_own_width():

    x, y = Z[:800, 0], PAIR[1][:800]
    sample = Sample.of(x, y, 0, 0.95, "raise")
    kept = [sample.blocks.label != block for block in range(16)]
    afresh = [over_all_pairs(sample.x[0, rows], sample.y[0, rows]) for rows in kept]
    found = contents_of(from_data.hsic(x, y)).replicates["hsic"].ravel()
    close(found, afresh, 0.05 * np.std(afresh))


def test_the_p_values_of_unrelated_inputs_are_uniform():
    x = np.random.default_rng(0).random((100, 400))
    assert stats.kstest(from_data.hsic(x, Z[:100, 0]).p_value, "uniform").pvalue > 0.01


def test_hdmr_of_correlated_inputs():
    x = Z @ [[1, 0, 0], [0, 1, 1], [0, 0, 3**0.5]]
    result = from_data.hdmr(x, x.sum(axis=1))
    holds(result, "structural", [0.125, 0.125, 0.5], 0.006)
    holds(result, "correlative", [0, 0.125, 0.125], 0.006)
    holds(result, "first_order", [0.125, 0.25, 0.625], 0.006)


def test_hdmr_leaves_interactions_unexplained():
    result = from_data.hdmr(X, ISHIGAMI)
    holds(result, "structural", [0.3139, 0.4424, 0], 0.012)
    holds(result, "unexplained", 0.2437, 0.012)


@pytest.mark.parametrize("method", [from_data.rbd_fast, from_data.hdmr])
def test_shares_of_integers_and_of_a_series(method):
    close(
        method(np.c_[3 * U[:, 0] // 1, U[:, 1]], 3 * U[:, 0] // 1 + U[:, 1]).first_order,
        [8 / 9, 1 / 9],
        0.01,
    )
    t = np.arange(3)
    with pytest.warns(jaxsa.SensitivityWarning, match=r"y\[0\]"):
        result = method(U[:, :2], t * U[:, :1] + t**2 * U[:, 1:2])
    holds(result.aggregate(), "first_order", [5 / 22, 17 / 22], 0.015)


def test_optimal_transport():
    holds(from_data.optimal_transport(*PAIR), "index", [0.4, 0], 0.007)
    holds(from_data.optimal_transport(U[:, :2], U[:, 0]), "index", [1, 0], 0.012)
    # A change of spread alone: the quantiles of each half are those of a normal, times 1 or 3.
    at = np.linspace(-20, 20, 40_001)
    levels = (np.arange(100_000) + 0.5) / 100_000
    whole = np.interp(levels, (stats.norm.cdf(at) + stats.norm.cdf(at / 3)) / 2, at)
    cost = np.mean([(s * stats.norm.ppf(levels) - whole) ** 2 for s in (1, 3)])
    wide = U[:, 0] > 0.5
    result = from_data.optimal_transport(wide, Z[:, 1] * (1 + 2 * wide))
    holds(result, "index", [cost / (2 * 5)], 0.007)


@pytest.mark.parametrize(
    ("method", "field"),
    [("pawn", "median"), ("regional", "distance"), ("optimal_transport", "index")],
)
@pytest.mark.parametrize("copies", [1, 3])
def test_one_unrelated_input_in_twenty_passes_the_noise_floor(method, field, copies):
    x = np.random.default_rng(0).random((100, 20)).repeat(copies, axis=0)
    y = Z.ravel()[:1000].reshape(100, 10).repeat(copies, axis=0)
    result = getattr(from_data, method)(x, y > 0 if method == "regional" else y)
    assert 0.015 < np.mean(getattr(result, field) > result.noise_floor) < 0.1


def test_a_data_frame_of_categories_has_no_order():
    kinds = pd.DataFrame({"kind": pd.Categorical((3 * U[:, 0]).astype(int))})
    close(from_data.regression(kinds, kinds["kind"] == 1).src, [1], 1e-6)
