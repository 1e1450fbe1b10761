"""The numbers that a regular expression finds in a log."""

import collections
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxsa._files import cells
from jaxsa._simulators.commands import logs, words
from jaxsa._simulators.commands.words import NO_NUMBER, NUMBER, quoted
from jaxsa._simulators.readings import Reading
from jaxsa._warnings import Doubt

_AROUND = 200
_SHORT_WORD = r" ?[^\W\d]{1,4}\s*"
_WITH_COMMAS = re.compile(r"(?<![\d.,])\d+,\d+(?![\d.,]*\d)")


def matched(pattern: re.Pattern[str], path: Path, where: str) -> Reading:
    """The last match, since a solver may print each iteration."""
    groups: list[Any] = list(pattern.groupindex) or list(range(1, pattern.groups + 1))
    last: dict[Any, re.Match[str]] = {}
    for text, start in _windows(path, pattern):
        here = {x: m for m in pattern.finditer(text, start) for x in groups if m[x] is not None}
        if len(last := here | last) == len(groups):
            break
    if len(last) < len(groups):
        raise ValueError(f"nothing in {where} matches {pattern.pattern!r}")
    values = {group: _numbers(last[group], group, path, where) for group in groups}
    lines = {group: _line(last[group], group) for group in groups}
    # A unit that changes from run to run changes the number's meaning.
    units = {f"{pattern.pattern} {x}": (words.wording(_unit(last[x], x)), lines[x]) for x in groups}
    value: Any = values
    if not pattern.groupindex:
        value = values[1] if len(groups) == 1 else np.array(list(values.values()))
    doubts = {
        f"{pattern.pattern} {x}": Doubt(
            "unread_numbers",
            f"The pattern {pattern.pattern!r} took {last[x][x]} from {quoted(lines[x])}, which may "
            "not be the number that you mean. Spell out more of the result's line in the pattern.",
        )
        for x in groups
        if _is_doubtful(last[x], x)
    }
    for group in groups:
        doubts |= words.mark_doubts(*_unspelt(last[group], group), f"{pattern.pattern} {group}")
    return Reading(value, tuple(dict.fromkeys(map(quoted, lines.values()))), doubts, units)


def _windows(path: Path, pattern: re.Pattern[str]) -> Iterator[tuple[str, int]]:
    """Made plain for a pattern that skips to the next digit, which may be that of a colour."""
    skips = re.search(r"\\D|\[\^", pattern.pattern) and not re.search(r"\\[(\[^]", pattern.pattern)
    for text, start in logs.windows(path):
        yield (text[:start] + words.plain(text[start:]) if skips else text), start


def _is_doubtful(match: re.Match[str], group: Any) -> bool:
    """Whether it is a digit of a word, part of a spaced number, or ends a longer name."""
    text, (start, end), first = match.string, match.span(group), match.start()
    is_whole = match[group].isdigit()
    if is_whole and text[start - 1 : start].isalpha() and "\\D" in match.re.pattern:
        return True
    if is_whole and end == match.end() and re.match(r" \d{3}\.\d", text[end : end + 6]):
        return True
    if not re.fullmatch(r"\w[^\W\d]", text[max(first - 1, 0) : first + 1]):
        return False
    starts = (x.start() for x in match.re.finditer(text))
    return any(not re.match(r"\w", text[k - 1 : k]) for k in starts)


def _beside(match: re.Match[str], group: Any) -> tuple[str, str]:
    """The rest of the group's line, before and after it."""
    start, end = match.span(group)
    before = match.string[max(start - _AROUND, 0) : start].rpartition("\n")[2]
    return before, match.string[end : end + _AROUND].partition("\n")[0]


def _line(match: re.Match[str], group: Any) -> str:
    return match[group].join(_beside(match, group))


