"""`jaxsa run`: analyses a Python function or an external program."""

import contextlib
import dataclasses
import importlib
import importlib.util
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxsa
from jaxsa._checks import suggestion, whole_number
from jaxsa._cli import background, options
from jaxsa._cli.display_options import DisplayOptions
from jaxsa._cli.output import Destination
from jaxsa._methods import methods

METHODS = methods("model")


def run(
    inputs: options.InputsFile,
    model: Annotated[
        str | None, typer.Argument(help="FILE.py:FUNCTION, or MODULE:FUNCTION. Or use --command.")
    ] = None,
    sheet: options.Sheet = None,
    method: Annotated[
        str | None, typer.Option(help=f"One of {', '.join(METHODS)}. By default sobol.")
    ] = None,
    black_box: Annotated[
        bool, typer.Option("--black-box", help="Call the model as plain Python, not through JAX.")
    ] = False,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Save progress in this file, and resume from it.")
    ] = None,
    command: options.Command = None,
    templates: options.Templates = None,
    outputs: options.Outputs = None,
    folder: options.Folder = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = None,
    retries: options.Retries = None,
    n: options.N = None,
    tolerance: options.Tolerance = None,
    budget: options.Budget = None,
    earlier: options.Earlier = None,
    above: options.Above = None,
    below: options.Below = None,
    quantile: options.Quantile = None,
    output: options.EventOutput = None,
    seed: options.Seed = None,
    second_order: options.SecondOrder = False,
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
    """Analyse a Python function whose parameters are the inputs, or an external program.

    Example: jaxsa run model.py:deflection --inputs inputs.toml --method adaptive --plot beam.png

    Example: jaxsa run --command "./solver case.in" --template case.in --inputs inputs.csv --jobs 8
    """
    method = options.method_for(method, above=above, below=below, quantile=quantile)
    analyse = options.chosen(method, METHODS).entry
    flags: dict[str, Any] = {"seed": seed, "second_order": second_order, "on_failure": on_failure}
    flags |= {"above": above, "below": below, "q": quantile, "output": output}
    sizes = {"n": n, "tolerance": tolerance, "budget": budget, "earlier": earlier or None}
    given = options.options_for(analyse, more, checkpoint=checkpoint, **sizes, **flags)
    display = DisplayOptions(sort, plot_kind, plot_output, along)
    destination = Destination(
        form, plot, report, out, [inputs, checkpoint, *(templates or ()), *(earlier or ())], display
    )
    laws = options.read_inputs(inputs, sheet)
    files = {"templates": templates, "outputs": outputs, "folder": folder, "missing": missing}
    how = options.only_given(jobs=jobs, timeout=timeout, retries=retries, **files)
    # What the model prints is not the result.
    with contextlib.redirect_stdout(sys.stderr), _model(model, command, black_box, how) as function:
        if destination.needs_background:
            result = background.run_model(analyse, function, laws, given, str(model or command))
        else:
            result = analyse(function, laws, **given)
    destination.deliver(result)


@contextlib.contextmanager
def _model(model: str | None, command: str | None, black_box: bool, how: Any) -> Iterator[Any]:
    if (model is None) == (command is None):
        raise ValueError('Name one model: either FILE.py:FUNCTION, or --command "./solver {x}".')
    if command is not None:
        yield jaxsa.Command(command, **how)
        return
    if extra := [name for name in how if not (black_box and name in ("jobs", "timeout"))]:
        also = " or --black-box" * (extra[0] in ("jobs", "timeout"))
        raise ValueError(f"--{extra[0].replace('templates', 'template')} needs --command{also}.")
    function = _load(str(model))
    if black_box and not isinstance(function, jaxsa.BlackBox):
        function = jaxsa.BlackBox(function)
    if how and isinstance(function, jaxsa.Command):
        raise ValueError(f"{model} is a Command. Give it jobs and timeout there.")
    with contextlib.ExitStack() as stack:
        if whole_number("--jobs", jobs := how.pop("jobs", 1), 1, 4096) > 1:
            context = multiprocessing.get_context("spawn")  # JAX does not survive a fork.
            pool = ProcessPoolExecutor(jobs, context, _load, (str(model),))
            how["executor"] = stack.enter_context(pool)
        yield dataclasses.replace(function, **how) if how else function


def _load(model: str) -> Any:
    source, _, name = model.rpartition(":")
    if not source or not name.isidentifier():
        raise ValueError(f"Name the model as FILE.py:FUNCTION, such as model.py:f, not {model!r}.")
    path = Path(source)
    sys.path.insert(0, str(path.parent.resolve()))
    if path.suffix != ".py":
        module = importlib.import_module(source)
    elif not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check its name and its folder.")
    else:
        # Under its own name if that is free, so that worker processes can import it too.
        title = path.stem if path.stem not in sys.modules else "_jaxsa_model"
        specification: Any = importlib.util.spec_from_file_location(title, path)
        module = sys.modules[title] = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(module)
    if not hasattr(module, name):
        known = [key for key, x in vars(module).items() if callable(x) and not key.startswith("_")]
        raise ValueError(f"{source} has no {name!r}. {suggestion(name, known) if known else ''}")
    return getattr(module, name)
