"""The ways to run a model over a plan.

A method describes its runs as a `Plan`, and calls `start_study`. The `Study` that it gets gives the
sums over those runs, or the outputs themselves, whichever engine makes them.
"""

from jaxsa._engines import report_runs
from jaxsa._engines.devices import default_mesh
from jaxsa._engines.forecast import Forecaster
from jaxsa._engines.hosted import totals_of
from jaxsa._engines.kept_runs import recording
from jaxsa._engines.on_demand import OnDemand, check_not_traced
from jaxsa._engines.on_device import is_folded
from jaxsa._engines.plan import (
    LOST,
    Listed,
    Plan,
    Scattered,
    SingleRuns,
    input_count,
    lost,
    points_at,
    static,
    table_at,
    unit_at,
)
from jaxsa._engines.progress import Progress
from jaxsa._engines.settings import MOST_SCRAMBLES, Settings, holding_its_checkpoint, scramble_count
from jaxsa._engines.study import Study, recorded_study, start_study
from jaxsa._engines.totals import (
    MAX_VALUES,
    OutputScaling,
    Terms,
    Totals,
    Values,
    block_size,
    blocks_of,
)

__all__ = [
    "LOST",
    "MAX_VALUES",
    "MOST_SCRAMBLES",
    "Forecaster",
    "Listed",
    "OnDemand",
    "OutputScaling",
    "Plan",
    "Progress",
    "Scattered",
    "Settings",
    "SingleRuns",
    "Study",
    "Terms",
    "Totals",
    "Values",
    "block_size",
    "blocks_of",
    "check_not_traced",
    "default_mesh",
    "holding_its_checkpoint",
    "input_count",
    "is_folded",
    "lost",
    "points_at",
    "recorded_study",
    "recording",
    "report_runs",
    "scramble_count",
    "start_study",
    "static",
    "table_at",
    "totals_of",
    "unit_at",
]
