"""Numbers, as people and programs write them."""

import contextlib
import re

import numpy as np

MISSING = frozenset(
    ["", "-", "?", "na", "n/a", "<na>", "nan", "-nan", "+nan", "-nan(ind)", "null", "none"]
)
SPREADSHEET_ERROR = r"#(N/A|NV|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!)"
# Fortran writes stars for a number that is too wide, and drops the letter of a long exponent.
_FAILED = re.compile(rf"\*+|{SPREADSHEET_ERROR}", re.IGNORECASE)
_NUMBER = re.compile(
    r"([-+]?(?:\d+[.,]?\d*|[.,]\d+))(?:[edq]([-+]?\d+)|(?<=[.,]\d{3})\d*([-+]\d{3}))?|[-+]?inf(inity)?",
    re.IGNORECASE | re.ASCII,
)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+])")
_PLAIN = str.maketrans("dDqQ,", "eeee.")
_ASCII = str.maketrans(
    "０１２３４５６７８９．，＋－ｅＥ−–\xa0\u202f\u2009\u2007\u3000’", "0123456789.,+-eE--     '"
)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
"""Its groups are the mark between thousands, and any decimal mark."""
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may as well separate thousands."""


def in_ascii(text: str) -> str:
    """With full-width digits, typeset minus signs and special spaces made plain."""
    return text if text.isascii() else text.translate(_ASCII)


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING or _FAILED.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(in_ascii(cell)) is not None


def is_numeric(cell: str) -> bool:
    """A number, perhaps with thousands separators."""
    return is_number(cell) or GROUPED.fullmatch(in_ascii(cell)) is not None


def number(cell: str) -> float | None:
    """With either decimal mark. NaN if it is missing, and None if it is text."""
    if is_number(cell):
        plain = in_ascii(cell).translate(_PLAIN)
        try:
            return float(plain)
        except ValueError:
            return float(_BARE_EXPONENT.sub("e", plain))
    if cell.casefold() in ("true", "false"):
        return float(cell.casefold() == "true")
    return np.nan if is_missing(cell) else None


def numbers(words: list[str]) -> list[float | None]:
    """`number` of each word, and quickly if they are all plain."""
    joined = "\n".join(words)
    if joined.isascii() and "_" not in joined:  # Python's own syntax is wider than ours.
        with contextlib.suppress(ValueError):
            return list(map(float, joined.translate(_PLAIN).split("\n")))
    return list(map(number, words))
