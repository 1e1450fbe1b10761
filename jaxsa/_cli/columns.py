"""Which columns of the table for a design are ids, inputs and outputs, and which are neither."""

import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxsa._checks import listing
from jaxsa._files import Table
from jaxsa._methods import MADE_BY, Legend
from jaxsa._recorded import (
    ID,
    STATUS,
    failure_codes,
    id_columns,
    is_id_name,
    left_out_notes,
    refuse_other_ids,
)


class Expected(NamedTuple):
    """What a design's tables hold beside the outputs."""

    names: tuple[str, ...]
    legend: Legend
    n_runs: int | None
    """None if the runs come in portions, of which one may have only failed runs."""


class Sources(NamedTuple):
    """The tables that `analyze` is given, and how to read them."""

    paths: Sequence[Path]
    sheet: str | None
    asked: Collection[str]
    missing: Sequence[float] | None

    def tables(self, design: Expected) -> list[Table]:
        known = [ID, *design.names, *self.asked]
        return [Table.read(path, known, design.n_runs, self.sheet) for path in self.paths]


def makers_of(tables: Sequence[Table]) -> dict[str, Any]:
    """Each command that made shares, with the path of one."""
    return {
        x: table.path for table in tables if MADE_BY in table.names() for x in table.glance(MADE_BY)
    }


def outputs_in(tables: Sequence[Table], design: Expected, sources: Sources) -> Any:
    """One frame for a design, from a table or from the shares of one."""
    import pandas as pd

    makers = makers_of(tables)
    if len(makers) > 1:
        raise ValueError(
            f"The runs in {listing(list(map(str, makers.values())))} were made by different "
            "commands or templates. Make every share with the same."
        )
    frames = [_outputs_in(table, design, sources.asked) for table in tables]
    may_differ = {*design.names, STATUS} if design.n_runs is None else set()
    for table, frame in zip(tables, frames, strict=True):
        if len(tables) > 1 and not id_columns(dict(frame.items()), design.n_runs):
            table.fail(
                None, f"there are no ids. To join several files, each needs the column {ID}."
            )
        if odd := (set(frame) ^ set(frames[0])) - may_differ:
            table.fail(
                None,
                f"this file and {tables[0].path} differ in the column {min(odd)!r}. Give the "
                "shares of one study, or choose with --output.",
            )
    frame = pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]
    spared = [*design.names, *filter(is_id_name, frame)]
    return failure_codes.without_codes(frame, sources.missing, spared)


def _outputs_in(table: Table, design: Expected, asked: Collection[str]) -> Any:
    legend, wanted = design.legend, list(dict.fromkeys(map(table.require, asked)))
    names = (ID, *design.names, *legend.constants)
    if is_portion := design.n_runs is None:
        names += (STATUS,)
        if table.find(ID) is None:
            table.fail(None, f"there are no ids. Keep the column {ID} of the runs that were made.")
    known = {x: name for name in names if (x := table.find(name))}
    # An output may differ from an input only in its letter case.
    known = {x: name for x, name in known.items() if x == name or x not in (*design.names, *wanted)}
    others = [name for name in table.names() if name and name not in (*known, *wanted, MADE_BY)]
    seen = {name: table.glance(name) for name in others}
    ids = id_columns(seen, design.n_runs)
    if ID not in known.values():
        refuse_other_ids(seen, ids[0] if ids else None)
    if not wanted:
        table.refuse_unnamed_numbers()
        others = [name for name in others if name not in ids]
        empty = [name for name in others if table.is_empty(name)]
        empty = _left_out("empty", [] if is_portion and empty == others else empty)
        text = _left_out("text", [name for name in others if table.is_text(name)])
        wanted = [name for name in others if name not in (*empty, *text)]
    given = [x for x, name in known.items() if name not in legend.constants]
    labelled = [x for x in given if known[x] in (ID, STATUS, *legend.labels)]
    frame = _frame(table, [*given, *wanted], labelled).rename(columns=known)
    empty = [name for name in wanted if frame[known.get(name, name)].isna().all()]
    if empty and not is_portion:
        table.fail(None, f"the column {empty[0]!r} has no numbers. Fill it, or remove it.")
    return frame if ID in frame else frame.assign(**{name: seen[name] for name in ids})


def _frame(table: Table, columns: list[str], may_be_text: Collection[str]) -> Any:
    frame = table.frame(columns, may_be_text)
    for note in table.notes:
        print(note, file=sys.stderr)
    return frame


def _left_out(reason: str, names: list[str]) -> list[str]:
    for note in left_out_notes(dict.fromkeys(names, reason)):
        print(note, file=sys.stderr)
    return names
