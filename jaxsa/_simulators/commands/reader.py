"""Takes a run's outputs from what its program printed or wrote."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files import Table, cells, log_text
from jaxsa._recorded import series
from jaxsa._simulators.commands import assignments, logs, records, words
from jaxsa._simulators.commands.patterns import matched
from jaxsa._simulators.commands.printed import printed_last
from jaxsa._simulators.readings import Reading

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_GLANCE = 2**16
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

    def read(self, locate: Callable[[str], Path], given: Sequence[float]) -> Reading:
        """What cannot be read is a `ValueError`. `given` are the numbers that went in."""
        found: dict[str, Any] = {}
        parts = [_read(source, locate(source.file), given) for source in self.sources]
        for source, part in zip(self.sources, parts, strict=True):
            value = part.value
            if source.name is not None:
                has_it = isinstance(value, dict) and source.name in value
                value = {source.name: value[source.name] if has_it else value}
            elif not isinstance(value, dict):
                if len(self.sources) == 1:
                    return part
                value = {source.key or f"y{len(found) + 1}": value}
            if twice := found.keys() & value.keys():
                raise ValueError(f"two outputs are named {min(twice)!r}. Give outputs as a dict")
            found |= value
        return Reading.joined(found, parts)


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
    if isinstance(item, str) and re.search(r"[(\\*]", item) and not _names_a_column(item):
        try:
            item = re.compile(item, re.MULTILINE)
        except re.error as error:
            raise ValueError(f"outputs: {item!r} is no regular expression: {error}.") from None
    if isinstance(item, re.Pattern) and item.groups:
        return item
    if isinstance(item, str | PurePath) and str(item):
        return None
    raise ValueError(f"outputs: {getattr(item, 'pattern', item)!r} names no output. {_FORMS}")


def _names_a_column(text: str) -> bool:
    """As `out.csv:depth (m)` does. A pattern would need a wildcard to match a number."""
    key = re.fullmatch(r"[\w ./-]+\.\w+:(.+)", text)
    return key is not None and not re.search(r"[\\|]|\.[*+?.{]|\(\.\)|\([^)]*\[", key[1])


def _read(source: Source, path: Path, given: Sequence[float]) -> Reading:
    if not path.is_file():
        raise ValueError(f"it wrote no file {path.name}")
    where = "what it printed" if source.file == STDOUT else source.file
    if source.pattern is not None:
        return matched(source.pattern, path, where)
    is_printed = source.file == STDOUT
    found = printed_last(path, where, given) if is_printed else _file(path, where, source.key)
    value, key = found.value, source.key
    times = found.times | series.times_in(value)
    found = dataclasses.replace(found, origins=found.origins or (where,), times=times)
    if key is None:
        return found
    if not isinstance(value, dict) or key not in value:
        advice = suggestion(key, value) if isinstance(value, dict) else "It has no names."
        advice = "It is null." if key in found.nulls else advice
        raise ValueError(f"{where} has no {key!r}. {advice}")
    is_series = np.ndim(value[key]) > 0 and not series.is_time(key)
    return dataclasses.replace(
        found,
        value={key: value[key]} if source.name is None else value[key],
        doubts={},
        wordings={k: x for k, x in found.wordings.items() if k in (where, f"{where} {key}")},
        nulls=(),
        times=times if is_series else {},
    )


def _file(path: Path, where: str, key: str | None) -> Reading:
    text = log_text(path, logs.MOST_HELD)
    if path.stat().st_size > logs.MOST_HELD:  # Of a record on each line, only the last counts.
        last = text.rstrip().rpartition("\n")
        text = last[2] if last[1] and last[2].startswith("{") else log_text(path)
    if not (plain := text.strip()):
        raise ValueError(f"{where} is empty")
    head = words.plain(plain[:_GLANCE])
    if len(head.split()) == 1 and (cells.number(head) is not None or cells.is_numeric(head)):
        return printed_last(path, where)
    if path.suffix.lower() in (".json", ".jsonl") or re.match(r'\{|[\[(][\s\[{]*[-\d"]', head):
        return records.last_record(text, where)
    if len(plain) <= logs.MOST_HELD and (found := assignments.assigned(text, where)):
        return found
    table = Table.read(path, [key] if key else [], of_runs=False)
    above = assignments.unread(text[:_GLANCE].splitlines()[: table.header_line - 1])
    found = _columns(table, key, where)
    return dataclasses.replace(found, doubts=records.passed_over(above, where) | found.doubts)


def _columns(table: Table, key: str | None, where: str) -> Reading:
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
        labels, values = table.settled(names[:2]).values()
        units = (" ".join(row[2:3]) for row in table.records())
        texts = [f"{x or 'NaN'} {unit}".strip() for x, unit in zip(values, units, strict=True)]
        pairs = list(zip(labels, texts, strict=True))
        if table.header and re.match(r"[$€£]?[-+]?\.?\d", names[1]):  # It is no header.
            pairs.insert(0, (names[0], names[1]))
        return assignments.named(pairs, where)
    table.pass_over_units()
    times, axes = _grids(table, names, chosen)
    table.check_end(names := [chosen] if chosen else names)
    found, lost = {}, []
    for name, texts in table.settled(names).items():
        if any(map(cells.is_number, texts)) or not any(cells.number(x) is None for x in texts):
            if None in (column := cells.numbers(texts)):
                table.fail(column.index(None), f"{name!r} has a value that is no number")
            found[key if chosen else name] = column[0] if len(column) == 1 else np.array(column)
        elif re.fullmatch(r"[$€£]?[-+]?\d*\.?\d+ ?[^\d.]*", texts[-1]):
            lost.append(f"{name}: {texts[-1]}")
    if not found:
        table.fail(None, "there are no numbers")
    value = found["y"] if table.header is None and list(found) == ["y"] else found
    return Reading(value, doubts=records.passed_over(lost, where), times=times, axes=axes)


def _grids(table: Table, names: list[str], chosen: str | None) -> tuple[dict[str, Any], ...]:
    """The time columns of a table of series or, without one, a first column that only rises."""
    if len(table.rows) < 2 or len(names) < 2:
        return {}, {}
    rows, places = table.records(), {x: k for k, x in enumerate(table.names()) if x}
    columns = {}
    for name in names:
        texts = [row[places[name]] for row in rows]
        numbers = cells.numbers(texts)
        columns[name] = np.array(texts if None in numbers else numbers)
    times = series.times_in(columns)
    if times or chosen == names[0] or not series.is_sorted(columns[names[0]]):
        return times, {}
    return {}, {names[0]: columns[names[0]]}
