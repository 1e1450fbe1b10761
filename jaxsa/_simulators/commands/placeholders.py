"""`{name}` and `{name:format}` in a text, and the values that they stand for."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxsa._checks import is_pandas

RUN = "run"
# `${name}` is a shell's variable, and `{name: 3}` is YAML.
_FORMAT = r"(?::((?! )[^{}\n]*| \d*\.\d+[eEfFgG]))?"
_ANY = r"[^\W\d]\w*(?:\.\w+|\[[\d, ]+\])*"


def pattern_of(names: Iterable[str] | None = None) -> re.Pattern[str]:
    """Its groups are the name and the format. Without `names`, it takes any that looks like one."""
    which = _ANY
    if names is not None:  # The longest first, so that `{T:scale}` is not `T` with a format.
        ordered = sorted([*names, RUN], key=len, reverse=True)
        which = "|".join(map(re.escape, ordered)).replace(r",\ ", ", ?")
    return re.compile(rf"(?<!\$)\{{({which}){_FORMAT}\}}")


def name_in(found: re.Match[str]) -> str:
    """`w[0,1]` is `w[0, 1]`."""
    return re.sub(r"(?<=\d),(?=\d[\d, ]*\])", ", ", found[1])


def filled(pattern: re.Pattern[str], text: str, values: Mapping[str, Any]) -> str:
    def replacement(found: re.Match[str]) -> str:
        if (name := name_in(found)) not in values:
            return found[0]
        try:
            return written(values[name], found[2] or "")
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{found[0]} cannot be filled: {error}. Write it as {{{found[1]}}}, or with one of "
                f"Python's formats, such as {{{found[1]}:10.3e}}."
            ) from None

    return pattern.sub(replacement, text)


def written(value: Any, form: str) -> str:
    """Without a format, a float has every digit. An array is its numbers, with spaces between."""
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    if isinstance(value, float) and form.endswith("d") and value.is_integer():
        value = int(value)
    if isinstance(value, list | tuple):
        return " ".join(written(item, form) for item in value)
    if isinstance(value, Mapping) or is_pandas(value, "Series"):
        raise ValueError(f"it has the parts {', '.join(map(str, value.keys()))}")
    return format(os.path.abspath(value) if isinstance(value, os.PathLike) else value, form)


def named_values(tree: Any) -> dict[str, Any]:
    """Every branch and leaf, under the name that an input there would have."""
    paths = _branches(tree, "")
    return {path[1:] if path[:1] == "." else "x" + path: value for path, value in paths}


def _branches(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if path or not isinstance(value, Mapping):
        yield path, value
    children: Iterable[tuple[str, Any]] = ()
    if isinstance(value, float | int | str | np.generic):
        return
    if isinstance(value, Mapping) or is_pandas(value, "Series"):
        children = ((f".{key}", child) for key, child in value.items())
    elif isinstance(value, np.ndarray | jax.Array):
        is_listed = value.ndim and value.size <= 10_000
        children = ((str(list(k)), x) for k, x in np.ndenumerate(value)) if is_listed else ()
    elif (found := jax.tree.flatten_with_path(value, lambda x: x is not value)[0]) and found[0][0]:
        children = ((_step(key), child) for (key,), child in found)
    for name, child in children:
        yield from _branches(child, path + name)


def _step(key: Any) -> str:
    return (
        f"[{key.idx}]" if hasattr(key, "idx") else "." + jax.tree_util.keystr((key,), simple=True)
    )


def is_related(first: str, second: str) -> bool:
    """Whether one is the other, or a part of it."""
    short, long = sorted([first, second], key=len)
    return long == short or long.startswith((short + ".", short + "["))
