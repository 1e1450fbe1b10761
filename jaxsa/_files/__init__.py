"""Text, tables, input specifications and the archive, as plain data."""

from jaxsa._files import archive, cells
from jaxsa._files.archive import PathLike, load, storable, write
from jaxsa._files.columns import are_labels, column_named
from jaxsa._files.specifications import REMARKS, Entry, read_salib, read_specification
from jaxsa._files.tables import Table
from jaxsa._files.text import log_text
from jaxsa._files.writing import write_csv, write_table

__all__ = [
    "REMARKS",
    "Entry",
    "PathLike",
    "Table",
    "archive",
    "are_labels",
    "cells",
    "column_named",
    "load",
    "log_text",
    "read_salib",
    "read_specification",
    "storable",
    "write",
    "write_csv",
    "write_table",
]
