"""The runs of Morris's method, and the way from their outputs to its measures."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxsa._engines import LOST, OutputScaling, Study, Terms, Totals, lost, static
from jaxsa._files import storable
from jaxsa._inputs import Groups, InputSpace
from jaxsa._methods.screening.morris_grid import Levels, margins
from jaxsa._methods.screening.results import MorrisResult
from jaxsa._methods.study_size import check_size, sample_notes
from jaxsa._results import Info
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, contract, namespace, ratio, safe_sqrt
from jaxsa_kernels.sampling import morris as kernel

UNITS = "Effects are in the output's units, for each whole range of an input."
_SCALED = "Effects are in standard deviations of the output, for one of an input."
FAVOURED_ENDS = Doubt(
    "biased_design",
    "Trajectories that are chosen for their spread favour the ends of each input's range. Where "
    "inputs interact, that biases the measures, and the intervals cannot be trusted.",
    voids=True,
)
_NO_SIGN = "A group's inputs move in different directions, so it has only mu star."


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Steps:
    """A row is a start, and then a run for each group that moves it to its end.

    A trajectory keeps each move. It takes the groups in one order: a start and an end have the
    same distribution, so a random order would change that of no effect, and would keep the runs
    from sharing their work.
    """

    sequence: sequences.Sequence
    shuffles: Array
    """Only for a single scramble."""
    transform: Any
    margins: Array
    """For each input, the probability that is left out of each tail."""
    standard_steps: Array
    """Only for scaled effects."""
    group_of_input: tuple[int, ...] = static()
    levels: Levels | None = static()
    vital_runs = 1

    @property
    def runs_per_row(self) -> int:
        return max(self.group_of_input) + 2

    @property
    def _grid(self) -> Array:
        return np.array(self.levels)[:, None] if isinstance(self.levels, tuple) else self.levels

    def moves(self, unit: Array) -> tuple[Array, Array]:
        if self.shuffles is not None:
            unit = kernel.shuffled(unit, self.shuffles)
        return kernel.moves(unit, self._grid)

    def table(self, rows: Array, unit: Array) -> Array:
        margins = self.margins[:, None].astype(unit.dtype)
        places = namespace(self, unit).stack(self.moves(unit))
        return self.transform.marginals(margins + (1 - 2 * margins) * places)

    def choice(self, runs: Array) -> Array:
        since = runs[:, None] - 1 - np.array(self.group_of_input)
        return (since == 0 if self.levels is None else since >= 0).astype(np.int32)

    def terms(self, y: Array, unit: Array, failed: Array = None) -> Terms:
        terms = kernel.terms(y, self._steps(unit), radial=self.levels is None)
        if self.standard_steps is not None:  # Every run is a draw from the grid.
            terms |= {"all y": y.mean(axis=0), "all yy": (y * y).mean(axis=0)}
        if failed is None:
            return terms
        if "all y" in terms:
            terms |= lost("all y", "all yy", count=failed.mean(axis=0))
        ends = failed[1:] if self.levels is None else namespace(y).maximum(failed[1:], failed[:-1])
        effects = {name: terms[name] * (1 - ends) for name in ("e", "size", "ee", "eeee")}
        return terms | effects | lost(*effects, count=ends)

    def _steps(self, unit: Array) -> Array:
        """What each group's change is divided by. For several inputs, their mean step."""
        start, end = self.moves(unit)
        xp, steps = namespace(start, self.standard_steps), end - start
        usual = np.broadcast_to(kernel.mean_step(self._grid), (len(steps), 1))
        if self.standard_steps is not None:
            lower = xp.round(xp.minimum(start, end) * (self._grid - 1)).astype(np.int32)
            lengths = xp.take_along_axis(self.standard_steps, lower, axis=1).astype(steps.dtype)
            steps, usual = xp.sign(steps) * lengths, lengths
        _, first, sizes = np.unique(self.group_of_input, return_index=True, return_counts=True)
        if sizes.max() == 1:
            return steps
        shares = (np.arange(len(sizes))[:, None] == self.group_of_input) / sizes[:, None]
        return xp.where((sizes == 1)[:, None], steps[first], contract("gi,in->gn", shares, usual))


