"""The result at the end of what a program printed: a number, an array or a JSON object."""

import json
import re
from typing import Any

import numpy as np

from jaxsa._files import cells

_COLOURS = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
# An exponent of a unit, as in m^2 or 1/s, is no number. What stands for a failure is one.
_NUMBER = re.compile(
    r"(?<![\w.^])(?<![\w.^][-+])(?<!\w\*\*)(?!1/[^\W\d])"
    r"(?:[-+−]?(?:\d+\.?\d*|\.\d+)(?:#\w+|[edq][-+]?\d+|e[-+]?(?!\S)|(?<=\d{3})[-+]\d{3})?"
    r"|[-+]?(?:nan|inf(?:inity)?)\b|(?-i:NA|None|null|NULL|missing|undefined)\s*$)",
    re.IGNORECASE,
)
_STARS = re.compile(r"[^*]*?[=:\s](\*{3,29})\s*")
"""Fortran's, for a number that is too wide."""
_LONGEST_LINE = 2**12


def printed_last(text: str) -> Any:
    text = _COLOURS.sub("", text).rstrip()
    start, end, word = _last_number(text)
    if (record := _record_around(text, start, end)) is not None:
        return numbers_in(record, "what it printed")
    if not word:
        raise ValueError("it printed no number")
    if re.search(r"\d,$", text[max(start - 2, 0) : start]):
        raise ValueError(
            f"it printed {text[max(start - 30, 0) : end].split()[-1]!r}, which may be one number "
            "or several. Print a decimal point and spaces, or give outputs a pattern"
        )
    return np.nan if (value := cells.number(word.strip())) is None else value


def _last_number(text: str) -> tuple[int, int, str]:
    """Its start, its end and its text. A line of stars that came before too is a decoration."""
    end = len(text)
    while end > 0:
        start = max(text.rfind("\n", 0, end) + 1, end - _LONGEST_LINE)
        line = text[start:end]
        if (stars := _STARS.fullmatch(" " + line)) and f"\n{line}\n" not in f"\n{text[:start]}":
            return end - len(stars[1]), end, stars[1]
        if found := list(_NUMBER.finditer(line)):
            return start + found[-1].start(), start + found[-1].end(), found[-1][0]
        end = start - 1
    return 0, 0, ""


def _record_around(text: str, start: int, end: int) -> Any:
    """The outermost brackets that close after the last number, if they hold data."""
    if len(re.findall(r'\{\s*"', text)) > text.count("}") or re.search(
        r"\[[-+\d.eE, ]+$", text[-_LONGEST_LINE:]
    ):
        raise ValueError("what it printed is incomplete")
    depth = closing = 0
    for bracket in reversed([*re.finditer(r"[\[\]{}]", text)]):
        if not depth and bracket.start() < end:
            return None
        closing = closing if depth else bracket.end()
        depth = max(depth + (1 if bracket[0] in "]}" else -1), 0)
        if not depth and bracket.start() <= start:
            return _parsed(text[bracket.start() : closing])
    return None


def _parsed(text: str) -> Any:
    """As JSON, or as Python and NumPy print a dict or an array."""
    if "..." in text and re.fullmatch(r"[-+\d.eE\s\[\],]+", text):
        raise ValueError("it printed an array with its middle left out")
    plain = re.sub(r"(?<=[\d.\]])\s+(?=[-+\d\[])", ",", text.replace("'", '"'))
    for form in (text, re.sub(r"(?<=\d)\.(?!\d)", ".0", plain).replace("nan", "NaN")):
        try:
            return json.loads(form)
        except (ValueError, RecursionError):
            continue
    if re.match(r"""\{\s*["']""", text):
        raise ValueError("what it printed last is no valid JSON")
    return None


def last_record(text: str, where: str) -> Any:
    """Of a file with one JSON value, or with one for each iteration."""
    decoder, place, value = json.JSONDecoder(), 0, None
    while start := re.compile(r"\S").search(text, place):
        try:
            value, place = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{where} is incomplete or no JSON ({error})") from None
    return numbers_in(value, where)


def numbers_in(value: Any, where: str) -> Any:
    if (found := _without_text(value)) is None:
        raise ValueError(f"{where} has no numbers")
    return found


def _without_text(value: Any) -> Any:
    """A record may also hold a status or a version."""
    if isinstance(value, dict):
        parts = {key: _without_text(part) for key, part in value.items()}
        return {key: part for key, part in parts.items() if part is not None} or None
    if isinstance(value, list):
        items = list(map(_without_text, value))
        if all(item is None for item in items):
            return None
        if all(isinstance(item, dict) for item in items):  # Rows become a series for each key.
            return {key: np.array([x.get(key, np.nan) for x in items], float) for key in items[0]}
        return np.array([np.nan if item is None else item for item in items], float)
    if isinstance(value, str):
        return cells.number(value) if cells.is_number(value) or value.lower() == "nan" else None
    return np.nan if value is None else float(value)
