"""Plots as images that lie within the report's own file."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

_PANEL = 3.4, 2.6
_ON_A_PHONE = 4.6
"""Inches. Shrinking the usual width instead would make the text too small to read."""


class Image(NamedTuple):
    description: str
    source: str
    narrow_source: str = ""


def of_plot(ax: Any, description: str) -> Image:
    """Takes the axes of a figure from pyplot, and closes it."""
    import matplotlib.pyplot as plt

    ax.set_title("", loc="left")  # The page has its own headings.
    wide = _source(ax.figure)
    ax.figure.set_figwidth(_ON_A_PHONE)
    narrow = _source(ax.figure)
    plt.close(ax.figure)
    return Image(description, wide, narrow)


def of_panel(description: str, draw: Callable[..., None], *arguments: Any) -> Image:
    from matplotlib.figure import Figure

    figure = Figure(_PANEL, layout="constrained")
    draw(figure.add_subplot(), *arguments)
    return Image(description, _source(figure))


def _source(figure: Any) -> str:
    import matplotlib

    # The browser sets the text, so it finds the letters of any script.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "jaxsa"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        file = io.BytesIO()
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
