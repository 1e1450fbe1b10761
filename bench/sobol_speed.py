"""Time the whole Sobol' analysis in jaxsa and in other libraries."""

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
from sobol_contenders import CONTENDERS
from workloads import WORKLOADS, published


def time_job(package, label, name, n, repeats):
    return time_calls(CONTENDERS[package][label](name, n), repeats)


def run_all(packages, name, n, repeats):
    """Yield (package, label, measurement) for every way to use every package."""
    for package in packages:
        for label in CONTENDERS[package]:
            job = {"package": package, "label": label, "name": name, "n": n}
            job["repeats"] = 0 if package == "salib" else repeats  # It is slow and caches nothing.
            yield package, label, measure(time_job, **job)
            if package == "jaxsa":
                yield package, "jaxsa, float32", measure(time_job, precision="float32", **job)


def compare(packages, name, n, repeats):
    case = published(name)
    exact = np.array([case.first_order, case.total_order])
    runs = list(run_all(packages, name, n, repeats))
    peers = [run for package, _, run in runs if package != "jaxsa"]

    def speedup(run, call):
        seconds = [peer[call] or peer["first"] for peer in peers]
        return f"{min(seconds) / run[call]:.2f}×" if peers and run[call] else "–"

    return [
        {
            "library": label,
            **cost_columns(run),
            "largest error": f"{np.abs(np.reshape(run['value'], exact.shape) - exact).max():.1e}",
            "speed-up, first": speedup(run, "first"),
            "speed-up, repeated": speedup(run, "repeated"),
        }
        for _, label, run in runs
    ]


def main():
    parser = options(__doc__)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--contenders", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--skip-salib", action="store_true", help="leave out the slowest peer")
    parser.add_argument("--repeats", type=int, default=5, help="calls after the first")
    args = parser.parse_args()
    chosen = [name for name in args.contenders if not (args.skip_salib and name == "salib")]
    packages = [name for name in chosen if installed(name)]
    if not packages:
        parser.error("none of the chosen contenders is installed")

    print_header("Sobol' indices: speed", chosen)
    print("All in float64 unless marked. A repeated call is the median over new seeds.")
    print("A speed-up is the time of the fastest peer, for that call, over the row's own.\n")
    for name in args.workloads:
        n = 2**10 if args.quick else WORKLOADS[name].n
        print_table(f"{name}, n = {power(n)}", compare(packages, name, n, args.repeats))


if __name__ == "__main__":
    main()
