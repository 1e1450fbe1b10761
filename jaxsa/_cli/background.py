"""Records what a report needs beside the indices: the inputs, the call, and a sample of runs."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxsa._checks import listing
from jaxsa._display import Result, report
from jaxsa._engines import report_runs
from jaxsa._inputs import space_of
from jaxsa._methods import Design, background_of, legend_of
from jaxsa._results import Background, InputNote, Sample, with_background

_MOST_RUNS = 1024
_MOST_NUMBERS = 2**19


def of_call(
    method: Callable[..., Any], given: Mapping[str, Any], laws: Any, **facts: Any
) -> Background:
    """`given` are the method's options. `facts` name the model or the table."""
    options = {name: x for name, x in given.items() if name not in ("inputs", "checkpoint")}
    if seed := inspect.signature(method).parameters.get("seed"):
        options.setdefault("seed", seed.default)
    facts |= options | {"version": report.version()}
    shown = tuple((name, str(x)) for name, x in facts.items() if x is not None)
    return Background(shown, () if laws is None else _notes(laws))


def run_model(
    method: Callable[..., Result], model: Any, laws: Any, given: Mapping[str, Any], name: str
) -> Result:
    """Calls the method. Only a cheap JAX model is run again, for a sample of its true spread."""
    with report_runs.watching(model) as engines:
        result = method(model, laws, **given)
    space, runs = space_of(laws), None
    with contextlib.suppress(TypeError, ValueError):  # Inputs known by moments have no sample.
        runs = report_runs.fresh_runs(model, space, _MOST_RUNS, _MOST_NUMBERS)
    origin = "fresh" if runs else "analysis"
    sample = _of_runs(origin, space.names, runs or report_runs.first_runs(engines), space.labels())
    return with_background(result, of_call(method, given, laws, model=name)._replace(sample=sample))


def analyze_design(design: Design, y: Any, **options: Any) -> Result:
    with report_runs.watching(None) as engines:
        result = design.analyze(y, **options)
    known, labels = background_of(design) or Background(), legend_of(design).labels
    sample = _of_runs("analysis", design.names, report_runs.first_runs(engines), labels)
    return with_background(result, known._replace(sample=sample))


def with_runs(result: Result, known: Background | None) -> Result:
    """For the result of a frugal method. Its plain runs are the sample."""
    runs = result.to_runs()
    x, y = runs.x[~runs.aimed], runs.y[~runs.aimed]
    return with_table(result, known or Background(), x, y, None, "analysis")


def with_table(
    result: Result, known: Background, x: Any, y: Any, laws: Any, origin: str = "table"
) -> Result:
    """`x` and `y` are the data frames that were analysed."""
    import pandas as pd

    columns, notes, labels = [], [], {} if laws is None else space_of(laws).labels()
    for name, column in x.items():
        if column.dtype.kind in "biuf":
            columns.append(values := column.to_numpy(float))
            finite = values[np.isfinite(values)]
            spread = f"from {finite.min():.6g} to {finite.max():.6g}"
        else:
            codes, found = pd.factorize(column, sort=True)
            columns.append(np.where(codes < 0, np.nan, codes))
            labels[name] = tuple(map(str, found))
            spread = listing(labels[name])
        notes.append(InputNote(name, f"as in the table: {spread}"))
    runs = np.stack(columns, axis=1), y.to_numpy(float)
    sample = _sample(origin, tuple(x), *runs, labels, tuple(y))
    return with_background(
        result, known._replace(inputs=known.inputs or tuple(notes), sample=sample)
    )


def _notes(laws: Any) -> tuple[InputNote, ...]:
    space = space_of(laws)
    remarks = {name: rest for name, *rest in space.remarks}
    matrix = space.correlation
    groups = {name: label for label, names in (space.groups or {}).items() for name in names}
    found = []
    for name, law in space.tree().items():
        text = f"constant: {law}" if isinstance(law, str | int | float | np.ndarray) else repr(law)
        if matrix is not None and name in space.names:
            row = zip(space.names, np.asarray(matrix[space.names.index(name)]), strict=True)
            if others := [f"{other} ({r:.3g})" for other, r in row if r and other != name]:
                text += f", correlated with {listing(others)}"
        if name in groups:
            text += f", in the group {groups[name]}"
        found.append(InputNote(name, text, *remarks.get(name, ())))
    return tuple(found)


def _of_runs(
    origin: str, names: tuple[str, ...], runs: report_runs.ReportRuns | None, labels: dict[str, Any]
) -> Sample | None:
    if runs is None:
        return None
    return _sample(origin, names, runs.x, runs.y, labels, tuple(runs.outputs.labels()))


def _sample(
    origin: str,
    names: tuple[str, ...],
    x: np.ndarray,
    y: np.ndarray,
    labels: dict[str, Any],
    outputs: tuple[str, ...],
) -> Sample:
    """At random, since the runs may lie in some order."""
    kept = np.flatnonzero(np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1))
    most = min(_MOST_RUNS, _MOST_NUMBERS // (x.shape[1] + y.shape[1]), len(kept))
    rows = np.sort(np.random.default_rng(0).choice(kept, most, replace=False))
    texts = {name: tuple(map(str, options)) for name, options in labels.items()}
    return Sample(origin, names, x[rows], texts, outputs, y[rows], len(x) - len(kept))
