"""Models as users give them, and those that run in plain Python or as programs.

`prepare` turns any model into a program or into `Calls`. A `Simulator` makes those calls, here or
through an executor.
"""

from jaxsa._simulators.batches import Batches
from jaxsa._simulators.black_box import BlackBox
from jaxsa._simulators.calls import Calls, Run
from jaxsa._simulators.commands import Command, Launcher, command_calls, launcher_of
from jaxsa._simulators.preparation import is_black_box, prepare, traced_model
from jaxsa._simulators.simulator import Journal, Outage, Simulator, most_kept
from jaxsa._simulators.system import System, wiring_of

__all__ = [
    "Batches",
    "BlackBox",
    "Calls",
    "Command",
    "Journal",
    "Launcher",
    "Outage",
    "Run",
    "Simulator",
    "System",
    "command_calls",
    "is_black_box",
    "launcher_of",
    "most_kept",
    "prepare",
    "traced_model",
    "wiring_of",
]
