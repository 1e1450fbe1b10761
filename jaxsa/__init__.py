"""Global sensitivity analysis for models written in JAX."""

from jaxsa._warnings import SensitivityWarning

__all__ = ["SensitivityWarning"]
