"""Reads a table from CSV, aligned text or a workbook, and writes one as CSV."""

import collections
import csv
import dataclasses
import io
import re
from collections.abc import Collection
from typing import IO, Any, NoReturn

import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files import cells, layout
from jaxsa._files.archive import PathLike
from jaxsa._files.layout import BLANK, COMMENT, has_content, uncommented
from jaxsa._files.text import CELL, as_text, near_twins, read_lines, split, unescaped

_SAMPLE = 200


@dataclasses.dataclass
class Table:
    path: PathLike
    header: list[str] | None
    header_line: int
    rows: list[str]
    """Each with its cells joined by `separator`, and no quotes."""
    lines: list[int]
    """Where each row is in the file, from 1."""
    separator: str
    marks_commas: bool
    """Whether the file itself says that a comma is a decimal mark, as semicolons do."""

    @classmethod
    def read(cls, path: PathLike, known: Collection[str] = (), count: int | None = None) -> "Table":
        """`known` names mark the header. Empty rows count if that makes `count` rows."""
        known = {name.casefold() for name in known}
        text = read_lines(path, known)
        used = [i for i, line in enumerate(text) if line[:1].isdigit() or has_content(line)]
        if not used:
            raise ValueError(f"{path} has no rows. Give a header, and a row for each entry.")
        separator, start = layout.find(path, [text[i] for i in used[:_SAMPLE]], known)
        first = used[start or 0]
        header = None if start is None else split(text[first], separator)
        if header is None and first and COMMENT.match(text[first - 1]):  # As NumPy writes one.
            words = split(text[first - 1].lstrip("#%!/ \t"), separator)
            if len(words) == len(split(text[first], separator)) and not any(
                map(cells.is_number, words)
            ):
                header, first = words, first - 1
        body = [i for i in used if i > first and text[i] != text[first]] if header else used
        if not body:
            raise ValueError(f"{path} has a header and no rows. Add them below it.")
        if count is not None and len(body) < count:
            span = range(first + bool(header), max(body[-1] + 1, len(text) - 1))
            filled = set(body)
            padded = [i for i in span if i in filled or not text[i].strip(BLANK)]
            body = padded if len(padded) == count else body
        rows, marks_commas = [text[i] for i in body], separator == ";"
        table = cls(
            path, header, first + 1, rows, [i + 1 for i in body], separator or "", marks_commas
        )
        table._square(text[first])
        return table

    def fail(self, row: int | None, message: str) -> NoReturn:
        line = self.header_line if row is None else self.lines[row]
        raise ValueError(f"{self.path}, line {line}: {message}")

    def names(self, default: str = "y") -> list[str]:
        """Of the columns. One without a name gives the empty string."""
        if self.header is None:
            width = self.rows[0].count(self.separator) + 1
            return [default] if width == 1 else [f"{default}{k + 1}" for k in range(width)]
        names = [unescaped(" ".join(name.split())) for name in self.header]
        for name, times in collections.Counter(names).items():
            if name and times > 1:
                self.fail(None, f"two columns are named {name!r}. Rename one of them.")
        return names

    def records(self) -> list[list[str]]:
        return [[cell.strip() for cell in row.split(self.separator)] for row in self.rows]

    def frame(self, text: Collection[str] | None = ()) -> Any:
        """A data frame of numbers. The columns in `text`, or with None any, may hold text."""
        import pandas as pd

        names, joined = self.names(), "\n".join(self.rows)
        commas = self.separator != "," and "," in joined
        if commas:
            self.check_marks()
        # Older versions lose the last digit unless asked not to.
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact = {"float_precision": "round_trip"} if is_old else {}
        frame = pd.read_csv(
            io.StringIO(joined + "\n"),
            sep=self.separator,
            header=None,
            names=range(len(names)),
            decimal="," if commas and self._has_decimal_commas else ".",
            quoting=csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **exact,
        )
        for k, name in enumerate(names):
            if frame[k].dtype.kind not in "biuf":
                frame[k] = self._converted(frame[k], name, text is None or name in text)
        for k in (k for k, name in enumerate(names) if not name):
            if k == 0 and frame[k].dtype.kind in "iu":  # The index that pandas and R write.
                frame = frame.set_index(k).rename_axis(None)
            elif frame.pop(k).notna().any():
                self.fail(None, f"column {k + 1} has values and no name. Name it, or remove it.")
        return frame.set_axis([name for name in names if name], axis=1)

    def find(self, name: str) -> str | None:
        """The column of this name, in any letter case."""
        alike = [x for x in self.names() if x.casefold() == name.casefold()]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def require(self, name: str) -> str:
        advice = suggestion(name, [x for x in self.names() if x])
        return self.find(name) or self.fail(None, f"there is no column {name!r}. {advice}")

    _has_decimal_commas = False

    def check_marks(self) -> None:
        """Refuses a file in which a comma or a point may separate thousands."""
        joined, border = "\n".join(self.rows), rf"[^\n{re.escape(self.separator)}]"
        found = {}
        for mark in ",.":
            pattern = rf"(?<!{border})[ ]*([-+−]?\d*[{mark}]\d+(?:[eEdD][-+]?\d+)?)[ ]*(?!{border})"
            found[mark] = re.finditer(pattern, joined) if mark in joined else iter(())
        comma, point = next(found[","], None), next(found["."], None)
        if comma is None:
            return
        row = joined.count("\n", 0, comma.start())
        if point is not None:
            line = self.lines[joined.count("\n", 0, point.start())]
            self.fail(
                row,
                f"{comma[1]!r} has a comma, and {point[1]!r} in line {line} has a point. Use one "
                "decimal mark, and no thousands separators.",
            )
        doubtful = cells.THOUSANDS.fullmatch
        if not self.marks_commas and doubtful(comma[1]) and all(doubtful(x[1]) for x in found[","]):
            self.fail(
                row,
                f"the comma in {comma[1]!r} may mark decimals or thousands. Save the numbers with "
                "a decimal point, and no thousands separators.",
            )
        self._has_decimal_commas = True

    def _converted(self, column: Any, name: str, may_be_text: bool) -> Any:
        words = [str(cell).strip() for cell in column.tolist()]
        first = words[:_SAMPLE]
        if may_be_text and 2 * sum(cells.number(word) is None for word in first) > len(first):
            if twins := near_twins(x for x in dict.fromkeys(words) if not cells.is_missing(x)):
                self.fail(None, f"in column {name!r}, {twins}")
            return [None if cells.is_missing(word) else word for word in words]
        if None in (values := cells.numbers(words)):
            self.fail(
                row := values.index(None),
                f"{words[row]!r} in column {name!r} is not a number. Write one without units or "
                "thousands separators, or NA for a failed run, or remove the column.",
            )
        return np.array(values)

    def _square(self, heading: str) -> None:
        """Gives every row as many cells as the first line has, or says which row cannot have."""
        separator = self.separator or None
        width = len(self.header or split(heading, separator))
        if separator is None or (separator != CELL and any('"' in row for row in self.rows)):
            self._join_open_quotes()
            spans = [word.span() for word in re.finditer(r"\S+", heading.expandtabs())]
            for k, row in enumerate(self.rows):
                is_plain = separator is None and '"' not in row and "#" not in row
                found = row.split() if is_plain else split(uncommented(row), separator)
                if separator is None and len(found) < width and self.header:
                    found = _aligned(row, spans) or found
                self.rows[k] = CELL.join(found)
            separator = self.separator = CELL
        for k, row in enumerate(self.rows):
            if row.count(separator) != width - 1 or "#" in row:
                found = uncommented(row).split(separator) if row.strip(BLANK) else [""] * width
                named = max((j + 1 for j, x in enumerate(self.header or ()) if x), default=width)
                if len(found) < named or "".join(found[width:]).strip():
                    self.fail(
                        k,
                        f"there are {len(found)} cells, and line {self.header_line} has {named}. "
                        "Fill each, with NA if it has no value. With decimal commas, separate the "
                        "cells by semicolons.",
                    )
                self.rows[k] = separator.join((found + [""] * width)[:width])

    def _join_open_quotes(self) -> None:
        """A quoted cell may run over several lines."""
        opened = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
        rows: list[str] = []
        lines, is_open = [], False
        for row, line in zip(self.rows, self.lines, strict=True):
            if is_open:
                row = rows.pop() + " " + row
            else:
                lines.append(line)
            rows.append(row)
            is_open = row.count('"') % 2 == 1 and opened.search(row) is not None
        self.rows, self.lines = rows, lines
        if is_open:
            self.fail(len(rows) - 1, "a quotation mark is never closed. Close it, or remove it.")


def _aligned(row: str, spans: list[tuple[int, int]]) -> list[str] | None:
    """The cells of a row with gaps, if each word stands under exactly one name of the header."""
    found = [""] * len(spans)
    for word in re.finditer(r"\S+", uncommented(row).expandtabs()):
        under = [k for k, (a, b) in enumerate(spans) if a < word.end() and word.start() < b]
        if len(under) != 1 or found[under[0]]:
            return None
        found[under[0]] = word[0]
    return found


def write_csv(frame: Any, file: IO[str], *, index: bool) -> None:
    """At full precision, and with names that a spreadsheet keeps as text."""
    frame = frame.rename(columns=as_text)
    frame = frame.rename(index=as_text) if index else frame
    frame.to_csv(file, index=index, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
