"""The options that say how a result is shown."""

from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import one_of
from jaxsa._display import Comparison, Result, plots
from jaxsa._results import summary_of

_FORMS = "NAME=FIRST:LAST or NAME=A,B,C, such as time=0:10"


class DisplayOptions(NamedTuple):
    """The values of `--sort`, `--plot-kind`, `--plot-output` and `--along`."""

    by_effect: bool = False
    kind: str | None = None
    output: str | None = None
    along: str | None = None

    def check(self, plot: object, report: object) -> None:
        """All that is known before the runs."""
        if (self.kind or self.output) and not plot:
            raise ValueError("--plot-kind and --plot-output need --plot FILE.")
        if self.along and not (plot or report):
            raise ValueError("--along needs --plot FILE or --report FILE.")
        if self.kind:
            one_of("--plot-kind", self.kind, plots.KINDS)
        self._axis(2)

    def draw(self, result: Result | Comparison) -> Any:
        if isinstance(result, Result):
            along = self.axis_for(result, self.output)
            return result.plot(kind=self.kind, output=self.output, along=along)
        if self.kind or self.along:
            raise ValueError(
                "A comparison has one kind of plot. Leave out --plot-kind and --along."
            )
        return result.plot(output=self.output)

    def axis_for(self, result: Result | Comparison, output: str | None = None) -> Any:
        """For the longest array among the outputs, or else for all of them as one series."""
        first = result if isinstance(result, Result) else next(iter(result.results.values()))
        parts = summary_of(first).info.outputs.parts()
        longest = len(parts[output]) if output in parts else max(map(len, parts.values()))
        return self._axis(longest if longest > 1 else len(parts))

    def _axis(self, size: int) -> dict[str, np.ndarray] | None:
        if self.along is None:
            return None
        name, _, text = self.along.rpartition("=")
        is_range = text.count(":") == 1
        words = text.split(":" if is_range else ",")
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = []
        if len(values) < 2 or not np.isfinite(values).all():
            raise ValueError(f"--along takes {_FORMS}, not {self.along!r}.")
        return {name: np.linspace(values[0], values[1], size) if is_range else np.array(values)}
