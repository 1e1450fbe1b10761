"""A table from CSV, aligned text or a workbook. Only the columns that are used can be at fault."""

import csv
import dataclasses
import functools
import io
import re
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

import numpy as np

from jaxsa._checks import suggestion
from jaxsa._files import cells, layout, margins
from jaxsa._files.archive import PathLike
from jaxsa._files.columns import are_labels, column_named, is_gap
from jaxsa._files.layout import BLANK, COMMENT, has_content, uncommented
from jaxsa._files.marks import without_thousands
from jaxsa._files.text import CELL, near_twins, read_lines, split, unescaped
from jaxsa._files.workbooks import UNCALCULATED

_SAMPLE, _NARROW = 200, 16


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
    is_ended: bool = True
    """Whether a line break follows the last row."""
    notes: list[str] = dataclasses.field(default_factory=list)
    """On the rows that were passed over."""
    _cells: list[list[str]] = dataclasses.field(default_factory=list)
    """Of a wide table, whose rows are not worth splitting again for each column."""

    @classmethod
    def read(
        cls,
        path: PathLike,
        known: Collection[str] = (),
        count: int | None = None,
        sheet: str | None = None,
        of_runs: bool = True,
    ) -> "Table":
        """`known` names mark the header. Empty rows count if that makes `count` rows.

        Only in a table `of_runs` is a row named "total" no row like the others.
        """
        known = {name.casefold() for name in known}
        text = read_lines(path, known, sheet)
        layout.join_open_quotes(path, text)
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
        if header is None and (count or 0) < len(used):
            words = split(text[first], separator)
            if layout.numbers_its_columns(words, len(used) - 1 == count):
                header = words
        body = [i for i in used if i > first] if header else used
        if header and not all(map(cells.is_number, header)):  # A header may be repeated.
            body = [i for i in body if text[i] != text[first]]
        if (
            header
            and body
            and layout.lacks_row_names(header, [text[i] for i in body[:_SAMPLE]], separator)
        ):
            header = ["", *header]
        if header:
            body = sorted(body + layout.marked_rows(path, text, first, body, separator))
        if not body:
            raise ValueError(f"{path} has a header and no rows. Add them below it.")
        if count is not None and len(body) < count:
            span = range(first + bool(header), max(body[-1] + 1, len(text) - 1))
            filled = set(body)
            padded = [i for i in span if i in filled or not text[i].strip(BLANK)]
            body = padded if len(padded) == count else body
        rows, lines = [text[i] for i in body], [i + 1 for i in body]
        is_ended = lines[-1] < len(text)
        table = cls(
            path, header, first + 1, rows, lines, separator or "", separator == ";", is_ended
        )
        table._square(text[first])
        if of_runs:
            table.pass_over_units()
            table._pass_over_summaries()
        return table

    def fail(self, row: int | None, message: str) -> NoReturn:
        line = self.header_line if row is None else self.lines[row]
        raise ValueError(f"{self.path}, line {line}: {message}")

    def names(self) -> list[str]:
        """Of the columns. One without a name gives the empty string."""
        return self._names

    @functools.cached_property
    def _names(self) -> list[str]:
        if self.header is None:
            width = self.rows[0].count(self.separator) + 1
            return ["y"] if width == 1 else [f"y{k + 1}" for k in range(width)]
        return [unescaped(" ".join(name.split())) for name in self.header]

    def find(self, name: str) -> str | None:
        return column_named(name, self._places)

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            self.fail(None, f"there is no column {name!r}. {suggestion(name, self._places)}")
        return found

    @functools.cached_property
    def _places(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self._names) if name}

    def records(self, rows: slice = slice(None)) -> list[list[str]]:
        return [[cell.strip() for cell in row.split(self.separator)] for row in self.rows[rows]]

    def glance(self, name: str) -> np.ndarray:
        """A column as numbers if it plainly holds them, and else as text. It never fails."""
        column = self._parsed[self._places[name]].to_numpy()
        return column if column.dtype.kind in "biuf" else np.array(self._words(name), object)

    def is_empty(self, name: str) -> bool:
        column = self.glance(name)
        return all(map(cells.is_missing, column) if column.dtype == object else column != column)

    def is_text(self, name: str) -> bool:
        return (column := self.glance(name)).dtype == object and are_labels(column)

    def refuse_unnamed_numbers(self) -> None:
        """Such a column may have been meant as an input or an output."""
        for k in (k for k, name in enumerate(self._names) if not name):
            column = self._parsed[k]
            if column.dtype.kind in "iuf"[2 * (k == 0) :] and column.notna().mean() > 0.5:
                self.fail(None, f"column {k + 1} has values and no name. Name it, or remove it.")

    def frame(self, names: Sequence[str] | None = None, text: Collection[str] = ()) -> Any:
        """A data frame of these columns, as numbers. Those in `text` may hold labels instead."""
        import pandas as pd

        names = list(self._places) if names is None else names
        if len(self._places) < sum(map(bool, self._names)):
            for name in (name for name in names if self._names.count(name) > 1):
                self.fail(None, f"two columns are named {name!r}. Rename one of them.")
        found = {name: self.glance(name) for name in names}
        labels = [name for name in names if name in text and self.is_text(name)]
        rest = [name for name in names if found[name].dtype == object and name not in labels]
        if rest or self.marks_commas:
            settled = self.settled([name for name in names if name not in labels])
            found |= {name: self._numbers(name, settled[name]) for name in rest}
        found |= {name: self._labels(name) for name in labels}
        self.check_end(names)
        # The index that pandas and R write.
        has_index = not self._names[0] and self._parsed[0].dtype.kind in "iu"
        return pd.DataFrame(found, self._parsed[0].to_numpy() if has_index else None)

    def settled(self, names: Sequence[str]) -> dict[str, list[str]]:
        """The cells of columns of numbers, without thousands separators."""
        columns = {name: self._words(name) for name in names}
        return without_thousands(columns, self.fail, self.lines, self.marks_commas)

    def check_end(self, names: Collection[str]) -> None:
        if self.is_ended or self._names[-1] not in names:
            return
        *above, last = (row[-1] for row in self.records(slice(-_SAMPLE, None)))
        if margins.is_cut_short(last, above):
            self.fail(
                -1,
                f"the file seems to be cut off: it ends in {last!r}, which has fewer digits than "
                "the numbers above. Write it again or, if it is whole, end it with a line break.",
            )

    @functools.cached_property
    def _parsed(self) -> Any:
        import pandas as pd

        # Older versions lose the last digit unless asked not to.
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact = {"float_precision": "round_trip"} if is_old else {}
        return pd.read_csv(
            io.StringIO("\n".join(self.rows) + "\n"),
            sep=self.separator,
            header=None,
            names=range(len(self._names)),
            quoting=csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=["", "NA", "NaN", "nan"],
            **exact,
        )

    def _words(self, name: str) -> list[str]:
        return self._column(self._places[name])

    def _column(self, k: int) -> list[str]:
        if len(self._names) <= _NARROW:
            return [row.split(self.separator, k + 1)[k].strip() for row in self.rows]
        if len(self._cells) != len(self.rows):
            self._cells = [row.split(self.separator) for row in self.rows]
        return [row[k].strip() for row in self._cells]

    def _labels(self, name: str) -> np.ndarray:
        words = [None if is_gap(word) else unescaped(word) for word in self._words(name)]
        if UNCALCULATED in words:
            self.refuse_formula(words.index(UNCALCULATED), name)
        if twins := near_twins(filter(None, dict.fromkeys(words))):
            self.fail(None, f"in column {name!r}, {twins}")
        return np.array(words, object)

    def _numbers(self, name: str, words: list[str]) -> np.ndarray:
        if None in (values := cells.numbers(words)):
            if words[row := values.index(None)] == UNCALCULATED:
                self.refuse_formula(row, name)
            self.fail(
                row,
                f"{words[row]!r} in column {name!r} is not a number. Write one without units, or "
                "NA for a failed run, or remove the column.",
            )
        return np.array(values)

    def refuse_formula(self, row: int, name: str) -> NoReturn:
        self.fail(
            row,
            f"column {name!r} has a formula with no stored value. Open the workbook in a "
            "spreadsheet program and save it, or write the values.",
        )

    def pass_over_units(self) -> None:
        first, *below = self.records(slice(20))
        if self.header and below and margins.is_units(first, below):
            self._pass_over(0, "units")

    def _pass_over_summaries(self) -> None:
        while len(self.rows) > 2 and margins.is_footnote(*self._last_and_above()):
            self._pass_over(-1, "a footnote")
        for _ in range(margins.summary_rows(self.records(slice(-_SAMPLE, None)), self._column)):
            self._pass_over(-1, "a summary of the other rows")
        *top, first = self.records(slice(_SAMPLE))[::-1]
        if self.header and margins.is_total(first, top):
            self._pass_over(0, "a summary of the other rows")

    def _last_and_above(self) -> tuple[list[str], list[list[str]]]:
        *above, last = self.records(slice(-_SAMPLE, None))
        return last, above

    def _pass_over(self, row: int, what: str) -> None:
        del self.rows[row]
        self.is_ended |= row < 0
        self.notes.append(f"Passed over line {self.lines.pop(row)} of {self.path}, as {what}.")

    def _square(self, heading: str) -> None:
        """Gives every row as many cells as the first line has, or says which row cannot have."""
        separator = self.separator or None
        width = len(self.header or split(heading, separator))
        if separator is None or (separator != CELL and any('"' in row for row in self.rows)):
            spans = [word.span() for word in re.finditer(r"\S+", heading.expandtabs())]
            for k, row in enumerate(self.rows):
                is_plain = separator is None and '"' not in row and "#" not in row
                found = row.split() if is_plain else split(uncommented(row), separator)
                if separator is None and len(found) < width and self.header:
                    found = layout.aligned(row, spans) or found
                self.rows[k] = CELL.join(found)
            separator = self.separator = CELL
        named = max((j + 1 for j, x in enumerate(self.header or ()) if x), default=width)
        for k, row in enumerate(self.rows):
            if row.count(separator) != width - 1 or "#" in row:
                found = uncommented(row).split(separator) if row.strip(BLANK) else [""] * width
                if len(found) < named and row.count(separator) == width - 1:
                    continue  # The mark is part of a cell, as in "bolt # 3".
                if len(found) < named or "".join(found[width:]).strip():
                    self.fail(
                        k,
                        f"there are {len(found)} cells, and line {self.header_line} has {named}. "
                        "Fill each, with NA if it has no value. With decimal commas, separate the "
                        "cells by semicolons.",
                    )
                self.rows[k] = separator.join((found + [""] * width)[:width])
