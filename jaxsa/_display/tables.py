"""A result as lines and tables, for a terminal or a notebook."""

import html
import io
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxsa._display.measures import effects_of, number
from jaxsa._outputs import Outputs
from jaxsa._results import Summary

MOST_OUTPUTS = 4
"""Of one array."""
MOST_NAMED_OUTPUTS = 50
MOST_INPUTS = 50
MOST_PAIRS = 10
_IN_HEADING = ("n", "estimator", "method", "option", "levels", "fraction", "degree")


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    caption: str = ""


class Verbatim(str):
    """Lines whose spacing matters."""


Block = str | Table


def heading(result: Summary) -> str:
    facts = [
        f"{name} = {value:,}" if isinstance(value, int) else f"{name} = {value}"
        for name, value in result.info.settings
        if name in _IN_HEADING and value is not None
    ]
    facts.append(f"{result.info.n_runs:,} runs")
    if result.n_failed:
        facts.append(f"{result.n_failed:,} failed")
    return f"{result.info.title}: {', '.join(facts)}"


def some_of(places: range) -> list[int]:
    """A few places along one array, from its first to its last."""
    spread = np.linspace(0, len(places) - 1, min(len(places), MOST_OUTPUTS))
    return [places[round(k)] for k in spread]


def shown_outputs(outputs: Outputs) -> list[int]:
    """Each named output, and a few places of each that is an array."""
    return [
        k for part in list(outputs.parts().values())[:MOST_NAMED_OUTPUTS] for k in some_of(part)
    ]


def by_output(result: Summary, blocks: Callable[[int], Iterable[Block]]) -> Iterator[Block]:
    outputs = result.info.outputs
    for output in (shown := shown_outputs(outputs)):
        if not outputs.is_scalar:
            yield f"Output {result.output_labels[output]}"
        yield from blocks(output)
    if outputs.size > len(shown):
        yield f"to_pandas() has all {outputs.size:,} outputs."


def by_input(result: Summary, output: int) -> Table:
    """Every field that has one number for each input. A long table keeps the largest."""
    fields = [name for name, field in result.fields.items() if field.axes == ("input",)]
    shown, caption = np.arange(len(result.names)), ""
    if len(shown) > MOST_INPUTS:
        caption = f"The {MOST_INPUTS} largest of {len(shown):,}. to_pandas() has them all."
    if caption or result.by_effect:
        shown = effects_of(result, output).order[:MOST_INPUTS]
    columns = [("input", [result.names[i] for i in shown])]
    for name in fields:
        columns += _columns(result, name, (shown, output))
    return _table(columns, caption)


def by_pair(result: Summary, field: str, output: int) -> Table:
    first, second = np.triu_indices(len(result.names), 1)
    order = np.argsort(-result.fields[field].values[first, second, output], kind="stable")
    caption = f"The {MOST_PAIRS} largest of {len(order):,} pairs." * (len(order) > MOST_PAIRS)
    first, second = first[order[:MOST_PAIRS]], second[order[:MOST_PAIRS]]
    labels = [f"{result.names[i]} × {result.names[j]}" for i, j in zip(first, second, strict=True)]
    return _table([("pair", labels), *_columns(result, field, (first, second, output))], caption)


def scalars(result: Summary, output: int) -> str:
    """Every field that has one number for each output."""
    return ", ".join(
        f"{name.replace('_', ' ')} {result.fields[name].values[output]:.6g}"
        for name, field in result.fields.items()
        if not field.axes and not np.isnan(result.fields[name].values[output])
    )


def formatter(values: np.ndarray, in_output_units: bool) -> Callable[[float], str]:
    """One style for a column of numbers."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return "{:z.4g}".format if largest >= 100 or (in_output_units and largest < 0.1) else number


def _columns(result: Summary, field: str, place: tuple) -> list[tuple[str, list[str]]]:
    values, bounds = result.fields[field].values[place], result.fields[field].bounds
    form = formatter(values, result.fields[field].in_output_units)
    columns = [(field.replace("_", " "), [form(value) for value in values])]
    if bounds is not None and result.info.confidence is not None:
        ends = zip(bounds[0][place], bounds[1][place], strict=True)
        cells = [f"[{form(low)}, {form(high)}]" for low, high in ends]
        columns.append((f"{100 * result.info.confidence:g}% interval", cells))
    return columns


def _table(columns: list[tuple[str, list[str]]], caption: str) -> Table:
    header, cells = zip(*columns, strict=True)
    return Table(list(header), [list(row) for row in zip(*cells, strict=True)], caption)


def as_text(blocks: Iterable[Block]) -> str:
    from rich import box, console, table, text

    page = io.StringIO()
    writer = console.Console(file=page, width=1000, color_system=None, force_jupyter=False)
    for block in blocks:
        if isinstance(block, str):
            writer.print(text.Text(block), soft_wrap=True)
            continue
        grid = table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for place, title in enumerate(block.header):
            grid.add_column(text.Text(title), justify="right" if place else "left")
        for row in block.rows:
            grid.add_row(*map(text.Text, row))  # As Text, so that `w[0]` is not read as markup.
        writer.print(grid)
        if block.caption:
            writer.print(text.Text(block.caption))
    lines = "\n".join(line.rstrip() for line in page.getvalue().splitlines())
    return lines.replace("\n\n\n", "\n\n").rstrip()


def as_html(blocks: Iterable[Block]) -> str:
    def cells(tag: str, row: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    pieces = []
    for block in blocks:
        if isinstance(block, Table):
            head, body = cells("th", block.header), "".join(cells("td", r) for r in block.rows)
            pieces.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        if line := block.caption if isinstance(block, Table) else block:
            tag = "pre" if isinstance(line, Verbatim) else "p"
            pieces.append(f"<{tag}>{html.escape(line)}</{tag}>")
    return "<div>" + "\n".join(pieces) + "</div>"
