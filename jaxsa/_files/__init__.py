"""Text, tables, input specifications and the archive, as plain data."""

from jaxsa._files import archive, cells
from jaxsa._files.archive import PathLike, load, storable, write
from jaxsa._files.specification import REMARKS, Entry, read_entries, read_salib
from jaxsa._files.tables import Table, write_csv
from jaxsa._files.text import log_text

__all__ = [
    "REMARKS",
    "Entry",
    "PathLike",
    "Table",
    "archive",
    "cells",
    "load",
    "log_text",
    "read_entries",
    "read_salib",
    "storable",
    "write",
    "write_csv",
]
