"""Pictures of a result. Each kind draws one output on the axes that it is given."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import is_pandas
from jaxsa._display import tables
from jaxsa._display.measures import effects_of, label_of, number
from jaxsa._results import Summary

# Okabe and Ito's colours, which stay apart under colour blindness. Lines differ in style too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#8C7A00")
_DASHES = ("-", "--", "-.", ":")
GREY = "#BBBBBB"
MOST_BARS = 50
_MOST_CELLS = 20
MOST_LABELLED = 10
_WIDTH = 7.5
KINDS = {
    "bars": "The inputs, ranked",
    "pairs": "The interaction of each pair of inputs",
    "outputs": "The effect of each input on each output",
    "series": "The effect of each input along the output",
    "convergence": "The estimates as the runs grew",
    "zeta": "The gain from narrowing each input",
    "plane": "The size of each effect, and how much it varies",
    "tree": "The submodels and their shares",
    "event": "The tail of the output, and how the leading inputs differ there",
    "tail": "The tail of the output",
    "moments": "The mean and the standard deviation",
}
_ABOVE = "above the axes"


class Picture(NamedTuple):
    """A kind of plot."""

    draw: Callable[[Summary, int, Any], float]
    """Draws one output on the axes. It gives the height, in inches, that suits a new figure."""
    shows_all_outputs: bool = False
    is_detail: bool = False
    """Whether another kind holds it, so that a report leaves it out."""


class Along(NamedTuple):
    """The axis of a series of outputs."""

    label: str
    values: np.ndarray

    @classmethod
    def of(cls, given: Any, size: int) -> "Along":
        if given is None:
            return cls("place along the output", np.arange(size))
        label = (
            (given.name or "") if is_pandas(given, "Series") or is_pandas(given, "Index") else ""
        )
        if isinstance(given, Mapping) and len(given) == 1:
            ((label, given),) = given.items()
        values = np.asarray(given)
        if values.shape != (size,) or values.dtype.kind not in "iufM":
            raise ValueError(
                f"along must give a number or a date for each of the {size:,} outputs, but has "
                f"the shape {values.shape} and the type {values.dtype}."
            )
        return cls(text(label, 60), values)


def show(draw: Callable[[Any], float], title: str, ax: Any) -> Any:
    if is_new := ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained").add_subplot()
    height, legend = draw(ax), ax.get_legend()
    pad = 2.4 * legend.get_texts()[0].get_size() if legend and legend.get_gid() == _ABOVE else None
    ax.set_title(text(title, 70), loc="left", pad=pad)
    if is_new:
        ax.figure.set_size_inches(_WIDTH, height)
    return ax


def text(name: Any, width: int = 32) -> str:
    """On two lines at most, and with no part of it taken for mathematics."""
    name = "".join(x if x.isprintable() else " " for x in str(name))
    if len(lines := textwrap.wrap(name, width)) > 2:
        lines = [name[:width], "…" + name[max(width, len(name) + 1 - width) :]]
    return "\n".join(lines).replace("$", r"\$")


def ranked(values: np.ndarray, most: int) -> np.ndarray:
    """The places of the largest, in order, with NaN last."""
    return np.argsort(-np.abs(values), kind="stable")[:most]


def tidy(ax: Any, x: str, y: str = "") -> None:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.xaxis.label.set_wrap(True)
    ax.spines[["top", "right"]].set_visible(False)


def legend_above(ax: Any) -> None:
    """In one row between the title and the axes, where it can cover nothing."""
    spacing = {"borderaxespad": 0, "columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.5}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, **spacing)
    ax.get_legend().set_gid(_ABOVE)


def _bars(result: Summary, output: int, ax: Any) -> float:
    fields = result.ranking
    order = effects_of(result, output).order[:MOST_BARS]
    rows, height = np.arange(len(order)), 0.8 / len(fields)
    for k, field in enumerate(fields):
        values, at = result.fields[field].values[order, output], rows - 0.4 + (k + 0.5) * height
        ax.barh(at, np.nan_to_num(values), height, color=COLOURS[k], label=label_of(field))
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
    legend_above(ax)
    level = result.info.confidence
    notes = [f"lines are {100 * level:g}% intervals"] if bounds and level else []
    if len(order) < len(result.names):
        notes.append(f"the {len(order)} largest of {len(result.names):,} inputs")
    measure = "in the output's units" if result.fields[fields[-1]].in_output_units else "index"
    tidy(ax, "; ".join([measure, *notes]))
    return max(
        2.8, 1.5 + len(order) * (0.36 if len(order) < 12 or "\n" in "".join(names) else 0.24)
    )


def _heat(
    ax: Any, table: np.ndarray, rows: Sequence[str], columns: Sequence[str], what: str
) -> float:
    finite = table[np.isfinite(table)]
    # A floor on the scale, so that rounding noise does not look like structure.
    top = max(finite.max(initial=0), 0.01) if "index" in what else finite.max(initial=0)
    bottom = 0 if what == "second order index" else finite.min(initial=0)
    image = ax.imshow(table, cmap="Blues", vmin=bottom, vmax=top, aspect="auto")
    image.set_cmap(image.get_cmap().with_extremes(bad="#E8E8E8"))
    ax.set_xticks(range(len(columns)), [text(x, 22) for x in columns], fontsize="small")
    ax.set_yticks(range(len(rows)), [text(x, 22) for x in rows], fontsize="small")
    if max(map(len, columns)) * len(columns) > 36:
        ax.tick_params("x", rotation=90)
    if max(table.shape) <= MOST_LABELLED:
        for (i, j), value in np.ndenumerate(table):
            colour = "white" if image.norm(np.nan_to_num(value)) > 0.6 else "black"
            cell = number(value, 3, digits=1) if "index" in what else f"{value:.3g}"
            ax.text(
                j,
                i,
                "" if np.isnan(value) else cell,
                ha="center",
                va="center",
                c=colour,
                size="small" if len(columns) < 7 else "x-small",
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
    estimate, outputs = result.fields[field := result.ranking[-1]], result.info.outputs
    several = len(outputs.parts()) > 1
    shown: Sequence[int] = range(min(outputs.size, MOST_BARS))
    if several and outputs.size > MOST_BARS:
        shown = tables.shown_outputs(outputs)[:MOST_BARS]
    if len(shown) < outputs.size:
        ax.set_xlabel(f"{len(shown)} of the {outputs.size:,} outputs")
    table, what = (
        estimate.values[:, shown],
        label_of(field) + " index" * (not estimate.in_output_units),
    )
    if several and estimate.in_output_units:  # One scale of colours cannot serve several units.
        largest = np.nan_to_num(np.abs(table)).max(axis=0)
        table, what = (
            table / np.where(largest > 0, largest, 1),
            f"{what}, over each output's largest",
        )
    order = ranked(np.nan_to_num(np.abs(table)).max(axis=1), MOST_BARS)
    columns = [result.output_labels[k] for k in shown]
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


def series(along: Any = None) -> Picture:
    """Each input's index along the outputs, in their flat order."""

    def draw(result: Summary, output: int, ax: Any) -> float:
        estimate = result.fields[field := result.ranking[-1]]
        axis = Along.of(along, result.info.outputs.size)
        tidy(ax, axis.label, label_of(field))
        order = np.argsort(axis.values, kind="stable")
        values, *bounds = (x[:, order] for x in (estimate.values, *(estimate.bounds or ())))
        return draw_lines(ax, result.names, axis.values[order], values, bounds or None)

    return Picture(draw, shows_all_outputs=True)


def usual_pictures(result: Summary) -> dict[str, Picture]:
    """Those of any result with an index for each input. The default is first."""
    outputs, found = result.info.outputs, {}
    if len(outputs.parts()) == len(outputs.shapes[0]) == 1 and outputs.size > tables.MOST_OUTPUTS:
        found["series"] = series()
    elif outputs.size > 1:
        found["outputs"] = Picture(_outputs, shows_all_outputs=True)
    found["bars"] = Picture(_bars)
    pairs = result.fields.get("second_order")
    if pairs is not None and np.isfinite(pairs.values).mean() * len(pairs.values) > 1:
        found["pairs"] = Picture(_pairs)
    return found
