"""Finds a column by its name, and tells labels from numbers."""

import re
from collections.abc import Collection
from typing import Any

from jaxsa._files import cells
from jaxsa._files.workbooks import UNCALCULATED

_SAMPLE = 200
_MARKS = "$€£()<>≤≥%- "
"""Of money, an accountant's minus and a limit of detection."""
_UNIT_AT_THE_END = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*[^\d\[\]][^\[\]]*\])$")
_QUANTITY = re.compile(r"[$€£]?[-+]?\d*[.,]\d+ ?[^\W\d]*[%°/\w]{0,6}")
_WHOLE_QUANTITY = re.compile(r"[$€£][\d,]+|[-+]?\d+ ?([%°]|[^\W\d])[°/\w]{0,6}")


def column_named(name: str, columns: Collection[str]) -> str | None:
    """The column of this name, in any letter case, and perhaps with a unit in brackets."""
    if name in columns:
        return name
    for plain in (str.casefold, lambda x: without_unit(x).casefold()):
        if alike := {x for x in columns if plain(x) == " ".join(name.split()).casefold()}:
            return alike.pop() if len(alike) == 1 else None
    return None


def without_unit(name: str) -> str:
    """`w[0]` has none."""
    return _UNIT_AT_THE_END.sub("", name)


def are_labels(column: Any) -> bool:
    """Numbers with a unit, or formulas, are no labels: they are numbers that need mending."""
    words = [x for x in column[:: len(column) // _SAMPLE + 1] if not is_gap(x)]
    is_word = [
        (cells.number(x) is None and not (cells.is_numeric(x) or x == UNCALCULATED))
        or x.lower() == "none"
        for x in words
    ]
    has_units = len(set(words)) > 16 and _are_quantities(words)
    has_words = any(cells.number(x) is None for x in words)
    return has_words and 2 * sum(is_word) > len(words) and not has_units


def _are_quantities(words: list[str]) -> bool:
    """Labels such as 12a and 12b differ in their letters."""
    if all(_QUANTITY.fullmatch(x) or cells.is_numeric(x.strip(_MARKS)) for x in words):
        return True
    units = {re.sub(r"[-+\d., ]", "", word) for word in words}
    is_quantity = (_QUANTITY.fullmatch(x) or _WHOLE_QUANTITY.fullmatch(x) for x in words)
    return len(units) == 1 and all(is_quantity)


def is_gap(label: str) -> bool:
    """Among labels, None is one of them."""
    return cells.is_missing(label) and label.casefold() != "none"
