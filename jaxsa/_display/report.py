"""A result or a comparison as one page of HTML that needs no other file.

The page is a list of blocks: headings, sentences, tables and images. `report.html` sets them.
"""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from importlib import metadata, resources
from typing import Any, NamedTuple

import numpy as np

from jaxsa._display import findings, images, plots, run_plots, tables
from jaxsa._display.comparison import TITLE, Comparison
from jaxsa._display.exports import facts_of
from jaxsa._display.measures import MEANINGS, effects_of
from jaxsa._display.result import Result, Section
from jaxsa._results import Background, Summary, summary_of

_MOST_DRAWN = 12
"""Outputs that get pictures of their own."""
_LEADING_INPUTS = 5
_MOST_LISTED = 200
_FEWEST_RUNS = 5
_ORIGINS = {
    "fresh": "{:,} further runs of the model, at points spread as the inputs are",
    "analysis": "{:,} points of the analysis itself",
    "table": "{:,} rows of the table",
}


class Heading(NamedTuple):
    text: str
    level: int = 2


class Points(list[str]):
    """Sentences, as a list."""


class Caution(str):
    """A warning."""


class Panels(list[images.Image]):
    """Small images, side by side."""


class Listing(tables.Table):
    """A table of words, which wrap and are not sorted."""


def as_page(result: Result | Comparison, along: Any = None) -> str:
    """`along` is the axis of a series of outputs, as in `plot`."""
    import jinja2

    if isinstance(result, Comparison):
        title, blocks = TITLE, _of_comparison(result, along)
    else:
        title, blocks = summary_of(result).info.title, _of_result(result, along)
    page, script = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("report.html", "report.js")
    )
    jinja = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return jinja.from_string(page).render(
        title=title,
        blocks=[(type(block).__name__, block) for block in blocks if block],
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=version(),
    )


def version() -> str:
    try:
        return f"jaxsa {metadata.version('jaxsa')}"
    except metadata.PackageNotFoundError:
        return "jaxsa, run from its source"


def _of_result(result: Result, along: Any) -> Iterator[Any]:
    summary = summary_of(result)._replace(by_effect=True)
    sections, pictures = result._sections(summary), result._pictures(summary)
    yield Heading("The answer")
    yield from _answer(result, summary, sections)
    yield Heading("How far to trust it")
    yield from map(Caution, result.warnings)
    yield Points(findings.how_far_to_trust(summary))
    yield Heading("The estimates")
    yield _meanings([summary])
    yield from _overview(result, summary, along)
    for count, section in enumerate(sections):
        yield section.title and Heading(section.title, 3)
        kinds = [kind for kind, x in pictures.items() if not (x.shows_all_outputs or x.is_detail)]
        kinds = kinds if count < _MOST_DRAWN else []
        label = section.summary.info.outputs.labels()[section.output]
        drawn = [_image(section.result, kind, output=label) for kind in kinds]
        yield from drawn[:1]
        yield from section.result._one_output(section.summary, section.output)
        yield from drawn[1:]
    yield result._left_out(sections)
    yield from result._closing()
    yield from _runs(result, summary, sections, along)
    yield from _inputs(summary.background)
    yield Heading("How it was made")
    yield _settings(summary)


def _of_comparison(comparison: Comparison, along: Any) -> Iterator[Any]:
    results, outputs = comparison.results, comparison._outputs
    summaries = {label: summary_of(x)._replace(by_effect=True) for label, x in results.items()}
    yield Heading("Do the methods agree?")
    for count, output in enumerate(comparison._shown()):
        ranking = comparison._ranking(output)
        yield len(outputs) > 1 and Heading(f"Output {outputs[output]}", 3)
        yield Points(ranking.sentences())
        if count < _MOST_DRAWN:
            yield images.of_plot(comparison.plot(output=outputs[output]), "The rank in each result")
        yield ranking.table(by_effect=True)
    yield from comparison._notes()
    yield "Methods that measure different things may disagree, and each be right."
    yield _meanings(summaries.values())
    for label, result in results.items():
        summary = summaries[label]
        yield Heading(f"What {label} finds")
        yield from _answer(result, summary, result._sections(summary))
        yield Heading("How far to trust it", 3)
        yield from map(Caution, result.warnings)
        yield Points(findings.how_far_to_trust(summary))
        yield from result._body(summary)
    first = next(iter(results))
    yield from _runs(
        results[first], summaries[first], results[first]._sections(summaries[first]), along
    )
    yield from _inputs(summaries[first].background)
    yield Heading("How it was made")
    for label, summary in summaries.items():
        yield from (Heading(label, 3), _settings(summary))


def _answer(result: Result, summary: Summary, sections: list[Section]) -> Iterator[Any]:
    if summary.is_void():
        yield Caution("This answer cannot be trusted as it stands. The warnings below say why.")
    elif result.doubts:
        yield Caution("This analysis gave warnings. Read them below before you rely on it.")
    if headline := result._headline():
        is_ranked = np.isfinite(effects_of(summary, 0).size).any()
        yield Points(headline + (findings.which_matter(summary, 0) if is_ranked else []))
        return
    independent, size = result._inputs_are_independent, summary.info.outputs.size
    for section in sections:
        if independent:
            fixed = findings.fixable(summary, section.places)[0]
            found = findings.which_matter(section.summary, section.output, fixed)
            found += findings.interactions(section.summary, section.output)
        else:
            fixed, found = [], findings.which_matter_if_correlated(section.summary, section.output)
        if fixed or len(sections) == 1:
            found.append(findings.which_to_fix(summary, section.places, independent))
        yield from (section.title and Heading(section.title, 3), Points(found))
    if len(sections) > 1:
        yield Heading("All outputs", 3)
        yield Points([findings.which_to_fix(summary, range(size), independent)])


