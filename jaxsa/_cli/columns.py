"""Which columns of the table for a design are ids, inputs and outputs, and which are neither."""

import sys
from collections.abc import Collection, Sequence
from typing import Any

from jaxsa._checks import listing
from jaxsa._files import Table
from jaxsa._methods import MADE_BY, Design, legend_of
from jaxsa._recorded import ID, id_columns, left_out_notes, refuse_other_ids


def outputs_in(tables: Sequence[Table], design: Design, asked: Collection[str]) -> Any:
    """One frame for `Design.analyze`, from a table or from the shares of one."""
    import pandas as pd

    makers = {
        x: table.path for table in tables if MADE_BY in table.names() for x in table.glance(MADE_BY)
    }
    if len(makers) > 1:
        raise ValueError(
            f"The runs in {listing(list(map(str, makers.values())))} were made by different "
            "commands or templates. Make every share with the same."
        )
    frames = [_outputs_in(table, design, asked) for table in tables]
    for table, frame in zip(tables, frames, strict=True):
        if len(tables) > 1 and not id_columns(dict(frame.items()), design.n_runs):
            table.fail(
                None, f"there are no ids. To join several files, each needs the column {ID}."
            )
        if odd := set(frame) ^ set(frames[0]):
            table.fail(
                None,
                f"this file and {tables[0].path} differ in the column {min(odd)!r}. Give the "
                "shares of one study, or choose with --output.",
            )
    return pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]


def _outputs_in(table: Table, design: Design, asked: Collection[str]) -> Any:
    legend, wanted = legend_of(design), list(dict.fromkeys(map(table.require, asked)))
    names = (ID, *design.names, *legend.constants)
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
        empty = _left_out("empty", [name for name in others if table.is_empty(name)])
        text = _left_out("text", [name for name in others if table.is_text(name)])
        wanted = [name for name in others if name not in (*empty, *text)]
    given = [x for x, name in known.items() if name not in legend.constants]
    labelled = [x for x in given if known[x] in (ID, *legend.labels)]
    frame = _frame(table, [*given, *wanted], labelled).rename(columns=known)
    if empty := [name for name in wanted if frame[known.get(name, name)].isna().all()]:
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
