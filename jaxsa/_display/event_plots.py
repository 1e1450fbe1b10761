"""Pictures of a rare event: the output's tail, and how the inputs differ there."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsa._display import plots
from jaxsa._display.measures import effects_of
from jaxsa._results import Summary

_LEADING = 4
Draw = Callable[[Summary, int, Any], float]


def tail(curve: np.ndarray, sign: float, limit: float, result: Summary, _: int, ax: Any) -> float:
    """`curve` has rows of levels, their probabilities, and the two ends of their intervals."""
    levels, values, low, high = curve
    ax.plot(levels, values, color=plots.COLOURS[0], marker="." if len(levels) < 4 else None)
    ax.fill_between(levels, low, high, color=plots.COLOURS[0], alpha=0.2, lw=0)
    ax.axvline(limit, color=plots.COLOURS[3], linestyle="--")
    if len(levels):
        ax.set_yscale("log")
    else:
        ax.text(0.5, 0.5, "too few runs", ha="center", transform=ax.transAxes)
    ax.grid(color="#E5E5E5")
    side = "more" if sign > 0 else "less"
    plots.tidy(ax, plots.text(result.setting("output")), f"chance of this value or {side}")
    return 3.8


def shifts(shares: np.ndarray, result: Summary, output: int, ax: Any) -> float:
    """`shares` `(2, inputs, values)` lie at or below each value: in all cases, and in the event."""
    order = effects_of(result, output).order[:_LEADING]
    ax.plot([0, 100], [0, 100], color=plots.GREY, lw=1)
    lines = []
    for colour, i in zip(plots.COLOURS, order, strict=False):
        lines += ax.plot(*(np.r_[0, 100 * own[i], 100] for own in shares), color=colour)
    legend = ax.legend(lines, len(lines) * ["·"], frameon=False, fontsize="small")
    for shown, i in zip(legend.get_texts(), order, strict=True):
        shown.set_text(plots.text(result.names[i], 22))
    plots.tidy(ax, "percentile of the input", "% of the tail's cases below it")
    return 3.8


def side_by_side(left: Draw, right: Draw, result: Summary, output: int, ax: Any) -> float:
    ax.set_axis_off()
    left(result, output, ax.inset_axes((0, 0, 0.44, 1)))
    return right(result, output, ax.inset_axes((0.56, 0, 0.44, 1)))
