"""The base of every result type: its numbers, and the ways to look at them."""

from collections.abc import Iterator
from typing import Any, Self

from jaxsa._checks import one_of, suggestion
from jaxsa._display import plots, tables
from jaxsa._results import Estimates, Summary, summary_of


class Result(Estimates):
    """A type of result declares its `Field`s. It may also change `_body` and `_pictures`."""

    def plot(self, ax: Any = None, *, kind: str | None = None, output: str | None = None) -> Any:
        """Draws the picture that suits the result, on matplotlib axes, and returns them.

        Args:
            ax: By default, those of a new figure.
            kind: "bars", "pairs", "outputs", "series", "convergence", "zeta", "plane", "tree" or
                "moments", as far as the result has it.
            output: One of several, by its label in `to_pandas`, such as "stress[2]".
        """
        summary = self._summary()
        labels, pictures = summary.info.outputs.labels(), self._pictures(summary)
        if output is not None:
            if output not in labels:
                raise ValueError(f"output={output!r} is unknown. {suggestion(output, labels)}")
            pictures = {name: x for name, x in pictures.items() if not x.shows_all_outputs}
        kind = one_of("kind", kind or next(iter(pictures)), pictures)
        picture, title = pictures[kind], summary.info.title
        place = labels.index(output) if output else 0
        if len(labels) > 1 and not picture.shows_all_outputs:
            if output is None and hasattr(self, "aggregate"):
                whole: Self = self.aggregate()
                summary = whole._summary()
                picture = whole._pictures(summary).get(kind, picture)
                title = f"{title}: all {len(labels):,} outputs, by variance"
            else:
                title = f"{title}: {summary.output_labels[place]}"
        elif summary.info.outputs.keys and len(labels) == 1:
            title = f"{title}: {labels[0]}"
        return plots.show(picture, summary, place, title, ax)

    def __repr__(self) -> str:
        if not self._is_plain:
            return f"{type(self).__name__}(names={self.names}, traced or batched)"
        return tables.as_text(self._printed())

    def _repr_html_(self) -> str | None:
        return tables.as_html(self._printed()) if self._is_plain else None

    def _printed(self) -> Iterator[tables.Block]:
        summary = self._summary()
        yield tables.heading(summary)
        yield from self._body(summary)
        yield from self._info.notes
        yield from (f"Warning: {text}" for text in self.warnings)

    def _body(self, summary: Summary) -> Iterator[tables.Block]:
        """The lines of text and the tables that show the estimates."""
        yield from tables.by_output(summary, lambda output: [tables.by_input(summary, output)])

    def _pictures(self, summary: Summary) -> dict[str, plots.Picture]:
        """By `kind`, with the default first."""
        return plots.usual_pictures(summary)


def body_and_kinds(result: Result) -> tuple[list[tables.Block], list[str]]:
    """Its printed estimates, and the kinds of plot that it has."""
    summary = summary_of(result)
    return list(result._body(summary)), list(result._pictures(summary))  # noqa: SLF001
