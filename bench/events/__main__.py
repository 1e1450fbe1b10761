"""Measure `jaxsa.exceedance` and `jaxsa.quantile` to ±20%: runs, coverage, and OpenTURNS's cost."""

import argparse
import functools
import json
import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import problems

import jaxsa
from jaxsa._inputs import space_of


def studies(name, problem, options):
    """For each seed: the runs, the estimate over the truth, whether it held or warned, CPU time."""
    truth, rows = problems.probability(name), []
    if options.cheap:
        model = lambda x: problem.model(jnp, x[:, None])[0]  # noqa: E731
    else:
        model = jaxsa.BlackBox(lambda x: problem.model(np, x.T), vectorized=True)
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        start, given = time.process_time(), {"seed": seed, "budget": options.budget}
        if options.quantile:
            result = jaxsa.quantile(model, problem.laws, 1 - truth, **given)
            (low, high), ratio, wanted = result.interval("value"), np.nan, problem.above
        else:
            result = jaxsa.exceedance(model, problem.laws, above=problem.above, **given)
            (low, high), wanted = result.interval("probability"), truth
            ratio = result.probability / truth
        seconds, warned = time.process_time() - start, bool(result.doubts) or not result.converged
        rows.append([result.n_runs, ratio, low <= wanted <= high, warned, seconds])
    return np.array(rows, float).T


def subset_sampling(name, problem, size=4000, repeats=40):
    """OpenTURNS's runs, seconds and relative error, on the compiled model and inputs."""
    import openturns as ot

    d, transform, block = len(problem.laws), space_of(problem.laws).transform(), round(size / 10)
    code = jax.jit(lambda u: problem.model(jnp, transform(jax.scipy.special.ndtr(u.T)[None])[0]))

    def model(u):
        return ot.Sample(np.asarray(code(np.asarray(u)))[:, None])

    model(np.zeros((block, d)))  # Compiling is not counted, on either side.
    ot.Log.Show(ot.Log.NONE)
    output = ot.CompositeRandomVector(
        ot.PythonFunction(d, 1, func_sample=model), ot.RandomVector(ot.Normal(d))
    )
    rows = []
    for seed in range(repeats):
        ot.RandomGenerator.SetSeed(seed)
        start = time.process_time()
        method = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Greater(), problem.above))
        method.setMaximumOuterSampling(10)  # With one block, it errs far more.
        method.setBlockSize(block)
        method.run()
        ratio = method.getResult().getProbabilityEstimate() / problems.probability(name)
        rows.append([10 * block * method.getStepsNumber(), time.process_time() - start, ratio])
    runs, seconds, ratios = np.transpose(rows)
    return np.median(runs), np.median(seconds), error_of(ratios)


def error_of(ratios):
    return np.sqrt(np.mean((ratios - 1) ** 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add, flag = parser.add_argument, functools.partial(parser.add_argument, action="store_true")
    flag("--set-aside", help="the problems that nothing was tuned on")
    flag("--cheap", help="as JAX models, and not as black boxes")
    flag("--quantile", help="find the limit from the probability")
    flag("--peer", help="compare with OpenTURNS's subset sampling")
    flag("--count", help="renew the references that are plain counts")
    add("--names", nargs="+", default=[""], help="only problems whose names contain one of these")
    add("--seeds", type=int, default=20)
    add("--first-seed", type=int, default=0)
    add("--budget", type=int)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
    if options.count:
        every = problems.TUNED | problems.SET_ASIDE
        counts = {name: problems.count(x) for name, x in every.items() if not x.exact}
        problems.COUNTS.write_text(json.dumps(counts, indent=1) + "\n")
    header = "problem | inputs | probability | median runs | most | over truth | held | warned | s"
    times = " | quicker at equal error | quicker to ±20%" * options.cheap
    print(header + f" | fewer runs at equal error{times}" * options.peer)
    for name, problem in (problems.SET_ASIDE if options.set_aside else problems.TUNED).items():
        if not any(word in name for word in options.names):
            continue
        runs, ratios, held, warned, seconds = studies(name, problem, options)
        cells = [name, len(problem.laws), f"{problems.probability(name):.1e}"]
        cells += [f"{np.median(runs):.0f}", f"{runs.max():.0f}"]
        cells += [f"{ratios.min():.2f} to {ratios.max():.2f}", f"{held.sum():.0f}/{len(held)}"]
        cells += [f"{warned.sum():.0f}", f"{np.median(seconds):.3f}"]
        if options.peer:
            # Its error falls as the root of its runs. ±20% is a standard error of 10%.
            its_runs, _, its_error = subset_sampling(name, problem)
            cells.append(f"{its_runs * (its_error / error_of(ratios)) ** 2 / np.median(runs):.1f}")
            for error in (error_of(ratios), 0.1) * options.cheap:
                size = max(4000 * (its_error / error) ** 2, 100)
                its_seconds = subset_sampling(name, problem, size, repeats=3)[1]
                cells.append(f"{its_seconds / np.median(seconds):.1f}")
        print(*cells, sep=" | ", flush=True)


main()
