"""The largest error from a few runs, against SMT's kriging and OpenTURNS's process and chaos."""

import contextlib
import io

import numpy as np
from harness import installed, print_table
from of_trust import kinds, outside
from rows import print_rows
from scipy import stats
from truth import indices_of

import jaxsa

ROWS = 2**11
METHOD = """\
The largest error of any first-order or total index, as the median of {seeds} seeds. Each peer is
fitted with its defaults to scrambled Sobol' points, and its surrogate is sampled at {rows} rows.
"""


def kriging(x, y, _):
    from smt.surrogate_models import KRG

    model = KRG(print_global=False)
    model.set_training_values(x, y)
    model.train()
    return model.predict_values


def process(x, y, _):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    # Without a scale for each input, the defaults would fit inputs of unlike sizes badly.
    kernel = ot.SquaredExponential(x.std(axis=0), [1.0])
    fitter = ot.GaussianProcessFitter(
        x, y[:, None], kernel, ot.ConstantBasisFactory(x.shape[1]).build()
    )
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return regression.getResult().getMetaModel()


def chaos(x, y, laws):
    """It is told the distributions: an input that is not uniform is given as its normal score."""
    import openturns as ot

    flat = [isinstance(law, jaxsa.Uniform) for law in laws]

    def standard(x):
        unit = np.column_stack([law.cdf(own) for law, own in zip(laws, x.T, strict=True)])
        return np.where(flat, unit, stats.norm.ppf(unit.clip(1e-9, 1 - 1e-9)))

    known = ot.JointDistribution([ot.Uniform(0, 1) if k else ot.Normal() for k in flat])
    fit = ot.FunctionalChaosAlgorithm(ot.Sample(standard(x)), ot.Sample(y[:, None]), known)
    fit.run()
    surrogate = fit.getResult().getMetaModel()
    return lambda x: surrogate(standard(x))


PEERS = {"SMT": ("smt", kriging), "OpenTURNS process": ("openturns", process)}
PEERS["OpenTURNS chaos"] = "openturns", chaos


def peer_error(fit, case, runs, seed):
    """One that fails has the largest error that there is."""
    d = len(case.inputs)
    x = case.cube.points(stats.qmc.Sobol(d, rng=seed).random(runs))
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            predict = fit(x, case.cube.run(x), case.inputs)
    except (RuntimeError, TypeError, np.linalg.LinAlgError):
        return 1.0
    box = jaxsa.BlackBox(lambda x: np.ravel(predict(x)), vectorized=True)
    result = jaxsa.sobol(box, case.inputs, n=ROWS, scrambles=1)
    return abs(case.errors(indices_of(result))).max()


def compared(case, runs, seeds):
    results = [jaxsa.adaptive(case.model, case.inputs, budget=runs, seed=k) for k in range(seeds)]
    errors = {"adaptive": np.median([abs(case.errors(indices_of(x))).max() for x in results])}
    for name, (package, fit) in PEERS.items():
        if installed(package):
            errors[name] = np.median([peer_error(fit, case, runs, seed) for seed in range(seeds)])
    return errors, np.mean([outside(case, x) <= 0 for x in results])


def main(options):
    seeds, cases, summary = options.seeds or 10, kinds(options)["simulators"], []
    print(METHOD.format(seeds=seeds, rows=ROWS))

    def rows(runs):
        found = []
        for case in cases:
            errors, coverage = compared(case, runs, seeds)
            found.append(errors)
            cells = {name: f"{error:.3f}" for name, error in errors.items()}
            yield {"model": case.name, **cells, "coverage of adaptive": f"{coverage:.1%}"}
        means = {k: f"{np.exp(np.log([x[k] for x in found]).mean()):.3f}" for k in found[0]}
        wins = sum(min(x, key=x.get) == "adaptive" for x in found)
        summary.append({"runs": runs, **means, "adaptive is lowest on": f"{wins} of {len(found)}"})

    for runs in (options.budgets or [32, 128]) if cases else ():
        print_rows(f"At {runs} runs", rows(runs))
    if summary:
        print_table("Geometric means", summary)
