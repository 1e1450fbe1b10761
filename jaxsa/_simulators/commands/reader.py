"""Takes a run's outputs from what its program printed or wrote."""

import dataclasses
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files import Table, cells, log_text

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_NUMBER = re.compile(
    r"(?<![\w.])(?<![\w.][-+])(?:[-+−]?(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+|(?<=\d{3})[-+]\d{3})?"
    r"|[-+]?(?:nan|inf(?:inity)?)\b)|(?<=[=:])[ \t]*\*+(?!\S)",
    re.IGNORECASE,
)
_LAST_CHARACTERS = 2**16
_FORMS = (
    'Give a file\'s name, such as "out.json", or a regular expression with a group around the '
    'number, such as r"stress = (\\S+)".'
)


class Source(NamedTuple):
    """Where one or more outputs are."""

    file: str
    pattern: re.Pattern[str] | None = None
    key: str | None = None
    """A column or a key of the file."""
    name: str | None = None


@dataclasses.dataclass(frozen=True)
class Reader:
    sources: tuple[Source, ...]

    @classmethod
    def of(cls, outputs: Any) -> Self:
        if isinstance(outputs, Mapping):
            found = [x._replace(name=str(k)) for k, one in outputs.items() for x in _sources(one)]
        else:
            found = [Source(STDOUT)] if outputs is None else _sources(outputs)
        if not found:
            raise ValueError(f"outputs is empty. {_FORMS}")
        return cls(tuple(found))

    @property
    def files(self) -> set[str]:
        return {source.file for source in self.sources}

    def described(self) -> list[tuple[Any, ...]]:
        return [(x.file, x.pattern and x.pattern.pattern, x.key, x.name) for x in self.sources]

    def read(self, locate: Callable[[str], Path]) -> Any:
        """A number, an array or a dict of them. What cannot be read is a `ValueError`."""
        found: dict[str, Any] = {}
        for source in self.sources:
            value = _read(source, locate(source.file))
            if source.name is not None:
                has_it = isinstance(value, dict) and source.name in value
                value = {source.name: value[source.name] if has_it else value}
            elif not isinstance(value, dict):
                if len(self.sources) == 1:
                    return value
                value = {source.key or f"y{len(found) + 1}": value}
            if twice := found.keys() & value.keys():
                raise ValueError(f"two outputs are named {min(twice)!r}. Give outputs as a dict")
            found |= value
        return found


def _sources(outputs: Any) -> list[Source]:
    """Patterns are looked for in the file before them, or else in what the program printed."""
    found: list[Source] = []
    file = STDOUT
    for item in outputs if isinstance(outputs, list | tuple) else [outputs]:
        if (pattern := _as_pattern(item)) is not None:
            if found and found[-1] == Source(file):
                found.pop()
            found.append(Source(file, pattern))
            continue
        file, _, key = str(item).partition(":")
        if PurePath(file).is_absolute() or ".." in PurePath(file).parts:
            raise ValueError(
                f"outputs: {file} lies outside the run's folder, where runs would overwrite each "
                "other. Let the program write it under a relative name."
            )
        found.append(Source(file := str(PurePath(file)), key=key or None))
    return found


def _as_pattern(item: Any) -> re.Pattern[str] | None:
    if isinstance(item, str) and re.search(r"[(\\*]", item):
        try:
            item = re.compile(item, re.MULTILINE)
        except re.error as error:
            raise ValueError(f"outputs: {item!r} is no regular expression: {error}.") from None
    if isinstance(item, re.Pattern) and item.groups:
        return item
    if isinstance(item, str | PurePath) and str(item):
        return None
    raise ValueError(f"outputs: {getattr(item, 'pattern', item)!r} names no output. {_FORMS}")


