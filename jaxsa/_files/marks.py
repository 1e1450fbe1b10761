"""Decides which of a table's points and commas mark decimals, and which thousands."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, NoReturn

from jaxsa._files import cells

_OTHER = {".": ",", ",": "."}
_ANY_SEPARATOR = re.compile(r",|\d[ ']\d|\.\d{3}\.")
_DOUBTFUL = {mark: rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}" for mark in ".,"}
_SURELY_GROUPED = {
    mark: rf"[-+]?[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}}){{2,}}|(?:[{other} ']\d{{3}})+[{mark}]\d*)"
    for mark, other in _OTHER.items()
}
_GROUPED = re.compile(rf"^(?!(?:{cells.THOUSANDS.pattern})$){cells.GROUPED.pattern}$", re.M | re.A)


class _Cell(NamedTuple):
    text: str
    row: int
    column: str


def without_thousands(
    columns: Mapping[str, list[str]],
    fail: Callable[[int, str], NoReturn],
    lines: list[int],
    marks_commas: bool,
) -> dict[str, list[str]]:
    """The same cells, in which any mark that is left in a number is a decimal mark.

    `marks_commas` is whether the file itself says that commas are such, as semicolons do.
    """
    texts = {name: cells.in_ascii("\n".join(words)) for name, words in columns.items()}
    if not (marks_commas or any(map(_ANY_SEPARATOR.search, texts.values()))):
        return dict(columns)

    def first_of_each(pattern: str) -> Iterator[_Cell]:
        for name, text in texts.items():
            if found := re.search(f"^(?:{pattern})$", text, re.MULTILINE):
                yield _Cell(found[0], text.count("\n", 0, found.start()), name)

    doubtful = {mark: list(first_of_each(_DOUBTFUL[mark])) for mark in ".,"}
    plain = {m: rf"(?!{_DOUBTFUL[m]}$)[-+]?\d*[{m}]\d+(?:[eEdD][-+]?\d+)?" for m in ".,"}
    # These have a mark between thousands beyond doubt, and so show which is the decimal mark.
    grouped = {mark: list(first_of_each(_SURELY_GROUPED[mark])) for mark in ".,"}
    sure = {mark: [*first_of_each(plain[mark]), *grouped[mark]] for mark in ".,"}

    def refuse(comma: _Cell, point: _Cell) -> NoReturn:
        fail(
            comma.row,
            f"{comma.text!r} has a comma, and {point.text!r} in line {lines[point.row]} has a "
            "point. Use one decimal mark, and no thousands separators.",
        )

    if (sure["."] and sure[","]) or (not any(sure.values()) and all(doubtful.values())):
        refuse(*((sure[mark] or doubtful[mark])[0] for mark in ",."))
    decimal = "," if sure[","] or (doubtful[","] and not sure["."]) else "."
    if decimal == "," and not (sure[","] or marks_commas):
        fail(
            doubtful[","][0].row,
            f"the comma in {doubtful[','][0].text!r} may mark decimals or thousands. Save the "
            "numbers with a decimal point, and no thousands separators.",
        )
    if marks_commas and doubtful["."] and not any(sure.values()):
        fail(
            doubtful["."][0].row,
            f"the point in {doubtful['.'][0].text!r} may mark decimals or, among semicolons, "
            "thousands. Save the numbers with no thousands separators, or with commas between "
            "the cells.",
        )
    thousands = _OTHER[decimal]
    if not grouped[decimal] and (decimal == "," or marks_commas):
        for cell in doubtful[thousands]:  # Two programs may have written into one column.
            if beside := [x for x in sure[decimal] if x.column == cell.column]:
                refuse(*([beside[0], cell] if decimal == "," else [cell, beside[0]]))

    def joined(found: re.Match[str]) -> str:
        return found[0].replace(found[1], "")

    alone = re.compile(rf"^[-+]?[1-9]\d{{0,2}}([{thousands}])\d{{3}}$", re.MULTILINE)
    return {k: alone.sub(joined, _GROUPED.sub(joined, x)).split("\n") for k, x in texts.items()}
