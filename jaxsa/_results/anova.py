"""The result of an experiment that was already run."""

from typing import Any

from jaxsa._results.levels import FactorialResult


class AnovaResult(FactorialResult):
    """What `jaxsa.from_data.anova` returns."""

    def interaction(self, *names: str) -> Any:
        """The share of the variance that exactly these inputs cause together, or else NaN."""
        for place, fitted in enumerate(self._setting("higher") or ()):
            if sorted(names) == sorted(fitted):
                return self._shaped(self._values["higher"][..., place, :])
        return super().interaction(*names)
