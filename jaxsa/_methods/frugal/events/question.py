"""What is asked about the tail of one output."""

import math
import numbers
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import fraction, listing, suggestion
from jaxsa._engines import check_not_traced
from jaxsa._files import storable
from jaxsa._outputs import Outputs
from jaxsa_kernels.events.mixtures import LEAST_PROBABILITY
from jaxsa_kernels.events.weighted import level_at


@storable("question")
class Question(NamedTuple):
    """It is about the upper tail of the score: the output times `sign`."""

    output: str | None
    sign: int
    limit: float | None = None
    """Of the score, if the probability of exceeding it is wanted."""
    q: float | None = None
    """If a quantile of the output is wanted."""

    @classmethod
    def of_limit(cls, output: str | None, above: Any, below: Any) -> Self:
        if (above is None) == (below is None):
            raise ValueError(
                "Give one limit: either above= or below=. For a band, let the model return the "
                "distance from its middle."
            )
        name, sign, limit = ("above", 1, above) if below is None else ("below", -1, below)
        check_not_traced("exceedance", limit)
        if getattr(limit, "shape", None) == ():
            limit = limit.item()
        if not isinstance(limit, numbers.Real) or not math.isfinite(limit):
            raise ValueError(f"{name} must be one finite number, not {limit!r}.")
        return cls(output, sign, limit=sign * float(limit))

    @classmethod
    def of_quantile(cls, output: str | None, q: Any) -> Self:
        q = fraction("q", q, 0.999)
        if min(q, 1 - q) < 0.99 * LEAST_PROBABILITY:
            raise ValueError(
                f"q={q!r} is beyond what the inputs' quantiles resolve. Keep it at least "
                f"{LEAST_PROBABILITY:g} from 0 and from 1."
            )
        return cls(output, 1 if q >= 0.5 else -1, q=q)

    @property
    def method(self) -> str:
        return "quantile" if self.limit is None else "exceedance"

    @property
    def options(self) -> dict[str, Any]:
        """As the user gave it."""
        if self.limit is None:
            return {"q": self.q}
        return {"above" if self.sign > 0 else "below": self.sign * self.limit}

    @property
    def probability(self) -> float:
        """Of the smaller tail of a quantile."""
        assert self.q is not None
        return min(self.q, 1 - self.q)

    def opposite(self) -> Self:
        """A run that lies on the limit does not pass it, and so belongs to the opposite event."""
        assert self.limit is not None
        return self._replace(sign=-self.sign, limit=-self.limit - max(math.ulp(self.limit), 1e-300))

    def snapped(self, y: np.ndarray, dtype: Any) -> np.ndarray:
        """An output that equals the limit in its own precision lies on it, and does not pass it."""
        if self.limit is None:
            return y
        limit = self.sign * self.limit
        with np.errstate(over="ignore"):
            return np.where(y == float(np.array(limit).astype(dtype)), limit, y)

    def level(self, score: np.ndarray, weight: np.ndarray) -> float:
        """The limit, or what these runs say that it is."""
        return level_at(score, weight, self.probability) if self.limit is None else self.limit

    def place(self, outputs: Outputs) -> int:
        """Of its output, among all of the model's."""
        labels = outputs.labels()
        if self.output is None and len(labels) > 1:
            raise ValueError(
                f"The model has several outputs: {listing(labels)}. Choose one, as in "
                f"output={labels[0]!r}, or return one number, such as their largest."
            )
        if self.output is not None and self.output not in labels:
            raise ValueError(
                f"output={self.output!r} is unknown. {suggestion(self.output, labels)}"
            )
        return labels.index(self.output) if self.output else 0
