"""Cheap functions that stand in for a model, and the learners that make them from runs."""

from jaxsa._surrogates.belief import Belief
from jaxsa._surrogates.blend import FOLDS, Blend, Fold, learn_by_fold, learn_from_all
from jaxsa._surrogates.features import Features
from jaxsa._surrogates.learner import Coordinates, Learner, Learnt, Lessons, Surrogate
from jaxsa._surrogates.polynomial import Polynomial

__all__ = [
    "FOLDS",
    "Belief",
    "Blend",
    "Coordinates",
    "Features",
    "Fold",
    "Learner",
    "Learnt",
    "Lessons",
    "Polynomial",
    "Surrogate",
    "learn_by_fold",
    "learn_from_all",
]
