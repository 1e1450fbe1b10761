"""Finds the separator and the header of a table, from its first lines."""

import collections
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.text import CELL, split, unescaped

_SEPARATORS = ("\t", ";", ",", "|", None, CELL)
"""In the order of preference. None is spaces, and a line without the last is one cell."""
BLANK = ' \t,;|"\xa0' + CELL
COMMENT = re.compile(rf'\s*(?!{cells.SPREADSHEET_ERROR})(#|%|!|//|"#)')
_RULE = re.compile(r"[-=_+|: \t]*(--|==|__)[-=_+|: \t]*")


def has_content(line: str) -> bool:
    is_hint = line.lower().startswith(("sep=", '"sep='))
    return bool(line.strip(BLANK)) and not (is_hint or COMMENT.match(line) or _RULE.fullmatch(line))


def uncommented(row: str) -> str:
    return re.sub(r'\s+#(\s[^"]*)?$', "", row) if "#" in row else row


def find(path: PathLike, lines: list[str], known: set[str]) -> tuple[str | None, int | None]:
    """The separator that makes the most sense of the lines, and the header's place if any."""
    options = {}
    for separator in (CELL,) if CELL in lines[0] else _SEPARATORS:
        if separator in (None, CELL) or any(separator in line for line in lines):
            rows = [split(uncommented(line), separator) for line in lines]
            options[separator] = _fit(rows, known, spaced=separator is None)
    best = max(options, key=lambda separator: options[separator][0])
    (*_, width), header = options[best]
    if best == "," and width == 2 and header is None and all(map(cells.is_number, lines)):
        raise ValueError(
            f"{path}: {lines[0]!r} may be one number with a decimal comma, or two. Add a header "
            "that names each column."
        )
    return best, header


def _fit(rows: list[list[str]], known: set[str], spaced: bool) -> tuple[Any, int | None]:
    """How much these rows look like a table, in a form that sorts, and which is its header."""
    half = len(rows) // 2
    width = collections.Counter(map(_width, rows[half:])).most_common(1)[0][0]
    numbers = [sum(map(cells.is_number, row)) for row in rows]
    usual = np.median(numbers[half:])
    hits = [sum(unescaped(cell).casefold() in known for cell in row) for row in rows]

    def is_data(k: int) -> bool:
        return 2 * numbers[k] > float(usual) and not hits[k] and _width(rows[k]) >= width

    def is_words(k: int) -> bool:
        return not (numbers[k] or all(map(cells.is_missing, rows[k]))) and len(rows[k]) >= width

    above = range(next(filter(is_data, range(len(rows))), len(rows)))
    header: int | None = max(reversed(above or range(len(rows))), key=hits.__getitem__)
    # Split at spaces, a title too may hold a known word.
    if not (named := hits[header or 0] > 0 and not (spaced and len(rows[header or 0]) < width)):
        header = max(filter(is_words, above), default=None)
    full = width if header is None else len(rows[header])
    even = np.mean([len(row) == full for row in rows[half:]]) > 0.9
    numeric = sum(numbers[half:]) / max(1, sum(bool(x) for row in rows[half:] for x in row))
    headed = header is not None and even
    return (named and full > 1, usual > 0, headed, even, numeric, width), header


def _width(row: Sequence[str]) -> int:
    """Without the empty cells at its end."""
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)
