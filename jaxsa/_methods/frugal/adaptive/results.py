"""The result of a corrected surrogate."""

from jaxsa._methods.fitted import PredictingResult
from jaxsa._methods.sampling import SobolResult
from jaxsa._results import Field


class AdaptiveResult(PredictingResult, SobolResult):
    """What `jaxsa.adaptive` and `jaxsa.from_data.total_order` return."""

    unexplained = Field()
    """The share of the variance that the surrogate misses, on runs that it has not seen."""
    _size_label = "runs"

    @property
    def n(self) -> int:
        """The number of runs."""
        return self.n_runs

    @property
    def n_earlier(self) -> int:
        """How many of the `earlier` runs served. They are not among `n_runs`."""
        return self._setting("earlier") or 0

    @property
    def n_gradients(self) -> int:
        """How many of the runs also gave their derivatives."""
        return self._setting("gradients") or 0
