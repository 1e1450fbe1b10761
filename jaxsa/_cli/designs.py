"""`jaxsa sample` and `jaxsa analyze`: a study whose runs are made by another program."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import jaxsa
from jaxsa._checks import listing
from jaxsa._cli import options
from jaxsa._cli.output import Destination, check_targets
from jaxsa._files import Table, archive, write_csv
from jaxsa._inputs import space_of
from jaxsa._inputs.distributions import is_integer
from jaxsa._methods import constants_of, methods
from jaxsa._recorded import ID

METHODS = {name: method.design for name, method in methods("model").items() if method.design}


def sample(
    inputs: options.InputsFile,
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "sobol",
    design: Annotated[Path, typer.Option(help="Where to save the design.")] = Path("design.npz"),
    runs: Annotated[Path, typer.Option(help="Where to write its runs.")] = Path("runs.csv"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite those files.")] = False,
    n: options.N = None,
    seed: options.Seed = None,
    second_order: options.SecondOrder = False,
    more: options.More = None,
) -> None:
    """Write the runs for a simulator: an id, and a column for each input.

    Example: jaxsa sample --inputs inputs.csv -n 1024
    """
    import pandas as pd

    make = options.chosen(method, METHODS)
    given = options.options_for(make, more, n=n, seed=seed, second_order=second_order)
    check_targets([design, runs], [inputs])
    if not force and (taken := [str(path) for path in (design, runs) if path.exists()]):
        raise ValueError(
            f"There is a study in {' and '.join(taken)} already. Name other files, or pass --force."
        )
    laws = jaxsa.Inputs.read(inputs)
    if clash := [name for name in laws.names if name.casefold() == ID]:
        raise ValueError(f"The input {clash[0]!r} has the name of the column of ids. Rename it.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jaxsa.SensitivityWarning)
        made = make(laws, **given)
    table = pd.DataFrame(made.points, columns=list(made.names))
    for name, law in space_of(laws).tree().items():
        if isinstance(law, str | int | float):
            table[name] = law
        elif name in table and is_integer(law) and (table[name] % 1 == 0).all():
            table[name] = table[name].astype(int)
    table.insert(0, ID, range(len(table)))
    with archive.replacing(runs) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        write_csv(table, text, index=False)
        text.detach()
        made.save(design)  # Within, so that a failure leaves neither file.
    for warning in caught:
        print(f"Warning: {warning.message}", file=sys.stderr)
    print(
        f"Wrote {made.n_runs:,} runs to {runs}. Save their outputs, with the column {ID}, and then:"
        f"\n  jaxsa analyze {design} outputs.csv"
    )


def analyze(
    design: Annotated[Path, typer.Argument(help="The design that jaxsa sample saved.")],
    outputs: Annotated[Path, typer.Argument(help="A table with a column for each output.")],
    output: Annotated[
        list[str] | None, typer.Option(help="Read only this output's column. Repeatable.")
    ] = None,
    on_failure: options.OnFailure = None,
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
    out: options.Out = None,
) -> None:
    """Analyse the outputs of a design's runs, matched by the column run, or else in order.

    Columns that are named as inputs are checked against the design. NA marks a failed run.

    Example: jaxsa analyze design.npz outputs.csv --report study.html
    """
    destination = Destination(form, plot, report, out, [design, outputs])
    made = jaxsa.load(design)
    if not isinstance(made, jaxsa.design.Design):
        raise ValueError(f"{design} is a result, not a design. Print it with jaxsa show.")
    table = Table.read(outputs, [ID, *made.names], made.n_runs)
    wanted = [table.require(name) for name in output or ()]
    known = {x: name for name in (ID, *made.names, *constants_of(made)) if (x := table.find(name))}
    # An output may differ from an input only in its letter case.
    known = {x: name for x, name in known.items() if x == name or x not in (*made.names, *wanted)}
    others = [name for name in table.names() if name not in known and name not in wanted]
    frame = table.frame(text=[*others, *(x for x in known if known[x] in constants_of(made))])
    if not wanted and (others := [x for x in others if x and frame[x].dtype.kind not in "biuf"]):
        print(f"Left out, as text: {listing(others)}", file=sys.stderr)
    frame = frame.drop(columns=others, errors="ignore").rename(columns=known)
    frame = frame.drop(columns=list(constants_of(made)), errors="ignore")
    if empty := [name for name in frame if frame[name].isna().all()]:
        table.fail(None, f"the column {empty[0]!r} has no numbers. Fill it, or remove it.")
    if ID not in frame:
        _refuse_unnamed_ids(table, frame.drop(columns=list(made.names), errors="ignore"))
    destination.deliver(made.analyze(frame, on_failure=on_failure or "raise"))


def _refuse_unnamed_ids(table: Table, frame: Any) -> None:
    """Such a column would be analysed as an output, and the others in the wrong order."""
    for name, column in frame.items():
        ordered = np.sort(column)
        if ordered[0] in (0, 1) and np.all(np.diff(ordered) == 1):
            table.fail(
                None,
                f"the column {name!r} looks like the runs' ids. Name it {ID} in a header, with the "
                "ids that jaxsa sample wrote, or remove it.",
            )
