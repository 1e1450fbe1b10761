"""What `sample` and `analyze` do for a design that asks for its runs in batches."""

import hashlib
import io
import itertools
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from jaxsa._cli import background
from jaxsa._cli.columns import Expected, Sources, makers_of, outputs_in
from jaxsa._cli.options import Form
from jaxsa._cli.output import Destination
from jaxsa._files import Table, archive, write_table
from jaxsa._methods import MADE_BY
from jaxsa._methods.frugal import StagedDesign, State, state_of
from jaxsa._recorded import ID, describe_runs
from jaxsa._results import Background


def start(design: StagedDesign, path: Path, runs: Path, known: Background) -> None:
    """Saves a new design, and writes its first batch."""
    state = state_of(design)
    state.memo = {"background": known, "written": ()}
    _name_runs_file(state, path, runs)
    _hand_out(design, path, runs)
    print(_next_step(state, path, runs))


def go_on(
    design: StagedDesign,
    path: Path,
    sources: Sources,
    on_failure: str | None,
    runs: Path | None,
    destination: Destination,
) -> None:
    """Takes outputs, writes the runs that are wanted next, and gives the answer so far."""
    state = state_of(design)
    if not sources.asked and state.ledger.outputs:
        sources = sources._replace(asked=state.ledger.outputs.labels())
    state.memo["missing"] = tuple({*state.memo.get("missing", ()), *(sources.missing or ())})
    sources, frame = sources._replace(missing=state.memo["missing"]), None
    if sources.paths:
        tables = sources.tables(expected := Expected(state.names, state.legend, None))
        _check_maker(state, tables)
        frame = outputs_in(tables, expected, sources)
    state.take(frame, on_failure)
    if runs:
        _name_runs_file(state, path, runs)
    design.save(path)  # A fit may take long, and be killed.
    try:
        design.tell()
    finally:
        runs = _hand_out(design, path, _free_runs_file(state, path))
    state.check_failures(state.ledger.lacking)
    if state.result is not None:
        destination.deliver(background.with_runs(state.result, state.memo.get("background")))
    is_for_people = destination.form is Form.table
    gap = "\n" * (is_for_people and state.result is not None)
    print(gap + _next_step(state, path, runs), file=sys.stdout if is_for_people else sys.stderr)


def _check_maker(state: State, tables: Sequence[Table]) -> None:
    for maker, path in makers_of(tables).items():
        if state.memo.setdefault("maker", maker) != maker:
            raise ValueError(
                f"The runs in {path} were made by another command or template than those before "
                f"them. Make them with the same. If both give the same outputs, remove the column "
                f"{MADE_BY!r}."
            )


def _name_runs_file(state: State, design: Path, runs: Path) -> None:
    """From the design's folder, which may be moved to another machine."""
    state.memo["runs"] = os.path.relpath(runs, design.parent)


def _runs_files(state: State, design: Path) -> Iterator[Path]:
    yield (first := Path(os.path.normpath(design.parent / state.memo.get("runs", "runs.csv"))))
    yield from (first.with_stem(f"{first.stem}-{k}") for k in itertools.count(2))


def _free_runs_file(state: State, design: Path) -> Path:
    """One that the user has changed, as by adding outputs, is left alone."""
    written = state.memo.get("written", ())
    return next(
        path
        for path in _runs_files(state, design)
        if not path.exists() or _digest(path.read_bytes()) in written
    )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _hand_out(design: StagedDesign, path: Path, runs: Path) -> Path:
    """The design is saved first, so that no file ever has runs which it has not asked for."""
    state, table = state_of(design), io.BytesIO()
    # Failed runs may be all that keeps a batch open. A script must not take that for the end.
    if len(wanted := state.ledger.wanted if len(state.ledger.wanted) else state.ledger.faults):
        write_table(state.columns(wanted), table, runs)
        state.memo["written"] = tuple({*state.memo.get("written", ()), _digest(table.getvalue())})
    design.save(path)
    if len(wanted):
        with archive.replacing(runs) as file:
            file.write(table.getvalue())
    elif design.done:
        runs.unlink(missing_ok=True)
    return runs


def _next_step(state: State, path: Path, runs: Path) -> str:
    ledger, design = state.ledger, shlex.quote(str(path))
    if ledger.is_closed:
        return "The study is done, and wants no more runs."
    wanted, batch = ledger.wanted, len(ledger.batches)
    text = f"Wrote the {len(wanted):,} runs of batch {batch} to {runs}."
    if len(wanted) < ledger.batches[-1].size:
        text = f"Batch {batch} still lacks {describe_runs(wanted)}. Wrote those to {runs}."
    return (
        f"{text} Save their outputs, with the column {ID}, and then:\n"
        f"  jaxsa analyze {design} outputs.csv"
    )
