"""What was read from a program's run, and what must agree from one run to the next."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxsa._checks import listing
from jaxsa._outputs import Outputs
from jaxsa._recorded import series
from jaxsa._warnings import Doubt


@dataclasses.dataclass(frozen=True)
class Reading:
    value: Any
    """A number, an array or a dict of them."""
    origins: tuple[str, ...] = ()
    """The lines or files that it came from."""
    doubts: dict[str, Doubt] = dataclasses.field(default_factory=dict)
    """By their subject, so that each is given once."""
    wordings: dict[str, tuple[frozenset[str], str]] = dataclasses.field(default_factory=dict)
    """For each place, the words around its number, and the text to quote if they change."""
    nulls: tuple[str, ...] = ()
    """The keys that had no value. Only other runs can show whether they are outputs."""
    times: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """The time columns of its series, even if they are no outputs."""
    axes: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Other columns along which its series seem to run."""
    seconds: float = 0.0
    """How long the run took."""

    @classmethod
    def joined(cls, value: Any, parts: Iterable["Reading"]) -> "Reading":
        found = cls(value)
        for part in parts:
            found = cls(
                value,
                (*found.origins, *part.origins),
                found.doubts | part.doubts,
                found.wordings | part.wordings,
                (*found.nulls, *part.nulls),
                found.times | part.times,
                found.axes | part.axes,
                found.seconds + part.seconds,
            )
        return found

    def described(self, outputs: Outputs, y: np.ndarray) -> str:
        """`y` is the value, flattened."""
        values = [f"{name} = {x:.6g}" for name, x in zip(outputs.labels(), y, strict=True)]
        empty = f" These were null, and are no outputs: {listing(self.nulls)}." * bool(self.nulls)
        return f"Read {listing(values, 12)} from {listing(self.origins, 4)}.{empty}"


class Readings:
    """Compares each run's reading with the first."""

    def __init__(self, saved: Mapping[str, Any]) -> None:
        self.doubts = {k: Doubt(*x) for k, x in saved.get("doubts", {}).items()}
        self.times = series.Grids(saved.get("times", {}))
        self._axes = series.Grids(saved.get("axes", {}))
        self._wordings: dict[str, Any] = dict(saved.get("wordings", {}))

    def state(self) -> dict[str, Any]:
        grids = {"times": dict(self.times.first), "axes": dict(self._axes.first)}
        doubts = {subject: (x.code, x.message) for subject, x in self.doubts.items()}
        return grids | {"doubts": doubts, "wordings": dict(self._wordings)}

    def check(self, reading: Reading) -> None:
        self.times.require(reading.times)
        doubts = dict(reading.doubts)
        if name := self._axes.changed(reading.axes):
            doubts["axis"] = Doubt(
                "unlike_runs",
                f"The first column, {name!r}, differs between runs, and series are compared row by "
                "row. If they run along it, their indices are wrong: write them on one grid.",
            )
        for place, (found, text) in reading.wordings.items():
            words = " ".join(sorted(found))
            first, example = self._wordings.setdefault(place, (words, text.strip()[-200:]))
            if words != first:
                doubts["wording"] = Doubt(
                    "unlike_runs",
                    f"The words around an output differ between runs: {example!r} and "
                    f"{text.strip()[-200:]!r}. If one is an error, another quantity or another "
                    "unit, the indices are wrong. Let a failed run end with a status other than 0, "
                    "or give outputs a pattern that only a result matches.",
                )
        self.doubts |= {kind: x for kind, x in doubts.items() if kind not in self.doubts}
