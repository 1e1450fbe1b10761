"""`jaxsa cost`: the price of each method, before any run is made."""

import json
import math
import sys
from typing import Annotated

import typer

import jaxsa
from jaxsa._cli import options
from jaxsa._display import tables
from jaxsa._files import write_csv


def cost(
    inputs: options.InputsFile,
    sheet: options.Sheet = None,
    n: options.N = None,
    levels: Annotated[int, typer.Option(help="For urq and factorial.")] = 3,
    form: options.Format = options.Form.table,
) -> None:
    """List the runs that each method would make for these inputs.

    Example: jaxsa cost --inputs inputs.csv -n 1024
    """
    found = jaxsa.cost(options.read_inputs(inputs, sheet), n=n, levels=levels)
    sys.set_int_max_str_digits(0)  # A full grid's runs can have thousands of digits.
    if form is options.Form.csv:
        write_csv(found, sys.stdout, index=True)
    elif form is options.Form.json:
        print(json.dumps(found.to_dict("index")))
    else:
        rows = [[x, _short(runs), _short(n), gives] for x, runs, n, gives in found.itertuples()]
        print(tables.as_text([tables.Table(["method", "runs", "n", "gives"], rows)]))


def _short(count: int | None) -> str:
    if count is None:
        return ""
    return f"{count:,}" if count < 10**15 else f"10^{math.log10(count):.0f}"
