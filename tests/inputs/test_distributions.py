"""Distributions agree with SciPy and with closed forms, on the host and on the device."""

import math
import pickle
from statistics import NormalDist
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxsa
from jaxsa._inputs.distributions.conversion import as_distribution
from jaxsa._inputs.distributions.traits import (
    is_discrete,
    is_integer,
    listed_atoms,
    prepared_quantile,
)

TAIL = np.geomspace(1e-14, 0.01, 100)
UNIT = np.concatenate([TAIL, np.linspace(0.0101, 0.9899, 997), 1 - TAIL[::-1]])
BODY = np.linspace(0.013, 0.987, 11)
GUMBEL_SCALE = math.sqrt(6) / math.pi


def new_style(family, **shapes):
    return stats.make_distribution(family)(**shapes)


CONTINUOUS = [
    (jaxsa.Uniform(-2, 5), stats.uniform(-2, 7)),
    (jaxsa.LogUniform(1e-3, 50), stats.loguniform(1e-3, 50)),
    (jaxsa.Normal(3, 2), stats.norm(3, 2)),
    (jaxsa.LogNormal(log_mean=5, log_std=0.4), stats.lognorm(0.4, scale=math.exp(5))),
    (jaxsa.LogNormal(mean=2, std=2), stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
    (jaxsa.Triangular(low=-3, mode=-2, high=1), stats.triang(0.25, -3, 4)),
    (jaxsa.Triangular(low=0, mode=0, high=1), stats.triang(0)),
    (jaxsa.Triangular(low=-2, mode=0, high=0), stats.triang(1, -2, 2)),
    (jaxsa.Beta(2, 5, -1, 3), stats.beta(2, 5, -1, 4)),
    (jaxsa.Beta(0.2, 0.8), stats.beta(0.2, 0.8)),
    (jaxsa.Beta(400, 3), stats.beta(400, 3)),
    (jaxsa.Gamma(shape=2.5, scale=3, loc=1), stats.gamma(2.5, 1, 3)),
    (jaxsa.Gamma(shape=0.1, scale=1), stats.gamma(0.1)),
    (jaxsa.Gamma(shape=1e4, scale=1), stats.gamma(1e4)),
    (jaxsa.Exponential(scale=2, loc=-1), stats.expon(-1, 2)),
    (jaxsa.Weibull(shape=0.7, scale=2), stats.weibull_min(0.7, 0, 2)),
    (jaxsa.Weibull(shape=12, scale=2, loc=1), stats.weibull_min(12, 1, 2)),
    (jaxsa.Gumbel(loc=1, scale=2), stats.gumbel_r(1, 2)),
    (jaxsa.Gumbel(mean=4, std=1), stats.gumbel_r(4 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE)),
    (jaxsa.Truncated(jaxsa.Normal(1, 2), 0, 5), stats.truncnorm(-0.5, 2, 1, 2)),
    (jaxsa.Truncated(jaxsa.Normal(0, 1), 6, None), stats.truncnorm(6, np.inf)),
    (jaxsa.Truncated(jaxsa.Gamma(shape=1, scale=1), None, 3), stats.truncexpon(3)),
    (jaxsa.Truncated(stats.pareto(2.5), None, 5), stats.truncpareto(2.5, 5)),
    (
        jaxsa.Mixture([jaxsa.Normal(0, 1), jaxsa.Normal(5, 0.5)], [3, 7]),
        stats.Mixture([stats.Normal(), stats.Normal(mu=5, sigma=0.5)], weights=[0.3, 0.7]),
    ),
    *(
        (as_distribution(law), law)
        for law in [
            stats.norm(1, scale=2),
            stats.uniform(1, 2),
            stats.expon(1, 2),
            stats.gumbel_r(1, 2),
            stats.loguniform(1, 9),
            stats.lognorm(0.5, scale=2),
            stats.lognorm(0.5, 1, 2),
            stats.triang(0.3, 1, 2),
            stats.beta(2, 3, 1, 2),
            stats.gamma(a=2, loc=1, scale=2),
            stats.chi2(5),
            stats.weibull_min(2, 1, 2),
            stats.truncnorm(-1, 2, 1, 2),
            stats.t(7),
            stats.laplace(1, 2),
            stats.genextreme(0.2),
            stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False),
            stats.Normal(mu=1, sigma=2),
            stats.Uniform(a=1, b=2),
            2 * new_style(stats.gamma, a=3) + 1,
        ]
    ),
]
DISCRETE = [
    (jaxsa.Integer(-2, 7), stats.randint(-2, 8)),
    (
        jaxsa.Discrete([2.5, -1, 4], [1, 2, 5]),
        stats.rv_discrete(values=([-1, 2.5, 4], [2 / 8, 1 / 8, 5 / 8])),
    ),
    (jaxsa.Empirical([3, 1, 3, 8]), stats.rv_discrete(values=([1, 3, 8], [0.25, 0.5, 0.25]))),
    (jaxsa.Truncated(jaxsa.Integer(0, 20), 3, 9.5), stats.randint(3, 10)),
    (jaxsa.Mixture([jaxsa.Integer(0, 2), jaxsa.Discrete([3])], [3, 1]), stats.randint(0, 4)),
    *(
        (as_distribution(law), law)
        for law in [stats.poisson(4), stats.binom(900, 0.3), stats.randint(1, 4, loc=2)]
    ),
]


