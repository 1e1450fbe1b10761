"""The trial of `sobol`: coverage, warnings, `tolerance`, and the error beside a single scramble's.

A study that doubles towards a tolerance keeps its result at each n, so one study serves all sizes.
"""

from typing import NamedTuple

import numpy as np
import trial
from cases import cases
from harness import power, print_table

import jaxsa
from jaxsa._methods.sampling.sobol import FIRST_N
from jaxsa._results import obstacle, summary_of

FIELDS = "first_order", "total_order"
SIZES = [2**5, 2**7, 2**10, 2**13, 2**16]
TOLERANCES = [0.05, 0.02, 0.01, 0.003]


class Found(NamedTuple):
    by_size: dict[int, trial.Trial]
    met: dict[float, list[bool]]
    """For each study that reports a tolerance as met, whether every index is within it."""


def hunt(case, sizes, seeds, scrambles=None):
    def ladder(seed):
        steps = {"n": sizes[0], "max_n": sizes[-1], "tolerance": 1e-15}
        result = jaxsa.sobol(case.model, case.inputs, seed=seed, scrambles=scrambles, **steps)
        return {step.n: step for step in result.convergence}

    ladders, exact = [ladder(seed) for seed in range(seeds)], trial.fields(case, *FIELDS)

    def at(n):
        """An output that is constant so far ends the doubling, so that n is asked for by itself."""
        return lambda seed: (
            ladders[seed].get(n)
            or jaxsa.sobol(case.model, case.inputs, n=n, seed=seed, scrambles=scrambles)
        )

    def met(tolerance):
        for steps in ladders:
            later = (x for n, x in steps.items() if n >= FIRST_N)
            if stop := next((x for x in later if not obstacle(summary_of(x), tolerance)), None):
                errors = [np.asarray(getattr(stop, name)) - exact[name] for name in FIELDS]
                yield np.abs(errors).max() <= tolerance

    by_size = {n: trial.run(at(n), exact, seeds) for n in sizes}
    return Found(by_size, {tolerance: list(met(tolerance)) for tolerance in TOLERANCES})


def _ratio(several, single):
    """Of the errors, each over as many seeds: rare large errors make a longer trial look worse."""
    count = len(single.estimate)
    parts = np.array_split(several.estimate, max(len(several.estimate) // count, 1))
    errors = [max(several._replace(estimate=part).error, trial.ROUNDING) for part in parts]
    return np.exp(np.log(errors).mean()) / single.error if single.error > trial.ROUNDING else np.nan


def summary(label, chosen, found, single):
    """One row, for some pairs of a case and a size."""
    trials = [found[name].by_size[n] for name, n in chosen]
    ratios = np.array([_ratio(found[x].by_size[n], single[x].by_size[n]) for x, n in chosen])
    ratios = ratios[np.isfinite(ratios)]
    before = trial.overall([single[name].by_size[n] for name, n in chosen])
    return (
        {"": label}
        | trial.overall(trials)
        | {
            "worst index, scrambles=1": before["worst index"],
            "error over that of scrambles=1": f"{np.exp(np.log(ratios).mean()):.2f}",
            "largest such ratio": f"{ratios.max():.1f}",
        }
    )


def report(models, found, single):
    sizes = list(next(iter(found.values())).by_size)

    def row(label, accepts):
        chosen = [(x, n) for x in found for n in sizes if accepts(models[x], n)]
        return summary(label, chosen, found, single)

    kinds = dict.fromkeys(case.kind for case in models.values())
    rows = [row(f"n = {power(size)}", lambda _, n, size=size: n == size) for size in sizes]
    rows += [row(kind, lambda case, _, kind=kind: case.kind == kind) for kind in kinds]
    rows += [row("all smooth ones, n ≥ 2^10", lambda case, n: case.smooth and n >= 2**10)]
    print_table(f"sobol, on {len(found)} models", [*rows, row("all", lambda *_: True)])

    rows = []
    for tolerance in TOLERANCES:
        met = {name: x.met[tolerance] for name, x in found.items() if x.met[tolerance]}
        worst, every = min(met, key=lambda name: np.mean(met[name])), np.hstack([*met.values()])
        rows.append(
            {
                "tolerance": tolerance,
                "studies that report it met": len(every),
                "truly met": f"{every.mean():.1%}",
                "worst model": f"{np.mean(met[worst]):.1%} of {len(met[worst])} ({worst})",
            }
        )
    print_table("sobol, to a tolerance", rows)
    misses = [
        {"model": name, "n": n, "indices": len(short), "worst": f"{min(short.values()):.1%}"}
        for name, x in found.items()
        for n, one in x.by_size.items()
        if (short := one.below())
    ]
    if misses:
        print_table("Indices below 85%", misses)


def main(options):
    models, sizes = cases(options.models), SIZES[:3] if options.quick else SIZES
    found = {name: hunt(case, sizes, options.seeds) for name, case in models.items()}
    single = {
        name: hunt(case, sizes, max(options.seeds // 8, 2), 1) for name, case in models.items()
    }
    report(models, found, single)