def _read(source: Source, path: Path) -> Any:
    if not path.is_file():
        raise ValueError(f"it wrote no file {path.name}")
    text, where = log_text(path), "what it printed" if source.file == STDOUT else path.name
    if source.pattern is not None:
        return _matched(source.pattern, text, where)
    if not text.strip():
        raise ValueError(f"{where} is empty")
    if source.file == STDOUT:
        value = _printed_last(text)
    elif path.suffix.lower() == ".json" or text.lstrip()[0] in "{[":
        value = _numbers(_json(text, 0, where)[0], where)
    elif len(text.split()) == 1 and (value := cells.number(text.strip())) is not None:
        value = _printed_last(text)
    else:
        value = _columns(Table.read(path))
    if source.key is None:
        return value
    if not isinstance(value, dict) or source.key not in value:
        advice = suggestion(source.key, value) if isinstance(value, dict) else "It has no names."
        raise ValueError(f"{where} has no {source.key!r}. {advice}")
    return {source.key: value[source.key]} if source.name is None else value[source.key]


def _matched(pattern: re.Pattern[str], text: str, where: str) -> Any:
    """The last match, since a solver may print each iteration."""
    if not (matches := list(pattern.finditer(text))):
        raise ValueError(f"nothing in {where} matches {pattern.pattern!r}")

    def number(group: str | int) -> Any:
        words = next((x[group] for x in reversed(matches) if x[group] is not None), "")
        found = [cells.number(x.rstrip(",;")) for x in words.split()]
        if not found or None in found or (cells.THOUSANDS.fullmatch(words) and "," in words):
            raise ValueError(f"{pattern.pattern!r} found {words!r} in {where}, which is no number")
        return found[0] if len(found) == 1 else np.array(found)

    if pattern.groupindex:
        return {name: number(name) for name in pattern.groupindex}
    return (
        number(1) if pattern.groups == 1 else np.array([*map(number, range(1, pattern.groups + 1))])
    )


def _printed_last(text: str) -> Any:
    start = max(len(text) - _LAST_CHARACTERS, 0)
    numbers = list(_NUMBER.finditer(text, start))
    last = numbers[-1].start() if numbers else 0
    for opening in reversed([*re.finditer(r'^(?=\{\s*"|\[[\s\[]*[-\dN][^\]]*,)', text, re.M)]):
        try:
            value, end = _json(text, opening.start(), "what it printed")
        except ValueError:
            if text[opening.start()] == "[":  # A line of a log may start so too.
                continue
            raise
        if end > last:
            return _numbers(value, "what it printed")
        break
    if not numbers:
        raise ValueError("it printed no number")
    if re.search(r"\d,$", text[max(last - 2, 0) : last]):
        raise ValueError(
            f"it printed {text[: numbers[-1].end()].split()[-1]!r}, which may be one number or "
            "several. Print a decimal point and spaces, or give outputs a pattern"
        )
    return cells.number(numbers[-1][0].strip())


def _json(text: str, start: int, where: str) -> tuple[Any, int]:
    try:
        return json.JSONDecoder().raw_decode(text, len(text) - len(text[start:].lstrip()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{where} is incomplete or no JSON ({error})") from None


def _numbers(value: Any, where: str) -> Any:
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
        items = [np.nan if item is None else item for item in items]
        return items if isinstance(items[0], dict) else np.array(items, float)
    if isinstance(value, str):
        return cells.number(value) if cells.is_number(value) or value.lower() == "nan" else None
    return np.nan if value is None else float(value)


def _columns(table: Table) -> Any:
    """A row of numbers, columns that are series, or rows of a name and a number."""
    names = list(filter(None, table.names()))
    if len(set(names)) < len(names):
        table.fail(None, "two columns have the same name")
    table.check_end(names)
    columns = list(table.settled(names).values())
    numbers = list(map(cells.numbers, columns))
    is_text = [all(x is None for x in column) for column in numbers]
    if is_text == [True, False] and (len(columns[0]) > 1 or table.header is None):
        names, numbers, is_text = list(columns[0]), [[x] for x in numbers[1]], []
        if len(set(names)) < len(names):
            table.fail(None, "two rows have the same name")
    found = {}
    for name, column in zip(names, numbers, strict=True):
        if None in column and (not is_text or any(x is not None for x in column)):
            table.fail(None, f"{name!r} has a value that is no number")
        if None not in column:
            found[name] = column[0] if len(column) == 1 else np.array(column)
    if not found:
        table.fail(None, "there are no numbers")
    return found["y"] if table.header is None and list(found) == ["y"] else found
