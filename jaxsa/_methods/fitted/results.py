"""The results of fits. Some hold a surrogate beside the indices."""

from collections.abc import Iterator
from typing import Any, Self

from jaxsa._display import Result, tables
from jaxsa._methods.variance_result import VarianceResult
from jaxsa._results import Field, Summary, contents_of
from jaxsa_kernels.arrays import Array, namespace


class PredictingResult(VarianceResult):
    _expansion: Any

    def __init__(self, *arguments: Any, expansion: Any = None, **named: Any) -> None:
        super().__init__(*arguments, **named)
        vars(self).update(_expansion=expansion)

    @property
    def predict(self) -> Any:
        """The surrogate as a JAX function, which is called as the model is and returns the like."""
        if self._expansion is None:
            raise AttributeError(
                "An aggregate or an earlier stage predicts nothing. Use the result it came from."
            )
        return self._expansion

    def __getitem__(self, key: str) -> Self:
        found = super().__getitem__(key)
        vars(found).update(_expansion=self._expansion and self._expansion.select(key))
        return found

    def _flatten(self) -> tuple[tuple[Any, ...], Any]:
        children, structure = super()._flatten()
        return (*children, self._expansion), structure

    @classmethod
    def _unflatten(cls, structure: Any, children: Any) -> Self:
        *rest, expansion = children
        return cls(*contents_of(super()._unflatten(structure, rest)), expansion=expansion)


class PceResult(PredictingResult):
    """What `jaxsa.pce` returns."""

    validation_error = Field()
    extrapolated = Field()
    degree = Field()

    def aggregate(self) -> Self:
        found = super().aggregate()
        contents_of(found).values["degree"] = self._values["degree"].max(axis=-1, keepdims=True)
        return found

    def _bounds(self, field: str) -> tuple[Array, Array] | None:
        """Widened by the variance that is missed or in doubt, which may belong to any input."""
        if (bounds := super()._bounds(field)) is None or field == "mean":
            return bounds
        (low, high), value = bounds, self._values[field]
        xp = namespace(self._values)
        missed = xp.minimum(
            2 * (self._values["validation_error"] + self._values["extrapolated"]), 1
        )
        if field == "variance":
            return low - missed * value, high + value * missed / xp.maximum(1 - missed, 1e-9)
        room = 1 - value
        if field == "second_order":
            room = room * (1 - xp.eye(len(self.names))[..., None])
        return low - missed * value, high + missed * room


class HdmrResult(VarianceResult):
    """What `jaxsa.from_data.hdmr` returns."""

    structural = Field("input")
    correlative = Field("input")
    unexplained = Field()
    """The share of the variance that lies in interactions, noise and finer detail."""
    _ranked_by = ("structural", "correlative", "first_order")


class RegressionResult(Result):
    """What `jaxsa.from_data.regression` returns."""

    pearson = Field("input")
    src = Field("input")
    pcc = Field("input")
    spearman = Field("input")
    srrc = Field("input")
    prcc = Field("input")
    r_squared = Field()
    _ranked_by = ("srrc", "src")

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        for names in ("pearson", "src", "pcc"), ("spearman", "srrc", "prcc"):
            fields = {name: summary.fields[name] for name in names}
            yield tables.by_input(summary._replace(fields=fields, ranking=[names[1]]), output)
        yield tables.scalars(summary, output)
