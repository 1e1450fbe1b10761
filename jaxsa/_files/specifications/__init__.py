"""Files that describe inputs: tables, TOML, JSON, YAML, and SALib's own."""

from jaxsa._files.specifications.entries import REMARKS, Entry
from jaxsa._files.specifications.reading import read_specification
from jaxsa._files.specifications.salib import read_salib

__all__ = ["REMARKS", "Entry", "read_salib", "read_specification"]
