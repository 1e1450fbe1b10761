"""The options that several commands have, and how they reach a method."""

import ast
import inspect
from collections.abc import Callable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from jaxsa._checks import one_of, suggestion

_METHOD, _OUTPUT = "Options of the method", "Output"
T = TypeVar("T")


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _option(panel: str, help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel=panel, show_default=False, **more)


InputsFile = Annotated[
    Path, typer.Option("--inputs", help="The inputs' distributions, in TOML, CSV or Excel.")
]
N = Annotated[int | None, _option(_METHOD, "The base sample size.", "-n", "--n")]
Tolerance = Annotated[
    float | None, _option(_METHOD, "With adaptive or sobol, stop at intervals this narrow.")
]
Budget = Annotated[int | None, _option(_METHOD, "With adaptive, the most runs to make.")]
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


def chosen(name: str, known: Mapping[str, T]) -> T:
    """What --method names."""
    return known[one_of("--method", name.lower().replace("-", "_"), known)]


def options_for(method: Callable[..., Any], more: list[str] | None, **flags: Any) -> dict[str, Any]:
    """Only those that were given, so that the method's own defaults hold."""
    given = {name: x for name, x in flags.items() if x is not None and x is not False}
    for setting in more or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, such as levels=5, not {setting!r}.")
        given[name.strip().replace("-", "_")] = _literal(value.strip())
    parameters = inspect.signature(method).parameters
    known = [name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
    for name in given:
        if name not in known:
            raise ValueError(f"This method has no option {name!r}. {suggestion(name, known)}")
    return given


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.title() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError):
        return text
