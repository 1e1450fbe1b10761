"""The numbers that every result has.

`Estimates` holds fields and intervals, and gives data frames. A `Summary` is a plain copy to show.
"""

from jaxsa._results import frames
from jaxsa._results.estimates import Estimates, Field, announced, contents_of, summary_of, with_info
from jaxsa._results.summary import Info, Summary

__all__ = [
    "Estimates",
    "Field",
    "Info",
    "Summary",
    "announced",
    "contents_of",
    "frames",
    "summary_of",
    "with_info",
]
