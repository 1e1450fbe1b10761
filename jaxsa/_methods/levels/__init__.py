"""Methods that run a model on a few levels of each input."""

from jaxsa._methods.levels.anova import anova
from jaxsa._methods.levels.factorial import factorial, factorial_design
from jaxsa._methods.levels.results import AnovaResult, FactorialResult, MomentResult, UrqResult
from jaxsa._methods.levels.urq import propagate, urq, urq_design

__all__ = [
    "AnovaResult",
    "FactorialResult",
    "MomentResult",
    "UrqResult",
    "anova",
    "factorial",
    "factorial_design",
    "propagate",
    "urq",
    "urq_design",
]
