"""The lines of a text file or a spreadsheet, however it was saved."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from jaxsa._files.archive import PathLike
from jaxsa._files.workbooks import read_sheet

MAX_TEXT = 2**30
CELL = "\x1f"
"""Joins cells whose borders are known already."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: PathLike) -> bytes:
    if not os.path.exists(path):
        raise FileNotFoundError(f"There is no file {path}. Check its name and its folder.")
    if os.path.isdir(path):
        raise IsADirectoryError(f"{path} is a folder. Name a file.")
    if (size := os.path.getsize(path)) > MAX_TEXT:
        raise ValueError(
            f"{path} has {size:,} bytes, and the limit is {MAX_TEXT:,}. Load it in Python, and "
            "pass its arrays."
        )
    return Path(path).read_bytes()


def decode(path: PathLike, data: bytes) -> str:
    """With every line ending as a newline."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > max(4 * min(even, odd), len(data[:400]) // 4):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
        # Western text has few accented letters in a row, and none of UTF-8's pairs.
        if "\0" not in text and (odd_run := re.search(r"[^\0-\x7f]{3,}|[ÂÃ][^\0-\x7f]", text)):
            line = len(text[: odd_run.end()].splitlines())
            raise ValueError(
                f"{path}, line {line}: the text is neither UTF-8 nor Western Windows, and reads as "
                f"{odd_run[0][:12]!r}. Save the file as UTF-8."
            ) from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save it as CSV, or as an .xlsx workbook.")
    text = unicodedata.normalize("NFC", text.replace("\ufeff", "").removesuffix("\x1a"))
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def log_text(path: Path, last: int = MAX_TEXT) -> str:
    """The `last` bytes of what a program wrote. No byte in a log is a reason to refuse it."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - last, 0))
        data = file.read()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    return data.decode(encoding, "replace").replace("\r\n", "\n")


def read_lines(path: PathLike, known: Collection[str], sheet: str | None = None) -> list[str]:
    """Of a workbook, they are those of `sheet`, or of the one that has a `known` name in it."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or an encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return [*(CELL.join(row) + CELL for row in read_sheet(path, data, known, sheet)), ""]
    if sheet is not None:
        raise ValueError(f"{path} is no workbook, so it has no sheet {sheet!r}. Name none.")
    return unfenced(decode(path, data)).split("\n")


def unfenced(text: str) -> str:
    """What a Markdown fence holds, if there is one. Every line keeps its number."""
    fences = list(re.finditer(r"^[ \t]*```.*", text, re.MULTILINE)) if "```" in text else []
    if not 1 <= len(fences) <= 2:
        return text
    start, end = fences[0].end(), fences[1].start() if fences[1:] else len(text)
    return "\n" * text.count("\n", 0, start) + text[start:end]


def split(line: str, separator: str | None) -> list[str]:
    """A line's cells, without quotes or spaces around them. None separates at spaces."""
    if '"' in line and separator != CELL:
        line = line if separator else re.sub(r"\s", " ", line).strip()
        csv.field_size_limit(max(csv.field_size_limit(), len(line)))
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def as_text(name: str) -> str:
    """A name that a spreadsheet will not take for a formula. `unescaped` undoes it."""
    return "'" + name if re.match(r"'*\s*[-+=@]|'*[\t\r]", name) else name


def unescaped(name: str) -> str:
    return name[1:] if name.startswith("'") and as_text(name[1:]) == name else name


def near_twins(labels: Iterable[str]) -> str | None:
    """A complaint about two labels that are probably meant as one."""
    seen: dict[str, str] = {}
    for label in labels:
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if (first := seen.setdefault(plain, label)) != label:
            return f"{first!r} and {label!r} are nearly alike. Spell them the same, or apart."
    return None
