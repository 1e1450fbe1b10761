"""The result at the end of what a program printed: a number, an array or a JSON object."""

import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxsa._checks import listing
from jaxsa._simulators.commands import logs, records, words
from jaxsa._simulators.commands.words import NUMBER, quoted
from jaxsa._simulators.readings import Reading
from jaxsa._warnings import Doubt

_STARS = re.compile(r"[^*]*?[=:\s](\*{3,29})\s*")
"""Fortran's, for a number that is too wide."""
_TUPLE = re.compile(r"\(([^()\n]+,[^()\n]*)\)")
_COMPLEX = re.compile(r"[\d.] ?[-+] ?[\d.]+(?:e[-+]?\d+)?(?:[ij]|im)\b")
_CLOCK = re.compile(r"\d{4}-\d\d-\d\d|\d\d?:\d\d:\d\d(?:[.,]\d+)?")
_OF_THE_RUN = re.compile(
    r"\b(?:elapsed|took|done|finished|completed?|(?:run|wall|cpu)?.?time|seconds|iterations|steps"
    r"|exit|status|memory|errors|warnings|saved|written|wrote|version)\b",
    re.IGNORECASE,
)
_LONGEST_LINE, _LINES_ABOVE = 2**12, 8


class _TooShort(Exception):
    """The result begins before the end of the log that was read."""


def printed_last(path: Path, where: str, given: Sequence[float] = ()) -> Reading:
    """`given` are the run's inputs, which are no results if the program repeats them."""
    for text, is_whole in logs.tails(path):
        try:
            plain = words.plain(text).rstrip()
            return _result(plain, is_whole, where, given)
        except _TooShort:
            continue
    raise ValueError(
        f"the last {logs.MOST_HELD >> 20} MB of {where} hold no whole result. Write it to a file"
    )


def _result(text: str, is_whole: bool, where: str, given: Sequence[float]) -> Reading:
    start, end, word = _last_number(text)
    if not is_whole and start < _LONGEST_LINE:
        raise _TooShort
    if not text:
        raise ValueError(f"{where} is empty")
    record, first, last = _record_around(text, start, end, is_whole) or (None, start, end)
    *above, before = text[max(first - _LONGEST_LINE, 0) : first].replace("\r", "\n").split("\n")
    after, *below = text[last : last + _LONGEST_LINE].split("\n")
    line = before + (word if record is None else "[…]") + after
    for one in [line, *below]:
        words.refuse_complaint(one)
    above = [x for x in above if x.strip()][-_LINES_ABOVE:]
    if record is not None:
        found = records.numbers_in(record, where)
    elif not word:
        raise ValueError("it printed no number")
    elif re.search(r"\d,$", before):
        raise words.ambiguous((before + word).split()[-1])
    elif _COMPLEX.search(line):
        raise ValueError(f"it printed a complex number in {quoted(line)}. Print its parts")
    else:
        found = Reading(words.value_of(word), origins=(quoted(line),))
    doubts = found.doubts | (
        words.mark_doubts(before, word, after, where) if record is None else {}
    )
    rivals = [] if isinstance(record, dict) else _rivals(before, word, line, above, given)
    if rivals := rivals or _other_record(record, above):
        doubts["printed"] = Doubt(
            "unread_numbers",
            f"The output is the last that the program printed, {word.strip()} in {quoted(line)}. "
            f"Other numbers were passed over, in {listing([quoted(x) for x in rivals], 4)}. Say "
            "which you mean: give outputs a pattern, or print them as JSON.",
        )
    wordings = {**found.wordings, "line": (words.wording(line), line)}
    return dataclasses.replace(found, doubts=doubts, wordings=wordings)


