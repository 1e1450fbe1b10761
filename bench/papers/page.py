"""The blocks of Markdown that each module's `section()` yields."""

import io
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from jaxsa._display.plots import COLOURS

DOCS = Path(__file__).parents[2] / "docs"
plt.switch_backend("Agg")
plt.rcParams |= {
    "axes.prop_cycle": plt.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
}


def text(words):
    """A paragraph, however it was indented."""
    return textwrap.fill(" ".join(words.split()), 100, break_on_hyphens=False)


def cell(value, digits=4):
    if isinstance(value, str):
        return value
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if value is not None and np.ndim(value):
        return ", ".join(cell(item, digits) for item in value)
    return "–" if value is None or np.isnan(value) else f"{float(value):z.{digits}f}"


def table(header, rows, digits=4):
    """A cell is text, a number, None, or several numbers."""
    lines = [header, ["---"] * len(header), *([cell(x, digits) for x in row] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def picture(figure, name, description):
    """Saves a figure with few colours, which keeps the repository small."""
    figure.savefig(drawn := io.BytesIO(), dpi=110)
    plt.close(figure)
    small = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(DOCS / "images" / f"papers-{name}.png", optimize=True)
    return f"![{description}](images/papers-{name}.png)"
