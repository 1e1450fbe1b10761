"""The result of sharing the whole variance among the inputs."""

from jaxsa._results.result import Field
from jaxsa._results.variance import VarianceResult


class ShapleyResult(VarianceResult):
    """What `jaxsa.shapley` returns."""

    shapley = Field("input")
    """Shares of the variance, which sum to one."""
    _ranked_by = ("shapley",)
