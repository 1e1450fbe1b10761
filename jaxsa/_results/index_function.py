"""The result of the index function: what narrowing each input would gain."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._results import tables
from jaxsa._results.result import Field
from jaxsa._results.variance import VarianceResult

_MOST_FRACTIONS = 6


class IndexFunctionResult(VarianceResult):
    """What `jaxsa.index_function` returns."""

    zeta = Field("input", "fraction")
    average = Field("input")
    _ranked_by = ("first_order", "average")
    _own_plots = ("zeta",)

    @property
    def fractions(self) -> np.ndarray:
        """The shares of an input's variance that remain, along the second axis of `zeta`."""
        return np.array(self._setting("fractions"))

    def to_pandas(self) -> Any:
        """A row for each input, or each output and input, with columns such as `zeta(0.5)`."""
        import pandas as pd

        frame, host = super().to_pandas(), self._on_host()
        ends = dict(zip(("_low", "_high"), host._bounds("zeta") or (), strict=False))
        columns = {
            f"zeta({fraction:.12g}){suffix}": values[:, place].T.ravel()
            for place, fraction in enumerate(self.fractions)
            for suffix, values in ({"": host._values["zeta"]} | ends).items()
        }
        return frame.join(pd.DataFrame(columns, index=frame.index))

    def _coordinates(self, axis: str) -> list[Any]:
        return self.fractions.tolist() if axis == "fraction" else super()._coordinates(axis)

    def _one_output(self, output: int) -> Iterator[tables.Block]:
        table = tables.by_input(self, output)
        place = {name: i for i, name in enumerate(self.names)}
        shown = [place[row[0]] for row in table.rows]
        usual, new = (_ranks(self._values[key][:, output]) for key in ("first_order", "average"))
        yield table._replace(
            header=[*table.header, "rank if fixed", "rank if narrowed"],
            rows=[[*row, usual[i], new[i]] for row, i in zip(table.rows, shown, strict=True)],
        )
        count = len(self.fractions)
        some = np.linspace(0, count - 1, min(count, _MOST_FRACTIONS)).round().astype(int)
        zeta = self._values["zeta"][:, some, output]
        yield tables.Table(
            ["input", *(f"ζ({fraction:g})" for fraction in self.fractions[some])],
            [[self.names[i], *(f"{value:z.4f}" for value in zeta[i])] for i in shown],
        )
        yield tables.scalars(self, output)


def _ranks(values: np.ndarray) -> list[str]:
    """From 1 for the largest. Equal values share a rank, and NaN has none."""
    ranks = 1 + np.searchsorted(np.sort(-values), -values)
    return ["-" if np.isnan(v) else str(rank) for v, rank in zip(values, ranks, strict=True)]
