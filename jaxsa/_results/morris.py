"""The result of a screening by elementary effects."""

from jaxsa._results.result import Field, Result


class MorrisResult(Result):
    """What `jaxsa.morris` returns, in the output's units for each whole range of an input."""

    mu = Field("input")
    """The mean effect, whose sign is its direction. NaN for a group of several inputs."""
    sigma = Field("input")
    """The effect's standard deviation, from curvature or interaction. NaN where `mu` is."""
    # Last, because a long table keeps the inputs that are largest in its last field.
    mu_star = Field("input")
    """The mean size of the effect, by which to rank."""
    _in_output_units = ("mu", "sigma", "mu_star")
