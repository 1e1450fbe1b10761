"""Reads a description of inputs from any kind of file, and from a table in particular."""

import difflib
import re
from collections.abc import Collection
from typing import Any

from jaxsa._checks import listing
from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.columns import without_unit
from jaxsa._files.layout import doubtful_mark, has_content
from jaxsa._files.specifications import salib
from jaxsa._files.specifications.documents import entries_in, kind_of, read_document
from jaxsa._files.specifications.entries import (
    HEADINGS,
    LISTS,
    OFF,
    REMARKS,
    TEXTS,
    Entry,
    plain_key,
    whole_or_not,
)
from jaxsa._files.specifications.pest import pest_entries
from jaxsa._files.tables import Table
from jaxsa._files.text import CELL, near_twins, read_lines, split, unescaped
from jaxsa._files.workbooks import UNCALCULATED
from jaxsa._warnings import Doubt, warn

_SIGNS_OF_A_HEADER = [
    spelling
    for word, key in HEADINGS.items()
    if key in ("name", "distribution", "low", "high") and len(word) > 2 and word[-1] != "s"
    for spelling in (word, word.replace("_", " "))
]
_NO_MISSPELLINGS = ("model", "median")
_NOT_UNIFORM = re.compile(
    r"log.*|(trunc.*)?norm(al)?|gauss(ian)?|triang.*|beta|gamma|weibull|int(eger)?|"
    r"discrete|categorical|bool(ean)?|binary"
)


def read_specification(
    path: PathLike, parameters: Collection[str], sheet: str | None = None
) -> list[Entry] | dict[str, Any]:
    """The inputs, or a problem of SALib. `parameters` are the keys that any distribution takes."""
    if kind_of(path) and sheet is None:
        content, lines = read_document(path)
        if problem := salib.problem_in(content):
            return problem
        entries = entries_in(path, content, lines)
    else:
        lines = read_lines(path, _SIGNS_OF_A_HEADER, sheet)
        if (of_pest := pest_entries(path, lines)) is not None:
            entries = of_pest
        elif any(map(_is_header, lines[:200])):
            table = Table.read(path, _SIGNS_OF_A_HEADER, sheet=sheet, of_runs=False)
            entries = _from_table(table, lines, parameters)
        else:
            return salib.read_salib(path, sheet, may_have_header=False)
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


def _is_header(line: str) -> bool:
    words = [x for x in re.split(rf"[\s,;|\"{CELL}]+", line) if x]
    keys = {HEADINGS.get(plain_key(word)) for word in words}
    has_keys = "distribution" in keys or {"low", "high"} <= keys or {"name"} < keys - {None}
    is_ranges = sum(map(cells.is_number, words)) > 1
    return has_keys and not is_ranges and not re.match(r"\s*[#%!]", line)


def _from_table(table: Table, lines: list[str], parameters: Collection[str]) -> list[Entry]:
    columns = _columns(table, [*TEXTS, *parameters])
    _refuse_hidden_rows(table, lines)
    names, records = table.names(), table.records()
    found = {
        key: [record[names.index(name)] for record in records] for key, name in columns.items()
    }
    numeric = {columns[key]: key for key in columns if key not in (*TEXTS, *LISTS)}
    found |= {numeric[name]: words for name, words in table.settled(list(numeric)).items()}
    entries = []
    for row in range(len(records)):
        given = {key: column[row] for key, column in found.items() if column[row]}
        for key in (key for key in given if given[key] == UNCALCULATED and key not in REMARKS):
            table.refuse_formula(row, columns[key])
        is_unnamed = re.fullmatch(
            r"[-–]?|[\[(].*[\])]|units?", given.get("name", ""), re.IGNORECASE
        )
        has_numbers = any(cells.is_number(x) and x != "1" for x in given.values())
        if is_unnamed and (all(x == "-" for x in given.values()) or not (row or has_numbers)):
            continue  # It is a rule, or a row of units.
        if "name" in given:
            entries.append(_entry(table.path, table.lines[row], given))
        elif given.keys() - REMARKS:
            table.fail(row, "this input has no name. Give it one, or remove the row.")
    return entries


def _entry(path: PathLike, line: int, given: dict[str, str]) -> Entry:
    entry = Entry(unescaped(" ".join(given["name"].split())), {}, path, lambda _: line)
    family = given.get("distribution", "").lower()
    for key, cell in given.items():
        if key not in REMARKS and re.fullmatch(cells.SPREADSHEET_ERROR, cell):
            raise entry.error(f"{key} = {cell!r} is a formula's error. Mend or empty the cell.")
    given = {k: x for k, x in given.items() if k == "distribution" or not cells.is_missing(x)}
    if family not in ("constant", "fixed") and given.keys() - {*TEXTS, "value"}:
        given.pop("value", None)  # Beside a distribution, it is only the usual one.
    for key in [key for key in given if key != "name"]:
        entry.keys[key] = given[key] if key in TEXTS else _value(entry, key, given[key], family)
    options = entry.keys.get("options", ())
    if str(value := entry.keys.get("value")).lower() in OFF or "false" in map(
        str.lower, map(str, options)
    ):
        word = "false" if options else value
        warn(
            Doubt(
                "text_for_switch",
                f"{path}, line {line}, input {entry.name}: {word!r} is read as a text, which "
                "Python takes for true. For a switch, write 0 and 1.",
                (entry.name,),
            )
        )
    return entry


