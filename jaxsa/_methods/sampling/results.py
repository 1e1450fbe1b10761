"""The results of the methods that split the variance by sampling."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from jaxsa._display import Result, Section, plots, tables
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._outputs import Outputs
from jaxsa._results import Field, Info, Summary, summary_of
from jaxsa_kernels.arrays import Array


class ShapleyResult(VarianceResult):
    """What `jaxsa.shapley` returns."""

    shapley = Field("input")
    """Shares of the variance, which sum to one."""
    _ranked_by = ("shapley",)


class KucherenkoResult(VarianceResult):
    """What `jaxsa.kucherenko` returns."""

    _inputs_are_independent = False


class FastResult(VarianceResult):
    """What `jaxsa.fast` and `jaxsa.from_data.fast` return."""

    _runs_are_random = False


class SobolResult(VarianceResult):
    """What `jaxsa.sobol` returns."""

    _size_label = "n"

    @property
    def n(self) -> int:
        """The base sample size that was reached."""
        return self._setting("n")

    @property
    def converged(self) -> bool | None:
        """Whether every index has a trustworthy interval within `tolerance`. None without one."""
        return self._setting("converged")

    @property
    def convergence(self) -> tuple[Self, ...] | None:
        """With a `tolerance`, the result at each doubling, the last included."""
        return tuple(self._parts.values()) or None

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        pictures = super()._pictures(summary)
        if len(self._parts) > 1:
            draw = functools.partial(
                _draw_convergence, list(self._parts.values()), self._size_label
            )
            pictures["convergence"] = plots.Picture(draw)
        return pictures


def _draw_convergence(
    steps: Sequence[Any], label: str, result: Summary, output: int, ax: Any
) -> float:
    totals = (summary_of(step).fields["total_order"] for step in steps)
    found = np.array([(total.values, *(total.bounds or ())) for total in totals])
    values, *bounds = np.moveaxis(found[..., output], 0, -1)
    ax.set_xscale("log", base=2)
    plots.tidy(ax, label, "total order")
    sizes = [step.n for step in steps]
    return plots.draw_lines(ax, result.names, sizes, values, bounds, marker="o", ms=4)


class CovarianceResult(Result):
    """What `jaxsa.covariance` returns. Each field ends in two axes, in the order of `labels`."""

    covariance = Field()
    first_order = Field("input")
    total_order = Field("input")
    second_order = Field("input", "other")
    higher_order = Field()
    """What the first and the second order leave of the covariance."""
    _in_output_units = ("first_order", "total_order", "second_order")

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each scalar output."""
        return self._setting("labels")

    def _output_labels(self) -> list[str]:
        return [f"{first} and {second}" for first in self.labels for second in self.labels]

    def _sections(self, summary: Summary) -> list[Section]:
        size = len(self.labels)
        pairs = list(itertools.combinations(range(size), 2)) or [(0, 0)]
        places = [a * size + b for a, b in pairs[: tables.MOST_OUTPUTS]]
        return [Section(f"Of {summary.output_labels[k]}", self, summary, k, [k]) for k in places]

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        yield tables.by_input(summary, output)
        if "second_order" in self._values and len(self.names) > 1:
            yield tables.by_pair(summary, "second_order", output)
        yield tables.scalars(summary, output)

    def _left_out(self, sections: list[Section]) -> str:
        pairs = math.comb(len(self.labels), 2)
        return f"to_pandas() has all {pairs:,} pairs of outputs." * (pairs > len(sections))

    def _model_outputs(self, section: Section) -> list[int]:
        return sorted({*divmod(section.output, len(self.labels))})


def covariance_result(
    names: tuple[str, ...],
    labels: Sequence[str],
    values: Mapping[str, Array],
    replicates: Mapping[str, Array],
    n_failed: Array = 0,
    **facts: Any,
) -> CovarianceResult:
    outputs, settings = Outputs(None, (2 * (len(labels),),)), (("labels", tuple(labels)),)
    info = Info("Covariance terms", names, outputs, settings=settings, **facts)
    return CovarianceResult(info, values, replicates, n_failed=n_failed)
