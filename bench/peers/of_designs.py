"""Kucherenko's indices, Morris's measures and FAST against SALib, OpenTURNS and jaxgsa.

Every model has 10 inputs, and every contender its own process. A time is that of a repeated call,
with intervals wherever the library has them. For `kucherenko` and `fast` it covers the points, the
model and the analysis; for `from_data`, the analysis alone. An error is the root mean square over
both orders, or over mu star, and over several seeds.
"""

import functools
import time
import warnings

import numpy as np
from harness import installed, measure, megabytes, milliseconds

D, RESAMPLES = 10, 100
NAMES = [f"x{i + 1}" for i in range(D)]
PROBLEM = {"num_vars": D, "names": NAMES, "bounds": D * [[0, 1]]}
WEAKNESS = np.arange(D, dtype=float)
CORRELATION = 0.5 ** abs(np.arange(D)[:, None] - np.arange(D))
WEIGHTS = 1 / (1 + np.arange(D))
WEIGHTS /= np.sqrt(WEIGHTS @ CORRELATION @ WEIGHTS)


def product(x):
    """The G function of Sobol'."""
    return ((abs(4 * x - 2) + WEAKNESS) / (1 + WEAKNESS)).prod(axis=-1)


def growth(x):
    """Of correlated normal inputs."""
    return x.__array_namespace__().exp(x @ WEIGHTS / 2)


def exact(method):
    if method == "kucherenko":
        told = (CORRELATION @ WEIGHTS) ** 2, 1 - WEIGHTS**2 / np.diag(np.linalg.inv(CORRELATION))
        alone, others = np.expm1(np.array(told) / 4) / np.expm1(1 / 4)
        return [alone, 1 - others]
    if method == "from_data.morris":  # On four levels, a factor moves between two values.
        means = (4 / 3 + WEAKNESS) / (1 + WEAKNESS)
        return [2 / (1 + WEAKNESS) * means.prod() / means]
    parts = 1 / 3 / (1 + WEAKNESS) ** 2
    whole = (1 + parts).prod()
    return [parts / (whole - 1), parts * whole / (1 + parts) / (whole - 1)]


def base_size(rows):
    """The power of two at which Kucherenko's design has about so many rows."""
    return 2 ** round(np.log2(rows / (2 * D + 2)))


