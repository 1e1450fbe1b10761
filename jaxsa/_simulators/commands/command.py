"""`Command`: an external program as a model."""

import functools
import inspect
import keyword
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxsa._checks import whole_number
from jaxsa._files import PathLike
from jaxsa._inputs import InputSpace
from jaxsa._inputs.distributions import Moments
from jaxsa._recorded import failure_codes
from jaxsa._simulators.black_box import BlackBox
from jaxsa._simulators.calls import Calls, Run
from jaxsa._simulators.commands.launcher import Launcher
from jaxsa._simulators.commands.placeholders import RUN, named_values
from jaxsa._simulators.commands.reader import Reader
from jaxsa._simulators.commands.recipe import Recipe
from jaxsa._warnings import Doubt

_JUDGED_RUNS, _FAR = 256, (0.001, 0.999)


class Command(BlackBox):
    """An external program as a model. Each run has a folder of its own, and starts there.

    `{name}` in the command or a template stands for an input, and `{name:10.3e}` formats it.
    `{run}` is the run's id. Other braces stay as they are. No shell is involved.

    Args:
        command: A line, or a list of its words. A line may end in `< file` or `> file`.
        templates: Files or folders that are filled in, and put into each run's folder.
        outputs: By default, the number or the JSON object that the program prints last. Or the
            name of a file that it writes, a regular expression with a group, a list of such, or a
            dict of them by name. See docs/simulators.md.
        folder: Where to keep every run's folder. By default, only failed runs' folders are kept.
        jobs: How many runs to make at once.
        timeout: The seconds after which a run is stopped, with all that it started, and has failed.
        retries: How often to repeat a run that fails.
        executor: A `concurrent.futures` executor or a Dask client, in place of `jobs`.
        missing: Numbers, such as -9999, that mean a failed run if any output has one.

    Example:
        >>> import sys, jaxsa
        >>> program = "import sys; a, b = map(float, sys.argv[1:]); print(a + 2 * b)"
        >>> model = jaxsa.Command([sys.executable, "-c", program, "{a}", "{b}"], jobs=2)
        >>> result = jaxsa.urq(model, {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)})
        >>> [round(float(index), 2) for index in result.total_order]
        [0.2, 0.8]
    """

    def __init__(
        self,
        command: str | Sequence[PathLike],
        *,
        templates: PathLike | Iterable[PathLike] = (),
        outputs: Any = None,
        folder: PathLike | None = None,
        jobs: int = 1,
        timeout: float | None = None,
        retries: int = 0,
        executor: Any = None,
        missing: float | Iterable[float] = (),
    ) -> None:
        if isinstance(command, os.PathLike):
            command = [command]
        if not isinstance(command, str | list | tuple) or not "".join(map(str, command)).strip():
            raise TypeError(f'command must be a line such as "./solver {{load}}", not {command!r}.')
        if executor is not None and jobs != 1:
            raise ValueError("The executor decides how many runs go at once. Leave out jobs.")
        if isinstance(templates, str | os.PathLike):
            templates = [templates]
        recipe = Recipe(
            command if isinstance(command, str) else tuple(map(str, command)),
            tuple(map(Path, templates)),
            Reader.of(outputs),
            Path.cwd(),
            None if folder is None else Path(folder).absolute(),
            whole_number("jobs", jobs, 1, 4096),
            timeout,
            whole_number("retries", retries, 0, 100),
            failure_codes.checked_codes(missing),
        )
        super().__init__(_Function(recipe), executor=executor, timeout=timeout)

    def __repr__(self) -> str:
        return f"Command({_recipe(self).command!r})"


class _Function:
    """A command as a function of its placeholders, as a `System` takes it.

    They are optional, since other words may stand in braces too.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        recipe.files()  # A missing template is an error now.

    def __call__(self, /, **inputs: Any) -> Any:
        return Launcher(self.recipe, named_values(inputs)).call(inputs, Run(0))().value

    @property
    def __signature__(self) -> inspect.Signature:
        names = [x for x in self.recipe.likely_names() if x != RUN and not keyword.iskeyword(x)]
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature([inspect.Parameter(name, kind, default=None) for name in names])


def _recipe(command: Command) -> Recipe:
    return command.fn.recipe  # type: ignore[attr-defined]


def launcher_of(command: Command, names: Iterable[str] | None = None) -> Launcher:
    """Without the `names` of the values, any word in braces may be one."""
    recipe = _recipe(command)
    return Launcher(recipe, recipe.likely_names(whole=True) if names is None else names)


def command_calls(
    command: Command, inputs: Any, values: Callable[[np.ndarray], Any] | None = None
) -> Calls:
    """`inputs` has the `names`, and `values` gives them and any constants from a flat point."""
    values = values or functools.partial(_values, inputs, inputs.integers())
    example = named_values(values(np.zeros(len(inputs.names))))
    launcher = launcher_of(command, example)
    launcher.check(inputs.names, example, is_here=command.executor is None)
    return Calls(
        lambda x, run: launcher.call(values(x), run),
        functools.partial(launcher.workers, command.executor),
        launcher,
        starts_alone=True,
        missing=_recipe(command).missing,
        format_doubts=lambda x: format_doubts(launcher, inputs, values, x),
    )


def format_doubts(
    launcher: Launcher, inputs: Any, values: Callable[[np.ndarray], Any], x: np.ndarray
) -> dict[str, Doubt]:
    """From some of the points `(runs, d)`, and two that bound them and most of each range."""
    if not launcher.has_formats:
        return {}
    ends = [x.min(axis=0), x.max(axis=0)]
    laws = inputs.distributions if isinstance(inputs, InputSpace) else []
    if laws and not any(isinstance(law, Moments) for law in laws):
        far = [np.hstack([np.ravel(law.ppf(np.array(q))) for law in laws]) for q in _FAR]
        ends = [np.minimum(ends[0], far[0]), np.maximum(ends[1], far[1])]
    return launcher.format_doubts(map(values, np.vstack([x[:_JUDGED_RUNS], *ends])))


def _values(inputs: InputSpace, integers: np.ndarray, x: np.ndarray) -> Any:
    if not inputs.is_vector:
        return inputs.assemble(x)
    numbers = (int(value) if whole else value for value, whole in zip(x, integers, strict=True))
    return dict(zip(inputs.names, numbers, strict=True))
