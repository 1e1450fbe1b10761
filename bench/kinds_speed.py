"""Time `sobol` on ordinary models, against SciPy with the same model under jit and vmap."""

import time

import jax
import numpy as np
from harness import milliseconds, options, power, print_header, print_table


def best_times(jobs, turns):
    """The jobs take turns, since the machine's speed drifts. Each first call is left out."""
    times = {name: [] for name in jobs}
    for seed in range(turns + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job(seed)
            times[name].append(time.perf_counter() - start)
    return {name: min(own[1:]) for name, own in times.items()}, times["jaxsa"][0]


def compared(case, n, turns, with_scipy):
    from scipy import stats

    import jaxsa

    def ours(model, normal):
        inputs = case.d * [jaxsa.Normal(0, 1) if normal else jaxsa.Uniform(1, 2)]
        return lambda seed: jaxsa.sobol(model, inputs, n=n, seed=seed)

    batched = jax.jit(jax.vmap(case.model, 1))
    dists = case.d * [stats.norm() if case.normal else stats.uniform(1, 1)]
    jobs = {"jaxsa": ours(case.model, case.normal)}
    if case.tuned:
        jobs["tuned"] = ours(case.tuned, case.normal)
    if case.kind == "normal inputs":
        jobs["tuned"] = ours(case.model, False)
    if with_scipy:
        jobs["SciPy"] = lambda seed: stats.sobol_indices(
            func=lambda x: np.array(batched(x)), n=n, dists=dists, rng=seed
        )
    return best_times(jobs, turns)


def main():
    parser = options(__doc__)
    parser.add_argument("--names", nargs="+", help="only the models whose names start so")
    parser.add_argument("--alone", action="store_true", help="leave SciPy out")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    from kinds import MODELS, UNTUNED

    print_header("Ordinary models, in float64")
    rows, gains = [], []
    for name, case in (MODELS | UNTUNED).items():
        if args.names and not name.startswith(tuple(args.names)):
            continue
        n, turns = (2**10, 1) if args.quick else (case.n, 8 if args.alone else 4)
        times, first = compared(case, n, turns, not args.alone)
        ours = times["jaxsa"]
        gains.append(times.get("SciPy", np.nan) / ours)
        rows.append(
            {"kind": case.kind, "model": name, "n": power(n), "first call": milliseconds(first)}
            | {"repeated call": milliseconds(ours), "speed-up": f"{gains[-1]:.1f}×"}
            | {"over its tuned form": f"{ours / times['tuned']:.2f}" if "tuned" in times else "–"}
        )
    print_table("Against SciPy. The tuned form of normal inputs is uniform ones", rows)
    print(f"Median {np.median(gains):.1f}×, from {min(gains):.1f}× to {max(gains):.1f}×.")


if __name__ == "__main__":
    main()
