"""Whether a placeholder's format passes on its input's values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxsa._simulators.commands.placeholders import RUN, name_in, written
from jaxsa._warnings import Doubt

_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?([1-9]\d*)")
_POWER = re.compile(r" *(\^|\*\*) *[-\w({.]")
_MOST_LOST = 0.05
"""Of the change from one run to the next. Rounding by less moves no index by over about 0.01."""


def needs_check(found: re.Match[str]) -> bool:
    """Whether a placeholder has a format, or is raised to a power."""
    return bool(found[2] or _POWER.match(found.string, found.end()))


def format_doubts(
    pattern: re.Pattern[str], text: str, runs: Sequence[Mapping[str, Any]], *, has_columns: bool
) -> Iterator[tuple[str, Doubt]]:
    """Each doubtful placeholder and its warning. What cannot be right is a `ValueError`."""
    for found in pattern.finditer(text):
        if not needs_check(found) or (name := name_in(found)) == RUN or name not in runs[0]:
            continue
        for values in zip(*(_items(run[name]) for run in runs), strict=False):
            texts = [written(x, found[2] or "") for x in values]
            if doubt := _lost_sign(found, texts):
                yield f"sign of {found[0]}", Doubt("input_format", doubt, (name,))
            if not found[2]:
                continue
            if doubt := _rounding(found, values, texts):
                yield found[0], Doubt("input_format", doubt, (name,))
            if has_columns and (doubt := _overflow(found, max(texts, key=len))):
                yield f"width of {found[0]}", Doubt("input_format", doubt, (name,))


def refuse_overflow(pattern: re.Pattern[str], text: str, run: Mapping[str, Any]) -> None:
    for found in pattern.finditer(text):
        if found[2] and name_in(found) in run:
            for value in _items(run[name_in(found)]):
                _overflow(found, written(value, found[2]))


def _items(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else np.ravel(np.array(value, object)).tolist()


def _rounding(found: re.Match[str], values: Sequence[Any], texts: list[str]) -> str | None:
    """Changes between runs are judged, and not the range, since a derivative's are small."""
    advice = f"Write {{{found[1]}}} for every digit, or a format with more, or with an exponent."
    if not all(isinstance(x, int | float | np.number) for x in values):
        is_cut = all(isinstance(x, str) for x in values) and len({*texts}) < len({*values})
        return f"{found[0]} writes several options alike. {advice}" if is_cut else None
    x = np.array(values, float)
    if len({*texts}) == 1 and np.ptp(x) > 0:
        raise ValueError(
            f"{found[0]} writes every value of {found[1]} from {x.min():.9g} to {x.max():.9g} as "
            f"{texts[0].strip()}, so the program would never see it vary. {advice}"
        )
    try:
        read = np.array([float(re.sub("[,%]", "", text)) for text in texts])
    except ValueError:
        return None
    errors, changes = read / (100 if found[2].endswith("%") else 1) - x, np.diff(x)
    lost = np.abs(np.diff(errors)[changes != 0] / changes[changes != 0])
    if not len(lost) or np.quantile(lost, 0.6) <= _MOST_LOST:
        return None
    worst = np.abs(errors).argmax()
    return (
        f"{found[0]} is too coarse for the changes in {found[1]} between runs: it writes "
        f"{x[worst]:.9g} as {texts[worst].strip()}. The indices are those of the rounded input. "
        + advice
    )


def _lost_sign(found: re.Match[str], texts: list[str]) -> str | None:
    power = _POWER.match(found.string, found.end())
    negative = [text.strip() for text in texts if text.strip().startswith("-")]
    if not (power and negative):
        return None
    return (
        f"{found[0]} is raised to a power, and may be negative, as {negative[0]} is. Most "
        f"languages take -3{power[1]}2 for -9. Write ({found[0]}), in brackets."
    )


def _overflow(found: re.Match[str], text: str) -> str | None:
    """Between spaces, a wide value harms only a program that counts columns."""
    if not (width := _WIDTH.match(found[2])) or len(text) <= int(width[1]):
        return None
    fault = (
        f"{found[0]} has {width[1]} columns, but a value of {found[1]}, {text.strip()}, needs "
        f"{len(text)}."
    )
    advice = "Give the format fewer decimals, or an exponent."
    before, after = found.string[: found.start()][-40:], found.string[found.end() :][:1]
    if re.search(r"(?:\d|:[^{}\s]*\})\Z", before) or re.match(r"[\d{]", after):
        raise ValueError(f"{fault} It would run into the field beside it. {advice}")
    if text[0].isalpha() or len(written(0, found[2])) > int(width[1]):
        return None  # As in {x:1.5f}, the width was never meant.
    return f"{fault} If the program reads fixed columns, it gets other values. {advice}"
