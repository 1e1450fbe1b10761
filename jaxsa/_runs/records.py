"""One study's runs, as a checkpoint or a result keeps them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from jaxsa._files import storable
from jaxsa._inputs import InputSpace
from jaxsa._outputs import Outputs


@storable("input legend")
class InputLegend(NamedTuple):
    """What the numbers of a point stand for."""

    names: tuple[str, ...]
    labels: dict[str, tuple[Any, ...]]
    """The options of each category. A point holds their positions."""
    integers: tuple[str, ...]

    @classmethod
    def of(cls, inputs: InputSpace) -> Self:
        whole = zip(inputs.names, inputs.integers(), strict=True)
        return cls(inputs.names, inputs.labels(), tuple(name for name, x in whole if x))


class Points(Protocol):
    """The inputs of some consecutive runs. It can be stored."""

    @property
    def size(self) -> int: ...

    @property
    def aimed(self) -> np.ndarray:
        """Which of them do not follow the inputs' distribution."""

    def points(self, runs: np.ndarray) -> np.ndarray:
        """`(runs, d)`, for places among these runs."""


@storable("row points")
class RowPoints(NamedTuple):
    """The runs of a row share most values, so this is far smaller than their points."""

    table: np.ndarray
    """`(entries, d, rows)`."""
    choice: np.ndarray
    """`(runs of a row, d)`: the entry that each run takes each input from."""

    @property
    def size(self) -> int:
        return self.table.shape[-1] * len(self.choice)

    @property
    def aimed(self) -> np.ndarray:
        return np.zeros(self.size, bool)

    def points(self, runs: np.ndarray) -> np.ndarray:
        row, run = np.divmod(runs, len(self.choice))
        return self.table[self.choice[run], np.arange(self.table.shape[1]), row[:, None]]


def points_in(batches: Sequence[Points], ids: np.ndarray, d: int) -> np.ndarray:
    """The inputs `(runs, d)` of runs whose ids count through one batch after another."""
    starts = np.cumsum([0, *(batch.size for batch in batches)])
    own, x = np.searchsorted(starts, ids, "right") - 1, np.empty((len(ids), d))
    for k in np.unique(own):
        x[own == k] = batches[k].points(ids[own == k] - starts[k])
    return x


@storable("record")
class Record(NamedTuple):
    legend: InputLegend
    batches: tuple[Points, ...]
    outputs: Outputs
    y: np.ndarray
    """`(runs, outputs)`."""
    done: np.ndarray
    messages: Mapping[str, str]
    """Why runs failed, by their place."""
    first_id: int = 0
    part: str = ""
    """Which of a call's studies it is."""

    def select(self, key: str) -> Self:
        outputs, place = self.outputs.select(key)
        if outputs.keys is None:
            outputs = Outputs((key,), outputs.shapes)
        return self._replace(outputs=outputs, y=self.y[:, place])


def record_in(state: Mapping[str, Any]) -> Record | None:
    """Of a simulator's state, unless that lacks some of its runs or their inputs."""
    batches = state.get("batches", ())
    if "legend" not in state or sum(batch.size for batch in batches) < len(state["done"]):
        return None
    outputs = state["own_outputs"] or state["outputs"]
    rest = (state[key] for key in ("done", "messages", "first_id", "part"))
    return Record(state["legend"], batches, outputs, state["y"][:, : outputs.size], *rest)
