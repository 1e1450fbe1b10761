"""Measure what `jaxsa.sobol` costs beyond the model: time, memory and compilation."""

import functools

import numpy as np
from harness import (
    cost_columns,
    in_turn,
    measure,
    megabytes,
    milliseconds,
    options,
    power,
    print_header,
    print_table,
    time_calls,
)
from sobol_contenders import jaxsa_job
from workloads import WORKLOADS, published

CHUNK_SIZES = [2**k for k in range(6, 17, 2)]
FAMILIES = ["uniform", "normal and lognormal", "gamma and beta"]


def time_analysis(model, inputs, n, repeats):
    timing = time_calls(jaxsa_job(model, inputs, n), repeats)
    if not np.isfinite(timing.pop("value")).all():
        raise ValueError("The analysis gave indices that are not finite.")
    return timing


def time_published(name, n, repeats):
    case = published(name)
    return time_analysis(case.model, case.inputs, n, repeats)


def time_bare_model(name, n, repeats):
    """The best time for the compiled model on the n (d + 2) rows of an analysis, from cache."""
    import jax
    import jax.numpy as jnp

    case, workload = published(name), WORKLOADS[name]
    low, high = np.transpose(workload.bounds)
    rows = n * (len(low) + 2)

    def run(x):
        if isinstance(case.inputs, dict):
            return case.model(**dict(zip(case.inputs, x, strict=True)))
        return case.model(x)

    def time_loop(size, sample_axis):
        points = np.random.default_rng(0).uniform(low, high, (size, len(low)))
        points = jnp.asarray(np.moveaxis(points, 0, sample_axis))
        model = jax.vmap(run, sample_axis, sample_axis)

        @jax.jit
        def loop(x):
            # Every input changes at every step and every output is used, so the compiler can
            # neither move work out of the loop nor drop any.
            def step(i, total):
                return total + model(x + i * 1e-12)

            return jax.lax.fori_loop(0, rows // size, step, jnp.zeros_like(model(x)))

        return time_calls(lambda _: loop(points).block_until_ready(), repeats)["repeated"]

    sizes = [size for size in CHUNK_SIZES if size <= n]
    return {"repeated": min(time_loop(size, axis) for size in sizes for axis in (0, -1))}


def time_many_outputs(n_outputs, n):
    import jaxsa.models

    case = jaxsa.models.oscillator(n_times=n_outputs)
    return time_analysis(case.model, case.inputs, n, repeats=1)


def time_many_inputs(d, n):
    import jaxsa.models

    model = jaxsa.models.g_function(a=np.arange(d)).model
    return time_analysis(model, {"x": jaxsa.Uniform(np.zeros(d), 1.0)}, n, repeats=1)


def time_gradient(n):
    """Differentiate a total index of the borehole by the upper bound of its radius."""
    import jax

    import jaxsa

    case = published("borehole")

    def index(high, key):
        inputs = {**case.inputs, "rw": jaxsa.Uniform(0.05, high)}
        return jaxsa.sobol(case.model, inputs, n=n, seed=key).total_order[0]

    gradient = jax.jit(jax.grad(index))
    return time_calls(lambda seed: float(gradient(0.15, jax.random.key(seed))), repeats=1)


def time_family(family, n, repeats):
    """The borehole with all eight inputs from a pair of families, on about the usual ranges."""
    import jaxsa

    def distribution(i, low, high):
        mean, width = (low + high) / 2, high - low
        if family == "uniform":
            return jaxsa.Uniform(low, high)
        if family == "gamma and beta":
            if i % 2:
                return jaxsa.Gamma(shape=4.0, scale=width / 8, loc=low)
            return jaxsa.Beta(2.5, 3.5, low, high)
        if i % 2:
            return jaxsa.LogNormal(mean=mean, std=width / 8)
        return jaxsa.Normal(mean, width / 8)

    case = published("borehole")
    bounds = zip(case.inputs, WORKLOADS["borehole"].bounds, strict=True)
    inputs = {name: distribution(i, *ends) for i, (name, ends) in enumerate(bounds)}
    return time_analysis(case.model, inputs, n, repeats)


def bare(size, repeats):
    """Repeated call against the bare model on as many rows"""
    for name, workload in WORKLOADS.items():
        job = {"name": name, "n": size(workload.n), "repeats": repeats}
        timers = (time_published, time_bare_model)
        analysis, model = in_turn([functools.partial(measure, timer, **job) for timer in timers], 3)
        yield {
            "workload": name,
            "n": power(job["n"]),
            "jaxsa": milliseconds(analysis["repeated"]),
            "bare model": milliseconds(model["repeated"]),
            "ratio": f"{analysis['repeated'] / model['repeated']:.2f}",
        }


def memory(size, repeats):
    """Peak memory against n"""
    sizes = size(2**20), size(2**24)
    for name in WORKLOADS:
        peaks = [measure(time_published, name=name, n=n, repeats=0)["peak_mb"] for n in sizes]
        yield {
            "workload": name,
            **{f"n = {power(n)}": megabytes(peak) for n, peak in zip(sizes, peaks, strict=True)},
            "growth": f"{peaks[1] / peaks[0] - 1:+.1%}",
        }


def outputs(size, repeats):
    """The oscillator at 10,000 times"""
    for n in (size(2**12), size(2**15)):
        yield {"n": power(n), **cost_columns(measure(time_many_outputs, n_outputs=10_000, n=n))}


def gradient(size, repeats):
    """Gradient of a total index of the borehole"""
    for n in (size(2**16), size(2**22)):
        yield {"n": power(n), **cost_columns(measure(time_gradient, n=n))}


def compilation(size, repeats):
    """The G function with its inputs in one array"""
    n = size(2**8)
    for d in (10, 100, 1000):
        run = measure(time_many_inputs, d=d, n=n)
        compiling = milliseconds(run["first"] - run["repeated"])
        yield {"inputs": d, "n": power(n), **cost_columns(run), "first less repeated": compiling}


def families(size, repeats):
    """The borehole with other distributions"""
    n = size(WORKLOADS["borehole"].n)
    for family in FAMILIES:
        run = measure(time_family, family=family, n=n, repeats=repeats)
        yield {"inputs": family, "n": power(n), **cost_columns(run)}


def main():
    # A study yields the rows of one table, and its docstring is the title.
    studies = {s.__name__: s for s in (bare, memory, outputs, gradient, compilation, families)}
    parser = options(__doc__)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--repeats", type=int, default=5, help="calls after the first")
    args = parser.parse_args()

    def size(n):
        return max(n >> 12, 2**8) if args.quick else n

    print_header("Sobol' indices: overhead, in float64")
    for name in args.studies:
        print_table(studies[name].__doc__, list(studies[name](size, args.repeats)))


if __name__ == "__main__":
    main()
