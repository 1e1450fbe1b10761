"""One input as a file describes it, and the words that files use for its keys."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxsa._files import cells
from jaxsa._files.archive import PathLike

_WORDS = {
    "name": "parameter variable factor input param var par parameters variables parameter_name "
    "variable_name factor_name param_name input_name names",
    "distribution": "dist dists distr pdf distribution_type",
    "low": "lower min minimum lb lo lbound lower_bound lowerbound lower_limit low_bound bound_low "
    "min_value minval min_val lower_value low_value minimum_value",
    "high": "upper max maximum ub hi up ubound upper_bound upperbound upper_limit high_bound "
    "bound_high max_value maxval max_val upper_value high_value maximum_value",
    "options": "levels categories choices labels",
    "group": "groups",
    "unit": "units",
    "description": "desc meaning",
    "comment": "comments note notes remark remarks source",
}
SYNONYMS = {word: key for key, words in _WORDS.items() for word in (key, *words.split())}
HEADINGS = SYNONYMS | dict.fromkeys(
    ["sd", "stdev", "stddev", "std_dev", "standard_deviation"], "std"
)
"""A table's."""
REMARKS = ("unit", "description", "comment")
"""Keys that are for people."""
TEXTS = ("name", "distribution", "group", *REMARKS)
LISTS = ("values", "weights", "samples", "options")
OFF = ("no", "off", "false")
"""Words for a switch. A model that gets one as a text would find it on."""


class Entry(NamedTuple):
    name: str
    keys: dict[str, Any]
    path: PathLike
    line_of: Callable[[str], int]
    """A key, or with the empty string, the entry."""

    def error(self, message: str, key: str = "") -> ValueError:
        return ValueError(f"{self.path}, line {self.line_of(key)}, input {self.name}: {message}")


def plain_key(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    return re.sub(r"[\s.-]+", "_", spaced.casefold()).strip("_")


def whole_or_not(word: str) -> Any:
    """Whole numbers stay so, since a discrete input of them reaches the model as an integer."""
    plain = cells.in_ascii(word)
    return int(plain) if re.fullmatch(r"[-+]?\d{1,15}", plain) else cells.number(plain)
