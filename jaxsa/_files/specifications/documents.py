"""Describes inputs from TOML, JSON or YAML."""

import functools
import json
import re
import tomllib
from collections.abc import Callable, Iterable
from typing import Any

from jaxsa._files import cells
from jaxsa._files.archive import PathLike
from jaxsa._files.specifications.entries import OFF, SYNONYMS, TEXTS, Entry, plain_key, whole_or_not
from jaxsa._files.text import decode, read_bytes, unfenced
from jaxsa._warnings import Doubt, warn

MAX_DEPTH, MAX_VALUES = 32, 2**22
MAX_CHARACTERS = {"TOML": 2**25, "JSON": 2**26, "YAML": 2**21}
_KINDS = {".toml": "TOML", ".json": "JSON", ".yaml": "YAML", ".yml": "YAML"}
_ADVICE = "Put text in quotes, and write a decimal point."


def kind_of(path: PathLike) -> str | None:
    return next((kind for end, kind in _KINDS.items() if str(path).lower().endswith(end)), None)


def read_document(path: PathLike) -> tuple[Any, list[str]]:
    """Its content as plain data, and its lines."""
    kind, text = kind_of(path) or "", unfenced(decode(path, read_bytes(path)))
    text = re.sub("[\xa0\u202f]", " ", text)
    if len(text) > (most := MAX_CHARACTERS[kind]):
        raise ValueError(f"{path} is over the limit of {most:,} characters. Use a CSV table.")
    parse: Any = {"TOML": _toml, "JSON": _json, "YAML": functools.partial(_yaml, path)}[kind]
    try:
        content = parse(text)
        _check_size(content)
    except (RecursionError, OverflowError):
        raise ValueError(
            f"{path} is nested over {MAX_DEPTH} levels deep, or holds over {MAX_VALUES:,} values, "
            "which are the limits. Give each input one table of numbers."
        ) from None
    except ValueError as error:
        raise ValueError(f"{path} is not valid {kind}: {error}. {_ADVICE}") from None
    return content, text.split("\n")


def _check_size(content: Any) -> None:
    """YAML's references can make a few lines stand for a huge tree."""
    level, count = [content], 0
    for _ in range(MAX_DEPTH):
        branches = [x for x in level if isinstance(x, dict | list)]
        if (count := count + sum(map(len, branches))) > MAX_VALUES:
            break
        level = [y for x in branches for y in (x.values() if isinstance(x, dict) else x)]
        if not level:
            return
    raise OverflowError


def _toml(text: str) -> Any:
    # The parser takes quadratic time and memory for a long dotted key.
    if re.search(rf"^[ \t\[]*(?:[\w\"' -]+\.){{{MAX_DEPTH}}}", text, re.MULTILINE):
        raise OverflowError
    return tomllib.loads(text)


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_unique)


def _unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key!r} is given twice")
        found[key] = value
    return found


def _yaml(path: PathLike, text: str) -> Any:
    """YAML's own rules would make `no` a truth value, `010` eight, and `1e3` a text."""
    import yaml

    @functools.cache
    def plain(node: Any, key: str = "") -> Any:
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, key) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            found = _unique((str(k.value), plain(value, str(k.value))) for k, value in node.value)
            return found.pop("<<") | found if isinstance(found.get("<<"), dict) else found
        if node.style or not node.tag.startswith("tag:yaml.org,2002:"):
            return node.value
        word = node.value.lower().replace(".inf", "inf")
        if cells.is_number(word) and "," not in word:
            return whole_or_not(word)
        if word in OFF and word != "false" and SYNONYMS.get(plain_key(key)) not in TEXTS:
            warn(
                Doubt(
                    "text_for_switch",
                    f"{path}, line {node.start_mark.line + 1}, {key}: {node.value} is read as a "
                    "text, which Python takes for true. Write false for a switch, or put the text "
                    "in quotes.",
                )
            )
        return {"true": True, "false": False, "null": None, "~": None, "": None}.get(
            word, node.value
        )

    try:
        return plain(root) if (root := yaml.compose(text, yaml.SafeLoader)) else {}
    except yaml.YAMLError as error:
        raise ValueError(
            " ".join(str(error).replace('in "<unicode string>",', "at").split())
        ) from None


def entries_in(path: PathLike, content: Any, lines: list[str]) -> list[Entry]:
    """From a table for each input under its name, or from a list of tables that have names."""
    if isinstance(content, dict) and len(content) == 1:
        (inner,) = content.values()
        is_listed = isinstance(inner, list) and inner and isinstance(inner[0], dict)
        is_nested = isinstance(inner, dict) and all(isinstance(x, dict) for x in inner.values())
        content = inner if is_listed or (is_nested and inner) else content
    if isinstance(content, dict):
        return [_entry(path, lines, name, table) for name, table in content.items()]
    tables: list[Any] = content if isinstance(content, list) else [None]
    names = [
        next((k for k in x if SYNONYMS.get(plain_key(k)) == "name"), None)
        if isinstance(x, dict)
        else None
        for x in tables
    ]
    if None in names:
        raise ValueError(f"{path} must give each input a name, and under it its distribution.")
    pairs = zip(names, (dict(table) for table in tables), strict=True)
    return [_entry(path, lines, str(table.pop(key)), table) for key, table in pairs]


def _entry(path: PathLike, lines: list[str], name: str, table: Any) -> Entry:
    written: dict[str, str] = {}
    entry = Entry(name, {}, path, _line_finder(lines, name, written))
    if not isinstance(table, dict):
        table = {"distribution": "constant", "value": table}
    for word, value in table.items():
        key = SYNONYMS.get(plain_key(word), plain_key(word))
        if key in written and key != "comment":
            raise entry.error(f"{written[key]} and {word} mean the same. Keep one.")
        written[key] = word
        if value is not None:
            entry.keys[key] = value if key in (*TEXTS, "value", "options") else _unquoted(value)
    return entry


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unquoted, value))
    if isinstance(value, dict):
        return {key: _unquoted(part) for key, part in value.items()}
    is_number = isinstance(value, str) and cells.is_number(word := value.strip())
    return (
        whole_or_not(word)
        if is_number and not ("," in word and cells.THOUSANDS.fullmatch(word))
        else value
    )


def _line_finder(lines: list[str], name: str, written: dict[str, str]) -> Callable[[str], int]:
    def find(word: str, start: int) -> int:
        pattern = re.compile(rf"""(^|[\s\[{{,])["']?{re.escape(word)}["']?\s*([=\].:,]|$)""")
        return next((k for k in range(start, len(lines)) if pattern.search(lines[k])), start)

    return lambda key: 1 + find(written.get(key, name), find(name, 0))
