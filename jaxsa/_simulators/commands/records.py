"""Numbers in brackets: JSON, and what Python, NumPy and their like print."""

import json
import re
from typing import Any

import numpy as np

from jaxsa._checks import listing
from jaxsa._files import cells
from jaxsa._recorded import series
from jaxsa._simulators.commands import words
from jaxsa._simulators.readings import Reading
from jaxsa._warnings import Doubt

_OF_PYTHON = {"nan": "NaN", "inf": "Infinity", "None": "null", "True": "true", "False": "false"}
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|[^\s,;:\[\]{}()]+|[:\[\]{}()]""")


def parsed(text: str) -> Any:
    """What brackets hold, or None if that is no data."""
    if "..." in text and re.fullmatch(r"[-+\d.eE\s\[\],]+", text):
        raise ValueError("it printed an array with its middle left out")
    is_spaced = re.search(r"\d, ", text) and '"' not in text
    if is_spaced and (grouped := re.search(r"(?<![\d.])\d{1,3},\d{3}\b[.\d]*", text)):
        raise words.ambiguous(grouped[0])
    for convert in (str, _as_json):
        try:
            return json.loads(convert(text))
        except (ValueError, RecursionError):
            continue
    if re.match(r"""\{\s*["']""", text):
        raise ValueError("what it printed last is no valid JSON")
    return None


def _as_json(text: str) -> str:
    """Items may be separated by commas, semicolons or spaces."""
    parts = [":"]
    for token in (found[0] for found in _TOKEN.finditer(text)):
        token = {"(": "[", ")": "]", "-inf": "-Infinity", **_OF_PYTHON}.get(token, token)
        if token[0] == "'":
            token = json.dumps(token[1:-1])
        elif cells.is_number(token):
            token = json.dumps(cells.number(token))
        parts += [","] * (token not in ("]", "}", ":") and parts[-1] not in ("[", "{", ":"))
        parts.append(token)
    return "".join(parts[1:])


def last_record(text: str, where: str) -> Reading:
    """Of a file with one value, or with one for each iteration."""
    decoder, place, value = json.JSONDecoder(), 0, None
    while start := re.compile(r"\S").search(text, place):
        try:
            value, place = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            try:
                return numbers_in(json.loads(_as_json(words.plain(text))), where)
            except (ValueError, RecursionError):
                raise ValueError(f"{where} is incomplete or no JSON ({error})") from None
    return numbers_in(value, where)


def numbers_in(record: Any, where: str) -> Reading:
    """A record may also hold a status or a version."""
    texts: list[tuple[str, str]] = []
    nulls: list[str] = []

    def numbers(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            nulls.extend(k for k, x in value.items() if x is None)
            parts = {k: numbers(x, k) for k, x in value.items() if x is not None}
            return {key: part for key, part in parts.items() if part is not None} or None
        if isinstance(value, list):
            items = [numbers(item, name) for item in value]
            if all(item is None for item in items):
                return None
            if all(isinstance(item, dict) for item in items):  # Rows become a series for each key.
                keys = dict.fromkeys(key for item in items for key in item)
                return {key: np.array([x.get(key, np.nan) for x in items], float) for key in keys}
            return np.array([np.nan if item is None else item for item in items], float)
        if not isinstance(value, str):
            return np.nan if value is None else float(value)
        if "," in value and cells.THOUSANDS.fullmatch(value):
            raise words.ambiguous(value)
        if cells.is_number(value) or value.lower() == "nan":
            return cells.number(value)
        if words.NUMBER.fullmatch(value) and cells.is_numeric(value):
            return words.value_of(value)
        texts.append((name, value))
        return None

    if (found := numbers(record, "")) is None:
        raise ValueError(f"{where} has no numbers" + "".join(f": {x} is null" for x in nulls[:1]))
    alarms = [f"{name}: {x}" for name, x in texts if words.ALARM.search(x) or _is_error(name, x)]
    lost = [f"{name}: {x}" for name, x in texts if re.fullmatch(r"\W?[-+]?\d*\.\d+\S*( \S+)?", x)]
    lost = [x for x in lost if not re.search(r"(?i)version|\d\.\d+\.\d", x)]
    return Reading(
        found,
        doubts=passed_over(lost, where),
        wordings={where: (frozenset(["alarm"] * bool(alarms)), "; ".join(alarms) or "no error")},
        nulls=tuple(dict.fromkeys(x for x in nulls if not words.OF_STATE.fullmatch(x))),
        times={
            name: np.array(column)
            for name in dict(texts)
            if series.is_time(name) and len(column := [x for key, x in texts if key == name]) > 1
        },
    )


def _is_error(name: str, text: str) -> bool:
    return name.lower() == "error" and text.lower() not in ("", "none", "no", "ok")


def passed_over(lines: list[str], where: str) -> dict[str, Doubt]:
    """The doubt about lines with a name and a number that gave no output."""
    if not lines:
        return {}
    return {
        f"lines of {where}": Doubt(
            "unread_numbers",
            f"In {where}, no output was read from "
            f"{listing([words.quoted(x) for x in lines], 4)}. If it is one, write it as a name and "
            "a plain number. To choose the outputs yourself, give outputs a key or a pattern.",
        )
    }