def _overview(result: Result, summary: Summary, along: Any) -> Iterator[images.Image]:
    """The pictures of all outputs at once, and of each series among them."""
    outputs = summary.info.outputs
    series = {k: x for k, x in outputs.parts().items() if len(x) > tables.MOST_OUTPUTS}
    if along is not None and not any(_fits(along, x) for x in series.values()):
        yield _image(result, "series", along=along)
    for kind, picture in result._pictures(summary).items():
        if picture.shows_all_outputs:
            fits = kind == "series" and along is not None
            yield _image(result, kind, along=along if fits else None)
    for name in list(series)[:_MOST_DRAWN] if len(outputs.parts()) > 1 and summary.ranking else ():
        if _fits(along, series[name]) or "series" in result._pictures(summary_of(result[name])):
            own = along if _fits(along, series[name]) else None
            yield _image(result, "series", output=name, along=own)


def _fits(along: Any, places: Sequence[int]) -> bool:
    return along is not None and len(next(iter(along.values()))) == len(places)


def _image(result: Result, kind: str, **options: Any) -> images.Image:
    return images.of_plot(result.plot(kind=kind, **options), plots.KINDS.get(kind, kind))


def _meanings(summaries: Iterable[Summary]) -> Points:
    """A field in the output's units is no share, whatever its name."""
    fields = {
        name: None
        for summary in summaries
        for name, field in summary.fields.items()
        if name in MEANINGS and not (field.in_output_units and "variance" in MEANINGS[name])
    }
    return Points(f"“{name.replace('_', ' ')}” is {MEANINGS[name]}." for name in fields)


def _runs(result: Result, summary: Summary, sections: list[Section], along: Any) -> Iterator[Any]:
    yield Heading("The runs")
    background = summary.background or Background()
    if (sample := background.sample) is None or len(sample.y) < _FEWEST_RUNS:
        yield "This result holds no sample of its runs, so the output itself cannot be drawn."
        return
    text = f"These pictures show {_ORIGINS[sample.origin].format(len(sample.y))}."
    is_random = sample.origin == "fresh" or result._runs_are_random
    if not is_random:
        text += (
            " The method chose those points, so they do not give the output's true distribution."
        )
    if sample.n_failed:
        text += f" Of the runs that they were taken from, {sample.n_failed:,} failed."
    yield f"{text} Orange marks the output's mean at each part of an input's range."
    units = {note.name: note.unit for note in background.inputs}
    for section in sections[:_MOST_DRAWN]:
        yield section.title and Heading(section.title, 3)
        places, panels = list(result._model_outputs(section)), Panels()
        if len(section.places) > 1:
            own = along if _fits(along, places) else None
            panels.append(images.of_panel("The outputs", run_plots.band, sample, places, own))
            places = [places[sample.y[:, places].var(axis=0).argmax()]]
            yield f"Of these, {sample.outputs[places[0]]} varies most, and is drawn by itself."
        for k in places:
            if is_random:
                low, median, high = np.quantile(sample.y[:, k], [0.05, 0.5, 0.95])
                yield (
                    f"In these runs, the median of {sample.outputs[k]} is {median:.4g}, and 90% "
                    f"of its values lie between {low:.4g} and {high:.4g}."
                )
            panels.append(
                images.of_panel("The output's histogram", run_plots.distribution, sample, k)
            )
            for name in _leading(
                summary, k if len(section.places) > 1 else section.output, sample.names
            ):
                draw = run_plots.against_input, sample, k, name, units.get(name, "")
                panels.append(images.of_panel(f"The output against {name}", *draw))
        yield panels


def _leading(summary: Summary, output: int, columns: tuple[str, ...]) -> list[str]:
    """A group has no column of its own."""
    order = effects_of(summary, output).order if summary.ranking else range(len(summary.names))
    known, most = set(columns), _LEADING_INPUTS if summary.info.outputs.size == 1 else 2
    return [name for i in order if (name := summary.names[i]) in known][:most] or list(
        columns[:most]
    )


def _inputs(background: Background | None) -> Iterator[Any]:
    yield Heading("The inputs")
    if background is None or not background.inputs:
        yield "This result does not record the inputs' distributions. Its answer depends on them."
        return
    yield "The answer holds for these inputs. Other ranges or distributions would give another."
    notes, header = background.inputs, ["input", "distribution", "unit", "description"]
    used = [k for k in range(len(header)) if any(note[k] for note in notes)]
    rows = [[note[k] for k in used] for note in notes[:_MOST_LISTED]]
    caption = f"The first {len(rows)} of {len(notes):,}." * (len(notes) > len(rows))
    yield Listing([header[k] for k in used], rows, caption)


def _settings(summary: Summary) -> Listing:
    renamed = {"method": "variant", "n_runs": "runs", "n_failed": "failed runs"}
    known = dict((summary.background or Background()).facts) | facts_of(summary)
    facts = {"method": summary.info.title} | {renamed.get(k, k): x for k, x in known.items()}
    return Listing(["setting", "value"], [[k.replace("_", " "), str(x)] for k, x in facts.items()])
