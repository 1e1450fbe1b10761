"""The result of a screening by elementary effects."""

import numpy as np

from jaxsa._results.result import Field, Result


class MorrisResult(Result):
    """What `jaxsa.morris` returns, in the output's units for each whole range of an input."""

    mu = Field("input")
    """The mean effect, whose sign is its direction. NaN for a group of several inputs."""
    sigma = Field("input")
    """The effect's standard deviation, from curvature or interaction. NaN where `mu` is."""
    mu_star = Field("input")
    """The mean size of the effect, by which to rank."""
    _in_output_units = ("mu", "sigma", "mu_star")
    _ranked_by = ("mu_star",)

    def _kinds_of_plot(self) -> list[str]:
        """The plane would hide a group, which has no `sigma`."""
        kinds, known = super()._kinds_of_plot(), np.isfinite(self._values["sigma"])
        if known.all() and self._info.outputs.size == 1:
            return ["plane", *kinds]
        return kinds + ["plane"] * bool(known.any())
