"""First-order and total indices of correlated inputs."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, listing, whole_number
from jaxsa._engines import (
    OutputScaling,
    Settings,
    Terms,
    Totals,
    is_folded,
    lost,
    start_study,
    static,
)
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, Groups, GroupSpec, InputSpace, Transform, space_of
from jaxsa._inputs.distributions import is_discrete
from jaxsa._methods.catalogue import Cost, Problem, catalogued
from jaxsa._methods.sampling.results import KucherenkoResult
from jaxsa._methods.sampling.shapley import check_precision
from jaxsa._methods.sampling.sobol import DEFAULT_N, Saltelli
from jaxsa._methods.sampling.sobol_doubts import contradictions, thin_effects, unseen_effects
from jaxsa._methods.study_size import check_size, sample_notes
from jaxsa._results import Info, announced
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import copulas
from jaxsa_kernels.sampling import kucherenko as kernel
from jaxsa_kernels.sampling import saltelli
from jaxsa_kernels.tails import one_row_share

_A, _B, _REDRAWN, _FOLLOWING = range(4)
"""The table's entries. From the last on, there is one for each linked group."""
_READING = (
    "First order counts what an input tells about others, and total order only what no other "
    "tells about it. So a total index may lie below the first order."
)


class Runs(NamedTuple):
    """A row is A, B, a run for each group's total order, and one for each linked group's first."""

    group_of_input: tuple[int, ...]
    linked: tuple[int, ...]
    """The groups that are correlated with others. The rest need one run for both orders."""

    @classmethod
    def of(cls, inputs: InputSpace, groups: Groups) -> Self:
        if (copula := inputs.copula) is None:
            return cls(groups.of_input, ())
        own = np.array(groups.of_input)[np.array(copula.columns)]
        if is_traced(copula):  # Any entry may turn out not to be zero.
            crosses = (own[:, None] != own).any(axis=1)
        else:
            crosses = copula.across(groups.of_input).any(axis=1)
        return cls(groups.of_input, tuple(np.unique(own[crosses]).tolist()))

    @property
    def groups(self) -> int:
        return max(self.group_of_input) + 1

    @property
    def size(self) -> int:
        """A single group that is redrawn gives B again."""
        return 2 if self.groups == 1 else 2 + self.groups + len(self.linked)

    @property
    def of_first_order(self) -> np.ndarray:
        """Each group's place among the runs after A and B."""
        places = np.arange(self.groups)
        places[list(self.linked)] = self.groups + np.arange(len(self.linked))
        return places


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Conditioned:
    """Saltelli's plan, with draws that keep the inputs' joint distribution."""

    sequence: sequences.Sequence
    transform: Transform
    slopes: kernel.Slopes | None
    """Among the copula's inputs, if any group is linked."""
    runs: Runs = static()
    vital_runs = 2

    @classmethod
    def of(cls, inputs: InputSpace, runs: Runs, seed: Any, scrambles: int) -> Self:
        slopes = None
        if runs.linked and (copula := inputs.copula):
            own = np.array(runs.group_of_input)[np.array(copula.columns)]
            slopes = kernel.Slopes.of(copula.correlation, own)
        sequence = sequences.interleaved(2, len(inputs), key_words(seed), scrambles)
        return cls(sequence, inputs.transform(), slopes, runs)

    @property
    def runs_per_row(self) -> int:
        return self.runs.size

    def table(self, rows: Array, unit: Array) -> Array:
        pair, copula = unit.reshape(2, -1, unit.shape[-1]), self.transform.copula
        if self.slopes is None or copula is None:
            return self.transform(pair)
        columns, scores = np.array(copula.columns), copula.normals(pair)
        drawn = kernel.conditioned(self.slopes, scores[0], scores[1], self._members(columns))
        correlated = copulas.to_unit(jnp.concatenate([scores, drawn]))
        if len(columns) == pair.shape[1]:
            return self.transform.marginals(correlated)
        table = jnp.pad(pair, [(0, len(drawn)), (0, 0), (0, 0)], mode="edge")
        return self.transform.marginals(table.at[:, columns].set(correlated))

    def _members(self, columns: np.ndarray) -> np.ndarray:
        own = np.array(self.runs.group_of_input)[columns]
        found = [np.flatnonzero(own == group) for group in self.runs.linked]
        most = max(map(len, found))
        return np.array([np.pad(x, (0, most - len(x)), constant_values=-1) for x in found])

    def choice(self, runs: Array) -> Array:
        xp, run, linked = namespace(runs), runs[:, None], self.runs.linked
        group, copula = np.array(self.runs.group_of_input), self.transform.copula
        in_copula = np.isin(np.arange(len(group)), copula.columns if copula else ())
        redrawn = np.where(in_copula & np.isin(group, linked), _REDRAWN, _B)
        entry = xp.where(run == 1, _B, xp.where(run - 2 == group, redrawn, _A))
        if not linked:
            return entry
        turn = run - 2 - self.runs.groups
        following = xp.where(in_copula, _FOLLOWING + turn, _A)
        leads = run - 2 == self.runs.of_first_order[group]
        return xp.where(turn < 0, entry, xp.where(leads, _B, following))

    def terms(self, y: Array, unit: Array, failed: Array = None) -> Terms:
        if self.runs.groups == 1:
            y = namespace(y).concatenate([y, y[1:]])
        mixed, stored = len(y) - 2, is_folded(y.shape[-1], self.sequence.scrambles)
        if failed is None:
            return saltelli.terms(y, mixed, with_a=True, stored=stored)
        terms = saltelli.terms(saltelli.without(y, failed, mixed), mixed, with_a=True)
        return terms | lost("d", "dd", "da", "db", count=failed)

    def powers(self, totals: Totals) -> tuple[Array, Array]:
        """The sums of the squares of each group's own effect, and of its fourth powers.

        They are zero if either order's run showed no effect, since that interval has no width.
        """
        squares, fourths = Saltelli.powers(totals)
        shown = squares[self.runs.of_first_order] > 0
        return squares[: self.runs.groups] * shown, fourths[: self.runs.groups] * shown


