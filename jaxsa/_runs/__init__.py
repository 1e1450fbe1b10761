"""Finished runs.

`Runs` is the table that users get. A `Record` is the compact form in which a checkpoint or a result
keeps one study's runs.
"""

from jaxsa._runs.records import InputLegend, Points, Record, RowPoints, points_in, record_in
from jaxsa._runs.runs import Runs, apart_from, runs_of

__all__ = [
    "InputLegend",
    "Points",
    "Record",
    "RowPoints",
    "Runs",
    "apart_from",
    "points_in",
    "record_in",
    "runs_of",
]