def cases(pairs):
    return pytest.mark.parametrize(("law", "exact"), pairs, ids=[repr(law) for law, _ in pairs])


@jax.jit
def on_device(quantile, u):
    return quantile(u)


def scipy_moments(law):
    if hasattr(law, "stats"):
        mean, variance, skewness, excess = law.stats(moments="mvsk")
        return mean, np.sqrt(variance), skewness, excess + 3
    return law.mean(), law.standard_deviation(), law.skewness(), law.kurtosis()


def assert_inverts(cdf, x, u, tolerance=1e-9):
    """To `tolerance` in probability, beyond what the rounding of x itself allows."""
    x = np.asarray(x)
    assert np.isfinite(x).all()
    step = 4 * np.abs(np.spacing(x)) + np.finfo(x.dtype).tiny
    x = x.astype(float)
    assert np.maximum(cdf(x - step) - u, u - cdf(x + step)).max() < tolerance


@cases(CONTINUOUS + DISCRETE)
def test_quantiles_match_scipy(law, exact):
    assert_inverts(exact.cdf, law.ppf(UNIT), UNIT)
    assert_inverts(exact.cdf, on_device(prepared_quantile(law), UNIT), UNIT)


@cases(CONTINUOUS + DISCRETE)
def test_float32_quantiles_are_finite_and_close(law, exact, float32):
    u = np.clip(UNIT, 2.0**-33, 1 - 2.0**-24).astype(np.float32)
    x = on_device(prepared_quantile(law), u)
    assert x.dtype == np.float32
    assert_inverts(exact.cdf, x, u, 1e-5)


@cases(CONTINUOUS)
def test_cdf_density_and_support_match_scipy(law, exact):
    x = np.concatenate([law.ppf(BODY), [-1e3, 1e7]])
    with np.errstate(over="ignore"):
        assert_allclose(law.cdf(x), exact.cdf(x), rtol=1e-9, atol=1e-15)
        assert_allclose(law.pdf(x), exact.pdf(x), rtol=1e-9, atol=1e-15)
    assert_allclose(law.support(), exact.support())
    assert_allclose(law.ppf([0, 1, -0.1, 1.1, np.nan]), [*exact.support(), *[np.nan] * 3])
    assert listed_atoms(law) is None


@cases(DISCRETE)
def test_atoms_match_scipy(law, exact):
    values, weights = listed_atoms(law)
    assert is_discrete(law)
    assert_allclose(weights.sum(), 1)
    assert_allclose(law.cdf(values), exact.cdf(values), atol=1e-12)
    assert_allclose(law.pdf(values), exact.pmf(values), atol=1e-12)
    assert_allclose(values @ weights, exact.mean())
    assert not law.pdf(values + 0.25).any()


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_new_style_discrete_distribution():
    law, exact = as_distribution(stats.Binomial(n=10, p=0.3)), stats.binom(10, 0.3)
    assert is_integer(law)
    assert_array_equal(prepared_quantile(law)(BODY), exact.ppf(BODY))
    assert_allclose(law.moments(), scipy_moments(exact))


@pytest.mark.parametrize("a", [1e-3, 0.05, 1, 30, 1e6])
def test_gamma_and_beta_quantiles_hold_at_extreme_shapes(a):
    assert_inverts(stats.gamma(a).cdf, jaxsa.Gamma(shape=a, scale=1).ppf(UNIT), UNIT)
    for b in (1e-3, 1, 1e4):
        assert_inverts(stats.beta(a, b).cdf, jaxsa.Beta(a, b).ppf(UNIT), UNIT)


