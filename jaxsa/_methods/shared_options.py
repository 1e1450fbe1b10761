"""The documentation of the options that methods share, which `help` shows with each."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

_TEXTS = {
    "model": "A function of one run, a `System`, a `BlackBox` or a `Command`.",
    "inputs": "A list, dict or other pytree of distributions, or `Inputs`.",
    "x": "The inputs of each run: an `(n, d)` array, a data frame or a dict of columns.",
    "y": "The outputs, with the runs along the first axis: an array, a data frame or a dict.",
    "levels": "How many values stand in for an input: a number, one for each, or a dict by name.",
    "rule": '"moments" or "gauss". By default the first for three levels, else the second.',
    "earlier": "Runs that teach the surrogate, and never judge it: a `Runs`, a result, a data "
    "frame, a path, or a list of these. Columns are matched by name.",
    "groups": "Labels, each with the names of inputs to analyse as one.",
    "seed": "An int or a JAX key.",
    "scrambles": "How many independent randomisations share the n rows, and give the intervals.",
    "confidence": "The level of the intervals.",
    "on_failure": '"raise", or "drop" to leave out runs with a missing, NaN or infinite value.',
    "progress": "Whether to show a bar. By default, on long runs in a terminal.",
    "devices": "A count, some of `jax.devices()`, or a mesh. By default, every accelerator.",
    "checkpoint": "A file to save progress in, and to resume from.",
    "batch_size": "The most runs of the model at once, where the library's choice does not suit.",
}
_ARGS = re.compile(r"^Args:\n((?:    .*\n)+)", re.MULTILINE)
_ENTRY = re.compile(r"^    (\w+): (.*\n(?:        .*\n)*)", re.MULTILINE)


def with_shared_options(function: Callable[..., Any]) -> str | None:
    """Its docstring, with an entry for each shared option that it does not describe itself."""
    if function.__doc__ is None:  # As under python -OO.
        return None
    text = inspect.cleandoc(function.__doc__) + "\n"
    own = _ARGS.search(text)
    entries = {name: _wrapped(name, words) for name, words in _TEXTS.items()}
    entries |= {found[1]: found[0] for found in _ENTRY.finditer(own[1] if own else "")}
    names = inspect.signature(function).parameters
    section = "Args:\n" + "".join(entries[name] for name in names if name in entries)
    if own:
        return text[: own.start()] + section + text[own.end() :]
    before, heading, example = text.partition("\nExample:")
    return f"{before}\n{section}{heading}{example}"


def _wrapped(name: str, words: str) -> str:
    return (
        textwrap.fill(f"{name}: {words}", 96, initial_indent=4 * " ", subsequent_indent=8 * " ")
        + "\n"
    )
