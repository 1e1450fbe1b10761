"""OpenTURNS' and jaxgsa's polynomial chaos, each in a process of its own, which a clock can end."""

import functools
import json
import signal
import warnings
from math import comb

import numpy as np
from harness import cores

DEGREES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20)
MOST_TERMS = 5000


def n_terms(d, degree, q=1.0):
    """How many products of d polynomials have degrees whose q-norm is at most `degree`."""

    def tuples(size, left):
        steps = (left - k**q for k in range(1, degree + 1) if k**q <= left + 1e-9)
        return sum(tuples(size - 1, rest) for rest in steps) if size else 1

    if q == 1:
        return comb(d + degree, d)
    return sum(comb(d, size) * tuples(size, degree**q) for size in range(min(d, degree) + 1))


def settings(package, d, n):
    """`(fit, degree, q)`, the quickest first. jaxgsa has no sparse fit."""
    dense = [("least squares", p, 1.0) for p in DEGREES if n_terms(d, p) <= 0.8 * n]
    if package == "jaxgsa":
        return dense
    hyperbolic = [("least squares", p, 0.6) for p in DEGREES[1:] if n_terms(d, p, 0.6) <= n / 2]
    sparse = [
        ("LARS", p, q) for q in (1.0, 0.6) for p in DEGREES[1:] if n_terms(d, p, q) <= MOST_TERMS
    ]
    return sorted(
        dense + hyperbolic + sparse, key=lambda x: n_terms(d, *x[1:]) * (5 if x[0] == "LARS" else 1)
    )


def with_openturns(laws):
    import openturns as ot

    ot.TBB.SetThreadsNumber(cores())
    ot.Log.Show(ot.Log.NONE)

    def marginal(family, *parameters):
        if family == "Mixture":
            return ot.Mixture([marginal(*law) for law in parameters[0]], parameters[1])
        return getattr(ot, family)(*parameters)

    marginals, d = [marginal(*law) for law in laws], len(laws)
    distribution = ot.JointDistribution(marginals)
    families = [ot.StandardDistributionPolynomialFactory(law) for law in marginals]

    @functools.cache
    def basis(q):
        order = ot.LinearEnumerateFunction if q == 1 else ot.HyperbolicAnisotropicEnumerateFunction
        return ot.OrthogonalProductPolynomialFactory(families, order(d) if q == 1 else order(d, q))

    def job(runs, fit, degree, q):
        data = ot.Sample(runs["x"]), ot.Sample(runs["y"][:, None]), distribution
        terms = ot.FixedStrategy(basis(q), n_terms(d, degree, q))
        sparse = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        if fit == "LARS":
            chaos = ot.FunctionalChaosAlgorithm(*data, terms, ot.LeastSquaresStrategy(sparse))
        else:
            chaos = ot.LeastSquaresExpansion(*data, basis(q), n_terms(d, degree, q), "QR")
        chaos.run()
        found = ot.FunctionalChaosSobolIndices(chaos.getResult())
        return np.array([[found.getSobolIndex(i), found.getSobolTotalIndex(i)] for i in range(d)]).T

    return job


def with_jaxgsa(laws):
    """It has polynomials for uniform and normal inputs. It gets any other as its normal score."""
    import jax
    import jaxgsa
    from scipy.special import ndtri

    flat = [family == "Uniform" for family, *_ in laws]
    normal = {"dist": "gaussian", "mean": 0.0, "variance": 1.0}
    problem = jaxgsa.Problem.from_dict(
        {f"x{i}": (0.0, 1.0) if is_flat else normal for i, is_flat in enumerate(flat)}
    )

    @functools.partial(jax.jit, static_argnums=2)
    def indices(x, y, degree):
        result = jaxgsa.pce.indices(problem, x, y, order=degree, fit_ratio=0.8)
        return result.S1, result.ST

    def job(runs, fit, degree, q):
        x = np.where(flat, runs["unit"], ndtri(runs["unit"]))
        return np.array(indices(x, runs["y"], degree))

    return job


def fit_all(package, laws, jobs, log, seconds):
    """For each file of runs and setting, add a line of indices to `log`, until time runs out."""
    warnings.simplefilter("ignore")
    job = {"openturns": with_openturns, "jaxgsa": with_jaxgsa}[package](laws)
    for number, (file, setting) in enumerate(jobs):
        if number == 1:  # The first fit also loads the library.
            signal.alarm(seconds)  # Nothing gentler stops compiled code. Zero sets no limit.
        indices = job(np.load(file), *setting)
        with open(log, "a") as lines:
            print(json.dumps(indices.tolist()), file=lines)
    signal.alarm(0)
    return {}
