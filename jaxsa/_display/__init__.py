"""What a person sees of a result: printed tables, plots and the report.

`Result` is the base of every result type. The other files work on its `Summary`.
"""

from jaxsa._display import plots, report, tables
from jaxsa._display.result import Result

__all__ = ["Result", "plots", "report", "tables"]
