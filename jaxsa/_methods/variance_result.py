"""Results that split the output's variance among the inputs."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Self

import numpy as np

from jaxsa._display import Result, tables
from jaxsa._outputs import Outputs
from jaxsa._results import Field, Summary
from jaxsa_kernels.arrays import Array, namespace, ratio

_NO_SHARES = ("mean", "variance", "skewness", "kurtosis", "effective_sample_size", "linearity")


class VarianceResult(Result):
    """Shares of the output's variance. A field that the method does not estimate is None."""

    first_order = Field("input")
    total_order = Field("input")
    second_order = Field("input", "other")
    mean = Field()
    variance = Field()

    def aggregate(self) -> Self:
        """The indices of all outputs together, each output weighted by its variance.

        Its `variance` is the sum of theirs. Constant outputs have no weight.
        """

        batch = self._values["variance"].ndim - 1  # The axes that `vmap` put in front.

        def combine(found: dict[str, Array]) -> dict[str, Array]:
            if not found:
                return {}
            variance = found["variance"]
            xp, total = namespace(found), variance.sum(axis=-1, keepdims=True)
            combined = {}
            for name, value in found.items():
                if re.sub("_(over|low|high)$", "", name) not in _NO_SHARES:
                    own_axes = tuple(range(batch, batch + value.ndim - variance.ndim))
                    part, whole = (xp.expand_dims(x, own_axes) for x in (variance, total))
                    share = xp.where(part <= 0, 0, value) * ratio(part, whole)
                    combined[name] = share.sum(-1, keepdims=True)
            return combined | {"variance": total}

        info = dataclasses.replace(self._info, outputs=Outputs(None, ((),)))
        parts = {k: p.aggregate() for k, p in self._parts.items() if isinstance(p, VarianceResult)}
        values, replicates = combine(self._values), combine(self._replicates)
        return type(self)(info, values, replicates, parts, self._n_failed)

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        yield tables.by_input(summary, output)
        pairs = summary.fields.get("second_order")
        if pairs is not None and np.isfinite(pairs.values[..., output]).sum() > len(summary.names):
            yield tables.by_pair(summary, "second_order", output)
        yield tables.scalars(summary, output)
