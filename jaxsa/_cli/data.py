"""`jaxsa data` and `jaxsa show`: runs and results that already exist."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import jaxsa
from jaxsa._cli import options, several
from jaxsa._cli.display_options import DisplayOptions
from jaxsa._cli.output import Destination
from jaxsa._inputs import space_of
from jaxsa._methods import methods
from jaxsa._recorded import Data, failure_codes, read_runs
from jaxsa_kernels import dependence
from jaxsa_kernels.evenness import is_even

METHODS = methods("data")
_FEW_ROWS, _FEW_LEVELS = 64, 5
"""delta needs so many rows, and anova takes so many values for levels."""


def data(
    table: Annotated[Path, typer.Argument(help="A table with a row for each run.")],
    output: Annotated[list[str], typer.Option(help="An output's column. Repeatable.")],
    method: Annotated[
        list[str] | None,
        typer.Option(
            help=f"{', '.join(METHODS)}. By default delta, or one that suits the rows better. "
            "Several, as a,b, are compared."
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(help="A column that is no input, or several as 't_*'. Repeatable."),
    ] = None,
    inputs: Annotated[
        Path | None,
        typer.Option(help="The inputs' distributions, for pce, index_function and total_order."),
    ] = None,
    sheet: options.Sheet = None,
    on_failure: options.OnFailure = None,
    missing: options.Missing = None,
    more: options.More = None,
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
    out: options.Out = None,
    sort: options.Sort = False,
    plot_kind: options.PlotKind = None,
    plot_output: options.PlotOutput = None,
    along: options.Along = None,
) -> None:
    """Analyse runs that already exist. Every column that varies is an input, but outputs and ids.

    Example: jaxsa data table.csv --output stress --method delta
    """
    display = DisplayOptions(sort, plot_kind, plot_output, along)
    destination = Destination(form, plot, report, out, [table, inputs], display)
    laws = None if inputs is None else options.read_inputs(inputs)
    space = None if laws is None else space_of(laws)
    x, y, notes = read_runs(table, output, ignored=ignore or (), inputs=space, sheet=sheet)
    for note in notes:
        print(note, file=sys.stderr)
    y = failure_codes.without_codes(y, missing)
    method = method or [_suited_method(x, y, on_failure or "raise")]
    calls = several.calls_for(method, METHODS, more or (), laws, on_failure=on_failure)
    destination.deliver(several.analysed(calls, x, y, laws, table.name))


def _suited_method(x: Any, y: Any, on_failure: str) -> str:
    """delta, unless the rows are a design, whose pattern it would take for dependence."""
    runs = Data.of(x, y, on_failure, rows="design")
    if runs.sweeps:
        method, reason = "morris", "move one input at a time"
    elif len(runs.x) < _FEW_ROWS and all(1 < len(set(x)) <= _FEW_LEVELS for x in runs.x.T):
        method, reason = "anova", "are few, and give each input a few levels"
    elif runs.families.are_rows and is_even(runs.x):
        found = dependence.strongest(runs.x[runs.shuffled(0)], np.arange(len(runs.names)))
        method = "total_order" if found is None or found.may_be_design else "first_order"
        reason = "are spread more evenly than at random"
    else:
        return "delta"
    print(f"Using --method {method}, since the rows {reason}.", file=sys.stderr)
    return method


def show(
    result: Annotated[Path, typer.Argument(help="A result that --out or save() wrote.")],
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
    sort: options.Sort = False,
    plot_kind: options.PlotKind = None,
    plot_output: options.PlotOutput = None,
    along: options.Along = None,
) -> None:
    """Print or draw a saved result.

    Example: jaxsa show result.npz --format csv
    """
    display = DisplayOptions(sort, plot_kind, plot_output, along)
    destination = Destination(form, plot, report, None, [result], display)
    if isinstance(found := jaxsa.load(result), jaxsa.design.Design | jaxsa.design.StagedDesign):
        raise ValueError(
            f"{result} is a design: {found}. Pass it to jaxsa analyze with its outputs."
        )
    if isinstance(found, jaxsa.Runs):
        raise ValueError(f"{result} holds runs, and no result. Pass it to jaxsa runs.")
    destination.deliver(found)
