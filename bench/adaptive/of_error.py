"""The real error at equal runs, against SciPy, SALib, and OpenTURNS' and jaxgsa's chaos."""

import json
import signal
import subprocess
import tempfile
import warnings
from pathlib import Path

import chaos
import numpy as np
from harness import installed, measure, print_table
from models import chosen
from rows import print_rows
from scipy import stats
from truth import indices_of

import jaxsa

FINALISTS = 2
METHOD = """\
The root-mean-square error of all first-order and total indices, over {seeds} seeds.
SciPy and SALib are at their best with a power of two of rows, so their error is interpolated
between the two on either side. Each chaos is fitted to scrambled Sobol' points. Its settings are
chosen by their true error, which no user could do: all are tried on one seed, for about
{seconds} s, and the best {finalists} on every seed. Errors within the reference's precision tie.
"""


def rms(case, estimates):
    return np.sqrt(np.mean([case.errors(indices) ** 2 for indices in estimates]))


def with_scipy(case, n, seed):
    def function(unit):
        return case.cube.run(case.cube.points(unit.T))

    dists = len(case.inputs) * [stats.uniform()]
    result = stats.sobol_indices(func=function, n=n, dists=dists, rng=seed)
    return result.first_order, result.total_order


def with_salib(case, n, seed):
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    d = len(case.inputs)
    problem = {"num_vars": d, "names": [f"x{i}" for i in range(d)], "bounds": d * [[0, 1]]}
    y = case.cube.run(case.cube.points(sample(problem, n, calc_second_order=False, seed=seed)))
    result = analyze(problem, y, calc_second_order=False, num_resamples=2, seed=seed)
    return [np.ravel([np.ravel(x)[0] for x in result[key]]) for key in ("S1", "ST")]


def sampling_error(library, case, runs, seeds):
    power = np.log2(runs / (len(case.inputs) + 2))
    sides = [int(power), int(power) + 1]
    with warnings.catch_warnings(action="ignore"):  # A small sample can miss a rare event.
        errors = [rms(case, [library(case, 2**k, seed) for seed in range(seeds)]) for k in sides]
    return np.exp(np.interp(power, sides, np.log(errors)))


def described(law):
    """A distribution as OpenTURNS names it."""
    if isinstance(law, jaxsa.Mixture):
        return ["Mixture", [described(x) for x in law.components], np.asarray(law.weights).tolist()]
    family = type(law).__name__
    names = {"Uniform": "low high", "Normal": "mean std", "Triangular": "low mode high"}[family]
    return [family, *(float(getattr(law, name)) for name in names.split())]


def chaos_error(package, case, runs, seeds, seconds):
    """The least error, its setting, and whether time ran out before every setting was tried."""
    d, laws = len(case.inputs), [described(law) for law in case.inputs]
    with tempfile.TemporaryDirectory() as folder:
        files, log = [f"{folder}/{seed}.npz" for seed in range(seeds)], Path(folder, "log")
        for seed, file in enumerate(files):
            unit = stats.qmc.Sobol(d, rng=seed).random_base2(runs.bit_length())[:runs] + 2.0**-31
            x = case.cube.points(unit)
            np.savez(file, unit=unit, x=x, y=case.cube.run(x))

        def fit(files, settings, seconds=0):
            log.write_text("")
            jobs = [(file, setting) for setting in settings for file in files]
            arguments = {"package": package, "laws": laws, "jobs": jobs, "log": str(log)}
            try:
                measure(chaos.fit_all, **arguments, seconds=seconds)
            except subprocess.CalledProcessError as error:
                if error.returncode != -signal.SIGALRM:
                    raise
            return [json.loads(line) for line in log.read_text().splitlines()]

        settings = chaos.settings(package, d, runs)
        tried = fit(files[:1], settings, seconds)
        best = np.argsort([rms(case, [indices]) for indices in tried])[:FINALISTS]
        others = np.reshape(
            fit(files[1:], [settings[k] for k in best]), (len(best), seeds - 1, 2, d)
        )
    errors = [rms(case, [tried[k], *rest]) for k, rest in zip(best, others, strict=True)]
    kind, degree, q = settings[best[np.argmin(errors)]]
    note = "LARS, " * (kind == "LARS") + f"degree {degree}" + f", q = {q}" * (q < 1)
    if len(tried) < len(settings):
        note += f"; time for {len(tried)} of {len(settings)} settings"
    return min(errors), f" ({note})"


def compared(case, runs, seeds, seconds):
    """The row, and the best peer's error over ours."""
    results = [
        jaxsa.adaptive(case.model, case.inputs, tolerance=None, budget=runs, seed=seed)
        for seed in range(seeds)
    ]
    ours, peers = rms(case, map(indices_of, results)), {}
    for name, library in (("SciPy", with_scipy), ("SALib", with_salib)):
        if installed(name):
            peers[name] = sampling_error(library, case, runs, seeds), ""
    for name in filter(installed, ("OpenTURNS", "jaxgsa")):
        peers[name] = chaos_error(name.lower(), case, runs, seeds, seconds)
    best, precision = min(peers, key=peers.get), np.sqrt(np.mean(case.truth.precision**2))
    lead = max(peers[best][0], precision) / max(ours, precision)
    return {
        "model": case.name,
        "adaptive": f"{ours:.1e}",
        **{name: f"{error:.1e}{note}" for name, (error, note) in peers.items()},
        "reference within": f"{precision:.0e}",
        "lowest": "tie" if lead == 1 else "adaptive" if lead > 1 else best,
        "best peer / adaptive": f"{lead:.3g}",
    }, lead


def main(options):
    seeds, seconds = options.seeds or 3, options.peer_seconds or (3 if options.quick else 60)
    print(METHOD.format(seeds=seeds, seconds=seconds, finalists=FINALISTS))
    summary = []

    def rows(runs):
        leads = {}
        for case in chosen(options):
            row, leads[case.name] = compared(case, runs, seeds, seconds)
            yield row
        values, worst = np.array(list(leads.values())), min(leads, key=leads.get)
        summary.append(
            {
                "runs": f"{runs:,}",
                "lowest": np.sum(values > 1),
                "tied": np.sum(values == 1),
                "beaten": np.sum(values < 1),
                "best peer / adaptive, median": f"{np.median(values):.3g}",
                "worst": f"{leads[worst]:.3g}, on {worst}",
            }
        )

    for runs in options.budgets or ([100] if options.quick else [500, 5000]):
        print_rows(f"Real error at {runs:,} runs", rows(runs))
    print_table("Summary: on how many models adaptive is", summary)
