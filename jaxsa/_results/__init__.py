"""The numbers that every result has.

`Estimates` holds fields and intervals, and gives data frames. A `Summary` is a plain copy to show.
A `Background` is what the command line adds for the report.
"""

from jaxsa._results import frames
from jaxsa._results.background import Background, InputNote, Sample
from jaxsa._results.convergence import obstacle, widest_interval
from jaxsa._results.estimates import (
    Estimates,
    Field,
    announced,
    contents_of,
    summary_of,
    with_background,
    with_info,
    with_records,
)
from jaxsa._results.summary import Info, Summary

__all__ = [
    "Background",
    "Estimates",
    "Field",
    "Info",
    "InputNote",
    "Sample",
    "Summary",
    "announced",
    "contents_of",
    "frames",
    "obstacle",
    "summary_of",
    "widest_interval",
    "with_background",
    "with_info",
    "with_records",
]
