"""Wall time to a real error of 0.01 on the Diffrax model, once everything is compiled."""

import jax
import numpy as np
from harness import milliseconds, time_calls
from models import DIFFRAX, models
from rows import print_rows
from scipy import stats
from truth import indices_of

import jaxsa

POWERS = [2**k for k in range(3, 19)]
BUDGETS = sorted(size * k for size in POWERS for k in (2, 3))
BATCHES = (None, 64, 512)
"""A batch steps until its slowest run ends, and a small one stays in the cache."""


def with_scipy(case, batch):
    dists = [stats.uniform(float(law.low), float(law.high - law.low)) for law in case.inputs]

    @jax.jit
    def compiled(x):
        if batch is None or batch >= x.shape[1]:
            return jax.vmap(case.model)(x.T)
        return jax.lax.map(case.model, x.T, batch_size=batch)

    def job(n, seed):
        # A copy, because SciPy centres it in place.
        result = stats.sobol_indices(
            func=lambda x: np.array(compiled(x)), n=n, dists=dists, rng=seed
        )
        return indices_of(result), n * (len(dists) + 2)

    return job


def with_jaxsa(case, method, size_name, **fixed):
    def job(size, seed):
        result = method(case.model, case.inputs, seed=seed, **{size_name: size}, **fixed)
        return indices_of(result), result.n_runs

    return job


def main(options):
    case, seeds = models(options.models, options.quick)[DIFFRAX], options.seeds or 9
    target = 0.3 if options.quick else 0.01

    def least(job, sizes):
        """The first size whose largest error, as a median over the seeds, meets the target."""
        for size in sizes:
            indices, runs = zip(*(job(size, seed) for seed in range(seeds)), strict=True)
            error = np.median([abs(case.errors(found)).max() for found in indices])
            if error <= target:
                return size, np.median(runs), error
        raise SystemExit(f"The error is still {error:.2g} at {runs[0]:,} runs.")

    def seconds(job, size):
        return time_calls(lambda seed: job(size, seed), max(seeds - 1, 1))["repeated"]

    def rows():
        jobs = [with_scipy(case, batch) for batch in BATCHES[: 1 if options.quick else None]]
        n, *found = least(jobs[0], POWERS)
        scipy = min(seconds(job, n) for job in jobs)

        def row(label, runs, error, taken):
            return {
                "method": label,
                "runs": f"{runs:,.0f}",
                "largest error": f"{error:.1e}",
                "repeated call": milliseconds(taken),
                "times faster than SciPy": f"{scipy / taken:.3g}",
            }

        yield row("SciPy, the model under jit and vmap in its best batches", *found, scipy)
        ours = {
            "adaptive, least budget": (jaxsa.adaptive, "budget", {"tolerance": None}, BUDGETS),
            f"adaptive, tolerance={target}": (jaxsa.adaptive, "tolerance", {}, [target]),
            "sobol, least n": (jaxsa.sobol, "n", {}, POWERS[1:]),
        }
        for label, (method, size_name, fixed, sizes) in ours.items():
            job = with_jaxsa(case, method, size_name, **fixed)
            size, *found = least(job, sizes)
            yield row(label, *found, seconds(job, size))

    print(
        f"Each at the least size whose largest error is {target}, as a median over {seeds} seeds.\n"
        f"The reference is within {case.truth.precision.max():.0e}.\n"
    )
    print_rows(f"Time to a real error of {target} on the {case.name}", rows())
