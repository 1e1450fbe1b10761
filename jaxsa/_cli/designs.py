"""`jaxsa sample`, `share` and `analyze`: a study whose runs are made apart from its analysis."""

import dataclasses
import functools
import glob
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxsa
from jaxsa._checkpoints import locked
from jaxsa._cli import background, options, staged
from jaxsa._cli.columns import Expected, Sources, outputs_in
from jaxsa._cli.display_options import DisplayOptions
from jaxsa._cli.output import Destination, check_targets
from jaxsa._files import archive, write_table
from jaxsa._inputs import space_of
from jaxsa._methods import Legend, legend_of, methods, run_share, share_of, size_limit
from jaxsa._methods.frugal import StagedDesign
from jaxsa._recorded import ID

METHODS = {name: method.design for name, method in methods("model").items() if method.design}
PLAIN: dict[str, Callable[..., Any]] = {
    "sample": jaxsa.design.sample,
    **{x: functools.partial(jaxsa.design.sample, method=x) for x in ("latin", "random")},
}
_METHOD_HELP = (
    f"One of {', '.join(METHODS)}; by default sobol. "
    f"Plain points for jaxsa data: {', '.join(PLAIN)}."
)
MOST_NUMBERS = 2**25
"""In a file of runs, which then has some 700 MB."""
DesignFile = Annotated[Path, typer.Argument(help="The design that jaxsa sample saved.")]


def sample(
    inputs: options.InputsFile,
    sheet: options.Sheet = None,
    method: Annotated[str | None, typer.Option(help=_METHOD_HELP)] = None,
    design: Annotated[Path, typer.Option(help="Where to save the design.")] = Path("design.npz"),
    runs: Annotated[Path, typer.Option(help="Where to write its runs, as .csv or .xlsx.")] = Path(
        "runs.csv"
    ),
    force: Annotated[bool, typer.Option("--force", help="Overwrite those files.")] = False,
    n: options.N = None,
    tolerance: options.Tolerance = None,
    budget: options.Budget = None,
    earlier: options.Earlier = None,
    above: options.Above = None,
    below: options.Below = None,
    output: options.EventOutput = None,
    seed: options.Seed = None,
    second_order: options.SecondOrder = False,
    more: options.More = None,
) -> None:
    """Write the runs for a simulator: an id, and a column for each input.

    With --method adaptive, --above or --below, these are the first batch, and jaxsa analyze writes
    each further one.

    Example: jaxsa sample --inputs inputs.csv -n 1024
    """
    make = options.chosen(options.method_for(method, above=above, below=below), METHODS | PLAIN)
    is_plain = make in PLAIN.values()
    n = 1024 if is_plain and n is None else n
    sizes = {"n": n, "tolerance": tolerance, "budget": budget, "earlier": earlier or None}
    flags = {"above": above, "below": below, "output": output, "second_order": second_order}
    given = options.options_for(make, more, seed=seed, **flags, **sizes)
    check_targets(targets := [runs] if is_plain else [design, runs], [inputs, *(earlier or ())])
    if not force and (taken := [str(path) for path in targets if path.exists()]):
        raise ValueError(
            f"There is a study in {' and '.join(taken)} already. Name other files, or pass --force."
        )
    laws = options.read_inputs(inputs, sheet)
    with options.printed_warnings(), size_limit(MOST_NUMBERS):
        made: Any = make(laws, **given)
    if isinstance(made, StagedDesign):
        staged.start(made, design, runs, background.of_call(make, given, laws))
        return
    if not is_plain:
        made = dataclasses.replace(made, _background=background.of_call(make, given, laws))
    columns = Legend.of(space_of(laws)).columns(made.names, made.points)
    if clash := [name for name in columns if name.casefold() == ID]:
        raise ValueError(f"The input {clash[0]!r} has the name of the column of ids. Rename it.")
    with archive.replacing(runs) as file:
        write_table({ID: range(made.n_runs)} | columns, file, runs)
        if not is_plain:
            made.save(design)  # Within, so that a failure leaves neither file.
    then = (
        f"Add a column for each output, and then:\n  jaxsa data {shlex.quote(str(runs))} --output y"
        if is_plain
        else f"Save their outputs, with the column {ID}, and then:\n"
        f"  jaxsa analyze {shlex.quote(str(design))} outputs.csv"
    )
    print(f"Wrote {made.n_runs:,} runs to {runs}. {then}")


