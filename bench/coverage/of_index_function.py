"""The trial of `index_function`: first order on models of each kind, and ζ where it is known."""

import harness
import index_accuracy
import numpy as np
import trial
from cases import cases

import jaxsa

SIZES = (2**10, 2**14)
FRACTIONS = index_accuracy.FRACTIONS
MODELS = (
    "sparse uniform 6",
    "sparse normal 4",
    "x3 (x1 + x11)",
    "exponential",
    "absolute values",
    "boxes",
    "one step",
    "threshold and smooth",
    "lognormal product, mild",
    "lognormal sum, heavy",
    "event of 1%",
)


def studies(seed):
    """The name, the model, the inputs and the exact values of each."""
    for name in index_accuracy.CASES:
        yield name, *index_accuracy.problem(name)
    for name in MODELS:
        case = cases(seed)[name]
        yield name, case.model, case.inputs, {"first_order": np.asarray(case.first_order)}


def main(options):
    rows, trials = [], []
    for name, model, inputs, exact in studies(options.models):
        for n in SIZES[:1] if options.quick else SIZES:

            def study(seed, model=model, inputs=inputs, n=n):
                return jaxsa.index_function(model, inputs, n=n, fractions=FRACTIONS, seed=seed)

            trials.append(trial.run(study, exact, options.seeds))
            rows.append({"model": name, "n": harness.power(n)} | trials[-1].columns())
    harness.print_table("index_function", rows)
    harness.print_table("index_function: all models", [trial.overall(trials)])
