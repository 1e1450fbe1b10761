"""What a person sees of a result: printed tables, plots, comparisons and the report.

`Result` is the base of every result type. The other files work on its `Summary`. `measures` knows
what a field means, `findings` puts a result into sentences, and `report` fills `report.html`.
"""

from jaxsa._display import event_plots, exports, measures, plots, point_labels, report, tables
from jaxsa._display.comparison import Comparison, compare
from jaxsa._display.result import Result, Section

__all__ = [
    "Comparison",
    "Result",
    "Section",
    "compare",
    "event_plots",
    "exports",
    "measures",
    "plots",
    "point_labels",
    "report",
    "tables",
]
