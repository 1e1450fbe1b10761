"""The error of the delta indices, and how often their intervals and noise floors hold."""

import numpy as np
from harness import measure, options, power, print_header, print_table

SLOPES = np.array([1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 0.0])
TARGETS = {"linear": (0.022, 0.008), "exp(linear)": (0.022, 0.008), "Ishigami": (0.055, 0.018)}


def normal_delta(rho):
    """The exact index of a jointly normal input and output, from where their densities cross."""
    from scipy.special import ndtr

    if rho == 0:
        return 0.0
    x, weights = np.polynomial.hermite_e.hermegauss(101)
    mean, variance = rho * x, 1 - rho**2
    half = np.sqrt(variance * (mean**2 - rho**2 * np.log(variance)))
    y = (mean + np.array([[-1], [1]]) * half) / rho**2
    excess = np.diff(ndtr((y - mean) / np.sqrt(variance)) - ndtr(y), axis=0)[0]
    return excess @ weights / weights.sum()


def cases():
    """For each name: a model of `(d, ...)` and numpy or jax.numpy, its inputs and exact indices."""
    import jaxsa

    def normal(slopes, then=lambda y, xp: y, correlation=None):
        slopes = np.array(slopes)
        matrix = np.eye(len(slopes)) if correlation is None else np.array(correlation)
        rho = matrix @ slopes / np.sqrt(slopes @ matrix @ slopes)
        inputs = jaxsa.Inputs(len(slopes) * [jaxsa.Normal(0, 1)], correlation=correlation)
        return lambda x, xp: then(slopes @ x, xp), inputs, [normal_delta(r) for r in rho]

    def ishigami(x, xp):
        return xp.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * xp.sin(x[1]) ** 2

    unit, angles = 3 * [jaxsa.Uniform(0, 1)], 4 * [jaxsa.Uniform(-np.pi, np.pi)]
    return {
        "linear": normal(SLOPES),
        "exp(linear)": normal(SLOPES, lambda y, xp: xp.exp(y)),
        "Ishigami": (ishigami, angles, [0.263, 0.425, 0.210, 0]),
        "correlated": normal([1, 1, 0], correlation=[[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]]),
        "weak and dominant": normal([0.05, 0.15, 1]),
        "two uniforms": (lambda x, xp: x[0] + 2 * x[1], unit, [1 / 6, 7 / 12, 0]),
        # The output is 1 with probability p = 0.04, and then δ = 2p(1 − 0.2).
        "mostly zero": (lambda x, xp: (x[0] > 0.8) & (x[1] > 0.8), unit, [0.064, 0.064, 0]),
    }


def random_sample(name, inputs, n, seed):
    """Points from NumPy's generator, which owe nothing to jaxsa's."""
    from scipy.special import ndtri

    unit = np.random.default_rng(seed).random((len(inputs), n))
    if name == "Ishigami":
        return np.pi * (2 * unit - 1)
    return ndtri(unit) if "linear" in name else unit


def study(jobs):
    import jax.numpy as jnp

    import jaxsa

    known, rows = cases(), []
    for name, way, n, seeds in jobs:
        model, inputs, exact = known[name]
        results, exact = [], np.array(exact)
        for seed in range(seeds):
            if way == "from_data":
                x = random_sample(name, inputs, n, seed)
                results.append(jaxsa.from_data.delta(x.T, model(x, np)))
            else:
                results.append(
                    jaxsa.delta(lambda x, f=model: f(x, jnp), inputs, n=n, method=way, seed=seed)
                )
        found, floor, low, high = np.moveaxis(
            np.array([(r.delta, r.noise_floor, *r.interval("delta")) for r in results]), 1, 0
        )
        bias, alarms = (found - exact).mean(axis=0), (found > floor)[:, exact == 0]
        target = TARGETS.get(name) if way == "from_data" else None
        rows.append(
            {
                "model": name,
                "way": way,
                "n": power(n),
                "seeds": seeds,
                "largest error": f"{np.median(np.abs(found - exact).max(axis=1)):.4f}",
                "target": dict(zip((2**12, 2**16), target or (), strict=False)).get(n, "–"),
                "largest bias": f"{bias[np.abs(bias).argmax()]:+.4f}",
                "coverage": f"{((low <= exact) & (exact <= high)).mean():.0%}",
                "half-width": f"{(high - low).mean() / 2:.4f}",
                "unused above floor": f"{alarms.sum()} of {alarms.size}" if alarms.size else "–",
            }
        )
    return {"rows": rows}


def false_alarms(sizes, d):
    import jaxsa

    rows, random = [], np.random.default_rng(0)
    for n in sizes:
        x, y = random.random((n, d)), random.random(n)
        row = {"n": power(n)}
        for kind, output in {"continuous": y, "binary": y > 0.5, "90% zero": y * (y > 0.9)}.items():
            result = jaxsa.from_data.delta(x, output)
            above = np.mean(np.asarray(result.delta > result.noise_floor))
            row[kind] = f"{above:.1%} above {result.noise_floor[0]:.4f}"
        rows.append(row)
    return {"rows": rows}


def main():
    quick = options(__doc__).parse_args().quick
    print_header("Delta indices: accuracy")
    print("The largest error is over the inputs, and its median over the seeds.")
    print("Intervals and noise floors are at 95%.\n")
    sizes = [(2**9, 2)] if quick else [(2**12, 40), (2**16, 11)]
    others = ["correlated", "weak and dominant", "two uniforms", "mostly zero"]
    names = ["linear", "Ishigami", *others]
    jobs = [(name, "from_data", *size) for name in TARGETS for size in sizes]
    jobs += [(name, "single_loop", *size) for name in names for size in sizes]
    jobs += [(name, "double_loop", *((2**6, 2) if quick else (2**12, 3))) for name in names]
    print_table("Against exact indices", measure(study, jobs=jobs)["rows"])
    d = 20 if quick else 400
    rows = measure(false_alarms, sizes=[2**7] if quick else [2**7, 2**10, 2**13], d=d)["rows"]
    print_table(f"{d} unrelated inputs against their noise floor, by output", rows)


if __name__ == "__main__":
    main()
