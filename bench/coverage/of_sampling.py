"""The other sampled methods, and second-order indices, on a handful of models each."""

import functools

import numpy as np
import references
import trial
from cases import cases
from harness import print_table

import jaxsa

SIZES = (32, 256, 4096)
SMOOTH = ("sparse uniform 6", "sparse normal 4", "x3 (x1 + x11)")
ROUGH = ("absolute values", "threshold and smooth", "integers")
HARD = ("lognormal product, heavy", "corner of 1%")
PUBLISHED = ("Ishigami", "borehole")


def shapley(drawn, seed):
    for name in (*SMOOTH, "sparse uniform 25", *ROUGH, *HARD):
        yield _study(jaxsa.shapley, drawn[name], trial.fields(drawn[name], "shapley"))


def shapley_correlated(drawn, seed):
    rng = np.random.default_rng(seed)
    for d, shape in ((3, "sum"), (8, "sum"), (4, "square"), (5, "exponential"), (4, "step")):
        model, inputs, exact = references.correlated(rng, d, shape)
        study = functools.partial(jaxsa.shapley, model, inputs)
        yield f"{shape} of {d}", study, {"shapley": exact["shapley"]}


def second_order(drawn, seed):
    method = functools.partial(jaxsa.sobol, second_order=True)
    for name in (*SMOOTH, *PUBLISHED, *ROUGH, *HARD):
        yield _study(method, drawn[name], trial.fields(drawn[name], "second_order"))


def covariance(drawn, seed):
    for name in (*SMOOTH, *ROUGH, "lognormal sum, heavy"):
        model, exact = references.two_outputs(drawn[name])
        yield name, functools.partial(jaxsa.covariance, model, drawn[name].inputs), exact


def morris(drawn, seed, method="trajectory"):
    for name in (*SMOOTH[:2], *PUBLISHED, "G function", "threshold and smooth", "boxes"):
        exact = references.elementary_effects(drawn[name], method)
        yield _study(functools.partial(jaxsa.morris, method=method), drawn[name], exact)


def morris_radial(drawn, seed):
    return morris(drawn, seed, "radial")


def dgsm(drawn, seed):
    for name in (*SMOOTH, *PUBLISHED, "exponential", "G function", "hinges"):
        yield _study(jaxsa.dgsm, drawn[name], references.gradient_measures(drawn[name]))


def correlation_ratio(drawn, seed):
    for name in (*SMOOTH, *PUBLISHED, *ROUGH, *HARD):
        yield _study(jaxsa.correlation_ratio, drawn[name], trial.fields(drawn[name], "first_order"))


METHODS = (
    shapley,
    shapley_correlated,
    second_order,
    covariance,
    morris,
    morris_radial,
    dgsm,
    correlation_ratio,
)


def main(options):
    print_trials(dict.fromkeys(METHODS, SIZES), cases(options.models), options)


def print_trials(sizes, drawn, options):
    """Each key of `sizes` gives the name, the study and the exact values of its models."""
    summary = []
    for method, own in sizes.items():
        title, trials, rows = method.__name__, [], []
        for name, study, exact in method(drawn, options.models):
            for n in own[:1] if options.quick else own:
                seeded = functools.partial(_seeded, study, n)
                trials.append(trial.run(seeded, exact, options.seeds))
                rows.append({"model": name, "n": n} | trials[-1].columns())
        print_table(title, rows)
        summary.append({"method": title} | trial.overall(trials))
    print_table("All models and sizes", summary)


def _study(method, case, exact):
    return case.name, functools.partial(method, case.model, case.inputs), exact


def _seeded(study, n, seed):
    return study(n=n, seed=seed)