def _runs(problem: Problem) -> int:
    return problem.rows * Runs.of(problem.inputs, problem.groups).size


@catalogued(
    "first_order",
    costs=[Cost("first and total order, under correlation", _runs)],
    correlation="any",
)
def kucherenko(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = DEFAULT_N,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> KucherenkoResult:
    """First-order and total indices of inputs that may be correlated.

    The first order is the share of the variance that knowing an input would remove, with all that
    it tells about the others. The total order is the share that is left once all the others are
    known, and may be the smaller. It costs n·(d + c + 2) runs for d inputs or groups, of which c
    are correlated with others.

    Args:
        inputs: A list, dict or other pytree of distributions, or `Inputs` with a correlation.
        n: The base sample size; a power of two is the most accurate.

    Example:
        >>> import jaxsa
        >>> normal = jaxsa.Normal(0, 1)
        >>> inputs = jaxsa.Inputs({"a": normal, "b": normal}, correlation={("a", "b"): 0.6})
        >>> result = jaxsa.kucherenko(lambda a, b: a, inputs)
        >>> [round(float(index), 2) for index in (*result.first_order, *result.total_order)]
        [1.0, 0.36, 0.64, 0.0]
    """
    inputs = space_of(inputs)
    n, confidence = whole_number("n", n, 2, MAX_ROWS), fraction("confidence", confidence, 0.95)
    found = inputs.grouping(groups)
    if (runs := Runs.of(inputs, found)).linked:
        check_precision(inputs, model)
    settings = Settings(
        "kucherenko", on_failure, progress, devices, checkpoint, batch_size, seed=seed, groups=found
    )
    count = settings.scrambles(scrambles)
    study = start_study(model, inputs, Conditioned.of(inputs, runs, seed, count), settings)
    check_size(runs.size, study)
    totals = study.totals(n)
    values, replicates = totals.estimate(_indices)
    if count > 1:
        values |= totals.allowances(_margins, values, replicates)
    values, replicates = _by_group(values, runs), _by_group(replicates, runs)
    warnings = study.warnings(values["mean"], values["variance"]) + _ties(inputs, runs)
    if not study.is_traced:
        if not runs.linked:
            warnings += contradictions(found.names, study.outputs, values, replicates)
        known = values["total_order"] + 0 * values["first_order"]  # NaN if either is.
        warnings += thin_effects(study, found, totals, known)
        warnings += unseen_effects(study, found, totals)
    info = Info(
        "Kucherenko indices",
        found.names,
        study.outputs,
        n_runs=study.n_runs(n),
        confidence=confidence,
        settings=(("n", n), ("scrambles", count)),
        notes=(_READING,) * bool(runs.linked) + sample_notes(n, count),
        doubts=tuple(warnings),
    )
    return announced(KucherenkoResult(info, values, replicates, n_failed=totals.n_failed))


def _indices(means: Terms, scaling: OutputScaling) -> Terms:
    found = kernel.indices(means)
    return found | scaling.restore(found["mean"], found["variance"])


def _margins(values: Terms, totals: Totals, of_output: Array) -> Terms:
    return saltelli.allowances(values, of_output, one_row_share(*Saltelli.powers(totals)))


def _by_group(by_run: Terms, runs: Runs) -> Terms:
    """Each order, and its margins, from the run that was made for it."""
    places = {"first": runs.of_first_order, "total": np.arange(runs.groups)}
    return {key: x[places.get(key.partition("_order")[0], ...)] for key, x in by_run.items()}


def _ties(inputs: InputSpace, runs: Runs) -> list[Doubt]:
    """A discrete value stands for a range of normal scores, but a run holds one of them."""
    laws = inputs.distributions
    discrete = np.repeat(list(map(is_discrete, laws)), [math.prod(x.batch_shape) for x in laws])
    columns = inputs.copula.columns if inputs.copula and not is_traced(inputs.copula) else ()
    tied = [
        inputs.names[i] for i in columns if discrete[i] and runs.group_of_input[i] in runs.linked
    ]
    if not tied:
        return []
    return [
        Doubt(
            "discrete_copula",
            f"For the discrete and correlated {listing(tied)}, the indices are those of the "
            "copula's normal score, which tells more about other inputs than the value does. So "
            "the first order can be too high, and the others' total order too low. Put inputs that "
            "are correlated with a discrete one into its group, or use from_data.first_order.",
            tuple(tied),
            voids=True,
        )
    ]
