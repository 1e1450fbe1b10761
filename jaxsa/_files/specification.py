"""Reads a description of inputs, from TOML, a table, or a parameter file of SALib."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxsa._checks import suggestion
from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.layout import has_content, uncommented
from jaxsa._files.tables import Table
from jaxsa._files.text import CELL, decode, near_twins, read_bytes, read_lines, split, unescaped

REMARKS = (
    "description",
    "unit",
    "units",
    "comment",
    "comments",
    "note",
    "notes",
    "remarks",
    "source",
)
"""Keys that are for people, and are passed over."""
_WORDS = ("name", "distribution", "group")
_LISTS = ("values", "weights", "samples")
_OTHER_WORDS = {"min": "low", "minimum": "low", "max": "high", "maximum": "high", "sd": "std"}


class Entry(NamedTuple):
    """One input, as it was written."""

    name: str
    keys: dict[str, Any]
    path: PathLike
    lines: Mapping[str, int]
    """Of each key, and under the empty string, of the entry."""

    def error(self, message: str, key: str = "") -> ValueError:
        line = self.lines.get(key, self.lines[""])
        return ValueError(f"{self.path}, line {line}, input {self.name}: {message}")


def read_entries(path: PathLike, parameters: list[str]) -> list[Entry]:
    """`parameters` are the keys that any distribution takes."""
    is_toml = Path(path).suffix.lower() == ".toml"
    entries = _from_toml(path) if is_toml else _from_table(path, parameters)
    seen = set()
    for entry in entries:
        if entry.name in seen:
            raise entry.error("an earlier input has this name. Rename one of them.")
        seen.add(entry.name)
    if twins := near_twins(str(entry.keys["group"]) for entry in entries if "group" in entry.keys):
        raise ValueError(f"{path}: the groups {twins}")
    if not entries:
        raise ValueError(f"{path} describes no input. Add a table for each.")
    return entries


def _key(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().casefold())


def _from_toml(path: PathLike) -> list[Entry]:
    text = decode(path, read_bytes(path))
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and write a decimal point."
        ) from None
    lines, entries = text.split("\n"), []

    def line_of(key: str, start: int) -> int:
        pattern = re.compile(rf"""\s*\[?\s*["']?{re.escape(key)}["']?\s*[=\].]""")
        return next(
            (k + 1 for k in range(start, len(lines)) if pattern.match(lines[k])), start or 1
        )

    for name, table in tables.items():
        start = line_of(name, 0)
        table = table if isinstance(table, dict) else {"distribution": "constant", "value": table}
        where = {"": start} | {_key(key): line_of(key, start) for key in table}
        entries.append(Entry(name, {_key(key): x for key, x in table.items()}, path, where))
        if len(entries[-1].keys) < len(table):
            raise entries[-1].error("a key is given twice, in different letter case. Keep one.")
    return entries


def _from_table(path: PathLike, parameters: list[str]) -> list[Entry]:
    table = Table.read(path, _WORDS)
    if table.header is None:
        table.fail(0, "there is no header. Add one with name, distribution and the parameters.")
    if lacking := [word for word in ("name", "distribution") if not table.find(word)]:
        table.fail(
            None,
            f"there is no column {lacking[0]!r}. The header needs name, distribution and the "
            "parameters: for a range, name,distribution,low,high above a row like x,uniform,0,1.",
        )
    _refuse_hidden_rows(table)
    if table.separator != ",":
        table.check_marks()
    keys, known = [_key(name) for name in table.names()], [*_WORDS, *parameters, *REMARKS]
    for key in filter(None, keys):
        if key not in known:
            advice = suggestion(_OTHER_WORDS.get(key, key), known)
            table.fail(None, f"the column {key!r} is unknown. {advice}")
        if keys.count(key) > 1:
            table.fail(None, f"two columns are named {key!r}. Keep one.")
    entries = []
    for row, record in enumerate(table.records()):
        given = {key: cell for key, cell in zip(keys, record, strict=True) if cell}
        if "" in given:
            table.fail(row, f"{given['']!r} is in a column with no name. Name it, or remove it.")
        if "name" not in given:
            table.fail(row, "this input has no name. Give it one, or remove the row.")
        entry = Entry(unescaped(given.pop("name")), {}, path, {"": table.lines[row]})
        for key, cell in given.items():
            if key in REMARKS:
                continue
            if re.fullmatch(cells.SPREADSHEET_ERROR, cell):
                raise entry.error(f"{key} = {cell!r} is a formula's error. Mend or empty the cell.")
            if key != "distribution" and cells.is_missing(cell):
                continue
            entry.keys[key] = cell if key in _WORDS else _numbers(entry, key, cell)
        entries.append(entry)
    return entries


def _refuse_hidden_rows(table: Table) -> None:
    """An input named "% fill" or "# of bolts" would pass for a comment, and be lost."""
    lines = read_lines(table.path, _WORDS)[table.header_line :]
    for number, line in enumerate(lines, table.header_line + 1):
        if not re.match(r'\s*("?#|%|!)(?![#%!])', line) or has_content(line):
            continue
        for row in (split(line, x) for x in (CELL, "\t", ";", ",", "|")):
            if len(row) >= len(list(filter(None, table.names()))) and any(
                map(cells.is_number, row)
            ):
                raise ValueError(
                    f"{table.path}, line {number}: {row[0]!r} may start an input or a comment. "
                    "Start a name with a letter, or put ## before a row to leave it out."
                )


def _numbers(entry: Entry, key: str, cell: str) -> Any:
    """Whole numbers stay so, since a discrete input of them reaches the model as an integer."""
    words = re.split(r",?\s+|\s*[;|]\s*", cell.strip("[]() ")) if key in _LISTS else [cell]
    if not all(map(cells.is_number, words)) or (key in _LISTS and len(words) == 1 and "," in cell):
        advice = "Separate numbers by spaces." if key in _LISTS else "Write one, without units."
        raise entry.error(f"{key} = {cell!r} is not a number. {advice}")
    found = [int(x) if re.fullmatch(r"[-+]?\d{1,15}", x) else cells.number(x) for x in words]
    return found if key in _LISTS else found[0]


def read_salib(path: PathLike) -> dict[str, Any]:
    """A problem, from rows of a name, two bounds, and then perhaps a group and a distribution."""
    problem: dict[str, Any] = {"names": [], "bounds": [], "groups": [], "dists": []}
    marks = set()
    for number, line in enumerate(decode(path, read_bytes(path)).split("\n"), 1):
        rows = [split(uncommented(line).rstrip(" \t,;"), x) for x in (";", "\t", ",", None)]
        is_title = not problem["names"] and not re.search(r"\d", line)
        if is_title or not has_content(line):
            continue
        row = next(
            (x for x in rows if 3 <= len(x) <= 5 and all(map(cells.is_number, x[1:3]))), None
        )
        marks |= set(re.findall("[.,]", "".join((row or [])[1:3])))
        if row is None or len(marks) > 1 or _is_doubtful(line, row):
            raise ValueError(
                f"{path}, line {number}: {line.strip()!r} is not a name and two numbers, then "
                "perhaps a group and a distribution. Use decimal points, and no other marks."
            )
        name, low, high, group, family = [*row, "", ""][:5]
        problem["names"].append(name)
        problem["bounds"].append([cells.number(low), cells.number(high)])
        problem["groups"].append(name if group in ("", "NA") else group)
        problem["dists"].append(family.lower() or "unif")
    return problem


def _is_doubtful(line: str, row: list[str]) -> bool:
    """Whether commas may be thousands, or decimals that were taken for separators."""
    cut = ("," in line and " " in row[0] and ";" not in line) or any(map(cells.is_number, row[4:]))
    return cut or any("," in x and cells.THOUSANDS.fullmatch(x) for x in row[1:3])