@cases(CONTINUOUS + DISCRETE)
def test_moments_match_scipy(law, exact):
    assert_allclose(law.moments(), scipy_moments(exact), rtol=1e-6, atol=1e-9)


def test_published_moments():
    assert jaxsa.LogNormal(mean=5, std=0.4).moments()[:2] == pytest.approx((5, 0.4))
    assert jaxsa.LogNormal(log_mean=5, log_std=0.4).mean == pytest.approx(160.77, abs=5e-3)
    mean, std, *_ = jaxsa.Truncated(jaxsa.Normal(1, 2), 0, 5).moments()
    assert (mean, std**2) == pytest.approx((1.8915, 1.5064), abs=1e-4)
    assert jaxsa.Moments(mean=1, std=2, skewness=1, kurtosis=5).moments() == (1, 2, 1, 5)


def test_normal_quantile_keeps_its_digits_far_in_the_tail():
    u = np.geomspace(1e-300, 0.4, len(UNIT))
    assert_allclose(
        on_device(prepared_quantile(jaxsa.Normal(0, 1)), u), stats.norm.ppf(u), rtol=1e-11
    )


def test_mixture_with_a_gap_and_an_atom_takes_no_other_value():
    parts = [jaxsa.Uniform(0, 1), jaxsa.Discrete([2.0]), jaxsa.Uniform(3, 4)]
    law = jaxsa.Mixture(parts, [0.21, 0.33, 0.46])
    expected = np.select([UNIT <= 0.21, UNIT <= 0.54], [UNIT / 0.21, 2], 3 + (UNIT - 0.54) / 0.46)
    assert_allclose(law.ppf(UNIT), expected, atol=1e-12)
    assert_allclose(on_device(prepared_quantile(law), UNIT), expected, atol=1e-9)
    cut = jaxsa.Truncated(law, 2, 3.5)
    assert cut.moments().mean == pytest.approx((0.33 * 2 + 0.23 * 3.25) / 0.56)


@pytest.mark.parametrize(
    "thing",
    [
        SimpleNamespace(ppf=stats.logistic.ppf),
        SimpleNamespace(icdf=lambda u: jnp.log(u / (1 - u))),
        SimpleNamespace(ppf=lambda u: math.log(u / (1 - u))),
    ],
    ids=["numpy", "jax", "scalars only"],
)
def test_a_quantile_function_is_enough(thing):
    law, exact, x = as_distribution(thing), stats.logistic(), np.linspace(-3, 3, 5)
    assert_inverts(exact.cdf, on_device(prepared_quantile(law), UNIT), UNIT)
    assert_allclose(law.cdf(x), exact.cdf(x), rtol=1e-9)
    assert_allclose(law.pdf(x), exact.pdf(x), rtol=1e-6)
    assert_allclose(law.moments(), scipy_moments(exact), rtol=1e-6, atol=1e-6)


def test_an_object_that_changes_is_read_again():
    thing = SimpleNamespace(ppf=NormalDist().inv_cdf)
    assert prepared_quantile(as_distribution(thing))(np.array(0.5)) == pytest.approx(0, abs=1e-9)
    thing.ppf = NormalDist(3).inv_cdf
    assert prepared_quantile(as_distribution(thing))(np.array(0.5)) == pytest.approx(3)


@pytest.mark.parametrize(
    "make",
    [
        lambda a: jaxsa.Normal(a, 2),
        lambda a: jaxsa.Beta(a, 2, high=a),
        lambda a: jaxsa.Integer(0, a),
        lambda a: jaxsa.Truncated(jaxsa.Gamma(shape=2, scale=1), 0.5, a),
        lambda a: jaxsa.Truncated(jaxsa.Discrete([0, 1, 2, 3, 4]), 0, a),
        lambda a: jaxsa.Mixture([jaxsa.Normal(a, 1), jaxsa.Uniform(0, 1)], [1, 2]),
        lambda a: as_distribution(stats.t(a + 4)),
        lambda a: as_distribution(stats.poisson(a)),
    ],
)
def test_array_parameters_describe_separate_inputs(make):
    parameters = np.array([[1, 2], [3, 4]])
    law, singles = make(parameters), [make(a) for a in parameters.flat]
    assert law.batch_shape == (2, 2)
    x = on_device(prepared_quantile(law), np.multiply.outer(BODY, np.ones((2, 2))))
    assert_allclose(x.reshape(-1, 4).T, [one.ppf(BODY) for one in singles], atol=1e-8)
    assert_allclose(
        np.reshape(law.moments(), (4, 4)).T, [one.moments() for one in singles], atol=1e-8
    )


