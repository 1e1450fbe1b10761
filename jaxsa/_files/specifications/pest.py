"""PEST's parameter table: in a control file, by itself, or as the CSV file of PEST++."""

import re

from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.layout import has_content, uncommented
from jaxsa._files.specifications.entries import Entry
from jaxsa._files.text import CELL, split

_FIELDS = ("parnme", "partrans", "parchglim", "parval1", "parlbnd", "parubnd", "pargp")
_SCALING = {"scale": "1", "offset": "0"}
_FAMILIES = {"none": "uniform", "log": "loguniform", "fixed": "constant"}
_SECTION = re.compile(r"\s*\*\s*parameter data\s*", re.IGNORECASE)
_ROW = re.compile(r"\s*\S+\s+(none|log|fixed|tied)\s+(factor|relative|absolute\S*)\s", re.I)


def pest_entries(path: PathLike, lines: list[str]) -> list[Entry] | None:
    """None if the file is not PEST's. Its groups are for derivatives, and so are passed over."""
    start = next((k + 1 for k, line in enumerate(lines) if _SECTION.fullmatch(line)), 0)
    rows = [(k + 1, lines[k]) for k in range(start, len(lines)) if has_content(lines[k])]
    if not rows:
        return None
    separator = next((x for x in (CELL, ";", ",") if x in uncommented(rows[0][1])), None)
    fields = [word.lower() for word in split(rows[0][1], separator)]
    if {"parnme", "parlbnd", "parubnd"} <= set(fields):
        del rows[0]
    elif start or _ROW.match(rows[0][1]):
        fields = [*_FIELDS, *_SCALING]
    else:
        return None
    entries = []
    for number, line in rows:
        if start and line.lstrip().startswith(("*", "++")):
            break
        words = split(uncommented(line), separator)
        entries.append(_entry(path, number, dict(zip(fields, words, strict=False))))
    return entries


def _entry(path: PathLike, line: int, row: dict[str, str]) -> Entry:
    """The model receives a parameter times its scale, plus its offset."""
    entry = Entry(row.get("parnme", ""), {}, path, lambda _: line)
    row = row | {key: row.get(key) or usual for key, usual in _SCALING.items()}
    if not entry.name:
        raise ValueError(f"{path}, line {line}: this input has no name. Give it one.")

    def number(key: str) -> float:
        if not cells.is_number(word := row.get(key, "")):
            raise entry.error(f"{key.upper()} = {word!r} is not a number. Write one.")
        if "," in word and cells.THOUSANDS.fullmatch(word):
            raise entry.error(f"{key.upper()} = {word!r} has a comma. Write a decimal point only.")
        return cells.number(word) or 0.0

    if (transform := row.get("partrans", "none").lower()) not in _FAMILIES:
        raise entry.error(
            f"PARTRANS is {transform!r}, and must be none, log or fixed. Remove a tied parameter, "
            "and compute it in the model."
        )
    scale, offset = map(number, _SCALING)
    if transform == "log" and (offset or scale <= 0):
        raise entry.error(
            "a log parameter with an offset or a negative scale is not log-uniform. Apply them in "
            "the model, and write a scale of 1 and an offset of 0."
        )
    keys = {"low": "parlbnd", "high": "parubnd"}
    if scale < 0:
        keys = {"low": "parubnd", "high": "parlbnd"}
    for key, field in ({"value": "parval1"} if transform == "fixed" else keys).items():
        entry.keys[key] = number(field) * scale + offset
    entry.keys["distribution"] = _FAMILIES[transform]
    return entry
