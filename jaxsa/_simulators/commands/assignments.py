"""Lines of names and numbers, such as `stress = 10.5 MPa`."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxsa._files import cells
from jaxsa._simulators.commands import records, words
from jaxsa._simulators.commands.words import NUMBER
from jaxsa._simulators.readings import Reading
from jaxsa._warnings import Doubt

_COMMENT = re.compile(r"^\s*(?:[#!%;]|//).*|\s(?:[#!]|//).*")
_ASSIGNMENT = re.compile(r"[\s*-]*\"?([^\W\d][^=:]*?)\"?\s*(?:=|:(?!\d\d\b(?<=\d:\d\d)))\s*(.*)")
_NEXT = re.compile(r"(?:[,;]\s*(?=[^\W\d][\w .]*[=:])|\s+(?=[^\W\d][\w.]*\s*=))(?![^(\[]*[)\]])")
_SPACED = re.compile(r"\s*([^\W\d][^\d,;]*?)\s+(\S*\d\S*(?: [^\W\d]\S*)?)\s*")
_NO_QUANTITY = re.compile(r"\d+([-/.:])\d+\1\d+|[^\W\d]\S*$")
"""A date, a version or a word."""
_UNIT = re.compile(r"(?:[^\W\d]|[%°/*·.]|(?<=[^\W\d])\^?-?\d(?!\w))*[,;]?(?:\s|$)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?![\d.,]*\d)")


def assigned(text: str, where: str) -> Reading | None:
    """None if the text is rather a table."""
    pairs, others = [], []
    for line in _lines(text):
        if _ASSIGNMENT.fullmatch(line):
            pairs += [x.groups() for p in _NEXT.split(line) if (x := _ASSIGNMENT.fullmatch(p))]
        elif re.match(r"\s*[-+]?\.?\d", line):
            return None
        elif NUMBER.search(line):
            others.append(line)
    if sum(bool(NUMBER.match(x.lstrip("[($€£\"'"))) for _, x in pairs) < len(others) or not pairs:
        return None
    for line in others:
        words.refuse_complaint(line)
    spaced = {x: found.groups() for x in others if (found := _SPACED.fullmatch(x))}
    return named([*pairs, *spaced.values()], where, [x for x in others if x not in spaced])


def unread(lines: Iterable[str]) -> list[str]:
    """Those that assign a number."""
    found = (_ASSIGNMENT.fullmatch(_COMMENT.sub("", line)) for line in lines)
    return [x[0] for x in found if x and NUMBER.match(x[2]) and not _NO_QUANTITY.match(x[2])]


def _lines(text: str) -> list[str]:
    """Without comments. An array that goes on over several lines is one."""
    text = "\n".join(_COMMENT.sub("", line).rstrip() for line in text.splitlines())
    text = re.sub(r"\[[-+\d.,eE\s\[\]]*\]", lambda x: " ".join(x[0].split()), text)
    return words.plain(text).split("\n")


def named(pairs: Iterable[Any], where: str, others: Iterable[str] = ()) -> Reading:
    """Of pairs of a name and a text. Words, such as a status, are passed over."""
    pairs, lost = list(pairs), list(others)
    commas = (_DECIMAL_COMMA.match(text) for _, text in pairs)
    marks_commas = any(x and not cells.THOUSANDS.fullmatch(x[0]) for x in commas)
    found, wordings, alarms = {}, {}, []
    doubts: dict[str, Doubt] = {}
    for name, text in pairs:
        line = f"{name}: {text}"
        if words.OF_STATE.fullmatch(name) and cells.is_missing(text):
            continue
        value, rest = _quantity(text.strip().strip("\"'"), marks_commas)
        if value is None:
            words.refuse_complaint(line)
            alarms += [line] * bool(words.ALARM.search(text))
            lost += [line] * bool(NUMBER.search(text) and not _NO_QUANTITY.match(text))
            continue
        if name in found:
            raise ValueError(f"{where} has two numbers named {name!r}")
        found[name] = value
        for x in list(NUMBER.finditer(text[: len(text) - len(rest)]))[-1:]:
            before = f"{name}: {text[: x.start()]}"
            doubts |= words.mark_doubts(before, x[0], text[x.end() :], where)
        wordings[f"{where} {name}"] = words.wording(re.split(r"[(\[,;]", rest)[0]), line
        # What follows in brackets, or as an uncertainty, is a remark.
        lost += [line] * bool(NUMBER.search(re.split(r"[(\[±]|\+/?-|\bat\b", rest)[0]))
    if not found:
        raise ValueError(f"{where} has no numbers" + "".join(f": {x}" for x in alarms[:1]))
    wordings[where] = frozenset(["alarm"] * bool(alarms)), "; ".join(alarms) or "no error"
    return Reading(found, doubts=doubts | records.passed_over(lost, where), wordings=wordings)


def _quantity(text: str, marks_commas: bool) -> tuple[Any, str]:
    """The number or the vector that a text begins with, if any, and what follows it."""
    text = cells.in_ascii(text).lstrip("$€£")
    if not text or (
        cells.number(word := text.split()[0].rstrip(";")) is not None
        and not (cells.is_number(word))
    ):
        return cells.number(word) if text else None, ""  # True, NaN or Fortran's stars.
    if brackets := re.match(r"[\[({].*[\])}]", text):
        record = records.parsed(brackets[0].replace("{", "[").replace("}", "]"))
        is_numeric = record and not any(isinstance(x, str) for x in record)
        return np.array(record, float) if is_numeric else None, text[brackets.end() :]
    if comma := _DECIMAL_COMMA.match(text):
        if cells.THOUSANDS.fullmatch(comma[0]) and not marks_commas:
            raise words.ambiguous(comma[0])
        return cells.number(comma[0]), text[comma.end() :]
    if (grouped := cells.GROUPED.match(text)) and grouped[1] == " ":
        raise words.ambiguous(grouped[0])
    if grouped and grouped[2] == ",":
        return float(re.sub(r"[.']", "", grouped[0]).replace(",", ".")), text[grouped.end() :]
    values: list[float] = []
    rest = text
    while number := NUMBER.match(ahead := rest.lstrip(",; \t") if values else rest):
        after = ahead[number.end() :]
        if not (re.match(r"[,;]", after) or _UNIT.match(after)) or re.match(r"\.\d", after):
            break
        values, rest = [*values, words.value_of(number[0])], after
    return (np.array(values) if len(values) > 1 else values[0] if values else None), rest
