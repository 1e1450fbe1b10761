"""The `jaxsa` command. Each subcommand is one file of this package."""

from importlib import metadata
from typing import Annotated

import jax
import typer

from jaxsa._cli.demo import demo

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(demo)


def _show_version(requested: bool) -> None:
    if requested:
        print(f"jaxsa {metadata.version('jaxsa')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Global sensitivity analysis for models written in JAX."""
    jax.config.update("jax_enable_x64", True)


def main() -> None:
    app(prog_name="jaxsa")
