"""The results of `exceedance` and `quantile`, which print as answers."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from jaxsa._display import Result, Section, event_plots, plots, tables
from jaxsa._results import Field, Summary


class EventResult(Result):
    distance = Field("input")
    """How far each input's values in the event differ from those without it, from 0 to 1."""
    noise_floor = Field("input")
    """What the `distance` of an unrelated input stays below, with the probability `confidence`."""
    typical = Field("input")
    """The inputs of the likeliest run that passed the limit, or NaN if none did."""
    _ranked_by = ("distance",)
    _in_output_units = ("typical", "value")
    _runs_are_random = False

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met, with an interval that can be trusted."""
        return bool(self._setting("converged"))

    @property
    def n_earlier(self) -> int:
        """How many of the `earlier` runs served. They are not among `n_runs`."""
        return self._setting("earlier") or 0

    def _body(self, summary: Summary) -> Iterator[tables.Block]:
        yield from self._headline()
        yield from self._one_output(summary._replace(by_effect=True), 0)

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        if "typical_output" in self._values:
            yield tables.by_input(summary, output)
            yield (
                "“typical” is the likeliest run that passed the limit. It gave "
                f"{self._setting('output')} = {self._values['typical_output'][0]:.6g}."
            )

    def _model_outputs(self, section: Section) -> Sequence[int]:
        return [self._setting("output_index")]

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        values = {name: np.asarray(x)[..., 0] for name, x in self._values.items()}
        tail = functools.partial(
            event_plots.tail, values["tail"], float(values["tail_sign"]), self._limit
        )
        if "shifts" not in values:
            return {"tail": plots.Picture(tail)}
        shifts = functools.partial(event_plots.shifts, values["shifts"])
        return {
            "event": plots.Picture(functools.partial(event_plots.side_by_side, tail, shifts)),
            **plots.usual_pictures(summary),
            "tail": plots.Picture(tail, is_detail=True),
            "shifts": plots.Picture(shifts, is_detail=True),
        }

    @property
    def _limit(self) -> float:
        raise NotImplementedError

    def _with_ends(self, field: str) -> list[float]:
        return [float(self._values[field + end][0]) for end in ("", "_low", "_high")]

    @property
    def _sure(self) -> str:
        return f"with {100 * (self.confidence or 0):g}% confidence"


class ExceedanceResult(EventResult):
    """What `jaxsa.exceedance` returns."""

    probability = Field()

    @property
    def _side(self) -> str:
        return "below" if self._setting("above") is None else "above"

    @property
    def _limit(self) -> float:
        return float(self._setting(self._side))

    def _headline(self) -> list[str]:
        value, low, high = self._with_ends("probability")
        event = f"The chance that {self._setting('output')} is {self._side} {self._limit:.10g} is"
        if not 0 < value < 1:
            bound = f"over {_odds(low)}" if low > 0 else f"under {_odds(high)}"
            return [f"{event} {bound}, {self._sure}."]
        ends, exact = [_odds(low), _odds(high)], ""
        if value < 0.01:
            ends, exact = ends[::-1], f" ({value:.3g})"
        return [f"{event} {_odds(value)}{exact}, between {' and '.join(ends)} {self._sure}."]


class QuantileResult(EventResult):
    """What `jaxsa.quantile` returns. Its event is that the output lies at or beyond the value."""

    value = Field()

    @property
    def _limit(self) -> float:
        return self._with_ends("value")[0]

    def _headline(self) -> list[str]:
        (value, low, high), q = self._with_ends("value"), self._setting("q")
        # Enough digits to tell the ends apart.
        digits = next((k for k in range(3, 16) if f"{low:.{k}g}" != f"{high:.{k}g}"), 5) + 1
        return [
            f"The {q:.12g} quantile of {self._setting('output')} is {value:.{digits}g}, between "
            f"{low:.{digits}g} and {high:.{digits}g} {self._sure}.",
            f"The chance of lying {'above' if q >= 0.5 else 'below'} it is {_odds(min(q, 1 - q))}.",
        ]


def _odds(probability: float) -> str:
    if probability in (0, 1):
        return f"{probability:.0%}"
    if probability > 0.99:
        return f"all but {_odds(1 - probability)}"
    if probability >= 0.01:
        return f"{probability:.1%}"
    return f"1 in {float(f'{1 / probability:.2g}'):,.0f}"
