"""A result as one page of HTML that needs no other file, and as JSON."""

import base64
import html
import io
import json
from typing import Any

import numpy as np

from jaxsa._display import tables
from jaxsa._display.result import Result, body_and_kinds
from jaxsa._results import Summary, frames, summary_of

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 52rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: white; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #ddd }
td + td { white-space: nowrap }
th:first-child, td:first-child { text-align: left; min-width: 6rem }
body > div, pre { overflow-x: auto }
img { max-width: 100% }
.warning { border-left: 4px solid #D55E00; background: #fdf1e7; padding: .5rem 1rem }
"""


def as_page(result: Result) -> str:
    import matplotlib.pyplot as plt

    summary, (body, kinds) = summary_of(result), body_and_kinds(result)
    info, pictures = summary.info, []
    for kind in kinds:
        figure, picture = result.plot(kind=kind).figure, io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
        plt.close(figure)
        source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        pictures.append(f'<img alt="A plot of the kind {kind}" src="{source}">')
    facts = [[name.replace("_", " "), str(value)] for name, value in _facts(summary).items()]
    parts = [
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
        f"<title>{html.escape(info.title)}</title>",
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>',
        f"<h1>{html.escape(info.title)}</h1>",
        *(f'<p class="warning"><b>Warning:</b> {html.escape(x)}</p>' for x in info.warnings),
        pictures[0],
        "<h2>Estimates</h2>",
        tables.as_html([*body, *info.notes]),
        *pictures[1:],
        "<h2>Settings</h2>",
        tables.as_html([tables.Table(["setting", "value"], facts)]),
    ]
    return "\n".join(parts) + "\n</html>\n"


def as_json(result: Summary) -> str:
    """Each field has the result's shape. What is not finite is null."""
    outputs = result.info.outputs

    def plain(array: Any) -> Any:
        if isinstance(array, dict):
            return {key: plain(part) for key, part in array.items()}
        return np.ma.masked_invalid(array).tolist()

    fields = {name: plain(outputs.unflatten(flat)) for name, _, flat in frames.arrays(result)}
    about = {"title": result.info.title, "names": result.names, **dict(result.info.settings)}
    words = {"notes": result.info.notes, "warnings": result.info.warnings}
    return json.dumps(about | _facts(result) | fields | words, default=str)


def _facts(result: Summary) -> dict[str, Any]:
    facts = dict(result.info.settings) | {"confidence": result.info.confidence}
    facts |= {"n_runs": result.info.n_runs, "n_failed": result.n_failed}
    return {name: x for name, x in facts.items() if isinstance(x, str | int | float)}
