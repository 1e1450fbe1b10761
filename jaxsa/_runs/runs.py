"""The table of finished runs."""

import dataclasses
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa._files import PathLike, archive, storable, write_table
from jaxsa._recorded import ID, STATUS, InputColumns, as_ids, read_runs, statuses, table_of
from jaxsa._runs.records import InputLegend, Record, points_in, record_in

_KIND = "table of runs"
_UNKNOWN_REASON = "no finite output"


@storable(
    "runs",
    lambda runs: {name[1:]: x for name, x in vars(runs).items()},
    lambda **x: Runs(**{f"_{k}": y for k, y in x.items()}),
)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """Finished runs of a model: their ids, inputs and outputs, and why any failed.

    `result.to_runs()` and `Runs.read` make them. The methods of `from_data` take their `x` and `y`,
    and `earlier=` lets them teach a new study. `len()` counts them.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> runs = jaxsa.sobol(jaxsa.BlackBox(lambda a, b: a + 2 * b), inputs, n=64).to_runs()
        >>> len(runs), list(runs.x), list(runs.y)
        (256, ['a', 'b'], ['y'])
    """

    _legend: InputLegend
    _outputs: tuple[str, ...]
    _ids: np.ndarray
    _x: np.ndarray
    _y: np.ndarray
    _aimed: np.ndarray
    _reasons: dict[str, str]
    """By id, for each run that failed."""

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def x(self) -> Any:
        """A data frame of the inputs, indexed by `run`. A `Choice` shows its options."""
        import pandas as pd

        (names, labels, integers), columns = self._legend, {}
        for name, column in zip(names, self._x.T, strict=True):
            if name in labels:
                # pandas refuses equal categories, which a `Choice` may have.
                codes, options = pd.factorize(np.array(labels[name], object))
                places = np.nan_to_num(column, nan=-1).astype(int)
                column = pd.Categorical.from_codes(np.r_[codes, -1][places], list(options))
            elif name in integers and np.isfinite(column).all():
                column = column.astype(np.int64)
            columns[name] = column
        return self._frame(columns)

    @property
    def y(self) -> Any:
        """A data frame of the outputs, indexed by `run`. A run that failed has NaN."""
        return self._frame(dict(zip(self._outputs, self._y.T, strict=True)))

    @property
    def failures(self) -> dict[int, str]:
        """Why each run that failed did so, by its id."""
        return {int(run): text for run, text in self._reasons.items()}

    @property
    def aimed(self) -> np.ndarray:
        """Which runs a frugal method sent to rare inputs. The others are a plain sample."""
        return self._aimed.copy()

    def to_pandas(self) -> Any:
        """One data frame, with the columns `run`, the inputs, `run_status` and the outputs."""
        import pandas as pd

        x, y = self.x, self.y
        pairs = zip(self._aimed.tolist(), self._ids, strict=True)
        status = [statuses.status(aimed, self._reasons.get(str(run))) for aimed, run in pairs]
        columns: dict[str, Any] = {"run_id" if ID in x or ID in y else ID: self._ids}
        columns |= {name: x[name].array for name in x} | {STATUS: status}
        columns |= {apart_from(x, name): y[name].array for name in y}
        return pd.DataFrame(columns)

    def save(self, path: PathLike) -> None:
        """Writes `to_pandas()` as CSV or .xlsx, or jaxsa's own format if `path` ends in .npz."""
        is_taken = os.path.isfile(path) and archive.is_archive(path)
        if is_taken and (kind := archive.read(path)[0]) != _KIND:
            raise ValueError(f"{path} is a {kind}, and was left as it is. Name another file.")
        if Path(path).suffix.lower() == ".npz":
            archive.write(path, _KIND, self)
            return
        with archive.replacing(path) as file:
            write_table(dict(self.to_pandas().items()), file, path)

    @classmethod
    def read(cls, path: PathLike, outputs: str | Collection[str] | None = None) -> "Runs":
        """Reads a checkpoint, a saved result, or any table that `jaxsa data` reads.

        A checkpoint may belong to a study that is still running.

        Args:
            outputs: The ones to keep. A table that jaxsa did not write needs their names, unless
                its output is called y or output.
        """
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must name a file, but is a {type(path).__name__}.")
        asked = [outputs] if isinstance(outputs, str) else list(outputs or ())
        if not archive.is_archive(path):
            return _of_table(path, asked)
        kind, content = archive.read(path)
        if kind == "checkpoint":
            content = runs_of(_records_in(path, content["sections"]))
        elif hasattr(content, "to_runs"):
            content = content.to_runs()
        elif not isinstance(content, Runs):
            raise ValueError(
                f"{path} is a {kind}, and has no outputs. Name a checkpoint, a result or a table."
            )
        return content._with_only(asked) if asked else content  # noqa: SLF001

    def __repr__(self) -> str:
        counts = {"failed": len(self._reasons), "aimed": int(self._aimed.sum())}
        some = "".join(f", {count:,} {word}" for word, count in counts.items() if count)
        names = f"inputs {listing(self._legend.names)}; outputs {listing(self._outputs)}"
        return f"<{len(self):,} runs{some}; {names}>"

    def _frame(self, columns: dict[str, Any]) -> Any:
        import pandas as pd

        frame = pd.DataFrame(columns, pd.Index(self._ids, name=ID), copy=True)
        return statuses.marked(frame, self._aimed)

    def _with_only(self, asked: Sequence[str]) -> "Runs":
        """The name of an array or of a branch stands for all its parts."""
        places: list[int] = []
        for name in asked:
            starts = f"{name}[", f"{name}."
            found = [k for k, x in enumerate(self._outputs) if x == name or x.startswith(starts)]
            if not found:
                raise ValueError(f"There is no output {name!r}. {suggestion(name, self._outputs)}")
            places += [k for k in found if k not in places]
        outputs = tuple(self._outputs[k] for k in places)
        return dataclasses.replace(self, _outputs=outputs, _y=self._y[:, places])


