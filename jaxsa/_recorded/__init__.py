"""The one door for numbers that were made outside jaxsa.

`intake` has the rules for types, masks, missing values, order and ids. `Data` applies them to
existing runs, and `Recorded` to the outputs of a design. `failures` words what went missing.
From `signs`, `Families` tells which rows of a table depend on each other, and `Trajectories` and
`search_curves` recognise the designs of Morris and of FAST.
"""

from jaxsa._recorded import failure_codes, failures
from jaxsa._recorded.design_outputs import Recorded
from jaxsa._recorded.events import events_of
from jaxsa._recorded.existing_data import Data
from jaxsa._recorded.failures import NO_DROP
from jaxsa._recorded.intake import positions
from jaxsa._recorded.points import Points
from jaxsa._recorded.returns import Returns
from jaxsa._recorded.run_ids import ID, id_columns, is_id_name, refuse_other_ids
from jaxsa._recorded.sample_checks import in_order, sample_warnings
from jaxsa._recorded.signs import (
    MORE_ROWS,
    Families,
    Trajectories,
    is_thin,
    noise_warnings,
    search_curves,
    thin_warnings,
    thin_warnings_of,
)

__all__ = [
    "ID",
    "MORE_ROWS",
    "NO_DROP",
    "Data",
    "Families",
    "Points",
    "Recorded",
    "Returns",
    "Trajectories",
    "events_of",
    "failure_codes",
    "failures",
    "id_columns",
    "in_order",
    "is_id_name",
    "is_thin",
    "noise_warnings",
    "positions",
    "refuse_other_ids",
    "sample_warnings",
    "search_curves",
    "thin_warnings",
    "thin_warnings_of",
]
