"""Methods that find the inputs which do not matter, in few runs."""

from jaxsa._methods.screening.dgsm import dgsm
from jaxsa._methods.screening.morris import morris, morris_design

__all__ = ["dgsm", "morris", "morris_design"]
