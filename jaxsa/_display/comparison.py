"""Do the methods agree? Several results side by side."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxsa._checks import listing, one_of
from jaxsa._display import plots, tables
from jaxsa._display.findings import in_words
from jaxsa._display.measures import effects_of
from jaxsa._display.rankings import Rankings
from jaxsa._display.result import Result
from jaxsa._files import PathLike, storable, write
from jaxsa._results import Summary, summary_of
from jaxsa._warnings import Doubt

TITLE = "Comparison of rankings"


def compare(*results: Any, **labelled: Any) -> "Comparison":
    """The ranks and values of the inputs across several results, as one table and one picture.

    Inputs and outputs are matched by name. Each result ranks by its main field, such as
    `total_order`, `mu_star` or `delta`. Two inputs are marked if the intervals of one result put
    them in one order, and those of another result in the other. So is an input for which two
    results estimate the same share of the variance, with intervals that do not meet.

    Args:
        results: Each is labelled by its title.
        labelled: Each is labelled by its keyword.

    Example:
        >>> import jaxsa
        >>> model, inputs = lambda a, b: a + 2 * b, dict.fromkeys("ab", jaxsa.Uniform(0, 1))
        >>> both = jaxsa.compare(sobol=jaxsa.sobol(model, inputs), urq=jaxsa.urq(model, inputs))
        >>> both.to_pandas().loc["b", "rank"].to_dict()
        {'sobol': 1.0, 'urq': 1.0}
    """
    for result in (given := (*results, *labelled.values())):
        if not isinstance(result, Result):
            raise TypeError(
                f"compare takes results, not a {type(result).__name__}. Pass them one by one, or "
                "as compare(*a_list) or compare(**a_dict)."
            )
    if len(given) < 2:
        raise ValueError(f"compare needs two results or more, and was given {len(given)}.")
    titled: dict[str, Result] = {}
    for result in results:
        label = title = summary_of(result).info.title
        copies = 1
        while label in titled or label in labelled:
            label = f"{title} ({(copies := copies + 1)})"
        titled[label] = result
    return Comparison(titled | labelled)


@storable("comparison", lambda self: {"results": self.results})
class Comparison:
    """What `jaxsa.compare` returns."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self._results = dict(results)
        self._summaries = {label: summary_of(result) for label, result in results.items()}
        for label, summary in self._summaries.items():
            if not summary.ranking:
                raise ValueError(f"{label!r} does not rank the inputs. Leave it out.")
        self._names = _shared("inputs", {k: x.names for k, x in self._summaries.items()})
        self._places = _output_places(self._summaries)
        self._outputs = list(self._places)

    @property
    def results(self) -> dict[str, Result]:
        """By label."""
        return dict(self._results)

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs that every result has. They are ranked among themselves."""
        return self._names

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of each result, after its label."""
        return tuple(doubt.message for doubt in self.doubts)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """One for each of `warnings`."""
        return tuple(
            dataclasses.replace(doubt, message=f"{label}: {doubt}")
            for label, result in self._results.items()
            for doubt in result.doubts
        )

    def to_pandas(self) -> Any:
        """A row for each input and result, or for each output, input and result.

        The columns are `measure`, `rank`, `value`, `low`, `high` and `disputed`.
        """
        import pandas as pd

        blocks = []
        for output, places in enumerate(self._places.values()):
            ranking, columns = self._ranking(output), []
            for label, effects in ranking.effects.items():
                summary = self._summaries[label]
                bounds, rows = summary.fields[effects.field].bounds, self._rows(summary)
                low, high = (x[rows, places[label]] for x in bounds) if bounds else (np.nan, np.nan)
                cells: dict[str, Any] = {"measure": effects.field, "rank": ranking.ranks[label]}
                cells |= {"value": effects.values, "low": low, "high": high}
                columns.append(pd.DataFrame(cells | {"disputed": ranking.disputed[label]}))
            blocks.append(pd.concat(columns).sort_index(kind="stable"))
        levels = {"output": self._outputs, "input": self.names, "result": list(self._results)}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        frame = pd.concat(blocks).set_axis(index)
        return frame.droplevel("output") if len(self._outputs) == 1 else frame

    def plot(self, ax: Any = None, *, output: str | None = None) -> Any:
        """Draws each input's rank and value in each result, and returns the matplotlib axes.

        Args:
            ax: By default, those of a new figure.
            output: One of several, by its label in `to_pandas`. By default the first.
        """
        output = one_of("output", output or self._outputs[0], self._outputs)
        title = f"{TITLE}: {output}" if len(self._outputs) > 1 else TITLE
        return plots.show(self._ranking(self._outputs.index(output)).draw, title, ax)

    def save(self, path: PathLike) -> None:
        """Writes a file that `jaxsa.load` reads."""
        write(path, "result", self)

    def __repr__(self) -> str:
        return tables.as_text(self._printed())

    def _repr_html_(self) -> str:
        return tables.as_html(self._printed())

    def _printed(self, by_effect: bool = False) -> Iterator[tables.Block]:
        yield TITLE
        for label, summary in self._summaries.items():
            heading = tables.heading(summary)
            yield heading if label == summary.info.title else f"{label} = {heading}"
        for output in self._shown():
            if len(self._outputs) > 1:
                yield f"Output {self._outputs[output]}"
            yield (ranking := self._ranking(output)).table(by_effect)
            yield from ranking.sentences()
        yield from self._notes()
        yield from (f"Warning: {text}" for text in self.warnings)

    def _shown(self) -> list[int]:
        label, first = next(iter(self._summaries.items()))
        usual = set(tables.shown_outputs(first.info.outputs))
        return [k for k, places in enumerate(self._places.values()) if places[label] in usual] or [
            0
        ]

    def _notes(self) -> Iterator[str]:
        summaries = self._summaries
        if len(self._shown()) < len(self._outputs):
            yield f"to_pandas() has all {len(self._outputs):,} outputs."
        if bare := [k for k, x in summaries.items() if not x.fields[x.ranking[-1]].bounds]:
            yield f"Without intervals, no disagreement is marked for {in_words(bare)}."
        names = {name: None for x in summaries.values() for name in x.names}
        outputs = {name: None for x in summaries.values() for name in x.output_labels}
        if all(x.info.outputs.size == 1 for x in summaries.values()):
            outputs = {}
        for what, every, kept in ("inputs", names, self.names), ("outputs", outputs, self._outputs):
            if rest := sorted(every.keys() - kept):
                yield f"Some results lack these {what}, which are left out: {listing(rest)}."

    def _rows(self, summary: Summary) -> list[int]:
        place = {name: i for i, name in enumerate(summary.names)}
        return [place[name] for name in self.names]

    def _ranking(self, output: int) -> Rankings:
        places = self._places[self._outputs[output]]
        effects = {
            label: effects_of(summary, places[label], rows=self._rows(summary))
            for label, summary in self._summaries.items()
        }
        return Rankings(self.names, effects)


def _shared(what: str, names: Mapping[str, Any]) -> tuple[str, ...]:
    first, *others = names.values()
    common = set(first).intersection(*others)
    if not common:
        each = "; ".join(f"{label} has {listing(own, 4)}" for label, own in names.items())
        raise ValueError(
            f"The results have no {what} in common: {each}. They are matched by name, so give "
            f"the {what} the same names in each analysis."
        )
    return tuple(name for name in first if name in common)


def _output_places(summaries: Mapping[str, Summary]) -> dict[str, dict[str, int]]:
    """For each output that all have, its place in each result. Lone outputs need no name."""
    labels = {k: x.output_labels for k, x in summaries.items()}
    if all(len(own) == 1 for own in labels.values()):
        return {next(iter(labels.values()))[0]: dict.fromkeys(labels, 0)}
    places = {k: {name: i for i, name in enumerate(own)} for k, own in labels.items()}
    return {
        name: {k: own[name] for k, own in places.items()} for name in _shared("outputs", labels)
    }
