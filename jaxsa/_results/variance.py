"""Results that split the output's variance among the inputs."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from jaxsa._outputs import Outputs
from jaxsa._results import tables
from jaxsa._results.result import Field, Result
from jaxsa_kernels.arrays import Array, namespace, ratio

_NO_SHARES = ("mean", "variance", "skewness", "kurtosis", "effective_sample_size", "linearity")


class VarianceResult(Result):
    first_order = Field("input")
    total_order = Field("input")
    second_order = Field("input", "other")
    mean = Field()
    variance = Field()

    def aggregate(self) -> Self:
        """The indices of all outputs together, each output weighted by its variance.

        Its `variance` is the sum of theirs. Constant outputs have no weight.
        """

        def combine(found: dict[str, Array]) -> dict[str, Array]:
            if not found:
                return {}
            variance = found["variance"]
            xp, total = namespace(found), variance.sum(axis=-1, keepdims=True)
            shares = {
                name: xp.where(variance <= 0, 0, value) * ratio(variance, total)
                for name, value in found.items()
                if name not in _NO_SHARES
            }
            return {k: v.sum(-1, keepdims=True) for k, v in shares.items()} | {"variance": total}

        info = dataclasses.replace(self._info, outputs=Outputs(None, ((),)))
        parts = {k: p.aggregate() for k, p in self._parts.items() if isinstance(p, VarianceResult)}
        values, replicates = combine(self._values), combine(self._replicates)
        return type(self)(info, values, replicates, parts, self._n_failed)

    def _body(self) -> Iterator[tables.Block]:
        size = self._info.outputs.size
        if size <= tables.MOST_OUTPUTS:
            yield from tables.by_output(self, self._one_output)
        else:
            yield f"All {size:,} outputs together, weighted by variance. to_pandas() has each one."
            yield from self.aggregate()._one_output(0)

    def _one_output(self, output: int) -> Iterator[tables.Block]:
        yield tables.by_input(self, output)
        pairs = self._values.get("second_order")
        if pairs is not None and np.isfinite(pairs[..., output]).sum() > len(pairs):
            yield tables.by_pair(self, "second_order", output)
        yield tables.scalars(self, output)


class SobolResult(VarianceResult):
    """What `jaxsa.sobol` returns."""

    @property
    def n(self) -> int:
        """The base sample size that was reached."""
        return self._setting("n")

    @property
    def converged(self) -> bool | None:
        """Whether `tolerance` was met, or None if none was given."""
        return self._setting("converged")

    @property
    def convergence(self) -> tuple[Result, ...] | None:
        """With a `tolerance`, the result at each doubling, the last included."""
        return tuple(self._parts.values()) or None

    def _kinds_of_plot(self) -> list[str]:
        return super()._kinds_of_plot() + ["convergence"] * (len(self._parts) > 1)

    def _half_width(self) -> float:
        """Of the widest interval. The NaN of a constant output would never narrow."""
        varies = self._values["variance"] > 0
        widest = 0.0
        for name, field in self._present().items():
            if field.axes and (bounds := self._bounds(name)):
                half = np.nan_to_num((bounds[1] - bounds[0]) / 2, nan=np.inf)
                widest = max(widest, half[..., varies].max(initial=0))
        return widest

    @classmethod
    def _from_steps(cls, steps: Sequence[Self], tolerance: float) -> Self:
        last = steps[-1]
        info, width = last._info, last._half_width()
        converged = bool(width < tolerance)
        state = f"at n = {last.n:,} the widest interval is ± {width:.2g}"
        if converged:
            last = last._with(notes=(f"Converged to {tolerance:g}: {state}.", *info.notes))
        else:
            text = f"Not converged to {tolerance:g}: {state}, and max_n is the cap. Raise max_n."
            last = last._with(warnings=(*info.warnings, text))
        last = last._with(
            settings=(*info.settings, ("tolerance", tolerance), ("converged", converged))
        )
        parts = {str(step.n): step for step in steps}
        return cls(last._info, last._values, last._replicates, parts, last._n_failed)