def _unspelt(match: re.Match[str], group: Any) -> tuple[str, str, str]:
    """The number between the parts of its line, without those that the pattern spells out."""
    before, after = _beside(match, group)
    word = (cells.is_number(match[group]) and _whole(match, group)) or match[group]
    is_spelt_before = re.search(r"[<>≤≥-](?:\\s|[ =\]*+?])*\(", match.re.pattern)
    is_spelt_after = match.end() > match.end(group) and not match.re.pattern.endswith(".*")
    return "" if is_spelt_before else before, word, "" if is_spelt_after else after


def _unit(match: re.Match[str], group: Any) -> str:
    """With the start of the number's line, if the match began on an earlier one."""
    _, crossed, label = match.string[match.start() : match.start(group)].rpartition("\n")
    after = match.string[match.end(group) : match.end(group) + _AROUND].partition("\n")[0]
    return f"{label * bool(crossed)} {after * bool(re.fullmatch(_SHORT_WORD, after))}"


def _numbers(match: re.Match[str], group: Any, path: Path, where: str) -> Any:
    text, pattern, line = match[group], match.re.pattern, _line(match, group)
    if not words.is_complaint(match[0]) and not words.ALARM.search(pattern):
        words.refuse_complaint(line)
    _refuse_skipped(match, group, path)
    parts = [x.rstrip(",;") for x in words.plain(text).strip().strip("[]").split()]
    if len(parts) == 1 and cells.is_number(parts[0]):
        parts = [_whole(match, group) or parts[0]]
    if any("," in x and cells.THOUSANDS.fullmatch(x) for x in parts):
        raise words.ambiguous(text)
    found = [words.value_of(x) if NUMBER.fullmatch(x) else cells.number(x) for x in parts]
    if not found or None in found:
        raise ValueError(f"{pattern!r} found {text!r} in {where}, which is no number")
    return found[0] if len(found) == 1 else np.array(found)


def _whole(match: re.Match[str], group: Any) -> str | None:
    """The number of which a group such as `([\\d.]+)` took only a part.

    What the pattern itself spells out beside the group was left out on purpose.
    """
    (start, end), text = match.span(group), match.string
    low, high = max(start - _AROUND, 0), end + _AROUND
    others = [match.span(k) for k in range(1, match.re.groups + 1)]

    def is_cut(found: re.Match[str]) -> bool:
        first, last = found.span()
        is_shared = any(x != (start, end) and first <= x[0] < last for x in others)
        is_meant = is_shared or end < min(match.end(), last)
        return first <= start and end <= last and (first, last) != (start, end) and not is_meant

    if cut := next(filter(is_cut, NUMBER.finditer(text, low, high)), None):
        return cut[0].lstrip("-") if re.search(r"-\]?\??\(", match.re.pattern) else cut[0]
    if (cut := next(filter(is_cut, _WITH_COMMAS.finditer(text, low, high)), None)) and (
        ",(" not in match.re.pattern
    ):
        raise words.ambiguous(cut[0])
    return None


def _refuse_skipped(match: re.Match[str], group: Any, path: Path) -> None:
    """A pattern of digits passes over NaN: to a later number, or back to an earlier iteration."""
    ends = [match.end(k) for k in range(1, match.re.groups + 1)]
    start = max([match.start(), *(x for x in ends if x <= match.start(group))])
    label = match.string[start : match.start(group)]
    gap = re.match(rf"[^\n\d]*?(?:[=:]\s*|\s)[-+]?({NO_NUMBER}|(?<=[=: ])\*{{3,}}(?= *\n))", label)
    if gap and gap[1].lower() not in match.re.pattern.lower().replace("\\", ""):
        raise ValueError(f"it gave {quoted(gap[0])}, which {match.re.pattern!r} passes over")
    if not re.search(r"[^\W\d]", label) or len(label) > _AROUND:
        return
    name = r"\s*".join(map(re.escape, label.rstrip("-+").split()))
    again = re.compile(rf"{name}\s*[-+]?(?:{NO_NUMBER}|\*{{3,}})")
    for text, _ in _windows(path, match.re):
        is_own = text == match.string
        if later := collections.deque(again.finditer(text, match.end(group) * is_own), 1):
            raise ValueError(f"it ended with {quoted(later[0][0])}, after the last match")
        if is_own:
            return
