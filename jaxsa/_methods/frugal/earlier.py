"""Runs from before a study. They may teach its surrogates, and never judge them.

A method makes `Earlier.of(earlier, inputs)`, draws its points with `key`, and gives its checkpoint
the option `digest`. Its surrogates learn from `lessons`, and its result shows `report`.
"""

import hashlib
import os
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import is_pandas, listing
from jaxsa._files import archive, column_named, storable
from jaxsa._inputs import InputSpace
from jaxsa._outputs import Outputs
from jaxsa._recorded import STATUS, holds_text, is_counter, known_positions, table_of
from jaxsa._runs import Runs, apart_from
from jaxsa._surrogates import Lessons
from jaxsa._warnings import Doubt

_TAIL = 0.001
"""Of each input, at each end: what lies beyond counts as outside its range."""
_WEIGHT_OUTSIDE = 0.1
_PLENTY_INSIDE, _FADING = 0.6, 48
"""A polynomial of degree p grows as exp(2p √distance) beyond a range, so runs there hinder a fit of
high degree. With that share inside they are hardly needed, and fade as its square grows at 12."""
_MOST_RUNS, _MOST_NUMBERS = 2**13, 2**22
"""Of each source. More would add little to a surrogate, and much to the time that it takes."""


@storable("earlier source")
class Source(NamedTuple):
    """Of one file or table, the runs that have all of today's inputs, and an output."""

    title: str
    x: np.ndarray
    """`(d, runs)`, those within today's ranges first."""
    distance: np.ndarray
    """From those ranges, in their widths."""
    outputs: tuple[str, ...]
    y: np.ndarray
    """`(outputs, runs)`."""
    unfit: dict[str, int]
    """How many other runs it had, by what is wrong with them."""

    def matched(self, outputs: Outputs, inputs: tuple[str, ...]) -> np.ndarray:
        """`y` for today's outputs, with NaN for one that it lacks."""
        labels, places = outputs.labels(), {name: k for k, name in enumerate(self.outputs)}
        if len(labels) == len(places) == 1 and "y" in (*labels, *places):  # It has no name.
            return self.y
        y = np.full((len(labels), self.y.shape[1]), np.nan)
        for k, label in enumerate(labels):
            name = column_named(label, places) or column_named(apart_from(inputs, label), places)
            if name is not None:
                y[k] = self.y[places[name]]
        return y


class Report(NamedTuple):
    n_served: int
    notes: list[str]
    doubts: list[Doubt]