def share(
    design: DesignFile,
    part: Annotated[str, typer.Argument(help="K/M, as in 3/10. K counts from 1.", metavar="K/M")],
    command: options.Command = None,
    templates: options.Templates = None,
    outputs: options.Outputs = None,
    folder: options.Folder = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = None,
    retries: options.Retries = None,
    missing: options.Missing = None,
    out: Annotated[
        Path | None, typer.Option(help="The table to write. By default DESIGN-K-of-M.csv.")
    ] = None,
) -> None:
    """Make one share of a design's runs with a program, as one job of a batch queue.

    Repeating it makes only the runs that are missing or failed. Of a design that asks in batches,
    it makes a share of the batch that is open.

    Example: jaxsa share design.npz 3/10 --command "./solver case.in" --template case.in
    """
    made, found = _design(design), re.fullmatch(r"(\d+)/(\d+)", part)
    k, m = map(int, found.groups()) if found else (0, 0)
    is_staged = isinstance(made, StagedDesign)
    if not 1 <= k <= m <= (m if is_staged else made.n_runs):
        most = "" if is_staged else f", and M at most the design's {made.n_runs:,} runs"
        raise ValueError(
            f"{part!r} is no share. Write K/M, such as 3/10, with K from 1 to M{most}."
        )
    if command is None:
        raise ValueError('Name the program, as in --command "./solver {x}".')
    files = {"templates": templates, "outputs": outputs, "folder": folder, "missing": missing}
    model = jaxsa.Command(
        command, **options.only_given(jobs=jobs, timeout=timeout, retries=retries, **files)
    )
    own = share_of(made, k, m)
    if not len(own.wanted):
        print(f"Share {part} has no runs that {design} still wants.")
        return
    batch = f"-batch{own.batch}" * is_staged
    out = out or design.with_name(f"{design.stem}{batch}-{k}-of-{m}.csv")
    checkpoint = out.with_name(f".{out.name}{batch}.npz")
    check_targets([out, checkpoint], [design, *(templates or ())])
    of_any_batch = out.parent.glob(f".{glob.escape(out.name)}-batch*.npz") if is_staged else ()
    if out.exists() and not (checkpoint.exists() or any(of_any_batch)):
        raise ValueError(f"{out} exists, and this command did not write it. Name another by --out.")
    columns, doubts = run_share(own, model, checkpoint)
    with archive.replacing(out) as file:
        write_table(columns, file, out)
    for text in doubts:
        print(f"Warning: {text}", file=sys.stderr)
    print(f"Wrote runs {columns[ID][0]:,} to {columns[ID][-1]:,} to {out}.")


def analyze(
    design: DesignFile,
    outputs: Annotated[
        list[Path] | None,
        typer.Argument(help="A table with a column for each output, or its shares."),
    ] = None,
    output: Annotated[
        list[str] | None, typer.Option(help="Read only this output's column. Repeatable.")
    ] = None,
    sheet: options.Sheet = None,
    on_failure: options.OnFailure = None,
    missing: options.Missing = None,
    runs: Annotated[
        Path | None,
        typer.Option(help="Where to write the next batch. By default, where the first was."),
    ] = None,
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
    out: options.Out = None,
    sort: options.Sort = False,
    plot_kind: options.PlotKind = None,
    plot_output: options.PlotOutput = None,
    along: options.Along = None,
) -> None:
    """Analyse the outputs of a design's runs, matched by a column of ids, or else in order.

    Columns that are named as inputs are checked against the design. NA marks a failed run.
    A design that asks in batches keeps the outputs, and writes the runs that it wants next.

    Example: jaxsa analyze design.npz outputs.csv --report study.html
    """
    display = DisplayOptions(sort, plot_kind, plot_output, along)
    sources = Sources(outputs or (), sheet, output or (), missing)
    destination = Destination(form, plot, report, out, [design, *sources.paths], display)
    if isinstance(made := _design(design), StagedDesign):
        check_targets([runs], [design, out, plot, report])
        with locked(design):  # It is read again, since another command may just have saved it.
            staged.go_on(_design(design), design, sources, on_failure, runs, destination)
        return
    if runs or not outputs:
        raise ValueError(
            f"{design} has only one batch of runs. Name a table of their outputs, and no --runs."
        )
    expected = Expected(made.names, legend_of(made), made.n_runs)
    frame = outputs_in(sources.tables(expected), expected, sources)
    destination.deliver(background.analyze_design(made, frame, on_failure=on_failure or "raise"))


def _design(path: Path) -> Any:
    if not isinstance(made := jaxsa.load(path), jaxsa.design.Design | StagedDesign):
        raise ValueError(f"{path} is a result, not a design. Print it with jaxsa show.")
    return made
