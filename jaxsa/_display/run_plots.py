"""Pictures of the runs themselves. Each draws on a small panel of the report."""

from typing import Any

import numpy as np

from jaxsa._display import plots
from jaxsa._results import Sample

_BINS = 30
_TREND_STEPS, _FEWEST_IN_A_STEP = 10, 80
_MOST_LEVELS = 12


def distribution(ax: Any, sample: Sample, output: int) -> None:
    y = sample.y[:, output]
    # NumPy cannot cut a range of a few rounding steps into bins.
    margin = 0 if np.ptp(y) > 1e-12 * np.abs(y).max() else 0.01 * abs(y[0]) or 0.5
    bins = min(_BINS, max(5, len(y) // 5))
    ax.hist(y, bins, range=(y.min() - margin, y.max() + margin), color=plots.COLOURS[0])
    plots.tidy(ax, plots.text(sample.outputs[output]), "runs")
    ax.locator_params(nbins=4)


def against_input(ax: Any, sample: Sample, output: int, name: str, unit: str) -> None:
    """Each run, and a line through the output's mean in each part of the input's range."""
    x, y = sample.x[:, sample.names.index(name)], sample.y[:, output]
    levels, groups = np.unique(x, return_inverse=True)
    if len(levels) > _MOST_LEVELS and name not in sample.labels:
        steps = min(_TREND_STEPS, max(3, len(x) // _FEWEST_IN_A_STEP))
        edges = np.quantile(x, np.linspace(0, 1, steps + 1)[1:-1])
        groups = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    means = [np.bincount(groups, z) / np.bincount(groups) for z in (x, y)]
    ax.plot(x, y, ".", color=plots.COLOURS[0], alpha=0.35, ms=4, mew=0, rasterized=True)
    ax.plot(*means, "o" if name in sample.labels else "o-", color=plots.COLOURS[3], ms=3)
    ax.locator_params(nbins=4)
    if name in sample.labels:
        some = levels[:: -(-len(levels) // _MOST_LEVELS)]
        labels = [plots.text(sample.labels[name][int(k)], 14) for k in some]
        ax.set_xticks(some, labels, rotation=90 * (len(labels) * max(map(len, labels)) > 32))
        ax.set_xlim(levels[0] - 0.5, levels[-1] + 0.5)
    label = f"{name} ({unit})" if unit else name
    plots.tidy(ax, plots.text(label, 28), plots.text(sample.outputs[output], 24))


def band(ax: Any, sample: Sample, outputs: list[int], along: Any) -> None:
    """The median of a series of outputs, and the band that holds 90% of the runs."""
    axis = plots.Along.of(along, len(outputs))
    order = np.argsort(axis.values, kind="stable")
    low, median, high = np.quantile(sample.y[:, outputs][:, order], [0.05, 0.5, 0.95], axis=0)
    ax.fill_between(axis.values[order], low, high, color=plots.COLOURS[0], alpha=0.25, lw=0)
    ax.plot(axis.values[order], median, color=plots.COLOURS[0])
    plots.tidy(ax, axis.label, "median, and 90% of the runs")
