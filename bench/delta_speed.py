"""Time the delta indices of existing runs in jaxsa and in other libraries."""

import numpy as np
from delta_accuracy import SLOPES, normal_delta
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


def with_jaxsa(x, y):
    import jaxsa

    def job(seed):
        result = jaxsa.from_data.delta(x, y)
        return np.asarray([result.delta, *result.interval("delta")])[0]

    return job


def with_model(x, y):
    import jaxsa

    (n, d), slopes = x.shape, np.resize(SLOPES, x.shape[1])
    inputs = d * [jaxsa.Normal(0, 1)]
    return lambda seed: np.asarray(jaxsa.delta(lambda x: slopes @ x, inputs, n=n, seed=seed).delta)


def with_jaxgsa(x, y):
    import jaxgsa

    # Both peers use only the names and the count of these ranges.
    problem = jaxgsa.Problem.from_dict({f"x{i}": (-10, 10) for i in range(x.shape[1])})
    return lambda seed: np.asarray(jaxgsa.borgonovo.analyze(problem, x, y, verbose=False).delta)


def with_salib(x, y):
    from SALib.analyze.delta import analyze

    d = x.shape[1]
    problem = {"num_vars": d, "names": [f"x{i}" for i in range(d)], "bounds": d * [[-10, 10]]}
    # Its default of 100 resamples takes many minutes at this size, so this flatters its speed.
    settings = {"method": "delta", "num_resamples": 4}
    return lambda seed: analyze(problem, x, y, seed=seed + 1, **settings)["delta_raw"]


CONTENDERS = {
    "jaxsa, with intervals": ("jaxsa", with_jaxsa),
    "jaxsa, sampling and model too": ("jaxsa", with_model),
    "jaxgsa, without intervals": ("jaxgsa", with_jaxgsa),
    "SALib, with 4 of its 100 resamples": ("salib", with_salib),
}


def time_job(label, n, d, repeats):
    x, slopes = np.random.default_rng(0).normal(size=(n, d)), np.resize(SLOPES, d)
    run = time_calls(CONTENDERS[label][1](x, x @ slopes), repeats)
    exact = [normal_delta(rho) for rho in slopes / np.linalg.norm(slopes)]
    return run | {"error": np.abs(run["value"] - np.array(exact)).max()}


def main():
    parser = options(__doc__)
    parser.add_argument("--skip-salib", action="store_true", help="leave out the slowest peer")
    args = parser.parse_args()
    print_header("Delta indices: speed", ["jaxgsa", "salib"])
    print("A linear model of normal inputs, in float64.\n")
    n, rows, ours = 2**9 if args.quick else 2**16, [], None
    for label, (package, _) in CONTENDERS.items():
        if installed(package) and not (args.skip_salib and package == "salib"):
            # SALib is slow and caches nothing.
            run = measure(time_job, label=label, n=n, d=7, repeats=0 if package == "salib" else 5)
            seconds = run["repeated"] or run["first"]
            ours = ours or seconds
            cells = {"largest error": f"{run['error']:.4f}", "relative": f"{seconds / ours:.1f}×"}
            rows.append({"library": label, **cost_columns(run), **cells})
    print_table(f"7 inputs, n = {power(n)}", rows)
    rows = []
    for n in [2**8, 2**10] if args.quick else [2**16, 2**18, 2**20]:
        run = measure(time_job, label="jaxsa, with intervals", n=n, d=20, repeats=2)
        cells = {"for each value": f"{1e9 * run['repeated'] / (20 * n):.0f} ns"}
        rows.append({"n": power(n), **cost_columns(run), **cells})
    print_table("jaxsa with 20 inputs", rows)


if __name__ == "__main__":
    main()
