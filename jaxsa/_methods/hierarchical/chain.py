"""One run of each submodel on its real responses, for each row of the sample of all inputs.

Under priors, a submodel meets neither the tails of its responses nor their ties to its own inputs.
These runs do, so they correct the indices and check what was skipped.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxsa._checks import key_words
from jaxsa._engines import Listed, Settings, start_study
from jaxsa._inputs import spread_of
from jaxsa._methods.hierarchical.submodels import Submodels
from jaxsa._recorded import thin_warnings
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import ratio


class Runs(NamedTuple):
    y: np.ndarray
    """`(outputs, rows)`. A row that is not kept repeats the first that is."""
    kept: np.ndarray
    warnings: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, y: np.ndarray, kept: np.ndarray, warnings: tuple[Doubt, ...] = ()) -> "Runs":
        return cls(np.where(kept, y, y[:, [kept.argmax()]]), kept, warnings)


class Chain:
    def __init__(self, submodels: Submodels, x: np.ndarray, seed: Any) -> None:
        """`x` is the sample `(inputs, rows)`."""
        self._submodels, self._seed, self._n = submodels, seed, x.shape[1]
        self._x = dict(zip(submodels.inputs.names, x, strict=True))
        self._made: dict[str, Runs] = {}
        self.n_failed = 0

    def runs(self, analysed: Collection[str], known: Mapping[str, Runs]) -> dict[str, Runs]:
        """Of every submodel, given those that are `known` already.

        One that was skipped under the user's own prior is never run: that prior stands in for it.
        """
        submodels = self._submodels
        assumed = self._assumed(analysed)
        found = dict(known) | {name: self._drawn(name) for name in assumed}
        names = [name for name in submodels.names if name not in found]
        return self._upward(names, found, "the real runs of {}", assumed)

    def total_index(
        self, skipped: Collection[str], analysed: Collection[str], real: Mapping[str, Runs]
    ) -> np.ndarray:
        """Of the skipped submodels together, by Jansen's estimator: each row gets another's."""
        submodels, rows = self._submodels, np.arange(self._n, dtype=np.uint32)
        # An earlier row, so that a larger study begins with the same runs.
        before = sequences.random_bits(~key_words(self._seed), rows) % np.maximum(rows, 1)
        found = dict(real) | {x: Runs(real[x].y[:, before], real[x].kept[before]) for x in skipped}
        moved: list[str] = []
        for name in (name for name in submodels.names if name in analysed):
            if any(x in skipped or x in moved for x in submodels.responses(name)):
                moved.append(name)
                del found[name]
        purpose = f"the check of {', '.join(skipped)} in {{}}"
        old = real[submodels.top]
        new = self._upward(moved, found, purpose, self._assumed(analysed))[submodels.top]
        y, change = (x[:, old.kept & new.kept] for x in (old.y, new.y - old.y))
        return np.nan_to_num(ratio((change**2).mean(axis=1) / 2, spread_of(y)[1]))

    def _assumed(self, analysed: Collection[str]) -> list[str]:
        names, piloted = self._submodels.names, self._submodels.pilots
        return [name for name in names if name not in analysed and name not in piloted]

    def _drawn(self, name: str) -> Runs:
        if name not in self._submodels.priors:  # It lies beneath another that is never run.
            return Runs(np.zeros((0, self._n)), np.ones(self._n, bool))
        points, place = self._submodels.prior_points(name), self._submodels.names.index(name)
        key = np.append(key_words(self._seed), np.uint32(place))
        chosen = sequences.random_bits(key, np.arange(self._n, dtype=np.uint32)) % points.shape[1]
        return Runs(points[:, chosen], np.ones(self._n, bool))

    def _upward(
        self, names: list[str], found: dict[str, Runs], purpose: str, assumed: list[str]
    ) -> dict[str, Runs]:
        submodels = self._submodels

        def beneath(name: str) -> set[str]:
            return {y for x in submodels.responses(name) for y in (x, *beneath(x))}

        def key(name: str) -> str:
            """The same in a checkpoint only if the points are."""
            priors = [x for x in assumed if x in beneath(name)]
            return purpose.format(name) + "".join(f", {x} from its prior" for x in priors)

        def run(name: str, settings: Settings) -> tuple[Runs, int]:
            return self._run(name, settings.part(key(name)), found)

        while waiting := [name for name in names if name not in found]:
            ready = [x for x in waiting if all(y in found for y in submodels.responses(x))]
            new = [name for name in ready if key(name) not in self._made]
            for name, (runs, n_failed) in submodels.each(run, new, on_priors=False).items():
                self._made[key(name)] = runs
                self.n_failed += n_failed
            found |= {name: self._made[key(name)] for name in ready}
        return found

    def _run(self, name: str, settings: Settings, found: Mapping[str, Runs]) -> tuple[Runs, int]:
        submodels, n = self._submodels, self._n
        below = {x: found[x] for x in submodels.responses(name)}
        local, points = submodels.points(name, self._x, {x: runs.y for x, runs in below.items()})
        study = start_study(submodels.wiring.models[name], local, Listed(points), settings, rows=n)
        y, kept, n_failed = study.values(n, least=n // 2)
        submodels.runs[name] += study.n_runs(n)
        kept = np.all([kept, *(runs.kept for runs in below.values())], axis=0)
        if kept.sum() < n // 8:
            raise ValueError(
                f"Only {kept.sum():,} of {n:,} rows succeed here and in every submodel beneath. "
                "Narrow the inputs to where the submodels work."
            )
        doubts = study.warnings(*spread_of(y[0][:, kept]))
        doubts += thin_warnings(study.outputs, y[0][:, kept].T)
        return Runs.of(y[0], kept, tuple(doubts)), n_failed