@storable("earlier runs")
class Earlier(NamedTuple):
    inputs: tuple[str, ...]
    sources: tuple[Source, ...]

    @classmethod
    def of(cls, earlier: Any, inputs: InputSpace) -> Self | None:
        """From what a user gives as `earlier=`."""
        given = earlier if isinstance(earlier, list | tuple) else [earlier]
        if earlier is None or not given:
            return None
        titles = ["earlier"] if len(given) == 1 else [f"earlier[{k}]" for k in range(len(given))]
        return cls(
            inputs.names, tuple(_source(*x, inputs) for x in zip(given, titles, strict=True))
        )

    @property
    def digest(self) -> str:
        points = np.hstack([source.x for source in self.sources])
        return hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()[:16]

    def key(self, key: np.ndarray) -> np.ndarray:
        """The same seed would else draw the earlier points again, and let them judge."""
        return key ^ np.frombuffer(bytes.fromhex(self.digest), "<u4")

    def lessons(self, outputs: Outputs) -> Lessons | None:
        """Their `y` is not scaled, and has NaN for an output that a run lacks."""
        x, y, distance = self._usable(outputs)
        if not len(distance):
            return None
        order = np.argsort(distance, kind="stable")
        return Lessons(x, y, np.zeros(len(y)), _weights(distance)).where(order)

    def report(self, outputs: Outputs, taught: Any, wanted: Any = True) -> Report:
        """For each output: whether its surrogate kept their lessons, and whether it has one."""
        _, y, distance = self._usable(outputs)
        has, taught = np.isfinite(y) & np.reshape(wanted, (-1, 1)), np.broadcast_to(taught, len(y))
        served, is_known = has[taught].any(axis=0), has.any(axis=1)
        notes, faults = [], self._faults(outputs)
        if served.any():
            outside = np.count_nonzero(distance[served])
            notes.append(
                f"{served.sum():,} earlier runs served: they taught the surrogate, and only new "
                "runs judged it." + f" {outside:,} lie outside today's ranges." * bool(outside)
            )
        if (is_known & ~taught).any():
            notes.append(
                f"The earlier runs did not help to predict {outputs.describe(is_known & ~taught)}, "
                "and were set aside. Are they of another model?"
            )
        if not is_known.any():
            text = f"No earlier run could serve: {'; '.join(faults)}. Columns are matched by name."
            return Report(0, [], [Doubt("earlier_unused", text)])
        if (lacking := ~is_known & wanted).any():
            notes.append(f"No earlier run has {outputs.describe(lacking)}.")
        notes += [f"Earlier runs that could not serve: {'; '.join(faults)}."] * bool(faults)
        return Report(int(served.sum()), notes, [])

    def _usable(self, outputs: Outputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        parts = [(x.x, x.matched(outputs, self.inputs), x.distance) for x in self.sources]
        x, y, distance = map(np.hstack, zip(*parts, strict=True))
        has = np.isfinite(y).any(axis=0)
        return x[:, has], y[:, has], distance[has]

    def _faults(self, outputs: Outputs) -> list[str]:
        found = []
        for source in self.sources:
            lacks = ~np.isfinite(source.matched(outputs, self.inputs)).any(axis=0)
            why = f"lack the output {listing(outputs.labels())}"
            why += f" (they have {listing(source.outputs)})" * bool(lacks.all())
            counts = source.unfit | {why: int(lacks.sum())}
            found += [f"{n:,} in {source.title} {why}" for why, n in counts.items() if n]
        return found or ["there are none"] * (not any(x.x.size for x in self.sources))


def _source(given: Any, title: str, inputs: InputSpace) -> Source:
    title = os.path.basename(given) if isinstance(given, str | os.PathLike) else title
    columns, outputs = _columns(given, title, inputs)
    x, options = np.full((len(inputs), len(outputs)), np.nan), inputs.labels()
    for k, name in enumerate(inputs.names):
        if name in columns and name in options:
            x[k] = known_positions(columns[name], options[name])
        elif name in columns and not holds_text(columns[name]):
            x[k] = columns[name].to_numpy(float, na_value=np.nan)
    y = outputs.to_numpy(float, na_value=np.nan).T
    y, gaps = np.where(np.isfinite(y), y, np.nan), ~np.isfinite(x)
    lacks = gaps.any(axis=0)
    failed = ~lacks & np.isnan(y).all(axis=0)
    names = listing([inputs.names[k] for k in np.flatnonzero(gaps.any(axis=1))])
    usable, distance = np.flatnonzero(~lacks & ~failed), _distance(x, inputs)
    most = min(_MOST_RUNS, max(_MOST_NUMBERS // (len(x) + len(y)), 256))
    kept = usable[np.argsort(distance[usable], kind="stable")[:most]]
    unfit = {
        f"have no usable value of {names}": int(lacks.sum()),
        "failed" if len(y) else "have no output": int(failed.sum()),
        f"are more than the {most:,} that a surrogate takes": len(usable) - len(kept),
    }
    return Source(title, x[:, kept], distance[kept], tuple(outputs), y[:, kept], unfit)


def _columns(given: Any, title: str, inputs: InputSpace) -> tuple[dict[str, Any], Any]:
    """The column of each input that it has, and a data frame of all that may be outputs."""
    is_path = isinstance(given, str | os.PathLike)
    if is_path and archive.is_archive(given):
        given = Runs.read(given)
    elif hasattr(type(given), "to_runs"):
        given = given.to_runs()
    if isinstance(given, Runs):
        x = given.x
        return {k: x[own] for k in inputs.names if (own := column_named(k, x.columns))}, given.y
    if not (is_path or is_pandas(given, "DataFrame")):
        raise TypeError(
            f"{title} must be a Runs, a result, a data frame, a path or a list of these, but is a "
            f"{type(given).__name__}. Put arrays into one data frame, with a column for each name."
        )
    table = table_of(given, inputs.names)
    found, names = {k: own for k in inputs.names if (own := table.find(k))}, table.names()
    others = names[names.index(STATUS) + 1 :] if STATUS in names else names
    outputs = [
        name
        for name in others
        if name
        and name not in found.values()
        and not (table.is_text(name) or is_counter(name, table.glance(name)))
    ]
    frame = table.frame(
        [*found.values(), *outputs], [x for k, x in found.items() if k in inputs.labels()]
    )
    return {k: frame[own] for k, own in found.items()}, frame[outputs]


def _distance(x: np.ndarray, inputs: InputSpace) -> np.ndarray:
    """How far each of the points `(d, runs)` lies outside today's ranges, in their widths."""
    levels = np.tile([_TAIL, 1 - _TAIL], (1, len(inputs), 1))
    low, high = np.asarray(inputs.transform().marginals(levels))[0].T[..., None]
    width = np.where(high > low, high - low, 1)
    # A bounded input's own ends lie within.
    return np.maximum(np.maximum(low - x, x - high) / width - 2 * _TAIL, 0).max(axis=0)


def _weights(distance: np.ndarray) -> np.ndarray:
    fading = _FADING * (np.mean(distance == 0) >= _PLENTY_INSIDE)
    return np.where(
        distance > 0, _WEIGHT_OUTSIDE * np.exp(-fading * np.sqrt(distance.clip(0, 1))), 1
    )
