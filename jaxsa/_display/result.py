"""The base of every result type: its numbers, and the ways to look at them."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from jaxsa._checks import one_of, suggestion
from jaxsa._display import plots, tables
from jaxsa._results import Estimates, Summary


class Section(NamedTuple):
    """One output to show, or the aggregate of one array of outputs."""

    title: str
    result: "Result"
    summary: Summary
    output: int
    """Its place in `summary`."""
    places: Sequence[int]
    """The outputs of the whole result that it stands for."""


class Result(Estimates):
    """What every method returns: an immutable pytree that prints as a table."""

    # A subclass declares its `Field`s. It may also change `_one_output` and `_pictures`.

    _inputs_are_independent: ClassVar[bool] = True
    _runs_are_random: ClassVar[bool] = True
    """Whether the method's runs are spread as the inputs are, and not on chosen levels."""

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str | None = None,
        output: str | None = None,
        along: Any = None,
    ) -> Any:
        """Draws the picture that suits the result, on matplotlib axes, and returns them.

        Args:
            ax: By default, those of a new figure.
            kind: "bars", "pairs", "outputs", "series", "convergence", "zeta", "plane", "tree",
                "moments", "event", "tail" or "shifts", as far as the result has it.
            output: One of several, by its name or its label in `to_pandas`, such as "stress[2]".
            along: The axis of a series: a number for each output, or `{"time (s)": numbers}`.
        """
        summary = self._summary()
        labels, parts = summary.info.outputs.labels(), summary.info.outputs.parts()
        pictures, title = self._pictures(summary), summary.info.title
        if output in parts and output not in labels:
            ax = (self[output] if len(parts) > 1 else self).plot(ax, kind=kind, along=along)
            ax.set_ylabel(f"{plots.text(output)}: {ax.get_ylabel()}".removesuffix(": "))
            return ax
        if output is not None:
            if output not in labels:
                raise ValueError(f"output={output!r} is unknown. {suggestion(output, labels)}")
            pictures = {
                name: x for name, x in pictures.items() if not x.shows_all_outputs
            } or pictures
        if along is not None:
            if kind not in (None, "series") or output or len(labels) == 1 or not summary.ranking:
                raise ValueError(
                    "along is the axis of the kind 'series', which draws the indices of several "
                    "outputs. Leave it out for any other plot."
                )
            pictures = {"series": plots.series(along)}
        kind = one_of("kind", kind or next(iter(pictures)), pictures)
        picture, place = pictures[kind], labels.index(output) if output else 0
        if len(labels) > 1 and not picture.shows_all_outputs:
            if output is None and len(parts) == 1 and hasattr(self, "aggregate"):
                whole: Result = self.aggregate()
                summary = whole._summary()
                picture = whole._pictures(summary).get(kind, picture)
                title = f"{title}: all {len(labels):,} outputs, by variance"
            else:
                title = f"{title}: {summary.output_labels[place]}"
        elif summary.info.outputs.keys and len(labels) == 1:
            title = f"{title}: {labels[0]}"
        return plots.show(functools.partial(picture.draw, summary, place), title, ax)

    def __repr__(self) -> str:
        if not self._is_plain:
            return f"{type(self).__name__}(names={self.names}, traced or batched)"
        return tables.as_text(self._printed())

    def _repr_html_(self) -> str | None:
        return tables.as_html(self._printed()) if self._is_plain else None

    def _printed(self, by_effect: bool = False) -> Iterator[tables.Block]:
        summary = self._summary()._replace(by_effect=by_effect)
        yield tables.heading(summary)
        yield from self._body(summary)
        yield from self._info.notes
        yield from (f"Warning: {text}" for text in self.warnings)

    def _headline(self) -> list[str]:
        """The answer in sentences, for a result whose question is not which inputs matter."""
        return []

    def _body(self, summary: Summary) -> Iterator[tables.Block]:
        """The lines of text and the tables that show the estimates."""
        for section in (sections := self._sections(summary)):
            yield from filter(None, [section.title])
            yield from section.result._one_output(section.summary, section.output)
        yield from filter(None, [self._left_out(sections)])
        yield from self._closing()

    def _sections(self, summary: Summary) -> list[Section]:
        """Outputs with different names may differ in their units, so they are never combined."""
        outputs, found = summary.info.outputs, []
        for name, places in list((parts := outputs.parts()).items())[: tables.MOST_NAMED_OUTPUTS]:
            if len(places) > tables.MOST_OUTPUTS and hasattr(self, "aggregate"):
                part: Any = self[name] if len(parts) > 1 else self
                whole: Result = part.aggregate()
                of = f" of {name}" * (len(parts) > 1)
                title = f"All {len(places):,} outputs{of} together, weighted by variance"
                own = whole._summary()._replace(by_effect=summary.by_effect)
                found.append(Section(title, whole, own, 0, places))
                continue
            for k in tables.some_of(places):
                title = "" if outputs.is_scalar else f"Output {summary.output_labels[k]}"
                found.append(Section(title, self, summary, k, [k]))
        return found

    def _one_output(self, summary: Summary, output: int) -> Iterator[tables.Block]:
        yield tables.by_input(summary, output)

    def _left_out(self, sections: list[Section]) -> str:
        size = self._info.outputs.size
        return f"to_pandas() has all {size:,} outputs." * (len(sections) < size)

    def _closing(self) -> Iterator[tables.Block]:
        """What follows the tables of all outputs."""
        yield from ()

    def _model_outputs(self, section: Section) -> Sequence[int]:
        """The places, among the model's own outputs, that a section is about."""
        return section.places

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        """By `kind`, with the default first."""
        return plots.usual_pictures(summary)
