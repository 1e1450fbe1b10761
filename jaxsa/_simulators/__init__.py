"""Models as users give them, and those that run in plain Python.

`prepare` turns any model into a program or into `Calls`. A `Simulator` makes those calls, here or
through an executor.
"""

from jaxsa._simulators.batches import Batches
from jaxsa._simulators.black_box import BlackBox
from jaxsa._simulators.preparation import Calls, prepare, traced_model
from jaxsa._simulators.simulator import Simulator
from jaxsa._simulators.system import System, wiring_of

__all__ = [
    "Batches",
    "BlackBox",
    "Calls",
    "Simulator",
    "System",
    "prepare",
    "traced_model",
    "wiring_of",
]
