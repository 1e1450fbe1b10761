"""External programs as models.

A `Command` is what users write. Its `Launcher` fills the `placeholders`, makes a run in a folder of
its own through `processes`, and takes the outputs with a `reader`, from files or from what was
`printed`. `formats` checks what goes in. `records`, `assignments` and `patterns` each read one form
of result.
"""

from jaxsa._simulators.commands.command import Command, command_calls, format_doubts, launcher_of
from jaxsa._simulators.commands.launcher import Launcher

__all__ = ["Command", "Launcher", "command_calls", "format_doubts", "launcher_of"]
