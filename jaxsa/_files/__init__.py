"""Text, tables, input specifications and the archive, as plain data."""

from jaxsa._files import archive
from jaxsa._files.archive import PathLike, load, storable, write
from jaxsa._files.specification import REMARKS, Entry, read_entries, read_salib
from jaxsa._files.tables import Table, write_csv

__all__ = [
    "REMARKS",
    "Entry",
    "PathLike",
    "Table",
    "archive",
    "load",
    "read_entries",
    "read_salib",
    "storable",
    "write",
    "write_csv",
]
