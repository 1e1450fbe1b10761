"""The `jaxsa` command."""

import functools
import os
import re
import signal
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Annotated, Any

import jax
import typer

import jaxsa
import jaxsa_kernels
from jaxsa._cli.code_cache import keep_compiled_code
from jaxsa._cli.cost import cost
from jaxsa._cli.data import data, show
from jaxsa._cli.demo import demo
from jaxsa._cli.designs import analyze, sample, share
from jaxsa._cli.run import run
from jaxsa._cli.runs import runs

# The library's advice, in the words of the command line.
_ADVICE = {
    'on_failure="drop"': "--on-failure drop",
    'method="double_loop"': "--set method=double_loop",
    "name it with rename_axis('run')": "name the first column run",
    "call reset_index(drop=True)": "remove that column",
    "through earlier=": "through --earlier ",
    "with sheet=": "with --sheet",
    "groups={}": "--set groups={}",
    "wrap it as jaxsa.BlackBox(model)": "pass --black-box",
    "repeat its call with checkpoint=": "repeat its command",
}


def _briefly(command: Callable[..., None]) -> Callable[..., None]:
    """An error is a line or two. A result shows its own warnings."""

    @functools.wraps(command)
    def guarded(**given: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
                command(**given)
        except BrokenPipeError:
            raise
        except Exception as error:
            if os.environ.get("JAXSA_TRACEBACK"):
                raise
            print(f"Error: {_describe(error)}", file=sys.stderr)
            raise typer.Exit(1) from None

    return guarded


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory for that. Ask for fewer runs, or give a smaller file."
    first, *rest = str(error).split("\n")
    # A failed run's error goes on with the end of its log.
    has_log = re.match(r"([\d,]+ of|The last) [\d,]+ runs failed", first)
    text = "\n".join([first, *rest]) if has_log else first
    for python, shell in _ADVICE.items():
        text = text.replace(python, shell)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename or 'The output'}: {error.strerror}."
    libraries = (*jaxsa.__path__, *jaxsa_kernels.__path__, *sysconfig.get_paths().values(), "<")
    frames = traceback.extract_tb(error.__traceback__)
    if own := [frame for frame in frames if not frame.filename.startswith(libraries)]:
        where = f"{os.path.basename(own[-1].filename)}, line {own[-1].lineno}"
        return f"{where}: {type(error).__name__}: {text}"
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError | OverflowError)
    return text if expected else f"{type(error).__name__}: {text}"


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (run, sample, share, analyze, data, runs, show, cost, demo):
    app.command(no_args_is_help=_command is not demo)(_briefly(_command))


def _show_version(requested: bool) -> None:
    if requested:
        print(f"jaxsa {metadata.version('jaxsa')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Global sensitivity analysis: which uncertain inputs drive a model's output?"""
    jax.config.update("jax_enable_x64", True)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # A Windows code page lacks the tables' rules.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    keep_compiled_code()
    # A batch queue ends a job so. It then saves its checkpoint, as on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="jaxsa")
