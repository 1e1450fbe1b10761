"""Time Morris screening and Shapley effects in jaxsa and in other libraries, with their errors."""

import numpy as np
from harness import (
    cost_columns,
    installed,
    measure,
    options,
    print_header,
    print_table,
    time_calls,
)
from workloads import G_COEFFICIENTS, WORKLOADS, published

GRID = np.linspace(0, 1, 4)


def exact_mu_star():
    """Of the G function on four levels. Each step joins an end of the grid and an inner level."""
    factors = (abs(4 * GRID[:, None] - 2) + G_COEFFICIENTS) / np.add(1, G_COEFFICIENTS)
    means = factors.mean(axis=0)
    return 1.5 * abs(factors[2] - factors[0]) * means.prod() / means


def exact_shapley(name):
    """Each interaction is divided equally among its inputs."""
    if name == "ishigami":
        model = published(name)
        return (np.asarray(model.first_order) + np.asarray(model.total_order)) / 2
    parts = 1 / (3 * np.add(1, G_COEFFICIENTS) ** 2)
    t, weights = np.polynomial.legendre.leggauss(len(parts))
    factors = 1 + np.outer((t + 1) / 2, parts)
    effects = parts * (weights @ (factors.prod(axis=1, keepdims=True) / factors))
    return effects / effects.sum()


def run_count(method, name, n):
    """Of jaxsa. The other libraries get as many."""
    return n * (len(WORKLOADS[name].bounds) + (1 if method == "morris" else 2))


def with_jaxsa(method, name, n):
    import jaxsa

    model, field = published(name), {"morris": "mu_star", "shapley": "shapley"}[method]

    def job(seed):
        result = getattr(jaxsa, method)(model.model, model.inputs, n=n, seed=seed)
        return np.asarray([getattr(result, field), *result.interval(field)])[0]

    return job


def with_salib(method, name, n):
    from importlib import import_module

    workload = WORKLOADS[name]
    problem = {"num_vars": len(workload.names), "names": workload.names, "bounds": workload.bounds}
    sample = import_module(f"SALib.sample.{method}").sample
    analyze = import_module(f"SALib.analyze.{method}").analyze
    field = {"morris": "mu_star", "shapley": "shapley_normalized"}[method]
    rows = run_count(method, name, n) // (len(workload.names) + 1)

    def job(seed):
        x = sample(problem, rows, seed=seed + 1)
        return np.asarray(analyze(problem, x, workload.function(x.T, np))[field])

    return job


def with_jaxgsa(method, name, n):
    import jax
    import jaxgsa

    workload = WORKLOADS[name]
    problem = jaxgsa.Problem.from_dict(dict(zip(workload.names, workload.bounds, strict=True)))
    model = jax.jit(lambda x: workload.function(x.T, jax.numpy))

    def morris(seed):
        design = jaxgsa.morris.sample(problem, n, seed=seed, verbose=False)
        return jaxgsa.morris.analyze(design, model(design.samples), verbose=False).mu_star

    def shapley(seed):
        low, high = np.transpose(workload.bounds)
        x = np.random.default_rng(seed).uniform(low, high, (run_count(method, name, n), len(low)))
        # Its default order of 3 cannot fit Ishigami, and has 1,771 terms for 20 inputs.
        order = 8 if name == "ishigami" else 2
        return jaxgsa.shapley.analyze(problem, x, model(x), order=order, verbose=False).Sh

    return lambda seed: np.asarray({"morris": morris, "shapley": shapley}[method](seed))


CONTENDERS = {"jaxsa": with_jaxsa, "salib": with_salib, "jaxgsa": with_jaxgsa}
LABELS = {
    "morris": ["jaxsa", "SALib", "jaxgsa, without intervals"],
    "shapley": ["jaxsa", "SALib", "jaxgsa, a polynomial surrogate without intervals"],
}


def time_job(package, method, name, n):
    job, found = CONTENDERS[package](method, name, n), []
    run = time_calls(lambda seed: found.append(job(seed)), 3)
    exact = exact_mu_star() if method == "morris" else exact_shapley(name)
    return run | {"error": np.abs(np.array(found) - exact).max(axis=1).mean()}


def main():
    args = options(__doc__).parse_args()
    print_header("Morris screening and Shapley effects", ["jaxgsa", "salib"])
    print("From inputs to indices, in float64. The error is the largest, as a mean of 4 seeds.\n")
    cases = [
        ("morris", "g_function", 2**6),
        ("morris", "g_function", 2**12),
        ("shapley", "ishigami", 2**12),
        ("shapley", "g_function", 2**10),
    ]
    for method, name, n in [(*case[:2], 2**7) for case in cases[1:3]] if args.quick else cases:
        rows, ours = [], None
        for package, label in zip(CONTENDERS, LABELS[method], strict=True):
            if installed(package):
                run = measure(time_job, package=package, method=method, name=name, n=n)
                ours = ours or run["repeated"]
                cells = {"error": f"{run['error']:.4f}", "time": f"{run['repeated'] / ours:.1f}×"}
                rows.append({"library": label, **cost_columns(run), **cells})
        print_table(f"{method}, {name}, {run_count(method, name, n):,} runs", rows)


if __name__ == "__main__":
    main()
