"""Finds the separator and the header of a table, from its first lines."""

import collections
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.margins import shape
from jaxsa._files.text import CELL, split, unescaped

_SEPARATORS = ("\t", ";", ",", "|", None, CELL)
"""In the order of preference. None is spaces, and a line without the last is one cell."""
BLANK = ' \t,;|"\xa0' + CELL
COMMENT = re.compile(rf'\s*(?!{cells.SPREADSHEET_ERROR})(#|%|!|//|"#)')
_ONE_MARK = re.compile(r'\s*"?[#%!](?![#%!])')
_UNIT = re.compile(
    r"[\[(].*[\])]|[-–1%]?|units?|°.?|\S{1,7}[/^²³·*]\S{0,7}|[kMGmµnc]?(m|g|s|N|Pa|W|V|A|J|K|Hz|l|L|mol)\d?"
)
_RULE = re.compile(rf"(?=.*(--|==|__|[–—─═]))[-=_+:–—─═│┼{BLANK}]*")


def has_content(line: str) -> bool:
    is_hint = line.lower().startswith(("sep=", '"sep='))
    is_decor = is_hint or COMMENT.match(line) or _RULE.fullmatch(line)
    return bool(line.strip().strip(BLANK)) and not is_decor


def join_open_quotes(path: PathLike, lines: list[str]) -> None:
    """A quoted cell may run over several lines. Those that it takes become comments."""
    opened, start = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$'), None
    for k, line in enumerate(lines):
        if start is None:
            is_odd = line.count('"') % 2 and CELL not in line and not re.match(r"\s*[#%!]", line)
            start = k if is_odd and opened.search(line) else None
        elif line.count('"') % 2:  # Inside an open cell, it closes one more than it opens.
            whole = " ".join(lines[start : k + 1])
            lines[start : k + 1], start = [whole, *["##"] * (k - start)], None
    if start is not None:
        raise ValueError(
            f"{path}, line {start + 1}: a quotation mark is never closed. Close it, or remove it."
        )


def uncommented(row: str) -> str:
    return re.sub(r'\s+#(\s[^"]*)?$', "", row) if "#" in row else row


def find(path: PathLike, lines: list[str], known: set[str]) -> tuple[str | None, int | None]:
    """The separator that makes the most sense of the lines, and the header's place if any."""
    if len(lines) > 1 and lines[0].startswith('"') and lines[1].startswith('"'):
        for separator in ("\t", ";", ",", None):
            if lacks_row_names(split(lines[0], separator), lines[1:], separator):
                return separator, 0
    options = {}
    for separator in (CELL,) if CELL in lines[0] else _SEPARATORS:
        if separator in (None, CELL) or any(separator in line for line in lines):
            rows = [split(uncommented(line), separator) for line in lines]
            options[separator] = _fit(rows, known, spaced=separator is None)
    best = max(options, key=lambda separator: options[separator][0])
    (*_, width), header = options[best]
    if width == 1 and header is not None and re.fullmatch(r"\w+(,\w+)+", lines[header]):
        best, header = ",", options[","][1]  # A short row is no sign of decimal commas.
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
    numbers = [sum(map(cells.is_numeric, row)) for row in rows]
    usual = np.median(numbers[half:])
    hits = [sum(unescaped(cell).casefold() in known for cell in row) for row in rows]

    def is_data(k: int) -> bool:
        return 2 * numbers[k] > float(usual) and not hits[k] and _width(rows[k]) >= width

    def is_words(k: int) -> bool:
        is_full = not (numbers[k] or all(map(cells.is_missing, rows[k]))) and len(rows[k]) >= width
        # A run that failed has no number, but its labels are like those of the others.
        pairs = zip(map(shape, rows[k]), map(shape, rows[-1]), strict=False)
        return is_full and not (
            0 < k < len(rows) - 1 and usual and any(a and a == b for a, b in pairs)
        )

    def is_quantity(k: int) -> bool:
        """As `mass,2kg` is, among rows of a name and a number."""
        is_named = 1 < width < 4 and not cells.is_numeric(rows[-1][0])
        return is_named and re.match(r"[$€£]?[-+]?\.?\d", rows[k][1]) is not None

    above = range(next(filter(is_data, range(len(rows))), len(rows)))
    header: int | None = max(reversed(above or range(len(rows))), key=hits.__getitem__)
    # Split at spaces, a title too may hold a known word, and so may a name of several words.
    is_apart = spaced and (
        len(rows[header or 0]) < width or (width == 1 < len(rows[header or 0]) and not usual)
    )
    if not (named := hits[header or 0] > 0 and not is_apart):
        header = max(filter(is_words, above), default=None)
        while header and is_quantity(header) and is_words(header - 1):
            if len(rows[header - 1]) != len(rows[header]) or not all(rows[header - 1][:2]):
                break
            header -= 1
        if header and is_words(header - 1) and all(map(_UNIT.fullmatch, rows[header])):
            header -= len(rows[header - 1]) == len(rows[header]) and all(rows[header - 1][1:width])
    full = width if header is None else len(rows[header])
    even = np.mean([len(row) == full for row in rows[half:]]) > 0.9
    numeric = sum(numbers[half:]) / max(1, sum(bool(x) for row in rows[half:] for x in row))
    headed = header is not None and even
    return (named and full > 1, usual > 0, headed, even, numeric, width), header


