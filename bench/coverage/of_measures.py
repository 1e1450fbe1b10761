"""from_data.regression, regional, pawn, rbd_fast, hsic, hdmr and optimal_transport."""

import functools

import numpy as np
import trial
from harness import print_table
from measures import MODELS, exact
from of_fitted import independent, replicated
from scipy.stats import qmc

import jaxsa

KNOWN_TO = 1e-4
"""The brute-force values are no better, and an exact fit's interval has no width."""


def sobol(random, d, n):
    return qmc.Sobol(d, seed=random).random(n)


LAYOUTS = (independent, 256), (independent, 2048), (replicated, 2048), (sobol, 1024)


def of_method(method, model, values, layout, n, seeds):
    def study(seed):
        x, y = model.table(layout(np.random.default_rng(seed), 4, n))
        where = [y > model.threshold] * (method == "regional")
        return getattr(jaxsa.from_data, method)(x, y, *where, seed=seed)

    found = trial.run(study, values, seeds)
    is_exact = np.all(abs(found.estimate - found.exact) < KNOWN_TO, axis=0)
    is_exact &= np.ptp(found.estimate, axis=0) < trial.ROUNDING
    return found._replace(exact=np.where(is_exact, found.estimate[0], found.exact))


def main(options):
    known = {name: exact(model) for name, model in MODELS.items()}
    for layout, n in LAYOUTS:
        rows = []
        for method in next(iter(known.values())):
            run = functools.partial(of_method, method, layout=layout, n=n, seeds=options.seeds)
            found = {name: run(model, known[name][method]) for name, model in MODELS.items()}
            worst = min(found, key=lambda name: found[name].rates.min())
            which = f"{worst}: {found[worst].columns()['which']}"
            rows.append({"method": method} | trial.overall(found.values()) | {"which": which})
        print_table(f"Measures of {n:,} {layout.__name__} rows, on {len(MODELS)} models", rows)
