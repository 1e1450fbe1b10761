"""Pictures of a result. Each kind draws one output on the axes that it is given."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxsa._checks import one_of, suggestion

# Okabe and Ito's colours, which stay apart under colour blindness. Lines differ in style too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#8C7A00")
_DASHES = ("-", "--", "-.", ":")
_GREY = "#BBBBBB"
_MOST_BARS = 50
_MOST_CELLS = 20
_MOST_LABELLED = 10
_WIDTH = 7.5


def plot(result: Any, kind: str | None, output: str | None, ax: Any) -> Any:
    labels = result._info.outputs.labels()
    if output is not None and output not in labels:
        raise ValueError(f"output={output!r} is unknown. {suggestion(output, labels)}")
    kinds = result._kinds_of_plot()
    if output is not None:
        kinds = [name for name in kinds if name not in _OF_ALL_OUTPUTS]
    kind = one_of("kind", kind or kinds[0], kinds)
    title, place = result._info.title, labels.index(output) if output else 0
    if len(labels) > 1 and kind not in _OF_ALL_OUTPUTS:
        if output is None and hasattr(result, "aggregate"):
            result, title = result.aggregate(), f"{title}: all {len(labels):,} outputs, by variance"
        else:
            title = f"{title}: {result._output_label(place)}"
    elif result._info.outputs.keys and len(labels) == 1:
        title = f"{title}: {labels[0]}"
    if is_new := ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained").add_subplot()
    height = _KINDS[kind](result, place, ax)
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


def _ranked(values: np.ndarray, most: int) -> np.ndarray:
    """The places of the largest, in order, with NaN last."""
    return np.argsort(-np.abs(values), kind="stable")[:most]


def _tidy(ax: Any, x: str, y: str = "") -> None:
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)


def _bars(result: Any, output: int, ax: Any) -> float:
    fields = result._ranking()
    order = _ranked(result._values[fields[-1]][:, output], _MOST_BARS)
    rows, height = np.arange(len(order)), 0.8 / len(fields)
    for k, field in enumerate(fields):
        values, at = result._values[field][order, output], rows - 0.4 + (k + 0.5) * height
        ax.barh(at, np.nan_to_num(values), height, color=COLOURS[k], label=_label(field))
        if bounds := result._bounds(field):
            ax.hlines(at, *(end[order, output] for end in bounds), color="black", linewidth=1.2)
        for row in at[np.isnan(values)]:
            ax.text(0, row, " unknown", va="center", fontsize="x-small", color="#555555")
    if "noise_floor" in result._values:
        floors = result._values["noise_floor"][order, output]
        ax.vlines(floors, rows - 0.45, rows + 0.45, COLOURS[1], linewidth=2, label="noise floor")
    names = [text(result.names[i]) for i in order]
    ax.set_yticks(rows, names, fontsize="small" if len(order) > 15 else "medium")
    ax.set_ylim(len(order) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.grid(axis="x", color="#E5E5E5")
    ax.legend(loc="best", frameon=False)
    notes = [f"lines are {100 * result.confidence:g}% intervals"] if bounds else []
    if len(order) < len(result.names):
        notes.append(f"the {len(order)} largest of {len(result.names):,} inputs")
    measure = "in the output's units" if fields[-1] in result._in_output_units else "index"
    _tidy(ax, "; ".join([measure, *notes]))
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
    if max(table.shape) <= _MOST_LABELLED:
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


def _pairs(result: Any, output: int, ax: Any) -> float:
    table = result._values["second_order"][..., output]
    order = np.sort(_ranked(np.nan_to_num(np.abs(table)).sum(axis=0), _MOST_CELLS))
    table = np.where(np.eye(len(order)), np.nan, table[np.ix_(order, order)])
    if len(order) < len(result.names):
        ax.set_xlabel(f"the {len(order)} of {len(result.names):,} inputs that interact most")
    names, plain = [result.names[i] for i in order], "second_order" in result._in_output_units
    return _heat(ax, table, names, names, "second order" + " index" * (not plain))


def _outputs(result: Any, output: int, ax: Any) -> float:
    table = result._values[field := result._ranking()[-1]][:, :_MOST_BARS]
    order = _ranked(np.nan_to_num(np.abs(table)).max(axis=1), _MOST_BARS)
    columns = [result._output_label(k) for k in range(table.shape[1])]
    if len(columns) < result._info.outputs.size:
        ax.set_xlabel(f"the first {len(columns)} of {result._info.outputs.size:,} outputs")
    what = _label(field) + " index" * (field not in result._in_output_units)
    return _heat(ax, table[order], [result.names[i] for i in order], columns, what)


def _lines(
    ax: Any, names: Sequence[str], x: Any, y: np.ndarray, bounds: Any, **style: Any
) -> float:
    """A line `(inputs, points)` for each input. The largest are named, and the rest grey."""
    order, handles = _ranked(np.nan_to_num(np.abs(y)).mean(axis=1), _MOST_BARS), []
    for rank, i in enumerate(order[: len(COLOURS)]):
        handles += ax.plot(x, y[i], color=COLOURS[rank], linestyle=_DASHES[rank % 4], **style)
        if bounds is not None:
            ax.fill_between(x, bounds[0][i], bounds[1][i], color=COLOURS[rank], alpha=0.15, lw=0)
    labels = [text(names[i], 22) for i in order[: len(COLOURS)]]
    if len(order) > len(COLOURS):
        handles += ax.plot(x, y[order[len(COLOURS) :]].T, color=_GREY, lw=0.7, zorder=1)[:1]
        labels.append(f"{len(order) - len(COLOURS)} more")
    legend = ax.legend(handles, len(labels) * ["·"], loc="upper left", bbox_to_anchor=(1, 1))
    legend.set_frame_on(False)
    for shown, label in zip(legend.get_texts(), labels, strict=True):
        shown.set_text(label)  # Only now, or a name that starts with _ might be left out.
    return 4.0


def _series(result: Any, output: int, ax: Any) -> float:
    values = result._values[field := result._ranking()[-1]]
    _tidy(ax, "place along the output", _label(field))
    return _lines(ax, result.names, np.arange(values.shape[1]), values, result._bounds(field))


def _convergence(result: Any, output: int, ax: Any) -> float:
    steps = result.convergence
    found = [(step._values["total_order"], *step._bounds("total_order")) for step in steps]
    values, *bounds = np.moveaxis(np.array(found)[..., output], 0, -1)
    ax.set_xscale("log", base=2)
    _tidy(ax, "n", "total order")
    return _lines(ax, result.names, [step.n for step in steps], values, bounds, marker="o", ms=4)


def _zeta(result: Any, output: int, ax: Any) -> float:
    order = np.argsort(result.fractions)
    values, *bounds = (
        x[:, order, output] for x in (result._values["zeta"], *result._bounds("zeta"))
    )
    ax.axhline(0, color="black", linewidth=0.6)
    _tidy(
        ax, "λ: the share of the input's variance that remains", "ζ: the share of variance removed"
    )
    return _lines(ax, result.names, result.fractions[order], values, bounds)


def _plane(result: Any, output: int, ax: Any) -> float:
    x, y = (result._values[field][:, output] for field in ("mu_star", "sigma"))
    reach = np.nan_to_num(np.fmax(x, y)).max() or 1
    ax.plot([0, reach], [0, reach], color=_GREY, linestyle="--", linewidth=1)
    ax.hlines(y, *(end[:, output] for end in result._bounds("mu_star")), COLOURS[0], linewidth=1)
    ax.scatter(x, y, color=COLOURS[0], zorder=3)
    placed: list[tuple[float, float]] = []
    for i in _ranked(x, _MOST_LABELLED):
        # A label that would cover a larger input's is left out.
        near = (abs(x[i] - a) < reach / 5 and abs(y[i] - b) < reach / 16 for a, b in placed)
        if np.isfinite(y[i]) and not any(near):
            placed.append((x[i], y[i]))
            side = "right" if x[i] > 0.75 * reach else "left"
            label, at = text(result.names[i], 22), (x[i], y[i])
            ax.annotate(label, at, (0, 6), textcoords="offset points", ha=side, size="small")
    ax.set(xlim=(-0.03 * reach, 1.08 * reach), ylim=(-0.03 * reach, 1.12 * reach))
    _tidy(ax, "μ*: the size of the effect", "σ: curvature and interaction")
    return 4.5


def _tree(result: Any, output: int, ax: Any) -> float:
    rows = list(result._rows())
    last: dict[int, int] = {}
    for row, (depth, label, share) in enumerate(rows):
        if depth:
            x = [depth - 0.8, depth - 0.8, depth - 0.1]
            ax.plot(x, [last[depth - 1] + 0.35, row, row], color=_GREY, linewidth=1)
        last[depth] = row
        ax.text(depth, row, text(label), va="center", weight="bold" if share is None else None)
    start = max(depth + 0.28 * min(len(label), 32) for depth, label, _ in rows) + 0.5
    for row, (_, _, share) in enumerate(rows):
        if share is not None and np.isfinite(share):
            ax.barh(row, 8 * share, 0.6, left=start, color=COLOURS[0])
            ax.text(start + 8 * max(share, 0), row, f" {share:z.3f}", va="center", size="small")
    ax.set(xlim=(-0.2, start + 9.3), ylim=(len(rows) - 0.4, -0.6), xticks=[], yticks=[])
    ax.set_xlabel("the share of each submodel's variance that its inputs cause alone")
    ax.spines[:].set_visible(False)
    return 1.2 + 0.28 * len(rows)


def _moments(result: Any, output: int, ax: Any) -> float:
    mean, variance = (result._values[name][:_MOST_BARS] for name in ("mean", "variance"))
    ax.errorbar(mean, range(len(mean)), xerr=np.sqrt(variance), fmt="o", color=COLOURS[0])
    ax.set_yticks(range(len(mean)), [text(result._output_label(k)) for k in range(len(mean))])
    ax.invert_yaxis()
    _tidy(ax, "mean ± standard deviation")
    return 1.8 + 0.24 * len(mean)


_KINDS: dict[str, Callable[[Any, int, Any], float]] = {
    "bars": _bars,
    "pairs": _pairs,
    "outputs": _outputs,
    "series": _series,
    "convergence": _convergence,
    "zeta": _zeta,
    "plane": _plane,
    "tree": _tree,
    "moments": _moments,
}
"""Each gives the height, in inches, that suits a new figure."""
_OF_ALL_OUTPUTS = ("outputs", "series", "moments")
