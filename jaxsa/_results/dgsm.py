"""The result of a derivative-based analysis."""

from collections.abc import Iterator

import numpy as np

from jaxsa._results import tables
from jaxsa._results.result import Field, Result


class DgsmResult(Result):
    """What `jaxsa.dgsm` returns."""

    mean_square_gradient = Field("input")
    upper_bound = Field("input")
    """On the total index. NaN for an input without a Poincaré constant."""
    mean = Field()
    variance = Field()
    _in_output_units = ("mean_square_gradient",)

    def _ranking(self) -> list[str]:
        bounded = np.isfinite(self._values["upper_bound"]).any()
        return ["upper_bound" if bounded else "mean_square_gradient"]

    def _body(self) -> Iterator[tables.Block]:
        yield from tables.by_output(
            self, lambda output: [tables.by_input(self, output), tables.scalars(self, output)]
        )
