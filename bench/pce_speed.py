"""Polynomial chaos in jaxsa and in other libraries: accuracy for each run, and time."""

import warnings

import numpy as np
from harness import (
    cores,
    installed,
    measure,
    milliseconds,
    options,
    print_header,
    print_table,
    time_calls,
)
from workloads import WORKLOADS, published

# Each model and number of runs, with each library's degrees. jaxgsa's fit is dense: these are the
# highest that it accepts by default. OpenTURNS is left out where one fit takes it many seconds.
CASES = {
    ("ishigami", 200): {"jaxsa": [None, 6], "jaxgsa": [6], "openturns": [6, 14]},
    ("ishigami", 1000): {"jaxsa": [None], "jaxgsa": [12], "openturns": []},
    ("borehole", 256): {"jaxsa": [None, 2, 3], "jaxgsa": [2], "openturns": [2, 3]},
}
QUICK = {("ishigami", 100): {"jaxsa": [None], "jaxgsa": [2], "openturns": [4]}}


def with_jaxsa(bounds, degree):
    import jaxsa

    inputs = [jaxsa.Uniform(*ends) for ends in bounds]

    def job(x, y):
        result = jaxsa.from_data.pce(x, y, inputs, degree=degree)
        return np.array([result.first_order, result.total_order])

    return job


def with_jaxgsa(bounds, degree):
    import jaxgsa

    problem = jaxgsa.Problem.from_dict({f"x{i}": tuple(ends) for i, ends in enumerate(bounds)})

    def job(x, y):
        result = jaxgsa.pce.analyze(problem, x, y, order=degree, verbose=False)
        return np.array([result.S1, result.ST])

    return job


def with_openturns(bounds, degree):
    import openturns as ot

    ot.TBB.SetThreadsNumber(cores())
    marginals, d = [ot.Uniform(*ends) for ends in bounds], len(bounds)
    distribution = ot.JointDistribution(marginals)
    basis = ot.OrthogonalProductPolynomialFactory(marginals)
    terms = ot.FixedStrategy(
        basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    )
    sparse = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())

    def job(x, y):
        fit = ot.FunctionalChaosAlgorithm(
            ot.Sample(x),
            ot.Sample(y[:, None]),
            distribution,
            terms,
            ot.LeastSquaresStrategy(sparse),
        )
        fit.run()
        found = ot.FunctionalChaosSobolIndices(fit.getResult())
        return np.array([[found.getSobolIndex(i), found.getSobolTotalIndex(i)] for i in range(d)]).T

    return job


CONTENDERS = {"jaxsa": with_jaxsa, "jaxgsa": with_jaxgsa, "openturns": with_openturns}


def time_job(package, name, n, degree, repeats):
    """Every library gets the same scrambled Sobol' points."""
    from scipy.stats import qmc

    warnings.simplefilter("ignore")
    workload, found = WORKLOADS[name], []
    low, high = np.transpose(workload.bounds)
    samples = [qmc.Sobol(len(low), seed=seed).random(n) for seed in range(1 + repeats)]
    runs = [(x := low + (high - low) * unit, workload.function(x.T, np)) for unit in samples]
    job = CONTENDERS[package](workload.bounds, degree)
    return time_calls(lambda seed: found.append(job(*runs[seed])), repeats) | {"value": found}


def time_all(package, jobs, repeats):
    return {"runs": [time_job(package, *job, repeats) for job in jobs]}


def coverage(seeds):
    import jax.numpy as jnp

    import jaxsa

    warnings.simplefilter("ignore")
    cases = [("ishigami", 50), ("ishigami", 100), ("borehole", 64), ("g_function", 256)]
    cases = [(name, n, (b := published(name)).model, b.inputs, b.total_order) for name, n in cases]
    normals, spreads = 2 * [jaxsa.Normal(0, 1)], np.expm1([0.25, 1])
    shares = np.array([1 - np.exp(-8), 2]) / (3 - np.exp(-8))
    totals = 1 - spreads / np.expm1(1.25)
    cases += [
        ("exp(x1 + x2/2), normals", 256, lambda x: jnp.exp(x[0] + x[1] / 2), normals, totals),
        ("sin(2·x1) + x2, normals", 256, lambda x: jnp.sin(2 * x[0]) + x[1], normals, shares),
    ]
    rows = []
    for name, n, model, inputs, exact in cases:
        results = [jaxsa.pce(model, inputs, n=n, seed=seed) for seed in range(seeds)]
        low, high = np.stack([result.interval("total_order") for result in results], axis=1)
        errors = np.abs(np.array([result.total_order for result in results]) - exact).max(axis=1)
        rows.append(
            {
                "model": name,
                "runs": n,
                "largest error": f"{np.median(errors):.1e}",
                "widest half-width": f"{np.median((high - low).max(axis=1)) / 2:.1e}",
                "covered": f"{np.mean((low <= exact) & (exact <= high)):.0%}",
                "warned": f"{np.mean([bool(result.warnings) for result in results]):.0%}",
            }
        )
    return {"rows": rows}


def main():
    quick = options(__doc__).parse_args().quick
    print_header("Polynomial chaos", ["jaxgsa", "openturns"])
    print("From runs to indices, in float64. Errors are medians over the samples.\n")
    cases = QUICK if quick else CASES
    rows = {case: [] for case in cases}
    for package in filter(installed, CONTENDERS):
        jobs = [(*case, degree) for case, degrees in cases.items() for degree in degrees[package]]
        runs = measure(time_all, package=package, jobs=jobs, repeats=1 if quick else 3)["runs"]
        for (name, n, degree), run in zip(jobs, runs, strict=True):
            exact = published(name)
            errors = np.abs(np.array(run["value"]) - [exact.first_order, exact.total_order])
            rows[name, n].append(
                {
                    "library": package,
                    "degree": degree or "default",
                    "largest error": f"{np.median(errors.max(axis=(1, 2))):.1e}",
                    "first call": milliseconds(run["first"]),
                    "repeated call": milliseconds(run["repeated"]),
                }
            )
    for (name, n), table in rows.items():
        print_table(f"{name}, {n:,} runs", table)
    print_table(
        "95% intervals of total indices", measure(coverage, seeds=2 if quick else 20)["rows"]
    )


if __name__ == "__main__":
    main()
