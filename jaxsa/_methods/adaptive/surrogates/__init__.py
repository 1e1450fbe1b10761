"""The kinds of surrogate, how they are fitted, and what they give to the correction."""

from jaxsa._methods.adaptive.surrogates.factors import Basis, bases_of, bases_of_sample
from jaxsa._methods.adaptive.surrogates.features import PEAKED
from jaxsa._methods.adaptive.surrogates.fitting import MOST_FOR_BUMPS, MOST_RUNS, best_fit
from jaxsa._methods.adaptive.surrogates.mixtures import Mixer
from jaxsa._methods.adaptive.surrogates.regression import Fit, Runs
from jaxsa._methods.adaptive.surrogates.surrogate import LOGISTIC, PLAIN, Surrogate

__all__ = [
    "LOGISTIC",
    "MOST_FOR_BUMPS",
    "MOST_RUNS",
    "PEAKED",
    "PLAIN",
    "Basis",
    "Fit",
    "Mixer",
    "Runs",
    "Surrogate",
    "bases_of",
    "bases_of_sample",
    "best_fit",
]
