"""Chen et al. 2019, Figures 3 to 7: each option of URQ on 18 cases."""

import functools

import jax
import matplotlib.pyplot as plt
import numpy as np
from page import cell, picture, table, text

import jaxsa
from jaxsa import models

OPTIONS = {1: "option 1", 2: "option 2", 3: "option 3", 4: "option 4", "pairwise": "pairwise"}
ORDERS = ("first", "total", "second")
FIRST, TOTAL, SECOND = range(3)
# Each figure's family of cases, how many it has, and its model.
FIGURES = {
    3: ("T1", 3, "the linear model"),
    4: ("T2", 6, "the additive model"),
    5: ("T3", 3, "the model with interactions"),
    6: ("T4", 3, "the G function"),
    7: ("T5", 3, "the Ishigami function on (0, 1)"),
}
CASES = {
    number: [f"{family}-{i + 1}" for i in range(count)]
    for number, (family, count, _) in FIGURES.items()
}
NAMES = [name for names in CASES.values() for name in names]
BATCH = 256


def section():
    yield "## Chen et al. 2019: accuracy"
    yield text("""
        Options 1 to 4 are the paper's, and *pairwise* is jaxsa's default, from the same 19 runs.
        The paper's results are plots, which our copy lacks, so only the statements of its text can
        be compared. First, the largest error in any first-order or total index:
    """)
    yield table(
        ["case", *OPTIONS.values(), "pairwise, 9 levels"],
        ([x, *(error(x, o) for o in OPTIONS), error(x, "pairwise", levels=9)] for x in NAMES),
        digits=3,
    )
    yield text("""
        T2-3 and T2-5 alias: the three levels of x2 fall near zeros of its sine. Options 1 to 4
        divide by a variance from the axes alone, which lacks the interactions of T3 and T4. Options
        2 and 4 also apply the rule to products of outputs. T4-1 is zero at every run, since each
        leaves an input at its mean, so no option has a result.
    """)
    yield table(["the paper says", "we measure"], statements())
    yield from with_adaptive()
    for number, names in CASES.items():
        title = f"Figure {number}: {FIGURES[number][2]}"
        yield f"### {title}"
        yield picture(plot(names), f"chen-{number}", f"{title}. Each option and the exact indices")
        summary = "The indices: inputs 1, 2, 3, or pairs 12, 13, 23"
        yield f'<details markdown="1"><summary>{summary}</summary>'
        yield table(["case", "order", "exact", *OPTIONS.values()], rows(names), digits=3)
        yield "</details>"


def indices(result):
    """A row for each of ORDERS."""
    pairs = result.second_order[np.triu_indices(3, 1)]
    return np.array([result.first_order, result.total_order, pairs])


@functools.cache
def exact(name):
    return indices(models.chen(name))


@functools.cache
def compiled(name):
    return jax.jit(jax.vmap(models.chen(name).model))


@functools.cache
def urq(name, levels):
    """Every batch has one size, so that a case compiles once."""
    design = jaxsa.design.urq(models.chen(name).inputs, levels=levels)
    y = compiled(name)(np.resize(design.points, (BATCH, 3)))
    return design.analyze(np.asarray(y)[: design.n_runs])


def ours(name, option, levels=3):
    return indices(urq(name, levels).options[option])


def error(name, option, orders=(FIRST, TOTAL), levels=3):
    return np.abs(ours(name, option, levels) - exact(name))[list(orders)].max()


def with_adaptive():
    def row(name):
        case = models.chen(name)
        result = jaxsa.adaptive(case.model, case.inputs, tolerance=0.01)
        errors = np.array([result.first_order, result.total_order]) - exact(name)[:SECOND]
        return name, result.n_runs, half_width(result), np.abs(errors).max()

    yield "### The same cases with `adaptive`"
    yield text("""
        URQ's 19 runs say nothing of their error. `adaptive(tolerance=0.01)` goes on until every 95%
        interval of first and total order is within ±0.01. These are its runs at the default seed,
        and the largest half-width and real error of those indices.
    """)
    yield table(["case", "runs", "half-width", "error"], map(row, NAMES))


