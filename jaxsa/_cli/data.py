"""`jaxsa data` and `jaxsa show`: runs and results that already exist."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

import jaxsa
from jaxsa._cli import options
from jaxsa._cli.columns import runs_in
from jaxsa._cli.output import Destination
from jaxsa._files import Table
from jaxsa._inputs import space_of
from jaxsa._methods import methods
from jaxsa._recorded import ID

METHODS = methods("data")


def data(
    table: Annotated[Path, typer.Argument(help="A table with a row for each run.")],
    output: Annotated[list[str], typer.Option(help="An output's column. Repeatable.")],
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "delta",
    ignore: Annotated[
        list[str] | None, typer.Option(help="A column that is no input. Repeatable.")
    ] = None,
    inputs: Annotated[
        Path | None,
        typer.Option(help="The inputs' distributions, for pce, index_function and total_order."),
    ] = None,
    sheet: options.Sheet = None,
    on_failure: options.OnFailure = None,
    more: options.More = None,
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
    out: options.Out = None,
) -> None:
    """Analyse runs that already exist. Every column that varies is an input, but outputs and ids.

    Example: jaxsa data table.csv --output stress --method delta
    """
    analyse = options.chosen(method, METHODS).entry
    given = options.options_for(analyse, more, on_failure=on_failure)
    destination = Destination(form, plot, report, out, [table, inputs])
    parameter = inspect.signature(analyse).parameters.get("inputs")
    if inputs is not None:
        if parameter is None:
            raise ValueError(f"{method} needs no distributions. Leave out --inputs.")
        given["inputs"] = options.read_inputs(inputs)
    elif parameter is not None and parameter.default is parameter.empty:
        raise ValueError(f"{method} needs the inputs' distributions. Pass --inputs FILE.")
    space = None if inputs is None else space_of(given["inputs"])
    x, y = runs_in(Table.read(table, [ID, *output], sheet=sheet), output, ignore or (), space)
    destination.deliver(analyse(x, y, **given))


def show(
    result: Annotated[Path, typer.Argument(help="A result that --out or save() wrote.")],
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
) -> None:
    """Print or draw a saved result.

    Example: jaxsa show result.npz --format csv
    """
    destination = Destination(form, plot, report, None, [result])
    if isinstance(found := jaxsa.load(result), jaxsa.design.Design):
        raise ValueError(
            f"{result} is a design: {found}. Pass it to jaxsa analyze with its outputs."
        )
    destination.deliver(found)