def numbers_its_columns(row: list[str], has_row_too_many: bool) -> bool:
    """pandas' header for columns with no names. Only its index, or the count of rows, tells."""
    has_index = len(row) > 1 and not row[0]
    is_count = row[has_index:] == list(map(str, range(len(row) - has_index)))
    return is_count and (has_index or has_row_too_many)


def lacks_row_names(header: list[str], body: list[str], separator: str | None) -> bool:
    """R's `write.table` starts each row with its number in quotes, and has no heading for that."""
    is_numbered = all(re.match(r'"\d+"', line) for line in body)
    return is_numbered and all(len(split(line, separator)) == len(header) + 1 for line in body)


def marked_rows(
    path: PathLike, text: list[str], header: int, body: list[int], separator: str | None
) -> list[int]:
    """Rows that start as a comment does, but only because their label does, as `#8` or `%clay`."""
    width, plain = _width(split(text[header], separator)), set(body)
    suspects = [
        k for k in range(header + 1, len(text)) if k not in plain and _ONE_MARK.match(text[k])
    ]
    rows = {k: split(text[k], separator) for k in suspects if not has_content(text[k])}
    usual = split(text[body[-1]], separator) if body else None
    rows = {k: row for k, row in rows.items() if _is_like(row, usual, width)}
    if not rows or (usual and cells.is_numeric(usual[0])):  # Then a run was commented out.
        return []
    labels = [split(text[k], separator)[0] for k in body]
    shapes = set(map(shape, labels))
    for k, (label, *_) in rows.items():
        # `#M12` among labels such as `M12` or `M16` may well be a row that was turned off.
        if label[1:2] == " " or (shape(label[1:]) in shapes and not label[1:].isdigit()):
            raise doubtful_mark(path, k + 1, label)
    return list(rows)


def doubtful_mark(path: PathLike, line: int, label: str) -> ValueError:
    return ValueError(
        f"{path}, line {line}: {label!r} may start an input or a comment. Start a name or a label "
        "with a letter, or put ## before a row to leave it out."
    )


def _is_like(row: list[str], usual: list[str] | None, width: int) -> bool:
    if (
        len(row) < width
        or _width(row) > len(usual or row)
        or not any(map(cells.is_numeric, row[1:]))
    ):
        return False
    pairs = zip(row[1:], (usual or row)[1:], strict=False)
    return all(cells.is_numeric(a) or cells.is_missing(a) for a, b in pairs if cells.is_numeric(b))


def aligned(row: str, spans: list[tuple[int, int]]) -> list[str] | None:
    """The cells of a row with gaps, if each word stands under exactly one name of the header."""
    found = [""] * len(spans)
    for word in re.finditer(r"\S+", uncommented(row).expandtabs()):
        under = [k for k, (a, b) in enumerate(spans) if a < word.end() and word.start() < b]
        if len(under) != 1 or found[under[0]]:
            return None
        found[under[0]] = word[0]
    return found


def _width(row: Sequence[str]) -> int:
    """Without the empty cells at its end."""
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)