@storable("morris")
@dataclasses.dataclass(frozen=True)
class MorrisScheme:
    groups: Groups
    rows: int
    levels: Levels | None
    """None for the radial design."""
    key: Array
    """The analysis finds each step again from it."""
    confidence: float
    warnings: tuple[Doubt, ...]
    scrambles: int = 1
    standard_steps: Array = None
    """Only for scaled effects."""
    starts: Array = None
    """The bits `(rows, d)` of trajectories that were chosen for their spread."""
    needs_all = None

    @property
    def plan(self) -> Steps:
        """It has no inputs yet, and can only sum."""
        samples, d = 2 if self.levels is None else 1, len(self.groups.of_input)
        if self.starts is None:
            sequence = sequences.interleaved(samples, d, self.key, self.scrambles)
        else:
            sequence = sequences.listed(self.starts)
        shuffles = kernel.shuffles(samples * d, self.key) if self.scrambles == 1 else None
        rest = self.standard_steps, self.groups.of_input, self.levels
        return Steps(sequence, shuffles, None, None, *rest)

    def sampled(self, inputs: InputSpace) -> Steps:
        tails = margins(inputs, self.levels)
        return dataclasses.replace(self.plan, transform=inputs.transform(), margins=tails)

    def spread_out(self, candidates: int) -> "MorrisScheme":
        """With those of so many random trajectories that lie farthest apart."""
        d = len(self.groups.of_input)
        bits = sequences.random_bits(self.key, np.arange(candidates * d, dtype=np.uint32))
        pool = dataclasses.replace(self, starts=bits.reshape(candidates, d), scrambles=self.rows)
        moves = pool.plan.moves(sequences.to_unit(pool.starts.T, np.float64))
        distances = kernel.trajectory_distances(*moves, np.array(self.groups.of_input))
        chosen = kernel.most_spread(distances, self.rows)
        message = f"{FAVOURED_ENDS} Without candidates there is no such bias."
        warnings = (*self.warnings, dataclasses.replace(FAVOURED_ENDS, message=message))
        return dataclasses.replace(pool, starts=pool.starts[chosen], warnings=warnings)

    def analyze(self, study: Study) -> MorrisResult:
        check_size(len(self.groups.names), study)
        totals = study.totals(self.rows)
        alone = tuple(map(bool, np.bincount(self.groups.of_input) == 1))
        values, replicates = totals.estimate(_measures, alone)
        moments = values.pop("mean"), values.pop("variance")
        del replicates["mean"], replicates["variance"]
        finish(values, replicates, totals, totals.kept.sum(), allowances=self.scrambles > 1)
        method = "radial" if self.levels is None else "trajectory"
        settings = {"n": self.rows, "method": method, "levels": self.levels}
        notes = [UNITS if self.standard_steps is None else _SCALED, *[_NO_SIGN] * (not all(alone))]
        if self.starts is None:
            settings["scrambles"] = self.scrambles
            notes += sample_notes(self.rows, self.scrambles)
        info = Info(
            "Elementary effects",
            self.groups.names,
            study.outputs,
            n_runs=study.n_runs(self.rows),
            confidence=self.confidence,
            settings=tuple(settings.items()),
            notes=tuple(notes),
            doubts=(*self.warnings, *study.warnings(*moments)),
        )
        return MorrisResult(info, values, replicates, n_failed=totals.n_failed)


def finish(
    values: Terms, replicates: Terms, totals: Totals, effects: Array, *, allowances: bool = True
) -> None:
    """Gives `sigma` Bessel's correction for so many `effects`, and the intervals their margins."""
    bessel = ratio(effects, effects - 1) ** 0.5
    values["sigma"] = values["sigma"] * bessel
    replicates["sigma"] = replicates["sigma"] * bessel[..., None]
    if allowances:
        values |= totals.allowances(_margins, values, replicates)
        # Balanced rows can give the exact value, from which Bessel's correction then departs.
        values["sigma_under"] = 2 * values["sigma"] * ratio(1.0, effects)


def _measures(means: Terms, scaling: OutputScaling, alone: tuple[bool, ...]) -> Terms:
    xp, variance, unit = namespace(means), kernel.rough_variance(means), scaling.scale
    if "all y" in means:
        unit = ratio(1.0, safe_sqrt(xp.maximum(means["all yy"] - means["all y"] ** 2, 0)))
    found = scaling.restore(means["y"], variance)
    for name, value in kernel.measures(means).items():
        defined = (variance > 0) & (np.array(alone)[:, None, None] | (name == "mu_star"))
        found[name] = xp.where(defined, value * unit, np.nan)
    return found


def _margins(values: Terms, totals: Totals, of_output: Array) -> Terms:
    sums = {key: totals.total(key) for key in totals.sums}
    return kernel.allowances(values, sums, totals.kept.sum() - sums.get("e" + LOST, 0))
