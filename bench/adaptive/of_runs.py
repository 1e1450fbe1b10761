"""Runs to ±0.01 against `sobol`, coverage at the stop, and the time that is not the model's."""

import time
from typing import NamedTuple

import numpy as np
import trial
from harness import print_table, time_calls
from models import chosen
from rows import print_rows
from truth import FIELDS

import jaxsa

TOLERANCE, SOBOL_SEEDS = 0.01, 5


class Cost(NamedTuple):
    """Medians over the seeds. `own` is the seconds of a repeated call, less the model's."""

    runs: float
    own: float
    first_call: float


class Found(NamedTuple):
    name: str
    per_run: float
    ours: Cost
    sobol: Cost
    studies: trial.Trial

    @property
    def saving(self):
        return self.sobol.runs / self.ours.runs

    @property
    def met(self):
        """The share of studies in which every index is truly within the tolerance."""
        return np.mean(abs(self.studies.estimate - self.studies.exact).max(axis=1) <= TOLERANCE)

    @property
    def breakeven(self):
        """The seconds of one run from which `adaptive` takes less time than `sobol`."""
        saved = self.sobol.runs - self.ours.runs
        return max(self.ours.own - self.sobol.own, 0) / saved if saved > 0 else np.inf


def seconds_per_run(case, n=2**12):
    x = case.cube.points(np.random.default_rng(0).random((n, len(case.inputs))))
    return time_calls(lambda _: case.cube.run(x), 3)["repeated"] / n


def repeat(method, case, per_run, seeds, seconds=np.inf):
    """Two seeds are run at least, since the first call also compiles."""
    exact, runs, times, trials = dict(zip(FIELDS, case.truth.indices, strict=True)), [], [], []
    while len(runs) < 2 or (len(runs) < seeds and sum(times) < seconds):
        start = time.perf_counter()
        result = method(case.model, case.inputs, tolerance=TOLERANCE, seed=len(runs))
        trials.append(trial.run(lambda _, result=result: result, exact, 1))
        times.append(time.perf_counter() - start)
        runs.append(result.n_runs)
    own = max(np.median((np.array(times) - per_run * np.array(runs))[1:]), 0)
    estimate, low, high = np.concatenate([[x.estimate, x.low, x.high] for x in trials], axis=1)
    # A reference's own error is independent of the study's, so the two add as squares.
    below, above = (np.hypot(end - estimate, case.truth.precision.ravel()) for end in (low, high))
    warnings = [x.warnings[0] for x in trials]
    studies = trial.Trial(*trials[0][:2], estimate, estimate - below, estimate + above, warnings)
    return Cost(np.median(runs), own, times[0]), studies


def unexcused(studies):
    """Here a miss counts even if its study warned."""
    return studies._replace(warnings=[()] * len(studies.warnings))


def microseconds(seconds):
    return "never" if np.isinf(seconds) else f"{float(f'{1e6 * seconds:.2g}'):,.10g} µs"


def main(options):
    found = []

    def row(case):
        per_run = seconds_per_run(case)
        ours, studies = repeat(jaxsa.adaptive, case, per_run, options.seeds or 200, options.seconds)
        sobol, _ = repeat(jaxsa.sobol, case, per_run, 2 if options.quick else SOBOL_SEEDS)
        found.append(new := Found(case.name, per_run, ours, sobol, studies))
        coverage = unexcused(studies).columns()
        return {
            "model": case.name,
            "inputs": len(case.inputs),
            "seeds": len(studies.warnings),
            "runs": f"{ours.runs:,.0f}",
            "sobol's runs": f"{sobol.runs:,.0f}",
            "times fewer": f"{new.saving:,.1f}",
            **{key: coverage[key] for key in ("mean coverage", "worst index", "which")},
            "warned": f"{np.mean([bool(texts) for texts in studies.warnings]):.0%}",
            "truly within 0.01": f"{new.met:.1%}",
            "own time": f"{ours.own:.2f} s",
            "first call": f"{ours.first_call:.1f} s",
            "model, per run": microseconds(per_run),
            "faster than sobol from": microseconds(new.breakeven),
            "reference within": f"{case.truth.precision.max():.0e}",
        }

    print(
        "Runs and times are medians over the seeds. Own time is a repeated call, less its runs at\n"
        "the cost of the model under jit and vmap. A miss counts even if its study warned.\n"
    )
    print_rows(f"To ±{TOLERANCE} in every first-order and total index", map(row, chosen(options)))

    def line(label, value, worst, show, middle=np.median):
        values = [value(x) for x in found]
        cells = show(middle(values)), show(values[worst(values)]), found[worst(values)].name
        return dict(zip(("", "over the models", "worst", "on"), (label, *cells), strict=True))

    share, seconds = "{:.1%}".format, "{:.2f} s".format
    lines = [
        ("times fewer runs, median", lambda x: x.saving, np.argmin, "{:,.1f}".format),
        ("coverage, mean", lambda x: unexcused(x.studies).coverage, np.argmin, share, np.mean),
        ("worst index, median", lambda x: unexcused(x.studies).rates.min(), np.argmin, share),
        (
            "the same, or it warned of its intervals",
            lambda x: x.studies.rates.min(),
            np.argmin,
            share,
        ),
        ("truly within 0.01, mean", lambda x: x.met, np.argmin, share, np.mean),
        ("own time, median", lambda x: x.ours.own, np.argmax, seconds),
        ("first call, median", lambda x: x.ours.first_call, np.argmax, seconds),
        ("faster than sobol from, median", lambda x: x.breakeven, np.argmax, microseconds),
    ]
    print_table("Summary", [line(*parts) for parts in lines])
