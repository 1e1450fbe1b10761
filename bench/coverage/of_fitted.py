"""pce, from_data.pce and from_data.first_order."""

import jax
import numpy as np
import trial
from cases import cases
from harness import print_table

import jaxsa
from jaxsa._inputs import space_of

BOTH = "first_order", "total_order"
FOR_PCE = {
    "Ishigami": 64,
    "borehole": 64,
    "sparse uniform 6": 128,
    "sparse normal 4": 128,
    "absolute values": 128,
    "threshold and smooth": 128,
    "exponential": 64,
}
"""With so few runs that the fit is not exact."""
FOR_FIRST_ORDER = (
    "Ishigami",
    "borehole",
    "sparse normal 4",
    "boxes",
    "integers",
    "lognormal product, heavy",
    "event of 1%",
)


def independent(random, d, n):
    return random.random((n, d))


def replicated(random, d, n):
    return np.repeat(random.random((n // 4, d)), 4, axis=0)


def saltelli(random, d, n):
    a, b = random.random((2, n // 4, 1, d))
    return np.concatenate([a, np.where(np.eye(d, dtype=bool), b, a), b], axis=1).reshape(-1, d)


def tables(case, layout, n):
    """A function from a seed to the x and y of random runs."""
    space, model = space_of(case.inputs), jax.jit(jax.vmap(lambda x: call(case, x)))

    def table(seed):
        u = layout(np.random.default_rng(seed), len(space), n)
        x = np.column_stack(
            [law.ppf(own) for law, own in zip(space.distributions, u.T, strict=True)]
        )
        return x, np.asarray(model(x))

    return table


def call(case, x):
    if isinstance(case.inputs, dict):
        return case.model(**dict(zip(case.inputs, x, strict=True)))
    return case.model(x)


def report(title, trials):
    rows = [{"model": name} | found.columns() for name, found in trials.items()]
    print_table(title, rows)
    print_table(f"{title}: all models", [trial.overall(trials.values())])


def of_pce(case, n, seeds, scrambles=None):
    def study(seed):
        return jaxsa.pce(case.model, case.inputs, n=n, seed=seed, scrambles=scrambles)

    return trial.run(study, trial.fields(case, *BOTH), seeds)


def from_data(method, case, layout, n, seeds):
    table, is_pce = tables(case, layout, n), method is jaxsa.from_data.pce
    exact = trial.fields(case, *(BOTH if is_pce else ["first_order"]))
    return trial.run(lambda seed: method(*table(seed), *[case.inputs] * is_pce), exact, seeds)


def typical_error(found):
    """The median over seeds, because one fit that goes astray would decide a mean."""
    return np.nanmedian(np.abs(found.estimate - found.exact).max(axis=1))


def main(options):
    known, seeds = cases(options.models), options.seeds
    default, single = (
        {name: of_pce(known[name], n, seeds, scrambles) for name, n in FOR_PCE.items()}
        for scrambles in (None, 1)
    )
    report("pce", default)
    report("pce with scrambles=1", single)
    ratios = np.array(
        [typical_error(default[name]) / typical_error(single[name]) for name in FOR_PCE]
    )
    row = {"geometric mean": np.exp(np.log(ratios).mean()).round(2), "worst": ratios.max().round(2)}
    print_table("pce: the error by default, over that with scrambles=1", [row])

    method = jaxsa.from_data.pce
    found = {x: from_data(method, known[x], independent, n, seeds) for x, n in FOR_PCE.items()}
    report("from_data.pce", found)
    method = jaxsa.from_data.first_order
    for layout in (independent, replicated, saltelli):
        found = {x: from_data(method, known[x], layout, 2048, seeds) for x in FOR_FIRST_ORDER}
        report(f"from_data.first_order, {layout.__name__} rows", found)
