"""The cells of an .xlsx workbook, as text."""

import collections
import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import IO, Any

from jaxsa._checks import listing, suggestion
from jaxsa._files.archive import PathLike

MAX_BYTES, MAX_UNPACKED = 2**26, 2**29
MAX_CELLS = 2**24
"""The empty ones before a row's last cell count too."""
MAX_ROWS, MAX_COLUMNS = 2**20, 2**14
UNCALCULATED = "<a formula with no stored value>"
Rows = dict[int, dict[int, str]]


def _openpyxl(path: PathLike) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(f"The workbook {path} needs openpyxl: pip install openpyxl") from None
    return openpyxl


def read_sheet(
    path: PathLike, data: bytes, known: Collection[str], sheet: str | None
) -> list[list[str]]:
    """The rows of `sheet`, or else of the one that has a `known` name near its top."""
    load = _openpyxl(path).load_workbook
    with _as_damage(path), zipfile.ZipFile(io.BytesIO(data)) as parts:
        unpacked = sum(part.file_size for part in parts.infolist())
    if len(data) > MAX_BYTES or unpacked > MAX_UNPACKED:
        raise ValueError(
            f"{path} is over the limit for a workbook: {MAX_BYTES:,} bytes, or {MAX_UNPACKED:,} "
            "unpacked. Save it as CSV."
        )
    with _as_damage(path):
        book = load(io.BytesIO(data), read_only=True, data_only=True)
        tops = {x.title: _top(x) for x in book.worksheets if sheet or x.sheet_state == "visible"}
    name = _chosen(path, tops, known, sheet)
    with _as_damage(path):
        rows, blank = _cells(book[name])
        if blank:  # Only a second reading shows which of them hold a formula.
            for row, line in enumerate(_rows(load(io.BytesIO(data), read_only=True)[name])):
                for column in (k for k in blank.get(row, ()) if line[k].data_type == "f"):
                    rows.setdefault(row, {})[column] = UNCALCULATED
    return _dense(path, rows)


@contextlib.contextmanager
def _as_damage(path: PathLike) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of styles and such.
            yield
    except OverflowError:
        raise ValueError(
            f"{path} spans over {MAX_CELLS:,} cells, which is the limit. Remove the cells far from "
            "the table, or save it as CSV."
        ) from None
    except Exception as error:  # Each part of a workbook fails in its own way.
        raise ValueError(
            f"{path} is no .xlsx workbook ({error}). Save it as one, or as CSV."
        ) from error


def _rows(sheet: Any) -> Iterable[Sequence[Any]]:
    sheet.reset_dimensions()  # Each row would else be as wide as the widest.
    return itertools.islice(sheet.iter_rows(), MAX_ROWS)


def _top(sheet: Any) -> list[str]:
    found = (cell.value for line in itertools.islice(_rows(sheet), 200) for cell in line)
    return [" ".join(str(value).split()).casefold() for value in found if value is not None]


def _chosen(
    path: PathLike, tops: dict[str, list[str]], known: Collection[str], sheet: str | None
) -> str:
    if sheet is not None:
        if not (alike := [name for name in tops if name.casefold() == sheet.casefold()]):
            raise ValueError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, tops)}")
        return alike[0]
    filled = [name for name, top in tops.items() if top] or list(tops)
    fitting = [name for name in filled if len(filled) == 1 or set(tops[name]) & set(known)]
    if len(fitting) != 1:
        which = listing([repr(name) for name in fitting or filled])
        raise ValueError(f"{path} has the sheets {which}. Name the one to read with sheet=.")
    return fitting[0]


def _cells(sheet: Any) -> tuple[Rows, dict[int, list[int]]]:
    """Those with a value, and the places of those that are in the file but have none."""
    rows: Rows = {}
    blank, count = collections.defaultdict(list), 0
    for row, line in enumerate(_rows(sheet)):
        if (count := count + len(line)) > MAX_CELLS:
            raise OverflowError
        for column, cell in enumerate(line):
            if cell.value is not None:
                rows.setdefault(row, {})[column] = " ".join(str(cell.value).split())
            elif cell.data_type == "n" and hasattr(cell, "coordinate"):
                blank[row].append(column)
    return rows, blank


def _dense(path: PathLike, rows: Rows) -> list[list[str]]:
    """Without empty columns, or lone cells that stand apart to the right of the table."""
    counts = collections.Counter(column for cells in rows.values() for column in cells)
    edge = max((column for column, count in counts.items() if count > 1), default=MAX_COLUMNS)
    while edge + 1 in counts:
        edge += 1
    columns = sorted(column for column in counts if column <= edge)
    with _as_damage(path):
        if len(columns) * len(rows) > MAX_CELLS:
            raise OverflowError
    found = {k: [cells.get(column, "") for column in columns] for k, cells in rows.items()}
    last = max((k for k, cells in found.items() if any(cells)), default=0)
    empty: list[str] = []
    return [found.get(k, empty) for k in range(last + 1)]


def write_sheet(frame: Any, file: IO[bytes], path: PathLike) -> None:
    """Text stays text, even if it starts as a formula does."""
    openpyxl = _openpyxl(path)
    if len(frame) >= MAX_ROWS or frame.shape[1] > MAX_COLUMNS or frame.size > MAX_CELLS:
        raise ValueError(
            f"{path} would have {len(frame):,} rows of {frame.shape[1]:,} cells, and a sheet's "
            f"limit is {MAX_ROWS - 1:,} rows, or {MAX_CELLS:,} cells. Name a .csv file."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("runs")

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float) or value != value:
            return value if value == value else "NA"
        # openpyxl would keep only sixteen digits of a float.
        made = openpyxl.cell.WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    for row in itertools.chain([frame.columns], frame.itertuples(index=False)):
        sheet.append(list(map(cell, row)))
    book.save(file)
