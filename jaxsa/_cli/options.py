"""The options that several commands have, and how they reach a method."""

import ast
import contextlib
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import jaxsa
from jaxsa._checks import one_of, suggestion

_METHOD, _COMMAND, _OUTPUT = "Options of the method", "An external program", "Output"
_EVENT = "A rare event"
T = TypeVar("T")


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _option(panel: str, help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, show_default=False, **more)


InputsFile = Annotated[
    Path,
    typer.Option("--inputs", help="The inputs' distributions, as a table, TOML, JSON or YAML."),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet to read, if a workbook has several.")]
Command = Annotated[
    str | None, _option(_COMMAND, "Its line, where {name} stands for an input.", metavar="TEXT")
]
Templates = Annotated[
    list[Path] | None, _option(_COMMAND, "A file or folder to fill in. Repeatable.", "--template")
]
Outputs = Annotated[
    list[str] | None,
    _option(_COMMAND, "A file that it writes, or a pattern with a group. Repeatable."),
]
Folder = Annotated[Path | None, _option(_COMMAND, "Keep each run's files in this folder.")]
Jobs = Annotated[int | None, _option(_COMMAND, "How many runs to make at once. By default 1.")]
Timeout = Annotated[float | None, _option(_COMMAND, "The seconds after which a run has failed.")]
Retries = Annotated[int | None, _option(_COMMAND, "How often to repeat a run that fails.")]
Missing = Annotated[
    list[float] | None,
    _option(_METHOD, "An output that marks a failed run, as -9999. Repeatable."),
]
N = Annotated[int | None, _option(_METHOD, "The base sample size.", "-n", "--n")]
Tolerance = Annotated[
    float | None, _option(_METHOD, "Stop at intervals this narrow. For a chance, it is relative.")
]
Budget = Annotated[int | None, _option(_METHOD, "With adaptive or a rare event, the most runs.")]
Earlier = Annotated[
    list[Path] | None,
    _option(_METHOD, "Runs to learn from: a table, a checkpoint or a result. Repeatable."),
]
Above = Annotated[float | None, _option(_EVENT, "Find the chance that the output exceeds this.")]
Below = Annotated[float | None, _option(_EVENT, "Find the chance that it lies under this.")]
Quantile = Annotated[float | None, _option(_EVENT, "Find this quantile of it, such as 0.999.")]
EventOutput = Annotated[
    str | None, _option(_EVENT, "The output that is meant, if there are several.", "--output")
]
Seed = Annotated[int | None, _option(_METHOD, "Chooses the random points. By default 0.")]
SecondOrder = Annotated[
    bool, _option(_METHOD, "Estimate the interaction of each pair too.", "--second-order")
]
OnFailure = Annotated[
    str | None, _option(_METHOD, "raise, or drop to leave out failed runs.", metavar="raise|drop")
]
More = Annotated[
    list[str] | None,
    _option(
        _METHOD,
        "Any other option, as in --set levels=5. Repeatable.",
        "--set",
        metavar="NAME=VALUE",
    ),
]
Format = Annotated[
    Form, _option(_OUTPUT, "How to print the result. By default, a table.", "--format")
]
Plot = Annotated[Path | None, _option(_OUTPUT, "Draw the result in this .png, .svg or .pdf.")]
Report = Annotated[Path | None, _option(_OUTPUT, "Write one .html page with tables and plots.")]
Out = Annotated[Path | None, _option(_OUTPUT, "Save the result in this .npz, for jaxsa show.")]
Sort = Annotated[bool, _option(_OUTPUT, "Print the largest effect first.", "--sort")]
PlotKind = Annotated[str | None, _option(_OUTPUT, "Such as bars, pairs, outputs or series.")]
PlotOutput = Annotated[str | None, _option(_OUTPUT, "Draw only this output.")]
Along = Annotated[
    str | None, _option(_OUTPUT, "The axis of a series, as in time=0:10 or time=0,1,5.")
]


def read_inputs(path: Path, sheet: str | None = None) -> jaxsa.Inputs:
    with printed_warnings():
        return jaxsa.Inputs.read(path, sheet=sheet)


@contextlib.contextmanager
def printed_warnings() -> Iterator[None]:
    """For those that no result will show."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jaxsa.SensitivityWarning)
        yield
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)


def only_given(**flags: Any) -> dict[str, Any]:
    """Only those that were given, so that the library's own defaults hold."""
    return {name: x for name, x in flags.items() if x is not None and x is not False}


def chosen(name: str, known: Mapping[str, T]) -> T:
    """What --method names."""
    return known[one_of("--method", name.lower().replace("-", "_"), known)]


def method_for(method: str | None, **event: float | None) -> str:
    """What --method names. The flags of a rare event choose their own."""
    given = list(only_given(**event))
    if len(given) > 1:
        raise ValueError(f"--{given[0]} and --{given[1]} ask two questions. Give one at a time.")
    return method or ("sobol" if not given else "quantile" if "quantile" in given else "exceedance")


def options_for(method: Callable[..., Any], more: list[str] | None, **flags: Any) -> dict[str, Any]:
    given = only_given(**flags)
    for setting in more or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, such as levels=5, not {setting!r}.")
        given[name.strip().replace("-", "_")] = _literal(value.strip())
    parameters = inspect.signature(method).parameters
    known = [
        name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY or name in ("where", "q")
    ]
    for name in given:
        if name not in known:
            raise ValueError(f"This method has no option {name!r}. {suggestion(name, known)}")
    if "q" in known and "q" not in given:
        raise ValueError("Say which quantile, as in --quantile 0.999.")
    return given


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.title() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
