"""The result of the index function: what narrowing each input would gain."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxsa._display import measures, plots, tables
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._results import Field, Summary

_MOST_FRACTIONS = 6


class IndexFunctionResult(VarianceResult):
    """What `jaxsa.index_function` returns."""

    zeta = Field("input", "fraction")
    average = Field("input")
    _ranked_by = ("first_order", "average")

    @property
    def fractions(self) -> np.ndarray:
        """The shares of an input's variance that remain, along the second axis of `zeta`."""
        return np.array(self._setting("fractions"))

    def to_pandas(self) -> Any:
        """A row for each input, or each output and input, with columns such as `zeta(0.5)`."""
        import pandas as pd

        frame, zeta = super().to_pandas(), self._summary().fields["zeta"]
        ends = dict(zip(("_low", "_high"), zeta.bounds or (), strict=False))
        columns = {
            f"zeta({fraction:.12g}){suffix}": values[:, place].T.ravel()
            for place, fraction in enumerate(self.fractions)
            for suffix, values in ({"": zeta.values} | ends).items()
        }
        return frame.join(pd.DataFrame(columns, index=frame.index))

    def _coordinates(self) -> dict[str, Sequence[Any]]:
        return super()._coordinates() | {"fraction": self.fractions.tolist()}

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        return {"zeta": plots.Picture(_draw_zeta)} | super()._pictures(summary)

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        table = tables.by_input(summary, output)
        place = {name: i for i, name in enumerate(self.names)}
        shown = [place[row[0]] for row in table.rows]
        usual, new = (
            _ranks(summary.fields[key].values[:, output]) for key in ("first_order", "average")
        )
        yield table._replace(
            header=[*table.header, "rank if fixed", "rank if narrowed"],
            rows=[[*row, usual[i], new[i]] for row, i in zip(table.rows, shown, strict=True)],
        )
        count = len(self.fractions)
        some = np.linspace(0, count - 1, min(count, _MOST_FRACTIONS)).round().astype(int)
        zeta = summary.fields["zeta"].values[:, some, output]
        yield tables.Table(
            ["input", *(f"ζ({fraction:g})" for fraction in self.fractions[some])],
            [[self.names[i], *map(measures.number, zeta[i])] for i in shown],
        )
        yield tables.scalars(summary, output)


def _ranks(values: np.ndarray) -> list[str]:
    return ["-" if np.isnan(rank) else f"{rank:.0f}" for rank in measures.ranks_of(values)]


def _draw_zeta(result: Summary, output: int, ax: Any) -> float:
    fractions = np.array(result.coordinates["fraction"])
    order = np.argsort(fractions)
    values, *bounds = (
        x[:, order, output]
        for x in (result.fields["zeta"].values, *(result.fields["zeta"].bounds or ()))
    )
    ax.axhline(0, color="black", linewidth=0.6)
    plots.tidy(
        ax, "λ: the share of the input's variance that remains", "ζ: the share of variance removed"
    )
    return plots.draw_lines(ax, result.names, fractions[order], values, bounds)
