"""The measures of any sample against SALib, OpenTURNS, SciPy and jaxgsa.

All get the same random rows of a linear model of 10 normal inputs. A time is that of a repeated
call with intervals. SALib makes its default resamples, and jaxgsa 16, as many as jaxsa has blocks.
A peer with no intervals (*) is charged 16 times its one call, as a bootstrap would cost. HDMR is
of the first order everywhere. The peers' HSIC is quadratic or worse, so they are given 500 rows at
most, and a time marked > is for those. An error is the root mean square over the inputs and four
samples, or two of 10^5 rows. jaxgsa's HSIC has other kernels, and so no error here.
"""

import functools
import time
import warnings

import numpy as np
from harness import installed, measure, megabytes, milliseconds
from scipy import special, stats

D, RESAMPLES, SAMPLES, MOST_FOR_HSIC = 10, 16, 4, 500
NAMES = [f"x{i + 1}" for i in range(D)]
PROBLEM = {"num_vars": D, "names": NAMES, "bounds": D * [[-10, 10]]}
SLOPES = np.array([8, 4, 3, 2, 2, 1, 1, 1, 0, 0]) / 10
"""Their squares add up to 1, so each is its input's correlation with the output."""
FIELDS = {
    "regression": "srrc",
    "regional": "distance",
    "pawn": "median",
    "rbd_fast": "first_order",
    "hsic": "hsic",
    "hdmr": "structural",
    "optimal_transport": "index",
}


@functools.cache
def exact(method):
    r = SLOPES
    if method == "pawn":
        x = special.ndtri((np.arange(2000) + 0.5) / 2000).reshape(10, -1, 1)
        y = np.linspace(-3, 3, 301)
        within = [special.ndtr((y - k * x) / (1 - k * k) ** 0.5).mean(axis=1) for k in r]
        return np.median(abs(within - special.ndtr(y)).max(axis=2), axis=1)
    return {
        "regression": 6 / np.pi * np.arcsin(r / 2),
        "regional": 2 / np.pi * np.arcsin(r),
        "hsic": (9 - 4 * r**2) ** -0.5 + 1 / 3 - 2 * (9 - r**2) ** -0.5,
        "optimal_transport": 1 - np.sqrt(1 - r**2),
    }.get(method, r**2)


# Each contender gives the estimates of the method's field.


def with_jaxsa(method, x, y, intervals):
    import jaxsa

    result = getattr(jaxsa.from_data, method)(x, y, *["y > 0"] * (method == "regional"))
    result.interval(FIELDS[method])
    return getattr(result, FIELDS[method])


def with_salib(method, x, y, intervals):
    from SALib.analyze import hdmr, pawn, rbd_fast

    if method == "pawn":
        return pawn.analyze(PROBLEM, x, y)["median"]
    if method == "rbd_fast":
        return rbd_fast.analyze(PROBLEM, x, y, num_resamples=100 if intervals else 2)["S1"]
    return hdmr.analyze(dict(PROBLEM), x, y, maxorder=1, K=20 if intervals else 1, seed=1)["Sa"]


def with_scipy(method, x, y, intervals):
    return stats.ks_2samp(x[y > 0], x[y <= 0], method="asymp").statistic


def with_openturns(method, x, y, intervals):
    import openturns as ot

    inputs, output = ot.Sample(x), ot.Sample(y[:, None])
    if method == "hsic":
        kernels = [ot.SquaredExponential([column.std(ddof=1)]) for column in (*x.T, y)]
        found = ot.HSICEstimatorGlobalSensitivity(kernels, inputs, output, ot.HSICUStat())
        return found.getHSICIndices()
    found = ot.CorrelationAnalysis(inputs, output)
    for name in "LinearCorrelation", "SpearmanCorrelation", "SRC", "PCC", "PRCC":
        getattr(found, f"compute{name}")()
    return found.computeSRRC()


