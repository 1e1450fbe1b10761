"""The whole Sobol' analysis, from inputs to first and total indices, in each library.

Each function imports its library and returns `job(seed) -> (first_order, total_order)`, two
arrays of shape (d,) or (d, outputs). Optional bootstraps and second-order runs are off.
"""

from functools import partial

import numpy as np
from harness import cores
from workloads import WORKLOADS, published


def jaxsa_job(model, inputs, n):
    import jax

    import jaxsa

    def job(seed):
        result = jax.block_until_ready(jaxsa.sobol(model, inputs, n=n, seed=seed))
        return np.asarray(result.first_order), np.asarray(result.total_order)

    return job


def with_jaxsa(name, n):
    case = published(name)
    return jaxsa_job(case.model, case.inputs, n)


def with_scipy(name, n, model):
    from scipy import stats

    workload = WORKLOADS[name]
    dists = [stats.uniform(low, high - low) for low, high in workload.bounds]
    function = partial(workload.function, xp=np)
    if model == "JAX":
        import jax

        compiled = jax.jit(partial(workload.function, xp=jax.numpy))

        def function(x):
            return np.array(compiled(x))  # A copy, because SciPy centres it in place.

    def job(seed):
        result = stats.sobol_indices(func=function, n=n, dists=dists, rng=seed)
        return result.first_order.T, result.total_order.T

    return job


def with_jaxgsa(name, n):
    import jax
    import jaxgsa

    workload = WORKLOADS[name]
    problem = jaxgsa.Problem.from_dict(dict(zip(workload.names, workload.bounds, strict=True)))
    model = jax.jit(lambda x: workload.function(x.T, jax.numpy).T)

    def job(seed):
        design = jaxgsa.sobol.sample(
            problem, base_n=n, calc_second_order=False, seed=seed, verbose=False
        )
        # `indices` is `analyze` without its checks of the outputs.
        first_order, total_order, *_ = jaxgsa.sobol.indices(design, model(design.samples))
        return np.asarray(first_order).T, np.asarray(total_order).T

    return job


def with_openturns(name, n, model):
    import openturns as ot

    ot.TBB.SetThreadsNumber(cores())
    # Plain Sobol' points, which take no seed: more accurate than its default, and no slower.
    ot.ResourceMap.SetAsString("SobolIndicesExperiment-SamplingMethod", "QMC")
    workload = WORKLOADS[name]
    outputs = range(len(workload.formulas))
    distribution = ot.JointDistribution([ot.Uniform(*bounds) for bounds in workload.bounds])

    def vectorised(x):
        # Called directly: a PythonFunction would first copy the sample into Python tuples.
        y = workload.function(np.asarray(x).T, np)
        return ot.Sample(np.ascontiguousarray(np.atleast_2d(y).T))

    symbolic = ot.SymbolicFunction(workload.names, workload.formulas)
    function = symbolic if model == "symbolic" else vectorised

    def job(seed):
        x = ot.SobolIndicesExperiment(distribution, n).generate()
        analysis = ot.SaltelliSensitivityAlgorithm(x, function(x), n)
        first_order = [analysis.getFirstOrderIndices(k) for k in outputs]
        total_order = [analysis.getTotalOrderIndices(k) for k in outputs]
        return np.array(first_order).T, np.array(total_order).T

    return job


def with_salib(name, n):
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    workload = WORKLOADS[name]
    problem = {"num_vars": len(workload.names), "names": workload.names, "bounds": workload.bounds}

    def job(seed):
        x = sample(problem, n, calc_second_order=False, seed=seed)
        # The bootstrap cannot be switched off; two resamples are the fewest that have a spread.
        results = [
            analyze(problem, y, calc_second_order=False, num_resamples=2, seed=seed)
            for y in np.atleast_2d(workload.function(x.T, np))
        ]
        return tuple(np.array([result[key] for result in results]).T for key in ("S1", "ST"))

    return job


# For each package, the ways to use it. Which is fastest depends on the model and the machine.
CONTENDERS = {
    "jaxsa": {"jaxsa": with_jaxsa},
    "scipy": {
        "SciPy, NumPy model": partial(with_scipy, model="NumPy"),
        "SciPy, JAX model": partial(with_scipy, model="JAX"),
    },
    "jaxgsa": {"jaxgsa": with_jaxgsa},
    "openturns": {
        "OpenTURNS, NumPy model": partial(with_openturns, model="NumPy"),
        "OpenTURNS, symbolic model": partial(with_openturns, model="symbolic"),
    },
    "salib": {"SALib": with_salib},
}
