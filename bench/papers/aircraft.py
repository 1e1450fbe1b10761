"""Section 4.2 of Chen et al. 2019, on jaxsa's own model of the aircraft."""

import dataclasses
import functools

import matplotlib.pyplot as plt
import numpy as np
from chen import half_width
from page import picture, table, text
from unit_cube import UnitCube

import jaxsa
import jaxsa.models

WHOLE = jaxsa.models.aircraft()
CASE = dataclasses.replace(WHOLE, model=lambda x: WHOLE.model(x)["Ns"])
CUBE = UnitCube(CASE)
PRINTED_RUNS, PRINTED_RATIO = 645_000, 183
SEEDS = range(1, 6)
SIZES = {"plain random": 2 ** np.arange(6, 15, 2), "quasi-random": 2 ** np.arange(6, 15)}


@functools.cache
def reference():
    return jaxsa.sobol(CASE.model, CASE.inputs, n=2**20, second_order=True, seed=2019)


def reference_width():
    """The largest half-width of a first-order interval."""
    low, high = reference().interval("first_order")
    return np.max(high - low) / 2


def option_name(key):
    return key if key == "pairwise" else f"option {key}"


def error(result, field="first_order"):
    return np.abs(getattr(result, field) - getattr(reference(), field)).max()


def plain_sobol(n, seed, groups, second_order=False):
    """Saltelli's design on independent random points. `groups` is a mask, `(groups, d)`."""
    unit = np.random.default_rng(seed).random((2 * n, CUBE.d))
    a, b = CUBE.points(unit).reshape(2, n, 1, CUBE.d)
    crossed = [np.where(groups, b, a), *([np.where(groups, a, b)] if second_order else [])]
    x = np.concatenate([a, *crossed, b], axis=1).reshape(-1, CUBE.d)
    return jaxsa.from_data.sobol(x, CUBE.run(x))


def error_curve(sampling):
    """Runs, and the median error at each."""

    def analyse(n, seed):
        if sampling == "quasi-random":
            return jaxsa.sobol(CASE.model, CASE.inputs, n=n, seed=seed)
        return plain_sobol(n, seed, np.eye(CUBE.d, dtype=bool))

    results = [[analyse(int(n), seed) for seed in SEEDS] for n in SIZES[sampling]]
    errors = [np.median([error(result) for result in row]) for row in results]
    return np.array([row[0].n_runs for row in results]), np.array(errors)


def runs_to_match(sampling, runs, errors, target):
    """Where a curve first falls to `target`, and how that was found."""
    if errors[0] <= target:
        return runs[0], "at most"
    if (reached := np.flatnonzero(errors <= target)).size:
        pair = [reached[0], reached[0] - 1]
        logs = np.log([errors[pair], runs[pair]])
        return np.exp(np.interp(np.log(target), *logs)), "measured"
    if sampling == "plain random":
        return np.exp(np.mean(np.log(runs * errors**2))) / target**2, "extrapolated"
    return runs[-1], "at least"


def accuracy(urq):
    exact, options = reference(), {key: urq.options[key] for key in (1, 2, 3, 4, "pairwise")}
    yield text(f"""
        The paper's equations are not available, so its Figures 11 to 15 cannot be reproduced.
        This repeats the study on **our own model**, `jaxsa.models.aircraft()`, which has the
        paper's 42 input distributions. The output is the entropy generation `Ns`. The reference
        is `sobol` with {exact.n_runs:,} runs, whose first-order 95% intervals are within
        ±{reference_width():.0e}. URQ takes {urq.n_runs:,} runs (printed: 3,529). Interactions
        cause {1 - exact.first_order.sum():.1%} of the variance (printed: insignificant).""")
    ranked = np.argsort(-exact.first_order)[:5]
    results = {"reference": exact} | {option_name(key): x for key, x in options.items()}
    fields = ("first_order", "total_order", "second_order")
    yield table(
        [
            "First order",
            *(f"`{exact.names[i]}`" for i in ranked),
            "Largest error: first, total, second order",
        ],
        [
            [
                name,
                *result.first_order[ranked],
                None if result is exact else [f"{error(result, field):.1e}" for field in fields],
            ]
            for name, result in results.items()
        ],
    )
    yield text(f"""
        Options 1 to 4 move each input with the others at their means to find the variance, and get
        {options[1].variance / exact.variance:.1%} of it; the pairwise one gets
        {options["pairwise"].variance / exact.variance:.1%}. The paper finds options 2 and 4 poor
        for the weak inputs. Both subtract the squared mean, which magnifies any error in it.""")


