"""The facts about a result, and a plain copy of its numbers for tables, plots and frames."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsa._files import storable
from jaxsa._outputs import Outputs
from jaxsa._results.background import Background
from jaxsa._warnings import Doubt

storable("doubt")(Doubt)


def _stored_info(warnings: Any = (), **fields: Any) -> "Info":
    """Releases 0.1 and 0.2 stored `warnings` in place of `doubts`."""
    return Info(**{"doubts": warnings} | fields)


@storable("info", build=_stored_info)
@dataclasses.dataclass(frozen=True)
class Info:
    """The part of a result that is structure, not data."""

    title: str
    names: tuple[str, ...]
    outputs: Outputs
    n_runs: int
    confidence: float | None = None
    settings: tuple[tuple[str, Any], ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    def __post_init__(self) -> None:
        # The results and designs of releases 0.1 and 0.2 hold only the text of each warning.
        doubts = (Doubt("unclassified", x) if isinstance(x, str) else x for x in self.doubts)
        vars(self).update(doubts=tuple(doubts))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(doubt.message for doubt in self.doubts)

    @functools.cached_property
    def void(self) -> np.ndarray:
        """For each flat output, whether a doubt voids its intervals."""
        found = np.zeros(self.outputs.size, bool)
        for doubt in (doubt for doubt in self.doubts if doubt.voids):
            named = np.isin(self.outputs.labels(), doubt.outputs)
            # An aggregate, or one output of a dict by itself, has other labels than its doubts.
            found |= named if 0 < named.sum() == len(doubt.outputs) else True
        return found


class Estimate(NamedTuple):
    """One field. Its arrays have the named axes, and then all outputs along one more."""

    axes: tuple[str, ...]
    values: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray] | None
    in_output_units: bool
    """Whether it is no share, and so may be of any size."""


class Summary(NamedTuple):
    """One concrete result, in NumPy."""

    info: Info
    n_failed: int
    fields: dict[str, Estimate]
    ranking: list[str]
    """The fields to draw, of which the last ranks the inputs."""
    output_labels: list[str]
    """For people to read."""
    coordinates: dict[str, Sequence[Any]]
    """What lies along each named axis."""
    background: Background | None = None
    by_effect: bool = False
    """Whether its tables begin with the largest effect, and not with the first input."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.info.names

    def setting(self, name: str) -> Any:
        return dict(self.info.settings).get(name)

    def is_void(self, outputs: Iterable[int] | None = None) -> bool:
        """Whether a doubt voids the intervals of any of these outputs, by default of any at all."""
        return bool(self.info.void[slice(None) if outputs is None else list(outputs)].any())
