"""What is uncertain: distributions, trees of them, groups and dependence.

Users hold `Inputs`. The library works on the `InputSpace` that `space_of` gives.
"""

from jaxsa._inputs.calling import NAMED, OnVector, binder
from jaxsa._inputs.groups import Groups, GroupSpec, members_of, resolve_groups
from jaxsa._inputs.inputs import Inputs, space_of
from jaxsa._inputs.levels import (
    FEW,
    Levels,
    LevelSpec,
    choose_levels,
    describe_levels,
    level_counts,
)
from jaxsa._inputs.paths import in_given_order, name_of
from jaxsa._inputs.polynomials import degree_limits, polynomials, polynomials_of
from jaxsa._inputs.resolution import input_warnings, output_warnings, spread_of, unresolved
from jaxsa._inputs.space import MAX_ROWS, MAX_TABLE, InputSpace
from jaxsa._inputs.stored import StoredInputs
from jaxsa._inputs.transform import Transform
from jaxsa._inputs.unordered import SEEDS, Choice, Draws, Noise

__all__ = [
    "FEW",
    "MAX_ROWS",
    "MAX_TABLE",
    "NAMED",
    "SEEDS",
    "Choice",
    "Draws",
    "GroupSpec",
    "Groups",
    "InputSpace",
    "Inputs",
    "LevelSpec",
    "Levels",
    "Noise",
    "OnVector",
    "StoredInputs",
    "Transform",
    "binder",
    "choose_levels",
    "degree_limits",
    "describe_levels",
    "in_given_order",
    "input_warnings",
    "level_counts",
    "members_of",
    "name_of",
    "output_warnings",
    "polynomials",
    "polynomials_of",
    "resolve_groups",
    "space_of",
    "spread_of",
    "unresolved",
]
