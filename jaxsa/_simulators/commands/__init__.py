"""External programs as models.

A `Command` is what users write. Its `Launcher` fills the `placeholders`, makes a run in a folder of
its own through `processes`, and takes the outputs with a `reader`, from files or from what was
`printed`.
"""

from jaxsa._simulators.commands.command import Command, command_calls, launcher_of
from jaxsa._simulators.commands.launcher import Launcher

__all__ = ["Command", "Launcher", "command_calls", "launcher_of"]