def salib_rows(method, rows, seed):
    from SALib.sample import fast_sampler, morris

    if method == "from_data.morris":
        # SALib's sampler is slow, and a time or a size does not depend on which rows repeat.
        count = rows // (D + 1)
        x = morris.sample(PROBLEM, min(count, 10**4), seed=seed)
        x = np.resize(x, (count * (D + 1), D))
    else:
        x = fast_sampler.sample(PROBLEM, rows // D, seed=seed)
    return x, product(x)


# Each contender gives the call to time, which gives the estimates.


def with_jaxsa(method, rows, seed):
    import jaxsa

    if method == "kucherenko":
        inputs = jaxsa.Inputs(D * [jaxsa.Normal(0, 1)], correlation=CORRELATION)
        study = functools.partial(jaxsa.kucherenko, growth, inputs, n=base_size(rows), seed=seed)
    elif method == "fast":
        inputs = jaxsa.Inputs(D * [jaxsa.Uniform(0, 1)])
        study = functools.partial(jaxsa.fast, product, inputs, n=rows // D, seed=seed)
    else:
        analyse = getattr(jaxsa.from_data, method.removeprefix("from_data."))
        study = functools.partial(analyse, *salib_rows(method, rows, seed))
    fields = ["mu_star"] if method == "from_data.morris" else ["first_order", "total_order"]

    def call():
        result = study()
        for field in fields if result.confidence else ():
            result.interval(field)
        return [getattr(result, field) for field in fields]

    return call


def with_salib(method, rows, seed):
    from SALib.analyze import fast, morris

    held = None if method == "fast" else salib_rows(method, rows, seed)

    def call():
        x, y = held or salib_rows(method, rows, seed)
        if method == "from_data.morris":
            return [morris.analyze(dict(PROBLEM), x, y, num_resamples=RESAMPLES)["mu_star"]]
        # jaxsa gives no intervals for one curve, so here SALib is spared all but two resamples.
        found = fast.analyze(PROBLEM, y, num_resamples=2 if held else RESAMPLES)
        return [found["S1"], found["ST"]]

    return call


def with_openturns(method, rows, seed):
    import openturns as ot

    factors = [f"(abs(4 * {x} - 2) + {a}) / {1 + a}" for x, a in zip(NAMES, WEAKNESS, strict=True)]
    model = ot.SymbolicFunction(NAMES, [" * ".join(factors)])

    def call():
        ot.RandomGenerator.SetSeed(seed)
        found = ot.FAST(model, ot.JointDistribution(D * [ot.Uniform(0, 1)]), rows // D)
        return [found.getFirstOrderIndices(), found.getTotalOrderIndices()]

    return call


def with_jaxgsa(method, rows, seed):
    import jaxgsa

    options = {"n_bootstrap": RESAMPLES, "key": seed, "verbose": False}
    if method == "kucherenko":
        laws = {name: {"dist": "gaussian", "mean": 0, "variance": 1} for name in NAMES}
        problem = jaxgsa.Problem.from_dict(laws, correlation=CORRELATION)
    else:
        problem = jaxgsa.Problem(NAMES, PROBLEM["bounds"])
    if method == "from_data.morris":  # It reads only its own trajectories.
        held = jaxgsa.morris.sample(problem, rows // (D + 1), seed=seed, verbose=False)
        y = product(np.asarray(held.samples))
        return lambda: [jaxgsa.morris.analyze(held, y, **options).mu_star]

    def call():
        if method == "kucherenko":
            x = jaxgsa.kucherenko.sample(problem, base_n=base_size(rows), seed=seed, verbose=False)
            found = jaxgsa.kucherenko.analyze(x, growth(x.samples), **options)
        else:
            x = jaxgsa.efast.sample(problem, rows // D, seed=seed, verbose=False)
            found = jaxgsa.efast.analyze(x, product(x.samples), verbose=False)
        return [found.S1, found.ST]

    return call


CONTENDERS = {
    "jaxsa": with_jaxsa,
    "SALib": with_salib,
    "OpenTURNS": with_openturns,
    "jaxgsa": with_jaxgsa,
}
PEERS = {
    "kucherenko": ["jaxgsa"],
    "from_data.morris": ["SALib", "jaxgsa"],
    "fast": ["SALib", "OpenTURNS", "jaxgsa"],
    "from_data.fast": ["SALib"],
}
SEEDS = {"kucherenko": 32, "from_data.morris": 4, "fast": 8, "from_data.fast": 8}
"""Few where the contenders analyse the same rows, or take long."""


def compete(contender, method, sizes, seeds):
    """For each size, the least seconds of a call after the first, and the error."""
    warnings.simplefilter("ignore")
    found = []
    for rows in sizes:
        seconds, errors = [], []
        for seed in range(seeds):
            call, start = CONTENDERS[contender](method, rows, seed), time.perf_counter()
            errors.append(np.array(call()) - exact(method))
            seconds.append(time.perf_counter() - start)
            if sum(seconds) > 20:
                break
        found.append([min(seconds[1:] or seconds), np.sqrt(np.mean(np.square(errors)))])
    return {"sizes": found}


def rows(quick: bool) -> list[dict]:
    sizes, most = ([2000], 2000) if quick else ([10**4, 10**5], 10**6)
    table = []
    for method, peers in PEERS.items():
        run = functools.partial(measure, compete, method=method)
        found = {
            name: run(contender=name, sizes=sizes, seeds=2 if quick else SEEDS[method])["sizes"]
            for name in ("jaxsa", *filter(installed, peers))
        }
        peak = run(contender="jaxsa", sizes=[most], seeds=1)["peak_mb"]
        for k, size in enumerate(sizes):
            times, errors = ({name: x[k][part] for name, x in found.items()} for part in (0, 1))
            ours, error, in_jax = times.pop("jaxsa"), errors.pop("jaxsa"), times.pop("jaxgsa", None)
            if method == "from_data.morris":  # Its error is that of other rows.
                errors.pop("jaxgsa", None)
            fastest = min(times, key=times.get, default=None)
            table.append(
                {
                    "method": method,
                    "rows": f"{size:,}",
                    "jaxsa": milliseconds(ours),
                    "fastest peer": fastest or "–",
                    "its time": milliseconds(times.get(fastest)),
                    "speed-up": f"{times[fastest] / ours:.1f}×" if fastest else "–",
                    "jaxgsa": milliseconds(in_jax),
                    "error": f"{error:.1e}",
                    "best peer's error": f"{min(errors.values()):.1e}" if errors else "–",
                    "memory at 10^6 rows": "–" if quick else megabytes(peak),
                }
            )
    return table
