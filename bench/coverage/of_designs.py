"""Kucherenko's indices, FAST, and Morris's measures with each option and from SALib's rows."""

import functools

import numpy as np
import references
import trial
from cases import cases
from of_sampling import HARD, PUBLISHED, ROUGH, SMOOTH, print_trials

import jaxsa

SCREENED = (*SMOOTH[:2], *PUBLISHED, "G function", "threshold and smooth", "boxes")


def kucherenko(drawn, seed):
    rng = np.random.default_rng(seed)
    for d, shape in ((3, "sum"), (8, "sum"), (4, "square"), (5, "exponential"), (4, "step")):
        model, inputs, exact = references.correlated(rng, d, shape)
        del exact["shapley"]
        yield f"{shape} of {d}", functools.partial(jaxsa.kucherenko, model, inputs), exact
    yield from _both_orders(jaxsa.kucherenko, drawn, ("Ishigami", *ROUGH[1:], *HARD))


def fast(drawn, seed):
    names = (*SMOOTH, *PUBLISHED, "G function", "linear normal", *ROUGH, *HARD)
    return _both_orders(jaxsa.fast, drawn, names)


def morris_scaled(drawn, seed):
    for case in map(drawn.get, SCREENED):
        study = functools.partial(jaxsa.morris, case.model, case.inputs, scaled=True)
        yield case.name, study, references.elementary_effects(case, "trajectory", scaled=True)


def morris_spread_out(drawn, seed):
    def study(case, n, seed):
        return jaxsa.morris(case.model, case.inputs, n=n, candidates=10 * n, seed=seed)

    for case in map(drawn.get, SCREENED):
        exact = references.elementary_effects(case, "trajectory")
        yield case.name, functools.partial(study, case), exact


def morris_from_data(drawn, seed):
    from SALib.sample import morris

    def study(d, model, n, seed):
        problem = {"num_vars": d, "names": list(map(str, range(d))), "bounds": d * [[0, 1]]}
        x = morris.sample(problem, n, seed=seed)
        return jaxsa.from_data.morris(x, model(x))

    for case in map(drawn.get, SCREENED):
        exact = references.elementary_effects(case, "trajectory")
        model = references.on_the_grid(case)
        yield case.name, functools.partial(study, len(case.first_order), model), exact


SIZES = {
    kucherenko: (32, 256, 4096),
    fast: (260, 1024, 4096),
    morris_scaled: (32, 256),
    morris_spread_out: (10, 20),
    morris_from_data: (10, 32, 100),
}


def main(options):
    print_trials(SIZES, cases(options.models), options)


def _both_orders(method, drawn, names):
    for case in map(drawn.get, names):
        exact = trial.fields(case, "first_order", "total_order")
        yield case.name, functools.partial(method, case.model, case.inputs), exact
