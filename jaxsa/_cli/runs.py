"""`jaxsa runs`: the runs of a study, as a table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import jaxsa
from jaxsa._cli.output import check_targets
from jaxsa._files import write_csv


def runs(
    file: Annotated[Path, typer.Argument(help="A checkpoint, or a result that --out wrote.")],
    out: Annotated[
        Path | None, typer.Option(help="A .csv, .xlsx or .npz file. By default, CSV is printed.")
    ] = None,
    output: Annotated[
        list[str] | None, typer.Option(help="An output to keep. Repeatable. By default, all.")
    ] = None,
) -> None:
    """Write a study's finished runs: inputs, outputs, and why any failed. It may still be running.

    Example: jaxsa runs study.npz --out runs.csv
    """
    found = jaxsa.Runs.read(file, output)
    if out is None:
        write_csv(found.to_pandas(), sys.stdout, index=False)
        return
    check_targets([out], [file])
    found.save(out)
    failed = f", of which {len(found.failures):,} failed," * bool(found.failures)
    print(f"Wrote {len(found):,} runs{failed} to {out}.", file=sys.stderr)
