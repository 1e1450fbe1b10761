"""What runs show of themselves: the design that made them, dependence, noise and heavy tails."""

from jaxsa._recorded.signs import search_curves
from jaxsa._recorded.signs.families import Families
from jaxsa._recorded.signs.noise import noise_warnings
from jaxsa._recorded.signs.sweeps import ONE_AT_A_TIME, Sweeps
from jaxsa._recorded.signs.thin_samples import MORE_ROWS, is_thin, thin_warnings, thin_warnings_of
from jaxsa._recorded.signs.trajectories import Trajectories

__all__ = [
    "MORE_ROWS",
    "ONE_AT_A_TIME",
    "Families",
    "Sweeps",
    "Trajectories",
    "is_thin",
    "noise_warnings",
    "search_curves",
    "thin_warnings",
    "thin_warnings_of",
]
