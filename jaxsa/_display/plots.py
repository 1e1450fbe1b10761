"""Pictures of a result. Each kind draws one output on the axes that it is given."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsa._results import Summary

# Okabe and Ito's colours, which stay apart under colour blindness. Lines differ in style too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#8C7A00")
_DASHES = ("-", "--", "-.", ":")
GREY = "#BBBBBB"
MOST_BARS = 50
_MOST_CELLS = 20
MOST_LABELLED = 10
_WIDTH = 7.5


class Picture(NamedTuple):
    """A kind of plot."""

    draw: Callable[[Summary, int, Any], float]
    """Draws one output on the axes. It gives the height, in inches, that suits a new figure."""
    shows_all_outputs: bool = False


def show(picture: Picture, result: Summary, output: int, title: str, ax: Any) -> Any:
    if is_new := ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained").add_subplot()
    height = picture.draw(result, output, ax)
    ax.set_title(text(title, 70), loc="left")
    if is_new:
        ax.figure.set_size_inches(_WIDTH, height)
    return ax


def text(name: Any, width: int = 32) -> str:
    """On two lines at most, and with no part of it taken for mathematics."""
    name = str(name)
    if len(lines := textwrap.wrap(name, width)) > 2:
        lines = [name[:width], "…" + name[max(width, len(name) + 1 - width) :]]
    return "\n".join(lines).replace("$", r"\$")


def _label(field: str) -> str:
    return {"mu_star": "μ*", "average": "average ζ"}.get(field, field.replace("_", " "))


def ranked(values: np.ndarray, most: int) -> np.ndarray:
    """The places of the largest, in order, with NaN last."""
    return np.argsort(-np.abs(values), kind="stable")[:most]


def tidy(ax: Any, x: str, y: str = "") -> None:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)


def _bars(result: Summary, output: int, ax: Any) -> float:
    fields = result.ranking
    order = ranked(result.fields[fields[-1]].values[:, output], MOST_BARS)
    rows, height = np.arange(len(order)), 0.8 / len(fields)
    for k, field in enumerate(fields):
        values, at = result.fields[field].values[order, output], rows - 0.4 + (k + 0.5) * height
        ax.barh(at, np.nan_to_num(values), height, color=COLOURS[k], label=_label(field))
        if bounds := result.fields[field].bounds:
            ax.hlines(at, *(end[order, output] for end in bounds), color="black", linewidth=1.2)
        for row in at[np.isnan(values)]:
            ax.text(0, row, " unknown", va="center", fontsize="x-small", color="#555555")
    if "noise_floor" in result.fields:
        floors = result.fields["noise_floor"].values[order, output]
        ax.vlines(floors, rows - 0.45, rows + 0.45, COLOURS[1], linewidth=2, label="noise floor")
    names = [text(result.names[i]) for i in order]
    ax.set_yticks(rows, names, fontsize="small" if len(order) > 15 else "medium")
    ax.set_ylim(len(order) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.grid(axis="x", color="#E5E5E5")
    ax.legend(loc="best", frameon=False)
    level = result.info.confidence
    notes = [f"lines are {100 * level:g}% intervals"] if bounds and level else []
    if len(order) < len(result.names):
        notes.append(f"the {len(order)} largest of {len(result.names):,} inputs")
    measure = "in the output's units" if result.fields[fields[-1]].in_output_units else "index"
    tidy(ax, "; ".join([measure, *notes]))
    return max(
        2.6, 1.2 + len(order) * (0.36 if len(order) < 12 or "\n" in "".join(names) else 0.24)
    )


def _heat(
    ax: Any, table: np.ndarray, rows: Sequence[str], columns: Sequence[str], what: str
) -> float:
    finite = table[np.isfinite(table)]
    # A floor on the scale, so that rounding noise does not look like structure.
    top = max(finite.max(initial=0), 0.01) if "index" in what else finite.max(initial=0)
    image = ax.imshow(table, cmap="Blues", vmin=finite.min(initial=0), vmax=top, aspect="auto")
    image.set_cmap(image.get_cmap().with_extremes(bad="#E8E8E8"))
    ax.set_xticks(range(len(columns)), [text(x, 22) for x in columns], fontsize="small")
    ax.set_yticks(range(len(rows)), [text(x, 22) for x in rows], fontsize="small")
    if sum(map(len, columns)) > 45:
        ax.tick_params("x", rotation=90)
    if max(table.shape) <= MOST_LABELLED:
        for (i, j), value in np.ndenumerate(table):
            colour = "white" if image.norm(np.nan_to_num(value)) > 0.6 else "black"
            cell = f"{value:z.3f}" if "index" in what else f"{value:.3g}"
            ax.text(
                j,
                i,
                "" if np.isnan(value) else cell,
                ha="center",
                va="center",
                c=colour,
                size="small",
            )
    ax.figure.colorbar(image, ax=ax, label=what)
    return max(3.2, 2.4 + 0.3 * len(rows))


def _pairs(result: Summary, output: int, ax: Any) -> float:
    table = result.fields["second_order"].values[..., output]
    order = np.sort(ranked(np.nan_to_num(np.abs(table)).sum(axis=0), _MOST_CELLS))
    table = np.where(np.eye(len(order)), np.nan, table[np.ix_(order, order)])
    if len(order) < len(result.names):
        ax.set_xlabel(f"the {len(order)} of {len(result.names):,} inputs that interact most")
    names, plain = [result.names[i] for i in order], result.fields["second_order"].in_output_units
    return _heat(ax, table, names, names, "second order" + " index" * (not plain))


def _outputs(result: Summary, output: int, ax: Any) -> float:
    table = result.fields[field := result.ranking[-1]].values[:, :MOST_BARS]
    order = ranked(np.nan_to_num(np.abs(table)).max(axis=1), MOST_BARS)
    columns = [result.output_labels[k] for k in range(table.shape[1])]
    if len(columns) < result.info.outputs.size:
        ax.set_xlabel(f"the first {len(columns)} of {result.info.outputs.size:,} outputs")
    what = _label(field) + " index" * (not result.fields[field].in_output_units)
    return _heat(ax, table[order], [result.names[i] for i in order], columns, what)


def draw_lines(
    ax: Any, names: Sequence[str], x: Any, y: np.ndarray, bounds: Any, **style: Any
) -> float:
    """A line `(inputs, points)` for each input. The largest are named, and the rest grey."""
    order, handles = ranked(np.nan_to_num(np.abs(y)).mean(axis=1), MOST_BARS), []
    for rank, i in enumerate(order[: len(COLOURS)]):
        handles += ax.plot(x, y[i], color=COLOURS[rank], linestyle=_DASHES[rank % 4], **style)
        if bounds is not None:
            ax.fill_between(x, bounds[0][i], bounds[1][i], color=COLOURS[rank], alpha=0.15, lw=0)
    labels = [text(names[i], 22) for i in order[: len(COLOURS)]]
    if len(order) > len(COLOURS):
        handles += ax.plot(x, y[order[len(COLOURS) :]].T, color=GREY, lw=0.7, zorder=1)[:1]
        labels.append(f"{len(order) - len(COLOURS)} more")
    legend = ax.legend(handles, len(labels) * ["·"], loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_frame_on(False)
    for shown, label in zip(legend.get_texts(), labels, strict=True):
        shown.set_text(label)  # Only now, or a name that starts with _ might be left out.
    return 4.0


def _series(result: Summary, output: int, ax: Any) -> float:
    values = result.fields[field := result.ranking[-1]].values
    tidy(ax, "place along the output", _label(field))
    return draw_lines(
        ax, result.names, np.arange(values.shape[1]), values, result.fields[field].bounds
    )


def usual_pictures(result: Summary) -> dict[str, Picture]:
    """Those of any result with an index for each input. The default is first."""
    outputs, found = result.info.outputs, {}
    if len(outputs.shapes) == len(outputs.shapes[0]) == 1 and outputs.size > 4:
        found["series"] = Picture(_series, shows_all_outputs=True)
    elif outputs.size > 1:
        found["outputs"] = Picture(_outputs, shows_all_outputs=True)
    found["bars"] = Picture(_bars)
    pairs = result.fields.get("second_order")
    if pairs is not None and np.isfinite(pairs.values).mean() * len(pairs.values) > 1:
        found["pairs"] = Picture(_pairs)
    return found
