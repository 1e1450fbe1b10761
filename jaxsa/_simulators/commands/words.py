"""Numbers among words, and words that tell of a failure."""

import re
from typing import Any

import numpy as np

from jaxsa._files import cells
from jaxsa._warnings import Doubt

# An exponent of a unit, as in m^2 or 1/s, is no number. What stands for a failure is one.
NUMBER = re.compile(
    r"(?<![\w.^])(?<![\w.^][-+−–])(?<!\w\*\*)(?<!\w\*\*-)(?!1/[^\W\d])"
    r"(?:[-+]?0x[\da-f.]+p[-+]?\d+|[-+−–]?(?:[1-9]\d{0,2}(?:(?:['’_\u202f\u2009]\d{3})+(?:\.\d*)?|(?:,\d{3})+\.\d+"
    r"|(?:,\d{3}){2,})(?![\d,]*\d)|\d+\.?\d*|\.\d+)"
    r"(?:#\w+|[edq][-+]?\d+|e[-+]?(?!\S)|(?<=\d{3})[-+]\d{3})?"
    r"|[-+]?(?:nan|inf(?:inity)?)\b|∞|<NA>|#DIV/0!"
    r"|(?-i:NA|N/A|None|null|NULL|nil|missing|undefined)\s*$)",
    re.IGNORECASE,
)
NO_NUMBER = r"(?i:(?<!\w)(?:nan|inf(?:inity)?|n/?a|none|null|undefined)(?!\w))"
OF_STATE = re.compile(
    r"(\w+_)?(err(or)?|warning|message|msg|note|comment|reason|status|exception)s?(_\w+)?", re.I
)
"""Names whose value is empty when all is well."""
ALARM = re.compile(r"\b(?:fail|error|diverg|abort|invalid|unconverged|not.converge)", re.I)

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_REWRITES: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(form), replacement)
    for form, replacement in [
        (r"\x1b\[[\d;?]*[A-Za-z]", ""),
        (r",\s*(?:dtype|device|grad_fn|shape|weak_type)=(?:\([^()]*\)|[^,()]+)(?=[,)])", ""),
        (r"\b(?:(?:np|numpy)\.\w+|[aA]rray|tensor|Decimal)\(([^()]*)\)", r"\1"),
        (r"(?<=\.\.\.) \d+ more items?|\nName: .*, dtype: \w+", ""),
        (r"np\.(True|False)_", r"\1"),
        # 1.5 × 10^3, and how Mathematica, Julia and old Fortran write it.
        (r"(\d) ?(?:[x×*·] ?10(?:\^|\*\*)|\*\^)([-+]?\d+)", r"\1e\2"),
        (r"(\d) ?[x×*·] ?10([⁻⁺]?[⁰¹²³⁴-⁹]+)", lambda x: f"{x[1]}e{x[2].translate(_RAISED)}"),
        (r"(\.\d+)(?:f(?=-?\d+\b)| E(?=[-+]\d)|E (?=\d\d\b))", r"\1e"),
        (r"-[$€£](?=\d)|(?<=[=:] )- (?=\d)", "-"),
        (r"(?<=: )(-?)\.(inf|nan)\b", r"\1\2"),
    ]
]
# "error = 0.01" and "failed after 900 cycles" are results, so only these forms count.
_COMPLAINT = re.compile(
    r"(?:^|[:\]*>|-])\s*(?:(?:\w*error|fatal(?: error)?|\w*exception|severe)(?: #?\w*\d+)?"
    r"\s*[:!\]*-]+\s*(?!(?:none|no|false|null|ok)\W*$)[^\W\d]"
    r"|(?-i:ERROR|FATAL) [^\W\d][^=:]*$|error (?:code|in|at|on|while)\b[^=:]*$)"
    r"|(?<!not )(?<!\b0 )\b(?:diverged|aborted|aborting|(?:did not|failed to) converge"
    r"|segmentation fault)\b(?![\"']?\s*[=:]\s*(?:false|no|0)\b)",
    re.IGNORECASE,
)
# Each finds, in a line whose number is "\0", a mark by which that means another value.
_MARKS = {
    "a multiple": r"\0(?:[kMGTuµμnp]|(?i:meg)|bn| ?(?:thousand|[mbt]r?illion))(?![\w/])",
    "negative": r"(?<![\w)\]])\([$€£]?\0\)|\0-(?![\w>-])|(?:[=:]|\bis) *- +\0|--\0",
    "a bound": r"(?:(?<![^\s=:])[<≤≥]|[\w=:] +>)=? *\0",
    "imaginary": r"\0(?:[ij]|im)\b",
    "a part of a longer number": r"\0(?:[/:^]\d|x[\dA-Fa-f]+\b|[hm][\d.]+[ms]| ?[x×*·] ?10[\^*⁻])",
}
_MAYBE_A_LIST = re.compile(r"[-+]?\d+(?:,\d{3}){2,}")
_SHOWN = 120


def plain(text: str) -> str:
    """Without colours or the reprs of arrays, and with each number in one piece."""
    for form, replacement in _REWRITES:
        text = form.sub(replacement, text)
    return text


def value_of(word: str) -> float:
    """Of a match of `NUMBER`."""
    found = cells.number(re.sub(r"[,'’_\u202f\u2009]", "", word.strip()))
    return np.nan if found is None else found


def mark_doubts(before: str, word: str, after: str, place: str) -> dict[str, Doubt]:
    """Whether the marks in or beside a number give it a second reading, as in `1.5k` or `(1.5)`."""
    meanings = [x for x, form in _MARKS.items() if re.search(form, f"{before}\0{after}")]
    if _MAYBE_A_LIST.fullmatch(word) and not before.endswith(tuple("$€£")):
        meanings.append("several numbers")
    if not meanings:
        return {}
    message = (
        f"In {quoted(before + word + after)}, {value_of(word):.15g} was read, but it may be "
        f"{meanings[0]}. Let the program write plain numbers, with spaces between them. If the "
        "reading is right, give outputs a pattern that spells out the marks beside its group."
    )
    return {f"marks of {place}": Doubt("unread_numbers", message)}


def is_complaint(line: str) -> bool:
    return _COMPLAINT.search(line) is not None


def refuse_complaint(line: str) -> None:
    if is_complaint(line):
        raise ValueError(f"it reported {quoted(line)}")


def ambiguous(word: str) -> ValueError:
    return ValueError(
        f"it gave {word!r}, which may be one number or several, and whose comma or space may "
        "separate thousands. Write a decimal point, no mark between thousands, and a comma and a "
        "space between numbers"
    )


def wording(text: str) -> frozenset[str]:
    """The words around the numbers, without their plurals, and any accountant's minus."""
    found = re.findall(r"[^\W\d_]+|%|\(#\)|#-(?!\S)", NUMBER.sub("#", text))
    return frozenset(word.removesuffix("s") if len(word) > 3 else word for word in found)


def quoted(line: str) -> str:
    line = " ".join(line.split())
    return repr(line if len(line) <= _SHOWN else f"{line[: _SHOWN // 2]} … {line[-_SHOWN // 2 :]}")