def test_only_whole_values_count_as_integers():
    assert is_integer(jaxsa.Discrete([1, 2]))
    assert is_integer(as_distribution(stats.poisson(3)))
    assert not is_integer(jaxsa.Discrete([1.0, 2.0]))
    assert not is_integer(jaxsa.Mixture([jaxsa.Integer(1, 2), jaxsa.Uniform(0, 1)], [1, 1]))


def test_distributions_are_immutable_and_can_be_pickled():
    law = jaxsa.Truncated(jaxsa.Gumbel(mean=4, std=1), 0, None)
    assert repr(law) == "Truncated(distribution=Gumbel(mean=4, std=1), low=0, high=inf)"
    assert_array_equal(pickle.loads(pickle.dumps(law)).ppf(BODY), law.ppf(BODY))
    with pytest.raises(AttributeError, match="immutable"):
        law.low = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jaxsa.Uniform(5, 4), "low=5, high=4. Give the lower end first"),
        (lambda: jaxsa.Uniform(0, np.inf), "high must be finite.*Replace"),
        (lambda: jaxsa.LogUniform(-1, 10), "low=-1.*not of its logarithm"),
        (lambda: jaxsa.Normal(0, [1, -1]), r"std=-1 at index \[1\]. Give"),
        (lambda: jaxsa.Normal("0", 1), "mean must be a real number.*Convert"),
        (lambda: jaxsa.Normal([0, 1], [1, 2, 3]), r"std has shape \(3,\). Give"),
        (lambda: jaxsa.LogNormal(mean=1, log_std=1), "either mean and std, or log_mean and"),
        (lambda: jaxsa.LogNormal(mean=-1, std=1), "mean must be positive"),
        (lambda: jaxsa.Gumbel(), "either mean and std, or loc and scale"),
        (lambda: jaxsa.Triangular(low=2, mode=0.5, high=3), "mode=0.5.*not a fraction"),
        (lambda: jaxsa.Beta(1, 0), "b must be positive"),
        (lambda: jaxsa.Gamma(shape=1e-5, scale=1), "shape must be at least.*Mixture"),
        (lambda: jaxsa.Weibull(shape=1, scale=0), "scale must be positive"),
        (lambda: jaxsa.Integer(0, 2.5), "high must be a whole number.*Round"),
        (lambda: jaxsa.Discrete([1, 2], [1]), "weights has shape.*2 numbers"),
        (lambda: jaxsa.Discrete([1, 2], [1, -1]), "weights must not be negative"),
        (lambda: jaxsa.Empirical([1, np.nan]), "samples must be finite"),
        (lambda: jaxsa.Truncated(jaxsa.Uniform(0, 1), 2, 3), "low=2, high=3. Check the bounds"),
        (lambda: jaxsa.Mixture([jaxsa.Normal(0, 1), 2], [1, 1]), r"components\[1\].*Discrete"),
        (lambda: jaxsa.Moments(mean=0, std=1, skewness=0, kurtosis=0), "kurtosis=0.*add 3"),
        (
            lambda: prepared_quantile(jaxsa.Moments(mean=0, std=1, skewness=0, kurtosis=3)),
            "three-point",
        ),
        (lambda: as_distribution(jaxsa.Normal), "is a class.*Call it"),
        (lambda: as_distribution(stats.norm), "is a family.*Freeze"),
        (lambda: as_distribution(stats.norm(0, -1)), "scale=-1.*invalid"),
        (lambda: as_distribution(stats.t(-1)), "df=-1.*Check its parameters"),
        (lambda: as_distribution(stats.multivariate_normal([0, 0])), "one distribution for each"),
        (lambda: as_distribution(SimpleNamespace(ppf=lambda u: -u)), "rising"),
    ],
)
def test_errors_name_the_parameter_and_the_remedy(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_integers_that_float32_would_round_are_refused(float32):
    with pytest.raises(ValueError, match="jax_enable_x64"):
        prepared_quantile(jaxsa.Integer(0, 2**25))


def test_many_quantiles_of_a_mixture_are_those_of_a_few():
    parts = [jaxsa.Normal(0, 1), jaxsa.Uniform(8, 9), jaxsa.Discrete([0.5, 12])]
    law, u = jaxsa.Mixture(parts, [3, 2, 1]), np.random.default_rng(0).random(10_000)
    few = np.concatenate([law.ppf(part) for part in np.split(u, 2)])
    np.testing.assert_allclose(law.ppf(u), few, rtol=1e-12, atol=1e-14)
