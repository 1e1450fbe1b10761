"""Results of the methods that run on a few levels of each input."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from jaxsa._checks import suggestion
from jaxsa._display import Result, plots, tables
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._results import Field, Summary
from jaxsa._warnings import Doubt, warn


class FactorialResult(VarianceResult):
    """What `jaxsa.factorial` returns."""

    skewness = Field()
    kurtosis = Field()
    unexplained = Field()
    """In a fraction, the share of the variance that its effects leave over."""
    _runs_are_random = False

    def interaction(self, *names: str) -> Any:
        """The share of the variance that exactly these inputs cause together."""
        for name in names:
            if name not in self.names:
                raise ValueError(f"{name!r} is no input here. {suggestion(name, self.names)}")
        if not names or len(set(names)) < len(names):
            raise ValueError(f"Name one or more inputs, each once, not {names}.")
        places = tuple(map(self.names.index, names))
        if "subsets" in self._values:
            subset = sum(1 << (len(self.names) - 1 - place) for place in places)
            return self._shaped(self._values["subsets"][..., subset, :])
        if len(names) == 1:
            return self._shaped(self._values["first_order"][..., places[0], :])
        if len(names) == 2 and self._setting("fraction") != "III":
            return self._shaped(self._values["second_order"][..., *places, :])
        warn(
            Doubt(
                "confounded",
                f"This design cannot separate {' × '.join(names)}. Run the full grid for it.",
                names,
            )
        )
        return self._shaped(self._values["variance"] * np.nan)


class UrqResult(VarianceResult):
    """What `jaxsa.urq` returns."""

    missed = Field()
    """With a `check`, the share of the variance that the expansion misses."""
    _runs_are_random = False

    @property
    def options(self) -> dict[int | str, Self]:
        """The result of each option that these runs allow: 1 to 4, "auto" and "pairwise"."""
        return {int(key) if key.isdigit() else key: part for key, part in self._parts.items()}

    def compare(self) -> Any:
        """A data frame with the first and total order of all `options` side by side."""
        import pandas as pd

        frames = {key: part.to_pandas() for key, part in (self.options or self._alone()).items()}
        fields = {
            field: pd.DataFrame({key: frame[field] for key, frame in frames.items()})
            for field in ("first_order", "total_order")
        }
        return pd.concat(fields, axis=1, names=["index", "option"])

    def _alone(self) -> dict[int | str, Any]:
        return {self._setting("option"): self}


class MomentResult(Result):
    """What `jaxsa.propagate` returns."""

    mean = Field()
    variance = Field()
    _runs_are_random = False

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        return {"moments": plots.Picture(_draw_moments, shows_all_outputs=True)}

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        yield tables.scalars(summary, output)


class AnovaResult(FactorialResult):
    """What `jaxsa.from_data.anova` returns."""

    def interaction(self, *names: str) -> Any:
        """The share of the variance that exactly these inputs cause together, or else NaN."""
        for place, fitted in enumerate(self._setting("higher") or ()):
            if sorted(names) == sorted(fitted):
                return self._shaped(self._values["higher"][..., place, :])
        return super().interaction(*names)


def _draw_moments(result: Summary, output: int, ax: Any) -> float:
    mean, variance = (
        result.fields[name].values[: plots.MOST_BARS] for name in ("mean", "variance")
    )
    rows, spread, label = range(len(mean)), np.sqrt(variance), "mean ± standard deviation"
    if len(result.info.outputs.parts()) == 1:
        ax.errorbar(mean, rows, xerr=spread, fmt="o", color=plots.COLOURS[0])
    else:  # They may differ in their units.
        shares = 100 * spread / np.where(mean == 0, np.inf, abs(mean))
        labels = [f" {m:.4g} ± {s:.3g}" for m, s in zip(mean, spread, strict=True)]
        ax.bar_label(ax.barh(rows, shares, color=plots.COLOURS[0]), labels, size="small")
        label = "standard deviation, in % of the mean"
    ax.set_yticks(range(len(mean)), [plots.text(result.output_labels[k]) for k in range(len(mean))])
    ax.invert_yaxis()
    plots.tidy(ax, label)
    return 1.8 + 0.24 * len(mean)
