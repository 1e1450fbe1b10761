"""The results of screening, by elementary effects or by derivatives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._display import Result, plots, point_labels, tables
from jaxsa._results import Field, Summary
from jaxsa_kernels.arrays import Array, namespace


class MorrisResult(Result):
    """What `jaxsa.morris` returns, in the output's units for each whole range of an input."""

    mu = Field("input")
    """The mean effect, whose sign is its direction. NaN for a group of several inputs."""
    sigma = Field("input")
    """The effect's standard deviation, from curvature or interaction. NaN where `mu` is."""
    mu_star = Field("input")
    """The mean size of the effect, by which to rank."""
    _in_output_units = ("mu", "sigma", "mu_star")
    _never_negative = ("sigma", "mu_star")
    _ranked_by = ("mu_star",)
    _runs_are_random = False

    def _bounds(self, field: str) -> tuple[Array, Array] | None:
        """A mean of sizes, like a standard deviation, cannot be below zero."""
        bounds = super()._bounds(field)
        if bounds is None or field not in ("mu_star", "sigma"):
            return bounds
        return namespace(bounds).maximum(bounds[0], 0), bounds[1]

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        """The plane would hide a group, which has no `sigma`."""
        usual, plane = super()._pictures(summary), {"plane": plots.Picture(_draw_plane)}
        known = np.isfinite(summary.fields["sigma"].values)
        if known.all() and summary.info.outputs.size == 1:
            return plane | usual
        return usual | plane if known.any() else usual


class DgsmResult(Result):
    """What `jaxsa.dgsm` returns."""

    mean_square_gradient = Field("input")
    upper_bound = Field("input")
    """On the total index. NaN for an input without a Poincaré constant."""
    mean = Field()
    variance = Field()
    _in_output_units = ("mean_square_gradient",)
    _never_negative = ("mean_square_gradient", "upper_bound", "variance")

    def _ranking(self) -> list[str]:
        bounded = np.isfinite(self._values["upper_bound"]).any()
        return ["upper_bound" if bounded else "mean_square_gradient"]

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        yield from (tables.by_input(summary, output), tables.scalars(summary, output))


def _draw_plane(result: Summary, output: int, ax: Any) -> float:
    x, y = (result.fields[field].values[:, output] for field in ("mu_star", "sigma"))
    reach = np.nan_to_num(np.fmax(x, y)).max() or 1
    ax.plot([0, reach], [0, reach], color=plots.GREY, linestyle="--", linewidth=1)
    ax.hlines(
        y,
        *(end[:, output] for end in result.fields["mu_star"].bounds or ()),
        plots.COLOURS[0],
        linewidth=1,
    )
    ax.scatter(x, y, color=plots.COLOURS[0], zorder=3)
    ax.set(xlim=(-0.03 * reach, 1.08 * reach), ylim=(-0.03 * reach, 1.12 * reach))
    names = {i: result.names[i] for i in plots.ranked(x, plots.MOST_LABELLED) if np.isfinite(y[i])}
    count = point_labels.add(ax, np.stack([x, y], axis=1), names)
    note = f"; {count} of {len(x):,} inputs are named" * (count < len(x))
    plots.tidy(ax, f"μ*: the size of the effect{note}", "σ: curvature and interaction")
    return 4.5
