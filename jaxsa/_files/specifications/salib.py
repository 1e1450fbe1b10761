"""SALib's parameter files: rows of a name, two bounds, and perhaps a group and a distribution."""

import re
from typing import Any

from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.layout import has_content, uncommented
from jaxsa._files.specifications.documents import kind_of, read_document
from jaxsa._files.specifications.entries import HEADINGS, plain_key
from jaxsa._files.text import CELL, read_lines, split
from jaxsa._warnings import Doubt, warn

HEADER_ADVICE = (
    "It needs a name, and a distribution or two bounds: name,low,high above rows like x,0,1, or "
    "name,distribution,mean,std above rows like x,normal,0,1."
)
_ONLY_A_HEADING = re.compile(r"|\d|index|unnamed.*|(.*_)?names?|parameters?|variables?")
_REAL = re.compile(r"real(\*?\d)?|float\d*|double|continuous|unif(orm)?", re.IGNORECASE)
_NOT_REAL = re.compile(r"int(eger)?\d*|bool(ean)?|logical|discrete|categorical", re.IGNORECASE)
_FAMILY = re.compile(r"log|log-?unif(orm)?|(log-?)?norm(al)?|gauss(ian)?", re.IGNORECASE)


def problem_in(content: Any) -> dict[str, Any] | None:
    """The problem that a document holds, if it is one."""
    if not isinstance(content, dict):
        return None
    if isinstance(content.get("names"), list) and isinstance(content.get("bounds"), list):
        return content
    return problem_in(content.get("problem"))


def read_salib(path: PathLike, sheet: str | None = None, may_have_header: bool = True) -> Any:
    """Unless the file is known to be SALib's, a header may say that the numbers are no bounds."""
    if kind_of(path):
        return problem_in(read_document(path)[0])
    problem: dict[str, Any] = {"names": [], "bounds": [], "groups": [], "dists": []}
    marks = set()
    for number, line in enumerate(read_lines(path, (), sheet), 1):
        row = _row(line, problem["names"])
        is_title = not problem["names"] and not re.search(r"\d", line)
        # For SALib only # starts a comment, and a name may start as "%clay" does.
        is_heading = max(len(split(line.strip(CELL), x)) for x in (CELL, ";", "\t", ",", None)) > 2
        if is_title and is_heading and has_content(line) and not may_have_header:
            raise ValueError(
                f"{path}, line {number}: {line.replace(CELL, ' ').strip()!r} is no header that "
                f"jaxsa knows. {HEADER_ADVICE} If it is a title, put # before it."
            )
        if is_title or not (has_content(line) or (row and re.match(r"\s*%", line))):
            continue
        marks |= set(re.findall("[.,]", "".join((row or [])[1:3])))
        if row is None or len(marks) > 1 or _is_doubtful(row):
            raise ValueError(
                f"{path}, line {number}: {line.replace(CELL, ' ').strip()!r} is not a name and two "
                "numbers, then perhaps a group and a distribution. Use decimal points, and no "
                "other marks. A table of another form needs a header, such as name,low,high."
            )
        name, low, high, group, family = [*row, "", ""][:5]
        problem["names"].append(name)
        problem["bounds"].append([cells.number(low), cells.number(high)])
        problem["groups"].append(name if group in ("", "NA") else group)
        problem["dists"].append(family.lower() or "unif")
    if problem["names"] and _is_numbered_header(path, problem["names"], problem["bounds"][0]):
        problem = {key: column[1:] for key, column in problem.items()}
    return problem if may_have_header else _without_types(path, problem)


def _is_numbered_header(path: PathLike, names: list[str], bounds: list[float]) -> bool:
    """pandas numbers the columns that have no names, and `name,0,1` looks like an input."""
    first, key = names[0], plain_key(names[0])
    if len(names) < 2 or bounds not in ([0, 1], [1, 2]) or names[1].isdigit():
        return False
    if _ONLY_A_HEADING.fullmatch(key):
        warn(
            Doubt(
                "file_layout", f"{path}: passed over the first row, as a header of column numbers."
            )
        )
        return True
    if HEADINGS.get(key) == "name":
        warn(
            Doubt(
                "file_layout",
                f"{path}: {first!r} is read as an input. If its row is a header, write "
                "name,low,high.",
            )
        )
    return False


def _without_types(path: PathLike, problem: dict[str, Any]) -> dict[str, Any]:
    """A column of types would pass for a part of each name, or for the groups."""
    names, groups = problem["names"], problem["groups"]
    words = [name.split() for name in names]
    ungrouped = [group == name for name, group in zip(names, groups, strict=True)]
    places = [
        (["".join(x[-1:]) for x in words], [" ".join(x[:-1]) for x in words], _FAMILY),
        (["".join(x[:1]) for x in words], [" ".join(x[1:]) for x in words], _REAL),  # "log k"
    ]
    if not any(ungrouped) and set(problem["dists"]) == {"unif"}:
        places.append((groups, names, _FAMILY))
    for types, rest, others in places:
        is_type = [any(x.fullmatch(word) for x in (_REAL, _NOT_REAL, others)) for word in types]
        if not (all(rest) and all(is_type)):
            continue
        for name, word in zip(rest, types, strict=True):
            if not _REAL.fullmatch(word):
                raise ValueError(
                    f"{path}: {word!r} suggests that the input {name} is not uniform. Add a header "
                    "that names each column, such as name,distribution,low,high."
                )
        kept = zip(rest, groups, ungrouped, strict=True)
        own = [name if is_alone or types is groups else group for name, group, is_alone in kept]
        return problem | {"names": rest, "groups": own}
    return problem


def _row(line: str, earlier: list[str]) -> list[str] | None:
    line = uncommented(line).strip(CELL).rstrip(" \t,;")
    rows = [split(line, separator) for separator in (CELL, ";", "\t", ",")]
    words = split(line, None)
    # Between spaces, a name may have several words, of which the last may be a number.
    spaced = [[" ".join(words[:k]), *words[k:]] for k in range(1, min(len(words), 20))]
    spaced = list(filter(_fits, spaced))
    rows += [row for row in spaced if row[0] not in earlier and _is_ordered(row)] + spaced
    return next(filter(_fits, rows), None)


def _fits(row: list[str]) -> bool:
    return 3 <= len(row) <= 5 and all(map(cells.is_number, row[1:3]))


def _is_ordered(row: list[str]) -> bool:
    low, high = (cells.number(cell) or 0 for cell in row[1:3])
    return len(row) == 5 or low <= high


def _is_doubtful(row: list[str]) -> bool:
    """Whether commas may be thousands, or decimals that were taken for separators."""
    cut = any(map(cells.is_number, row[4:]))
    return cut or any("," in x and cells.THOUSANDS.fullmatch(x) for x in row[1:3])
