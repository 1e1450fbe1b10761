"""Several results' rankings of the same inputs, for one output: their table and their picture."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._display import plots, tables
from jaxsa._display.findings import in_words
from jaxsa._display.measures import Effects, label_of, ranks_of

_AT_ONCE = 256
_MOST_TOLD = 5
_MOST_DRAWN = 25
_SLIGHT = 1e-3
"""Of the largest effect. A smaller gap between two intervals is no evidence."""
MARK = "*"


class Rankings:
    def __init__(self, names: tuple[str, ...], effects: dict[str, Effects]) -> None:
        """`effects` are by the results' labels, and each is in the order of `names`."""
        self.names, self.effects = names, effects
        self.ranks = {label: ranks_of(x.size, x.rounding) for label, x in effects.items()}
        mean = np.nan_to_num([*self.ranks.values()], nan=len(names)).mean(axis=0)
        self.order = np.argsort(mean, kind="stable")
        self._trusted = {k: x for k, x in effects.items() if x.has_intervals and not x.is_void}

    @functools.cached_property
    def _rivals(self) -> dict[tuple[str, str], np.ndarray]:
        """For each input, one that is below it in the first result and above it in the second.

        It is -1 where there is none.
        """
        sure = {label: _ends(x) for label, x in self._trusted.items()}
        found = {}
        for a, b in itertools.permutations(sure, 2):
            (low_a, high_a), (low_b, high_b) = sure[a], sure[b]
            rivals = found[a, b] = np.full(len(self.names), -1)
            for start in range(0, len(rivals), _AT_ONCE):
                rows = slice(start, start + _AT_ONCE)
                swapped = (low_a[rows, None] > high_a) & (high_b[rows, None] < low_b)
                rivals[rows] = np.where(swapped.any(axis=1), swapped.argmax(axis=1), -1)
        return found

    def _swaps(self) -> dict[tuple[int, int], tuple[list[str], list[str]]]:
        """For a pair of inputs, the results that put the first above the second, and below it."""
        found: dict[tuple[int, int], tuple[list[str], list[str]]] = {}
        for labels, rivals in self._rivals.items():
            for i in np.flatnonzero(rivals >= 0).tolist():
                j = int(rivals[i])
                sides = found.setdefault((min(i, j), max(i, j)), ([], []))
                for side, label in zip(sides if i < j else sides[::-1], labels, strict=True):
                    side += [label] * (label not in side)
        return found

    def _apart(self) -> Iterator[tuple[str, str, np.ndarray]]:
        """Two results that estimate the same share, and the inputs whose intervals do not meet."""
        for (a, x), (b, y) in itertools.combinations(self._trusted.items(), 2):
            if x.field == y.field and x.is_share and y.is_share:
                yield a, b, np.maximum(x.low - y.high, y.low - x.high) > _SLIGHT

    @functools.cached_property
    def disputed(self) -> dict[str, np.ndarray]:
        """For each result, the inputs on which another result contradicts it."""
        found = {label: np.zeros(len(self.names), bool) for label in self.effects}
        swaps = ((a, b, rivals >= 0) for (a, b), rivals in self._rivals.items())
        for a, b, inputs in itertools.chain(swaps, self._apart()):
            found[a] |= inputs
            found[b] |= inputs
        return found

    def sentences(self) -> list[str]:
        found, names = [], np.array(self.names, object)
        if len(firsts := names[np.all([x == 1 for x in self.ranks.values()], axis=0)]) == 1:
            found.append(f"Every result ranks {firsts[0]} first.")
        if void := [label for label, x in self.effects.items() if x.has_intervals and x.is_void]:
            found.append(
                f"A warning voids the intervals of {in_words(void)}, so they settle nothing."
            )
        told = [
            f"{names[i]} is above {names[j]} in {in_words(above)}, but below it in "
            f"{in_words(below)}."
            for (i, j), (above, below) in self._swaps().items()
        ]
        told += [
            f"{a} and {b} give different values of {label_of(self.effects[a].field)} for "
            f"{in_words(names[inputs])}."
            for a, b, inputs in self._apart()
            if inputs.any()
        ]
        if told:
            more = " There are more than are told here." * (len(told) > _MOST_TOLD)
            return [
                *found,
                *told[:_MOST_TOLD],
                f"A {MARK} marks each disagreement that the intervals support.{more}",
            ]
        if self._rivals:
            found.append("The intervals support no disagreement on the order of the inputs.")
        return found

    def table(self, by_effect: bool) -> tables.Table:
        count = len(self.names)
        shown = self.order[: tables.MOST_INPUTS]
        caption = f"The {len(shown)} highest of {count:,}. to_pandas() has them all."
        shown = shown if by_effect or count > len(shown) else np.sort(shown)
        header, columns = ["input"], [[self.names[i] for i in shown]]
        for label, effects in self.effects.items():
            header += [f"{label}: rank", label_of(effects.field)]
            columns.append([self._rank(label, i) for i in shown])
            form = tables.formatter(effects.values, not effects.is_share)
            columns.append([form(value) for value in effects.values[shown]])
        rows = [list(row) for row in zip(*columns, strict=True)]
        return tables.Table(header, rows, caption * (count > len(shown)))

    def _rank(self, label: str, place: int) -> str:
        rank = self.ranks[label][place]
        return "-" if np.isnan(rank) else f"{MARK * bool(self.disputed[label][place])}{rank:.0f}"

    def draw(self, ax: Any) -> float:
        """A column of bars for each result, each on a scale of its own."""
        shown = self.order[:_MOST_DRAWN]
        rows = np.arange(len(shown))
        for k, (label, effects) in enumerate(self.effects.items()):
            reach = np.fmax(effects.size, np.where(np.isfinite(effects.high), effects.high, 0))
            scale = 0.9 / (np.nan_to_num(reach[shown]).max() or 1)
            size, low, high = (
                (scale * x[shown]).clip(0, 0.9) for x in (effects.size, effects.low, effects.high)
            )
            colours = [plots.COLOURS[int(x)] for x in self.disputed[label][shown]]
            ax.barh(rows + 0.18, np.nan_to_num(size), 0.34, left=k, color=colours)
            if effects.has_intervals:
                ax.hlines(rows + 0.18, k + low, k + high, color="black", linewidth=1)
            ax.axvline(k, color=plots.GREY, linewidth=0.6)
            for row, i in enumerate(shown):
                cell = f"{self._rank(label, i)}: {effects.values[i]:.2g}"
                ax.text(k + 0.03, row - 0.07, cell, size="small", va="baseline")
        width = max(8, 44 // len(self.effects))
        heads = [
            f"{plots.text(k, width)}\n{plots.text(label_of(x.field), width)}"
            for k, x in self.effects.items()
        ]
        ax.set_xticks(range(len(heads)), heads, ha="left", size="small")
        ax.set_yticks(rows, [plots.text(self.names[i], 22) for i in shown])
        ax.set(xlim=(0, len(heads)), ylim=(len(shown) - 0.5, -0.5))
        ax.tick_params(length=0)
        notes = ["rank: value, with each column on its own scale"]
        if any(x.any() for x in self.disputed.values()):
            notes.append(f"{MARK} and orange mark disagreements")
        if len(shown) < len(self.names):
            notes.append(f"the {len(shown)} highest of {len(self.names):,} inputs")
        plots.tidy(ax, "; ".join(notes))
        return 1.6 + 0.42 * len(shown)


def _ends(effects: Effects) -> tuple[np.ndarray, np.ndarray]:
    """An input that does not rise above its noise floor is above no other."""
    low = effects.low - _SLIGHT * effects.size[np.isfinite(effects.size)].max(initial=0)
    if effects.floor is not None:
        low = np.where(effects.low > effects.floor, low, -np.inf)
    return low, effects.high