def apart_from(inputs: Collection[str], output: str) -> str:
    """An output's column in a table. An input may be called y too."""
    return f"{output}_output" if output in inputs else output


def runs_of(records: Sequence[Record]) -> Runs:
    """The finished runs of a call's studies. Where one lacks an input or an output, it has NaN."""
    legends = [record.legend for record in records]
    names = tuple(dict.fromkeys(name for legend in legends for name in legend.names))
    labels = [_labels(record, len({x.part for x in records}) > 1) for record in records]
    outputs = tuple(dict.fromkeys(label for own in labels for label in own))
    parts, reasons = [], {}
    for record, own in zip(records, labels, strict=True):
        runs, legend = np.flatnonzero(record.done), record.legend
        x = points_in(record.batches, runs, len(legend.names))
        y = np.where(np.isfinite(record.y[runs]), record.y[runs], np.nan)
        for run in runs[np.isnan(y).any(axis=1)]:
            reasons[str(record.first_id + run)] = record.messages.get(str(run), _UNKNOWN_REASON)
        aimed = np.concatenate([batch.aimed for batch in record.batches])[runs]
        x, y = _widened(x, legend.names, names), _widened(y, own, outputs)
        parts.append((record.first_id + runs, x, y, aimed))
    options = {name: x for legend in legends for name, x in legend.labels.items()}
    integers = tuple(name for legend in legends for name in legend.integers)
    ids, x, y, aimed = map(np.concatenate, zip(*parts, strict=True))
    return Runs(InputLegend(names, options, integers), outputs, ids, x, y, aimed, reasons)


def _labels(record: Record, is_one_of_several: bool) -> list[str]:
    labels = record.outputs.labels()
    if not is_one_of_several:
        return labels
    return [record.part + (x[1:] if record.outputs.keys is None else f".{x}") for x in labels]


def _widened(values: np.ndarray, names: Sequence[str], all_names: Sequence[str]) -> np.ndarray:
    places = {name: k for k, name in enumerate(all_names)}
    wide = np.full((len(values), len(places)), np.nan)
    wide[:, [places[name] for name in names]] = values
    return wide


def _records_in(path: PathLike, sections: dict[str, Any]) -> list[Record]:
    records = []
    for section in sections.values():
        state = section["state"]
        if "done" not in state:
            continue
        if "legend" not in state:
            raise ValueError(
                f"{path} was written by jaxsa 0.1 or 0.2, which kept no inputs. Resume it once: "
                "repeat its call with checkpoint=. That adds them, and makes no run again."
            )
        if (record := record_in(state)) is None:
            raise ValueError(
                f"{path} lacks the inputs of its later runs. If jaxsa 0.1 or 0.2 made them, resume "
                "it once with its largest n. Else they were too many to keep: jaxsa.design makes "
                "the same points."
            )
        records.append(record)
    if not records:
        raise ValueError(
            f"{path} holds no runs: a compiled JAX model's are summed or analysed as they are "
            "made. To keep them, use jaxsa.adaptive, or wrap it as jaxsa.BlackBox(model)."
        )
    return records


def _of_table(path: PathLike, outputs: Sequence[str]) -> Runs:
    table = table_of(path, outputs)
    x, y, _ = read_runs(table, outputs)
    found = InputColumns.of(x, dict(x.items()), None)
    ids = as_ids(table.glance(ID)) if ID in table.names() else np.zeros(0)
    if len(np.unique(ids[np.isfinite(ids)])) != len(ids) or len(ids) != len(x):
        ids = np.arange(len(x))
    texts = table.glance(STATUS) if STATUS in table.names() else np.full(len(x), "")
    values, ids = np.where(np.isfinite(y), y, np.nan), ids.astype(np.int64)
    reasons = {
        str(ids[row]): statuses.reason_in(texts[row]) or _UNKNOWN_REASON
        for row in np.flatnonzero(np.isnan(values).any(axis=1))
        if texts[row] != statuses.status(False, None)
    }
    integers = tuple(name for name in found.values if x[name].dtype.kind in "iu")
    legend = InputLegend(tuple(found.values), found.labels, integers)
    points = np.stack(list(found.values.values()), axis=1, dtype=np.float64)
    return Runs(legend, tuple(y), ids, points, values, statuses.are_aimed(texts), reasons)