def with_jaxgsa(method, x, y, intervals):
    import jaxgsa

    laws = {name: {"dist": "gaussian", "mean": 0, "variance": 1} for name in NAMES}
    analyze = functools.partial(
        getattr(jaxgsa, method).analyze, jaxgsa.Problem.from_dict(laws), x, y, key=0, verbose=False
    )
    if method == "hsic":
        return np.nan * np.asarray(analyze(n_perms=RESAMPLES).hsic_raw)
    found = analyze(n_bootstrap=RESAMPLES * intervals, **{"order": 1} if method == "hdmr" else {})
    return getattr(found, {"pawn": "pawn", "hdmr": "Sa", "optimal_transport": "ot"}[method])


CONTENDERS = {
    "jaxsa": (with_jaxsa, list(FIELDS)),
    "SALib": (with_salib, ["pawn", "rbd_fast", "hdmr"]),
    "SciPy": (with_scipy, ["regional"]),
    "OpenTURNS": (with_openturns, ["regression", "hsic"]),
    "jaxgsa": (with_jaxgsa, ["pawn", "hsic", "hdmr", "optimal_transport"]),
}


def lacks_intervals(contender, method):
    return contender in ("SciPy", "OpenTURNS") or (contender, method) == ("SALib", "pawn")


def table(size, seed):
    x = np.random.default_rng(seed).normal(size=(size, D))
    return x, x @ SLOPES


def run(contender, method, size):
    """Its seconds with intervals, and its error."""

    def call(seed, intervals):
        x, y = table(size, seed)
        start = time.perf_counter()
        found = np.asarray(CONTENDERS[contender][0](method, x, y, intervals), float)
        return time.perf_counter() - start, found - exact(method)

    seeds = range(SAMPLES if size < 10**5 else 2)
    seconds, errors = zip(*(call(seed, False) for seed in seeds), strict=True)
    if lacks_intervals(contender, method):
        seconds = [RESAMPLES * min(seconds)]
    elif contender != "jaxsa" and method != "hsic":
        seconds = [call(0, True)[0] for _ in range(1 + (contender == "jaxgsa"))]  # It compiles.
    return min(seconds), np.sqrt(np.mean(np.square(errors)))


def sizes_of(method, sizes):
    return sorted({min(MOST_FOR_HSIC, *sizes), *sizes}) if method == "hsic" else sizes


def compete(contender, sizes):
    warnings.simplefilter("ignore")
    return {
        f"{method} {size}": run(contender, method, size)
        for method in CONTENDERS[contender][1]
        for size in sizes_of(method, sizes)
        if contender == "jaxsa" or method != "hsic" or size <= MOST_FOR_HSIC
    }


def on_a_million(method):
    with_jaxsa(method, *table(10**6, 0), True)
    return {}


def cells(found, method, size):
    """Those of time and error, from each contender's runs."""
    ours, error = found["jaxsa"][f"{method} {size}"]
    theirs = min(size, MOST_FOR_HSIC) if method == "hsic" else size
    key, more = f"{method} {theirs}", "> " * (theirs < size)
    peers = {name: runs[key] for name, runs in found.items() if key in runs and name != "jaxsa"}
    errors = [x for _, x in peers.values() if not more and np.isfinite(x)]
    in_jax = peers.pop("jaxgsa", None)
    fastest = min(peers, key=peers.get, default=None)
    return {
        "jaxsa": milliseconds(ours),
        "fastest peer": fastest + "*" * lacks_intervals(fastest, method) if fastest else "–",
        "its time": more + milliseconds(peers[fastest][0]) if fastest else "–",
        "speed-up": f"{more}{peers[fastest][0] / ours:,.1f}×" if fastest else "–",
        "jaxgsa": more + milliseconds(in_jax[0]) if in_jax else "–",
        "error": f"{error:.1e}",
        "best peer's error": f"{min(errors):.1e}" if errors else "–",
    }


def rows(quick: bool) -> list[dict]:
    sizes = [500] if quick else [10**4, 10**5]
    found = {x: measure(compete, contender=x, sizes=sizes) for x in CONTENDERS if installed(x)}
    memory = {
        method: "–" if quick else megabytes(measure(on_a_million, method=method)["peak_mb"])
        for method in FIELDS
    }
    return [
        {"method": f"from_data.{method}", "rows": f"{size:,}"}
        | cells(found, method, size)
        | {"memory at 10^6 rows": memory[method]}
        for method in FIELDS
        for size in sizes_of(method, sizes)
    ]
