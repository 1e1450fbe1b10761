"""The comparison that Chen et al. 2019 left as future work: error against runs and seconds."""

import functools
import warnings

import aircraft
import matplotlib.pyplot as plt
import numpy as np
from harness import milliseconds, time_calls
from page import picture, table, text
from SALib.analyze import fast, rbd_fast
from SALib.sample import fast_sampler, latin
from unit_cube import UnitCube

import jaxsa
from jaxsa import models

REPEATS, TARGET, FLOOR = 3, 0.01, 1e-6
FRACTIONS = [{"fraction": "III"}, {"fraction": "V"}]
# By the number of inputs: the levels of the pairwise option, and the factorial designs.
LEVELS = {3: (3, 5, 7, 9, 13), 8: (3, 5), 20: (3, 5, 9), 42: (3, 5)}
GRIDS = {3: [{"levels": m} for m in LEVELS[3]], 8: [{"levels": m} for m in (2, 3, 4)]}


def contenders(case, cube):
    """For each method, jobs of rising size that take a seed and give runs and first order."""
    problem = {"num_vars": cube.d, "names": list(range(cube.d)), "bounds": cube.d * [[0, 1]]}

    def ours(method, **options):
        def job(seed):
            seeded = {"seed": seed} if "n" in options else {}
            result = method(case.model, case.inputs, **options, **seeded)
            return result.n_runs, np.asarray(result.first_order)

        return job

    def with_fast(n, seed):
        y = cube.run(cube.points(fast_sampler.sample(problem, n, seed=seed)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "FAST confidence intervals")
            return len(y), np.array(fast.analyze(problem, y, num_resamples=2)["S1"])

    def with_rbd_fast(n, seed):
        unit = latin.sample(problem, n, seed=seed)
        y = cube.run(cube.points(unit))
        return n, np.array(rbd_fast.analyze(problem, unit, y, num_resamples=2)["S1"])

    return {
        "URQ, option 1": [ours(jaxsa.urq, option=1)],
        "pairwise": [ours(jaxsa.urq, levels=m) for m in LEVELS[cube.d]],
        "factorial": [ours(jaxsa.factorial, **grid) for grid in GRIDS.get(cube.d, FRACTIONS)],
        "Saltelli": [ours(jaxsa.sobol, n=2**k) for k in range(4, 15, 2)],
        "polynomial chaos": [ours(jaxsa.pce, n=2**k) for k in range(6, 10)],
        "SALib's FAST": [functools.partial(with_fast, 2**k + 1) for k in range(6, 13, 2)],
        "SALib's RBD-FAST": [functools.partial(with_rbd_fast, 2**k) for k in range(6, 15, 2)],
    }


def measured(job, exact):
    """Runs, the seconds of a repeated call, and the median error."""
    errors = []

    def scored(seed):
        runs, found = job(seed + 1)  # SALib takes a seed of 0 for none.
        errors.append(np.abs(found - exact).max())
        return runs

    timed = time_calls(scored, REPEATS)
    return timed["value"], timed["repeated"], np.median(errors)


def first_within_target(curve):
    for runs, seconds, error in curve:
        if error <= TARGET:
            return f"{int(runs):,} in {milliseconds(seconds)}"
    return f"({np.nanmin(curve[:, 2]):.3f})"


def plot(curves):
    figure, axes = plt.subplots(2, len(curves), figsize=(9.5, 5.6), sharey="col")
    for column, (problem, methods) in zip(axes.T, curves.items(), strict=True):
        column[0].set_title(problem)
        for k, (ax, cost) in enumerate(zip(column, ("runs", "seconds"), strict=True)):
            for method, curve in methods.items():
                style = "s--" if method.startswith("SALib") else "o-"
                size = 8 if len(curve) == 1 else 3  # Option 1 often lies under the pairwise one.
                ax.loglog(curve[:, k], np.maximum(curve[:, 2], FLOOR), style, ms=size, label=method)
            ax.set_xlabel(cost)
            ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    for ax in axes[:, 0]:
        ax.set_ylabel("largest first-order error")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return picture(figure, "comparison", "Error against runs and seconds, for seven methods")


def section():
    cases = {"Ishigami": models.ishigami(), "Borehole": models.borehole(), "G": models.g_function()}
    problems = {name: (case, UnitCube(case), case.first_order) for name, case in cases.items()}
    problems["Aircraft"] = aircraft.CASE, aircraft.CUBE, aircraft.reference().first_order
    curves = {
        f"{name}, {cube.d} inputs": {
            method: np.array([measured(job, exact) for job in jobs])
            for method, jobs in contenders(case, cube).items()
        }
        for name, (case, cube, exact) in problems.items()
    }
    yield "## The methods compared"
    yield text(f"""
        Chen et al. leave this as future work, so nothing is printed. The error is the largest of
        any first-order index, which is all that RBD-FAST gives, as the median of {REPEATS + 1}
        seeds. It is against exact indices, or for the aircraft against the next section's
        reference (±{aircraft.reference_width():.0e}). Errors below {FLOOR:.0e} are drawn there.
        Pairwise and factorial rise in levels; for 20 and 42 inputs, factorial is the fractions III
        and V.""")
    yield text("""
        Seconds are those of a **repeated call**, from sampling to indices, and leave out
        compilation, which can take seconds. SALib gets the same compiled model, its default
        harmonics, and only two bootstrap resamples. These models are cheap: for a costly one, only
        the runs count.""")
    yield plot(curves)
    yield text(f"""
        The smallest size tried whose error is within {TARGET}, as runs and time. Sizes rise by
        factors of up to four for the sampling methods. If none is within it, the least error is in
        brackets.""")
    methods = next(iter(curves.values()))
    rows = [[name, *(first_within_target(c[name]) for c in curves.values())] for name in methods]
    yield table(["Method", *curves], rows)
    yield text("""
        Three levels alias Ishigami's sines, and no polynomial has the kinks of G. The pairwise
        option stalls where three inputs interact. FAST and RBD-FAST count a fixed number of
        harmonics, which leaves a bias that more runs do not remove.""")