def convergence(urq):
    """Figures 13 to 15. The plain sample groups the other 40 inputs, which changes no index."""
    r, turbine = (reference().names.index(name) for name in ("r", "eta_t"))
    groups = np.eye(CUBE.d, dtype=bool)[[r, turbine]]
    groups = np.vstack([groups, ~groups.any(axis=0)])
    sizes = 2 ** np.arange(9, 16)
    plain = [plain_sobol(n, 0, groups, second_order=True) for n in sizes]
    quasi = [jaxsa.sobol(CASE.model, CASE.inputs, n=int(n), second_order=True) for n in sizes]
    panels = [
        ("First order of r", "first_order", 0, r),
        ("Total order of r", "total_order", 0, r),
        ("Second order of r and eta_t", "second_order", (0, 1), (r, turbine)),
    ]
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.9))
    for ax, (title, field, grouped, at) in zip(axes, panels, strict=True):
        for label, results, index in [
            ("plain random", plain, grouped),
            ("quasi-random", quasi, at),
        ]:
            found = [[x[index] for x in (getattr(s, field), *s.interval(field))] for s in results]
            value, low, high = np.transpose(found)
            bars = [value - low, high - value]
            ax.errorbar(sizes * (CUBE.d + 2), value, bars, fmt=".-", capsize=2, label=label)
        ax.axhline(getattr(reference(), field)[at], color="grey", lw=0.8, label="reference")
        ax.axhline(getattr(urq.options[1], field)[at], color="k", ls="--", label="URQ, option 1")
        ax.set(title=title, xscale="log", xlabel="runs, as the paper counts: 44·n")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    yield picture(figure, "aircraft", "Three indices against runs, with 95% intervals")


def saving(urq):
    curves = {sampling: error_curve(sampling) for sampling in SIZES}
    rows = [["printed", "option 1", "not given", PRINTED_RUNS, PRINTED_RATIO, "by eye"]]
    for sampling, curve in curves.items():
        for key in (1, "pairwise"):
            target = error(urq.options[key])
            runs, how = runs_to_match(sampling, *curve, target)
            rounded = [f"{float(f'{x:.2g}'):,.10g}" for x in (runs, runs / urq.n_runs)]
            rows.append([sampling, option_name(key), f"{target:.1e}", *rounded, how])
    yield text(f"""
        **"183 times fewer runs".** The paper reads from its Figure 13 where one index starts to
        converge. Our criterion is the runs at which sampling first matches URQ's largest
        first-order error over the 42 inputs, as the median of {len(SEEDS)} seeds, interpolated
        between sizes. Past its largest size, plain sampling is extrapolated as 1/√runs.""")
    yield table(["Sampling", "URQ", "URQ's error", "Runs to match", "Ratio", "Found"], rows)
    (runs, plain), (quasi_runs, quasi) = curves.values()
    yield text(f"""
        Both the model and the criterion differ from the paper's, so any agreement is chance.
        The ratio of plain sampling goes as the inverse square of the error that one asks for. At
        {runs[-1]:,} runs, near the paper's count, its error is {plain[-1]:.1e}, and that of
        quasi-random sampling is {np.interp(runs[-1], quasi_runs, quasi):.1e}.""")


def with_adaptive():
    def row(method):
        result = method(CASE.model, CASE.inputs, tolerance=0.01)
        ratio = f"{PRINTED_RUNS / result.n_runs:,.1f}"
        return f"`{method.__name__}`", result.n_runs, half_width(result), ratio

    yield text("""
        **Runs to a stated error.** URQ cannot say how far off it is. With `tolerance=0.01`, these
        two methods go on until every 95% interval of first and total order is within ±0.01. Each
        has its default seed.""")
    header = ["Method", "Runs", "Largest half-width", f"Times fewer than {PRINTED_RUNS:,}"]
    yield table(header, map(row, (jaxsa.sobol, jaxsa.adaptive)))


def section():
    urq = jaxsa.urq(CASE.model, CASE.inputs)
    yield "## Chen et al. 2019: the aircraft"
    yield from accuracy(urq)
    yield from convergence(urq)
    yield from saving(urq)
    yield from with_adaptive()
