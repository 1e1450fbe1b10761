"""Time derivative-based measures in jaxsa and in other libraries, and against bare gradients."""

import warnings

import numpy as np
from harness import (
    cost_columns,
    installed,
    measure,
    options,
    power,
    print_header,
    print_table,
    time_calls,
)
from workloads import WORKLOADS, published

SIZES = {"ishigami": 2**18, "borehole": 2**18, "oscillator": 2**13}


def with_jaxsa(name, n):
    import jaxsa

    case = published(name)
    return lambda seed: np.asarray(jaxsa.dgsm(case.model, case.inputs, n=n, seed=seed).upper_bound)


def with_jaxgsa(name, n):
    import jax
    import jaxgsa

    warnings.simplefilter("ignore")  # About its lower bounds, which are not used.
    workload = WORKLOADS[name]
    problem = jaxgsa.Problem.from_dict(dict(zip(workload.names, workload.bounds, strict=True)))

    @jax.jit
    def model(x):
        return workload.function(x, jax.numpy).squeeze()

    def job(seed):
        x = jaxgsa.sampling.monte_carlo(problem, n, seed=seed)
        return np.asarray(jaxgsa.dgsm.analyze(problem, x, fn=model, verbose=False).upper_bound).T

    return job


def with_salib(name, n):
    from SALib.analyze.dgsm import analyze
    from SALib.sample.finite_diff import sample

    workload = WORKLOADS[name]
    problem = {"num_vars": len(workload.names), "names": workload.names, "bounds": workload.bounds}

    def job(seed):
        x = sample(problem, n, delta=1e-6, seed=seed + 1)
        outputs = np.atleast_2d(workload.function(x.T, np))
        # Two resamples are the fewest that it takes.
        return np.transpose([analyze(problem, x, y, num_resamples=2)["dgsm"] for y in outputs])

    return job


CONTENDERS = {
    "jaxsa, with intervals": ("jaxsa", with_jaxsa),
    "jaxgsa, without intervals": ("jaxgsa", with_jaxgsa),
    "SALib, by finite differences": ("salib", with_salib),
}


def time_job(label, name, n, repeats):
    return time_calls(CONTENDERS[label][1](name, n), repeats)


def time_network(bare, d, n):
    """A network with two hidden layers of 128. `bare` has its points already, and only sums."""
    import jax
    import jax.numpy as jnp

    import jaxsa

    random = np.random.default_rng(0)
    shapes = [(128, d), (128, 128), (1, 128)]
    first, second, last = (jnp.asarray(random.normal(0, s[1] ** -0.5, s)) for s in shapes)

    def network(x):
        return (last @ jnp.tanh(second @ jnp.tanh(first @ x)))[0]

    if not bare:
        inputs = jaxsa.Inputs(jaxsa.Normal(np.zeros(d), 1.0))
        return time_calls(lambda seed: float(jaxsa.dgsm(network, inputs, n=n, seed=seed).mean), 3)
    batches = [jnp.asarray(random.normal(size=(256, d))) for _ in range(n // 256)]
    squares = jax.jit(lambda x: (jax.vmap(jax.grad(network))(x) ** 2).sum(0))
    return time_calls(lambda seed: float(sum(map(squares, batches))[0]), 3)


def main():
    args = options(__doc__).parse_args()
    print_header("Derivative-based measures: speed", ["jaxgsa", "salib"])
    print("From the inputs to the bounds, in float64.\n")
    for name, n in {"ishigami": 2**10}.items() if args.quick else SIZES.items():
        runs = {
            # SALib caches nothing, and is so slow that one model is enough.
            label: measure(time_job, label=label, name=name, n=n, repeats=5 * (package != "salib"))
            for label, (package, _) in CONTENDERS.items()
            if installed(package) and (package != "salib" or name == "ishigami")
        }
        ours, rows = runs["jaxsa, with intervals"], []
        for label, run in runs.items():
            apart = np.abs(np.ravel(run["value"]) - np.ravel(ours["value"])).max()
            cells = {
                "relative": f"{(run['repeated'] or run['first']) / ours['repeated']:.1f}×",
                "largest difference in a bound": f"{apart:.4f}",
            }
            rows.append({"library": label, **cost_columns(run), **cells})
        print_table(f"{name}, n = {power(n)}", rows)
    d, n = (100, 2**8) if args.quick else (10_000, 2**12)
    rows = [
        {"job": label, **cost_columns(measure(time_network, bare=bare, d=d, n=n))}
        for label, bare in [("jaxsa.dgsm", False), ("n gradients at given points", True)]
    ]
    print_table(f"A network with {d:,} inputs, n = {power(n)}", rows)


if __name__ == "__main__":
    main()
