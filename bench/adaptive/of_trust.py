"""Runs to ±0.01, silent misses and coverage, on simulators, heavy tails and published functions."""

import time

import formulas
import numpy as np
import published
import simulators
from harness import print_table
from rows import print_rows
from truth import FIELDS, indices_of

import jaxsa

TOLERANCE, SLACK, BUDGET = 0.01, 0.002, 2**15


def kinds(options):
    """The models of each kind. Every second study takes its model as a black box."""
    half = "SET_ASIDE" if options.models else "TUNED"
    found = {
        "simulators": getattr(simulators, half),
        "formulas": getattr(formulas, half),
        "UQTestFuns": published.functions() if options.models else [],
    }
    words = [word.lower() for word in options.names or [""]]
    return {
        kind: [x for x in cases if any(word in f"{kind} {x.name}".lower() for word in words)]
        for kind, cases in found.items()
    }


def outside(case, result):
    """How far each true index lies outside its interval, beyond the reference's own precision."""
    low, high = np.stack([result.interval(field) for field in FIELDS], axis=1)
    return np.maximum(low - case.truth.indices, case.truth.indices - high) - case.truth.precision


def measured(case, seeds):
    results, start = [], time.process_time()
    for seed in range(seeds):
        is_boxed = seed % 2 and not isinstance(case.model, jaxsa.BlackBox)
        model = jaxsa.BlackBox(case.cube.run, vectorized=True) if is_boxed else case.model
        results.append(jaxsa.adaptive(model, case.inputs, budget=BUDGET, seed=seed))
    seconds = (time.process_time() - start) / seeds
    trusted = [x for x in results if x.converged and not x.warnings]
    sobol = jaxsa.sobol(case.model, case.inputs, n=64, tolerance=TOLERANCE, max_n=2**22)
    runs = np.median([x.n_runs for x in results])
    return {
        "model": case.name,
        "inputs": len(case.inputs),
        "runs": runs,
        "times fewer than sobol": sobol.n_runs / runs,
        "converged, no warning": len(trusted) / seeds,
        "silent misses": sum(outside(case, x).max() > SLACK for x in trusted) / seeds,
        "coverage at the stop": np.mean([outside(case, x) <= 0 for x in results]),
        "at every stage": np.mean([outside(case, y) <= 0 for x in results for y in x.convergence]),
        "largest error": np.median([abs(case.errors(indices_of(x))).max() for x in results]),
        "seconds of CPU": seconds,
    }


def shown(row):
    forms = "", "", ",.0f", ",.0f", ".0%", ".0%", ".1%", ".1%", ".4f", ".1f"
    return {key: format(value, form) for (key, value), form in zip(row.items(), forms, strict=True)}


def main(options):
    seeds, summary = options.seeds or 20, []
    print(
        f"Medians of {seeds} seeds, with a budget of {BUDGET:,} runs. A silent miss is a converged"
    )
    print(f"study with no warning, and an index more than {SLACK} outside its interval.\n")
    for kind, cases in kinds(options).items():
        rows = []
        if cases:
            found = (rows.append(measured(case, seeds)) or shown(rows[-1]) for case in cases)
            print_rows(f"To ±{TOLERANCE} on the {kind}", found)
            columns = {key: [row[key] for row in rows] for key in list(rows[0])[2:]}
            middle = {key: np.mean(values) for key, values in columns.items()}
            middle |= {k: np.exp(np.log(columns[k]).mean()) for k in list(columns)[:2]}
            summary.append(shown({"models": kind, "count": len(rows)} | middle))
    if summary:
        print_table("Means, which are geometric for runs", summary)