def half_width(result):
    intervals = (result.interval(field) for field in ("first_order", "total_order"))
    return max(np.max(high - low) / 2 for low, high in intervals)


def rows(names):
    for name in names:
        for k, order in enumerate(ORDERS):
            found = [exact(name)[k], *(ours(name, option)[k] for option in OPTIONS)]
            if not np.allclose(found, 0):
                yield [name, order, *(None if np.isnan(x).all() else x for x in found)]


def statements():
    def errors(names, option, **which):
        return cell([error(name, option, **which) for name in names], 4)

    linear = max(error(name, option) for name in CASES[3] for option in OPTIONS)
    yield "All options are accurate on the linear model.", f"The largest error is {linear:.0e}."
    yield (
        "In T2-2, option 4 makes S₁ and S₂ negative.",
        f"Its first order is {cell(ours('T2-2', 4)[FIRST], 3)}.",
    )
    level = jaxsa.design.urq(models.chen("T2-3").inputs).points[:, 1].max()
    yield (
        "In T2-3, x2 is sampled at ±1.9365 and S₂ goes undetected.",
        f"At ±{level:.4f}. Option 1 gives {ours('T2-3', 1)[FIRST, 1]:.3f} for an exact "
        f"{exact('T2-3')[FIRST, 1]:.3f}.",
    )
    yield (
        "T2-4 is much more accurate than T2-5.",
        f"Option 1 errs by {errors(['T2-4', 'T2-5'], 1)}.",
    )
    yield (
        "Accuracy falls from T3-1 to T3-2, and fails in T3-3.",
        f"Option 1 errs by {errors(CASES[5], 1)}.",
    )
    variance = float(urq("T3-3", 3).options[1].variance)
    yield (
        "T3-3 and T4-1 give no result, as their variance vanishes.",
        f"As eq. 4.3 is printed, T3-3 varies along x2's axis, so "
        f"URQ's variance is {variance:.3f}, for an exact "
        f"{models.chen('T3-3').variance:.3f}. In T4-1 it is "
        f"{float(urq('T4-1', 3).options[1].variance):.3f}.",
    )
    yield (
        "Options 1 and 3 improve as the G function's coefficients grow.",
        f"In T4-2 and T4-3 they err by {errors(CASES[6][1:], 1)} and {errors(CASES[6][1:], 3)}.",
    )
    yield (
        "A smaller b improves the Ishigami function's indices.",
        f"Option 1 errs by {errors(CASES[7], 1)}.",
    )
    yield (
        "Second-order indices are not usable.",
        f"In T3, option 1 errs by {errors(CASES[5], 1, orders=[SECOND])}, and pairwise by "
        f"{errors(CASES[5], 'pairwise', orders=[SECOND])}.",
    )
    means = {label: np.nanmean([error(x, o) for x in NAMES]) for o, label in OPTIONS.items()}
    yield (
        "Option 1 is the most accurate, then 3, 2 and 4.",
        "It names no measure. By the mean of the errors above: "
        + ", ".join(f"{label} {means[label]:.3f}" for label in sorted(means, key=means.get))
        + ".",
    )


def plot(names):
    lines = len(names) // 3
    figure, axes = plt.subplots(lines, 3, figsize=(9, 0.4 + 2.1 * lines))
    at = (np.arange(3) + 3.5 * np.arange(3)[:, None]).ravel()
    ticks = ["S_1", "S_2", "S_3", "S_1^T", "S_2^T", "S_3^T", "S_{12}", "S_{13}", "S_{23}"]
    for ax, name in zip(axes.flat, names, strict=True):
        ax.use_sticky_edges = False
        ax.axhline(0, color="0.8", lw=0.6, zorder=0)
        for k, (option, label) in enumerate(OPTIONS.items()):
            ax.bar(at + 0.16 * (k - 2), ours(name, option).ravel(), 0.16, label=label)
        ax.hlines(exact(name).ravel(), at - 0.45, at + 0.45, "black", lw=1.2, label="exact")
        ax.set_xticks(at, [f"${tick}$" for tick in ticks])
        ax.set_title(name + ": no result" * bool(np.isnan(error(name, "pairwise"))))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure
