"""Shapley effects of independent or correlated inputs."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._engines import OutputScaling, Settings, Study, Terms, Totals, lost, start_study, static
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, GroupSpec, InputSpace, Transform, space_of
from jaxsa._methods.catalogue import Cost, Problem, catalogued
from jaxsa._methods.sampling.results import ShapleyResult
from jaxsa._methods.sampling.sobol import DEFAULT_N
from jaxsa._methods.study_size import check_size, sample_notes
from jaxsa._results import Info, announced
from jaxsa._simulators import is_black_box
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import Array, is_traced, namespace
from jaxsa_kernels.distributions import copulas
from jaxsa_kernels.sampling import shapley as kernel

_REFERENCE, _BASE, _REVERSED, _CONDITIONED = range(4)
"""The table's entries. From the last on, there is one for each group with a correlated input."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Coalitions:
    """A row is a reference, a base, and the base with each group's membership reversed.

    The base shares a random coalition of groups with the reference. The unit points are two
    samples of the inputs, and then the coordinates that decide the coalition.
    """

    sequence: sequences.Sequence
    transform: Transform
    group_of_input: tuple[int, ...] = static()
    vital_runs = 2

    @property
    def groups(self) -> int:
        return max(self.group_of_input) + 1

    @property
    def runs_per_row(self) -> int:
        """A single group that joins the empty coalition gives the reference again."""
        return 2 if self.groups == 1 else self.groups + 2

    def _members(self, unit: Array) -> Array:
        return kernel.coalitions(unit[2 * len(self.group_of_input) :]) & (self.groups > 1)

    def table(self, rows: Array, unit: Array) -> Array:
        groups, copula = np.array(self.group_of_input), self.transform.copula
        pair = unit[: 2 * len(groups)].reshape(2, len(groups), -1)
        shared = self._members(unit)[groups]

        def with_reference(pair: Array) -> Array:
            xp = namespace(pair)
            return xp.concatenate([xp.where(shared, pair[0], pair[1])[None], pair])

        if copula is None:
            return with_reference(self.transform(pair))
        columns = np.array(copula.columns)
        z, other = copula.normals(pair)
        own_groups = np.unique(groups[columns], return_inverse=True)[1]
        drawn = kernel.conditioned(copula.correlation, z, other, shared[columns], own_groups)
        # A correlated input never takes the entry _REVERSED, nor another one _CONDITIONED.
        correlated = copulas.to_unit(jnp.concatenate([jnp.stack([z, drawn[0], z]), drawn[1:]]))
        if len(columns) == len(groups):
            return self.transform.marginals(correlated)
        table = jnp.pad(with_reference(pair), [(0, len(drawn) - 1), (0, 0), (0, 0)], mode="edge")
        return self.transform.marginals(table.at[:, columns].set(correlated))

    def choice(self, runs: Array) -> Array:
        xp, run, groups = namespace(runs), runs[:, None], np.array(self.group_of_input)
        entry = xp.where(run == 0, _REFERENCE, xp.where(run - 2 == groups, _REVERSED, _BASE))
        if (copula := self.transform.copula) is None:
            return entry
        # What is known of one correlated input changes the draw of all the others.
        linked = np.unique(groups[np.array(copula.columns)])
        of_run = np.array([_REFERENCE] + (self.groups + 1) * [_BASE])
        of_run[2 + linked] = _CONDITIONED + np.arange(len(linked))
        is_correlated = np.isin(np.arange(len(groups)), copula.columns)
        return xp.where(is_correlated, xp.asarray(of_run)[run], entry)

    def terms(self, y: Array, unit: Array, failed: Array = None) -> Terms:
        xp, members = namespace(y), self._members(unit)
        if self.groups == 1:
            y = xp.concatenate([y, y[:1]])
        if failed is None:
            return kernel.terms(y, members)
        # A run that equals the base adds nothing.
        terms = kernel.terms(xp.where(failed > 0, y[1:2], y), members)
        return terms | lost("fall", count=failed[2:])


def _runs(problem: Problem) -> int:
    plan = Coalitions(None, None, problem.groups.of_input)  # type: ignore[arg-type]
    return problem.rows * plan.runs_per_row


@catalogued("shapley", costs=[Cost("shares that sum to one", _runs)], correlation="any")
def shapley(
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
) -> ShapleyResult:
    """Each input's share of the variance, with interactions and correlations divided fairly.

    The shares sum to one. Choose it when inputs are correlated, or for one number for each input.
    It costs n·(d + 2) runs for d inputs or groups.

    Args:
        inputs: A list, dict or other pytree of distributions, or `Inputs` with a correlation.
        n: The base sample size; a power of two is the most accurate.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.shapley(lambda a, b: a + 2 * b, inputs)
        >>> [round(float(share), 2) for share in result.shapley]
        [0.2, 0.8]
    """
    inputs = space_of(inputs)
    n, confidence = whole_number("n", n, 2, MAX_ROWS), fraction("confidence", confidence, 0.95)
    found = inputs.grouping(groups)
    check_precision(inputs, model)
    fixed = {"seed": seed, "groups": found}
    settings = Settings("shapley", on_failure, progress, devices, checkpoint, batch_size, **fixed)
    count = settings.scrambles(scrambles)
    plan = Coalitions(_sequence(found.of_input, seed, count), inputs.transform(), found.of_input)
    study = start_study(model, inputs, plan, settings)
    check_size(plan.groups, study)
    totals = study.totals(n)
    values, replicates = totals.estimate(_effects)
    if count > 1:
        values |= totals.allowances(_margins, values, replicates)
    info = Info(
        "Shapley effects",
        found.names,
        study.outputs,
        n_runs=study.n_runs(n),
        confidence=confidence,
        settings=(("n", n), ("scrambles", count)),
        notes=sample_notes(n, count),
        doubts=(*study.warnings(values["mean"], values["variance"]), *_too_few(study, values)),
    )
    return announced(ShapleyResult(info, values, replicates, n_failed=totals.n_failed))


def _effects(means: Terms, scaling: OutputScaling) -> Terms:
    found = kernel.effects(means)
    return found | scaling.restore(found["mean"], found["variance"])


def _margins(values: Terms, totals: Totals, of_output: Array) -> Terms:
    return kernel.allowances(values, {key: totals.total(key) for key in totals.sums}, of_output)


def _sequence(group_of_input: tuple[int, ...], seed: Any, count: int) -> sequences.Sequence:
    """The best dimension sets the coalition's size. The rest go to one input after another."""
    inputs, first = np.arange(len(group_of_input)), np.unique(group_of_input, return_index=True)[1]
    owners = np.concatenate([inputs, inputs, [-1], first])
    if len(owners) > sequences.MAX_DIMENSIONS:
        raise ValueError(
            f"Shapley effects of {len(inputs):,} inputs allow at most "
            f"{sequences.MAX_DIMENSIONS - 2 * len(inputs) - 1:,} groups. Join some with groups=."
        )
    order = np.argsort(np.argsort(owners, kind="stable"))
    return sequences.scrambled(len(owners), key_words(seed), count).columns(order)


def check_precision(inputs: InputSpace, model: Any) -> None:
    """A conditional variance is a difference of numbers near one, and is divided by."""
    dtype = np.float64 if is_black_box(model) else jnp.result_type(float)
    if inputs.copula is None or is_traced(inputs.copula) or np.dtype(dtype) == np.float64:
        return
    if np.linalg.eigvalsh(inputs.copula.correlation)[0] < 100 * np.finfo(dtype).eps:
        raise ValueError(
            f"The correlation is too near to singular for conditional draws in {np.dtype(dtype)}. "
            'Compute in float64, with jax.config.update("jax_enable_x64", True).'
        )


def _too_few(study: Study, values: Terms) -> list[Doubt]:
    if study.is_traced:
        return []
    lost = np.isnan(values["shapley"][0]) & (values["variance"] > 0)
    if not lost.any():
        return []
    text = f"Effects are NaN for {study.outputs.describe(lost)}: too few rows show its variance."
    return [Doubt("missing_indices", f"{text} Raise n.", outputs=study.outputs.among(lost))]
