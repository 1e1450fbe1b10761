"""`jaxsa run`: analyses a model that is written in Python."""

import contextlib
import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxsa
from jaxsa._checks import suggestion
from jaxsa._cli import options
from jaxsa._cli.output import Destination
from jaxsa._methods import methods

METHODS = methods("model")


def run(
    model: Annotated[str, typer.Argument(help="FILE.py:FUNCTION, or MODULE:FUNCTION.")],
    inputs: options.InputsFile,
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "sobol",
    black_box: Annotated[
        bool, typer.Option("--black-box", help="Call the model as plain Python, not through JAX.")
    ] = False,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Save progress in this file, and resume from it.")
    ] = None,
    n: options.N = None,
    tolerance: options.Tolerance = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    second_order: options.SecondOrder = False,
    on_failure: options.OnFailure = None,
    more: options.More = None,
    form: options.Format = options.Form.table,
    plot: options.Plot = None,
    report: options.Report = None,
    out: options.Out = None,
) -> None:
    """Analyse a Python function whose parameters are the inputs.

    Example: jaxsa run model.py:deflection --inputs inputs.toml --method adaptive --plot beam.png
    """
    analyse = options.chosen(method, METHODS).entry
    flags = {"seed": seed, "second_order": second_order, "on_failure": on_failure}
    sizes = {"n": n, "tolerance": tolerance, "budget": budget}
    given = options.options_for(analyse, more, checkpoint=checkpoint, **sizes, **flags)
    destination = Destination(form, plot, report, out, [inputs, checkpoint])
    laws = jaxsa.Inputs.read(inputs)
    with contextlib.redirect_stdout(sys.stderr):  # What the model prints is not the result.
        function = _load(model)
        if black_box and not isinstance(function, jaxsa.BlackBox):
            function = jaxsa.BlackBox(function)
        result = analyse(function, laws, **given)
    destination.deliver(result)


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
