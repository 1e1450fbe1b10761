"""A result or a comparison in the forms that the command prints."""

import dataclasses
import json
from typing import Any

import numpy as np

from jaxsa._display import tables
from jaxsa._display.comparison import Comparison
from jaxsa._display.measures import effects_of
from jaxsa._display.result import Result
from jaxsa._results import Summary, frames, summary_of


def as_text(result: Result | Comparison, by_effect: bool) -> str:
    return tables.as_text(result._printed(by_effect))


def as_frame(result: Result | Comparison, by_effect: bool) -> Any:
    """`by_effect` sorts the inputs of each output."""
    frame = result.to_pandas()
    if not by_effect:
        return frame
    if isinstance(result, Comparison):
        orders = [result._ranking(k).order for k in range(len(result._outputs))]
    elif (summary := summary_of(result)).ranking:
        orders = [effects_of(summary, k).order for k in range(summary.info.outputs.size)]
    else:
        return frame
    rows = np.arange(len(frame)).reshape(len(orders), len(orders[0]), -1)
    return frame.iloc[np.ravel([own[order] for own, order in zip(rows, orders, strict=True)])]


def as_json(result: Result | Comparison) -> str:
    """Each field has the result's shape. What is not finite is null."""
    if isinstance(result, Result):
        return json.dumps(_plain(summary_of(result)), default=str)
    rows = result.to_pandas().reset_index().replace([np.inf, -np.inf], np.nan)
    found = {
        "comparison": rows.astype(object).where(rows.notna(), None).to_dict("records"),
        "results": {label: _plain(summary_of(x)) for label, x in result.results.items()},
    }
    return json.dumps(found, default=str)


def facts_of(result: Summary) -> dict[str, Any]:
    facts = dict(result.info.settings) | {"confidence": result.info.confidence}
    facts |= {"n_runs": result.info.n_runs, "n_failed": result.n_failed}
    return {name: x for name, x in facts.items() if isinstance(x, str | int | float)}


def _plain(result: Summary) -> dict[str, Any]:
    def listed(array: Any) -> Any:
        if isinstance(array, dict):
            return {key: listed(part) for key, part in array.items()}
        return np.ma.masked_invalid(array).tolist()

    outputs = result.info.outputs
    fields = {name: listed(outputs.unflatten(flat)) for name, _, flat in frames.arrays(result)}
    about = {"title": result.info.title, "names": result.names, **dict(result.info.settings)}
    words = {"notes": result.info.notes, "warnings": result.info.warnings}
    doubts = {"doubts": [dataclasses.asdict(doubt) for doubt in result.info.doubts]}
    return about | facts_of(result) | fields | words | doubts
