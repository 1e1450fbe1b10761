"""The one door for numbers that were made outside jaxsa.

`intake` has the rules for types, masks, missing values, order and ids. `Data` applies them to
existing runs, and `Recorded` to the outputs of a design. `read_runs` turns a file into the frames
that `Data` takes, and both choose their inputs by `input_columns`. `failures` words what went
missing. From `signs`, `Families` tells which rows of a table depend on each other, and `Sweeps`,
`Trajectories` and `search_curves` recognise one-at-a-time, Morris and FAST designs.
"""

from jaxsa._recorded import failure_codes, failures, series, statuses
from jaxsa._recorded.design_outputs import Recorded
from jaxsa._recorded.events import events_of
from jaxsa._recorded.existing_data import Data
from jaxsa._recorded.failures import NO_DROP
from jaxsa._recorded.input_columns import InputColumns, left_out_notes
from jaxsa._recorded.labels import holds_text, known_positions, positions
from jaxsa._recorded.points import Points
from jaxsa._recorded.portions import Portion
from jaxsa._recorded.returns import Returns
from jaxsa._recorded.run_ids import (
    ID,
    as_ids,
    describe_runs,
    id_columns,
    is_counter,
    is_id_name,
    refuse_other_ids,
)
from jaxsa._recorded.run_tables import read_runs, table_of
from jaxsa._recorded.sample_checks import sample_warnings
from jaxsa._recorded.signs import (
    MORE_ROWS,
    ONE_AT_A_TIME,
    Families,
    Sweeps,
    Trajectories,
    is_thin,
    noise_warnings,
    search_curves,
    thin_warnings,
    thin_warnings_of,
)
from jaxsa._recorded.statuses import STATUS

__all__ = [
    "ID",
    "MORE_ROWS",
    "NO_DROP",
    "ONE_AT_A_TIME",
    "STATUS",
    "Data",
    "Families",
    "InputColumns",
    "Points",
    "Portion",
    "Recorded",
    "Returns",
    "Sweeps",
    "Trajectories",
    "as_ids",
    "describe_runs",
    "events_of",
    "failure_codes",
    "failures",
    "holds_text",
    "id_columns",
    "is_counter",
    "is_id_name",
    "is_thin",
    "known_positions",
    "left_out_notes",
    "noise_warnings",
    "positions",
    "read_runs",
    "refuse_other_ids",
    "sample_warnings",
    "search_curves",
    "series",
    "statuses",
    "table_of",
    "thin_warnings",
    "thin_warnings_of",
]
