"""Wei, Lu and Yuan 2013: delta indices by the single loop and the double loop."""

import matplotlib.pyplot as plt
import numpy as np
from delta_accuracy import cases
from page import picture, table, text

import jaxsa

SEEDS = range(3)
SIZES = {"single_loop": (2**8, 2**10, 2**12, 2**14, 2**16), "double_loop": (2**6, 2**8, 2**10)}
TITLES = {"linear": "1.5 x1 + 1.6 x2 + … + 2 x6", "Ishigami": "Ishigami"}


def median_error(results, exact):
    return np.median([np.abs(result.delta - np.array(exact)).max() for result in results])


def section():
    figure, axes = plt.subplots(1, len(TITLES), figsize=(8, 2.9), sharey=True)
    rows = []
    for ax, (name, title) in zip(axes, TITLES.items(), strict=True):
        function, inputs, exact = cases()[name]
        model = jaxsa.BlackBox(lambda x, f=function: f(x.T, np), vectorized=True)
        rows.append([title, "exact", None, np.array(exact, float), None])
        for method, sizes in SIZES.items():
            label = method.replace("_", " ")
            studies = [
                [jaxsa.delta(model, inputs, n=n, method=method, seed=seed) for seed in SEEDS]
                for n in sizes
            ]
            runs = [results[0].n_runs for results in studies]
            errors = [median_error(results, exact) for results in studies]
            ax.loglog(runs, errors, "o-", ms=3, label=label)
            rows.append([title, label, runs[-1], studies[-1][0].delta, f"{errors[-1]:.4f}"])
        ax.set(title=title, xlabel="runs")
    axes[0].set_ylabel("largest error of δ")
    axes[0].legend()
    yield "## Wei, Lu and Yuan 2013"
    yield text(f"""
        The paper's single loop takes every δ from one sample, where its double loop samples anew
        for each value of each input. Both are in [`delta`](delta.md). The linear model has
        standard normal inputs, and each model has one more input that it does not use. The error
        is the largest over the inputs, as the median of {len(SEEDS)} seeds; the table's δ is
        from the first.""")
    yield picture(figure, "wei", "The error of delta against runs, for both loops")
    yield table(["Model", "", "Runs", "δ", "Error"], rows, digits=3)
    yield text("""
        The errors come from noise, which raises a small δ, and from smoothing, which lowers a large
        one. Ishigami's exact values are themselves within ±0.002.""")