def _rivals(
    before: str, word: str, line: str, above: list[str], given: Sequence[float]
) -> list[str]:
    """The lines with a number that may as well be the result. A counter or a clock is none."""

    def without_inputs(text: str) -> str:
        def kept(found: re.Match[str]) -> str:
            value = words.value_of(found[0])
            return found[0] * (not any(math.isclose(value, x, rel_tol=1e-3) for x in given))

        return NUMBER.sub(kept, _CLOCK.sub("", text))

    is_clock = any(x.start() <= len(before) < x.end() for x in _CLOCK.finditer(line))
    is_cut = re.match(r"[-+.]\d", line[len(before + word) :])
    before = without_inputs(before)
    others = [found[0] for found in NUMBER.finditer(before)]
    is_joined = re.search(r"\d\s*[,;/:|±x×*]?\s*$", before) and not _is_counter(before)
    is_place = re.search(r"\d\D*\bat\b", before)  # As in "350 at t = 1.5".
    is_of_the_run = _OF_THE_RUN.search(line) or is_clock
    is_rivalled = is_joined or is_place or not all(map(str.isdigit, others)) or word.isdigit()
    own = [line] * bool((others and is_rivalled) or is_cut or is_clock)
    numbered = [x for x in above if NUMBER.search(without_inputs(x))]
    label = words.wording(line)
    if is_of_the_run and (len(others) == 0 or word.isdigit()):
        return [x for x in numbered if words.wording(x) != label][-2:] + own
    # A list of results has one on each line. Lines with equal words are iterations.
    listed: list[str] = []
    for other in reversed(above):
        theirs, found = words.wording(other), list(NUMBER.finditer(other))
        if len(found) != 1 or (theirs and (not label or theirs == label)):
            break
        is_named = re.search(r"[=:]\s*$", other[: found[0].start()]) or not found[0][0].isdigit()
        if other in numbered and (not theirs or (is_named and not _OF_THE_RUN.search(other))):
            listed.insert(0, other)
    return listed + own


def _other_record(record: Any, above: list[str]) -> list[str]:
    """The line before an array or an object, if it is one too, and has other names."""
    if record is None or not above or not (found := re.search(r"[\[{].*\d.*[\]}]$", above[-1])):
        return []
    if isinstance(record, dict):
        keys = re.findall(r"""["'](\w+)["']: *[-\d\[]""", found[0])
        return above[-1:] * any(key not in record for key in keys)
    return above[-1:] * (found.start() == 0)


def _is_counter(text: str) -> bool:
    """As in `step 3:`."""
    return re.search(r"[^\W\d] \d+\s*:\s+$", text) is not None


def _last_number(text: str) -> tuple[int, int, str]:
    """Its start, its end and its text. A line of stars that came before too is a decoration."""
    end = len(text)
    while end > 0:
        start = max(text.rfind("\n", 0, end) + 1, end - _LONGEST_LINE)
        line = text[start:end]
        if (stars := _STARS.fullmatch(" " + line)) and f"\n{line}\n" not in f"\n{text[:start]}":
            return end - len(stars[1]), end, stars[1]
        if found := list(NUMBER.finditer(line)):
            return start + found[-1].start(), start + found[-1].end(), found[-1][0]
        end = start - 1
    return 0, 0, ""


def _record_around(text: str, start: int, end: int, is_whole: bool) -> tuple[Any, int, int] | None:
    """The outermost brackets that close after the last number, if they hold data, and where."""
    if sum(1 for _ in re.finditer(r'\{\s*"', text)) > text.count("}") or re.search(
        r"\[[-+\d.eE, ]+$", text[-_LONGEST_LINE:]
    ):
        raise ValueError("what it printed is incomplete")
    row = text.rfind("\n", 0, start) + 1
    if (whole := _TUPLE.fullmatch(text[row:].partition("\n")[0].strip())) and (
        record := records.parsed(whole[0])
    ):
        return record, row, text.index(")", end) + 1
    depth = closing = 0
    for bracket in re.finditer(r"[\[\]{}]", text[::-1]):
        place = len(text) - bracket.end()
        if not depth and place < end:
            return None
        closing = closing if depth else place + 1
        depth = max(depth + (1 if bracket[0] in "]}" else -1), 0)
        if not depth and place <= start:
            record = records.parsed(text[place:closing])
            return None if record is None else (record, place, closing)
    if depth and not is_whole:
        raise _TooShort
    return None
