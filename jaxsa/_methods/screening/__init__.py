"""Methods that find the inputs which do not matter, in few runs."""

from jaxsa._methods.screening.dgsm import dgsm
from jaxsa._methods.screening.morris import morris, morris_design
from jaxsa._methods.screening.morris_from_data import morris_from_data
from jaxsa._methods.screening.results import DgsmResult, MorrisResult

__all__ = ["DgsmResult", "MorrisResult", "dgsm", "morris", "morris_design", "morris_from_data"]
