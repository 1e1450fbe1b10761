"""Takes a run's outputs from what its program printed or wrote."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files import Table, cells, log_text
from jaxsa._simulators.commands.printed import last_record, printed_last

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_ASSIGNMENT = re.compile(r"^\s*([^\W\d][^=:\n]*?)\s*[=:]\s*(\S+).*$", re.MULTILINE)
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
    lines = [line for line in text.splitlines() if line.strip()]
    if source.file == STDOUT or (len(text.split()) == 1 and cells.number(text.strip()) is not None):
        value = printed_last(text)
    elif path.suffix.lower() in (".json", ".jsonl") or re.match(r'\s*(\{|\[[\s\[{]*[-\d"])', text):
        value = last_record(text, where)
    elif all(map(_ASSIGNMENT.fullmatch, lines)):
        value = _named(_ASSIGNMENT.findall(text), where)
    else:
        value = _columns(
            Table.read(path, [source.key] if source.key else [], of_runs=False), source.key
        )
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


def _named(pairs: Iterable[tuple[str, str]], where: str) -> dict[str, Any]:
    """Words, such as a status, are passed over."""
    found = [(name, x) for name, word in pairs if (x := cells.number(word)) is not None]
    if not found or len(dict(found)) < len(found):
        raise ValueError(f"{where} has no numbers, or two of one name")
    return dict(found)


def _columns(table: Table, key: str | None) -> Any:
    """A row of numbers, columns that are series, or rows of a name and a number."""
    names = list(filter(None, table.names()))
    if len(set(names)) < len(names):
        table.fail(None, "two columns have the same name")
    chosen = key and table.find(key)
    first = table.records(slice(-1, None))[0]
    is_named = len(names) > 1 and cells.number(first[0]) is None and not first[0][:1].isdigit()
    is_named &= not any(map(cells.is_number, first[2:])) and (
        len(table.rows) > 1 or not table.header
    )
    if is_named and not chosen:
        return _named(zip(*table.settled(names[:2]).values(), strict=True), str(table.path))
    table.pass_over_units()
    table.check_end(names := [chosen] if chosen else names)
    found = {}
    for name, words in table.settled(names).items():
        if any(map(cells.is_number, words)) or not any(cells.number(x) is None for x in words):
            if None in (column := cells.numbers(words)):
                table.fail(column.index(None), f"{name!r} has a value that is no number")
            found[key if chosen else name] = column[0] if len(column) == 1 else np.array(column)
    if not found:
        table.fail(None, "there are no numbers")
    return found["y"] if table.header is None and list(found) == ["y"] else found
