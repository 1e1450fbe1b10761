"""Methods that measure an input's effect on the output's whole distribution."""

from jaxsa._methods.distribution.delta import delta
from jaxsa._methods.distribution.delta_from_data import delta_from_data

__all__ = ["delta", "delta_from_data"]