def _columns(table: Table, known: list[str]) -> dict[str, str]:
    """For each key that the table has, the name of its column."""
    plain = {name: plain_key(without_unit(name)) for name in table.names() if name}
    filled = {
        x for row in table.records() for x, cell in zip(table.names(), row, strict=True) if cell
    }
    # An empty column can hide nothing, whatever its name.
    names = [x for x in plain if x in filled or HEADINGS.get(plain[x], plain[x]) in known]
    found: dict[str, str] = {}
    for name in sorted(names, key=lambda name: plain[name] not in known):
        key = HEADINGS.get(plain[name], plain[name])
        if key in found and key not in REMARKS and (key != "name" or plain[name] == "name"):
            table.fail(None, f"the columns {found[key]!r} and {name!r} mean the same. Keep one.")
        if key in known:
            found.setdefault(key, name)
    others = [name for name in names if name not in found.values()]
    if "name" not in found:  # Then it is the first column of words that has no other meaning.
        first = zip(table.names(), table.records(slice(-1, None))[0], strict=True)
        free = [
            name for name, cell in first if name in (*others, "") and cells.number(cell) is None
        ]
        found |= {"name": free[0]} if free else {}
        others = [name for name in others if name not in free[:1]]
    for name in others:
        lacking = [key for key in known if key not in (*found, *REMARKS)]
        close = difflib.get_close_matches(plain[name], lacking, 1, 0.75)
        is_jumbled = [key for key in lacking if sorted(key) == sorted(plain[name])]
        if (
            (near := is_jumbled or close)
            and ("distribution" in found or near[0] in ("distribution", "low", "high"))
            and plain[name] not in _NO_MISSPELLINGS
        ):
            table.fail(None, f"the column {name!r} is unknown. Did you mean {near[0]!r}?")
    if "name" not in found or not ("distribution" in found or {"low", "high"} <= found.keys()):
        table.fail(None, f"the header is incomplete. {salib.HEADER_ADVICE}")
    if "distribution" not in found:
        others += [
            found.pop(key)
            for key in list(found)
            if key not in (*TEXTS, "low", "high", "value", "options")
        ]
        _refuse_other_families(table, others)
    if others := [name for name in others if HEADINGS.get(plain[name]) not in REMARKS]:
        warn(
            Doubt(
                "file_layout",
                f"{table.path}: passed over the column{'s' * (len(others) > 1)} {listing(others)}.",
            )
        )
    return found


def _refuse_other_families(table: Table, others: list[str]) -> None:
    """Ranges are uniform, unless another column seems to say otherwise."""
    for row, record in enumerate(table.records()):
        for name, cell in zip(table.names(), record, strict=True):
            is_spread = HEADINGS.get(key := plain_key(name), key) == "std" and cells.is_number(cell)
            if name in others and (is_spread or _NOT_UNIFORM.fullmatch(cell.lower())):
                table.fail(
                    row,
                    f"{name} = {cell!r} suggests that this input is not uniform. Add a column "
                    f"named distribution, or remove the column {name!r}.",
                )


def _refuse_hidden_rows(table: Table, lines: list[str]) -> None:
    """`#k` or "% fill" may be an input, or one that was turned off. `%clay` is an input."""
    for number, line in enumerate(lines[table.header_line :], table.header_line + 1):
        if not re.match(r'\s*("?#|%|!)(?![#%!])', line) or has_content(line):
            continue
        if number in table.lines and re.match(r"\s*%\S", line):
            continue
        for row in (split(line, x) for x in (CELL, "\t", ";", ",", "|")):
            is_whole = len(row) >= len(list(filter(None, table.names())))
            if number in table.lines or (is_whole and any(map(cells.is_number, row))):
                label = re.split(f"[,;|\t{CELL}]", line.strip())[0]
                raise doubtful_mark(table.path, number, label)


def _value(entry: Entry, key: str, cell: str, family: str) -> Any:
    if key == "options" or (key == "values" and family in ("choice", "categorical")):
        inner = cell.strip("[]{} ")
        words = re.split(next((x for x in (r"[;|]", ",") if re.search(x, inner)), r"\s+"), inner)
        labels = [word.strip().strip("\"'") for word in words]
        if not all(labels):
            raise entry.error(f"{key} = {cell!r} has an empty label. Separate labels by bars.")
        return list(map(whole_or_not, labels)) if all(map(cells.is_number, labels)) else labels
    words = re.split(r"\s*[;|]\s*|,?\s+", cell.strip("[]() ")) if key in LISTS else [cell]
    if key == "value" and not re.match(r"[-+]?[\d.,]+( |$)", cell) and not cells.is_number(cell):
        return unescaped(cell)
    if not all(map(cells.is_number, words)) or (key in LISTS and len(words) == 1 and "," in cell):
        advice = "Separate numbers by spaces." if key in LISTS else "Write one, without units."
        raise entry.error(f"{key} = {cell!r} is not a number. {advice}")
    found = list(map(whole_or_not, words))
    return found if key in LISTS else found[0]
