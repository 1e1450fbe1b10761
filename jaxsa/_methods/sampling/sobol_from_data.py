"""Sobol' indices from runs on a sample that SALib made."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsa._checks import fraction
from jaxsa._engines import OutputScaling, Terms, lost, totals_of
from jaxsa._methods.catalogue import catalogued, paths
from jaxsa._methods.sampling.results import SobolResult
from jaxsa._methods.sampling.sobol_doubts import contradictions
from jaxsa._recorded import ONE_AT_A_TIME, Data, noise_warnings, thin_warnings
from jaxsa._results import Info, announced
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.sampling import saltelli

_NOISE_ROWS = 256
_ONE_SAMPLE = (
    "The intervals can miss: SALib's points are one Sobol' sample, and its parts do not show an "
    "error that they all share. Those of jaxsa.design.sobol hold."
)
_NOT_SALTELLI = (
    "x is not a Saltelli sample in SALib's order, whose rows come in blocks of A, A with each "
    "input from B, and B. Keep all of SALib's rows, in order. For a design of jaxsa, use its "
    "analyze. SALib's other designs have jaxsa.from_data.morris and jaxsa.from_data.fast. For any "
    "other sample, there are {}."
)


@catalogued("total_order", transformations=(), groups=None, rows="saltelli")
def sobol_from_data(
    x: Any, y: Any, *, confidence: float = 0.95, on_failure: str = "raise"
) -> SobolResult:
    """SALib's Sobol' indices, from runs on a sample that its `sobol` or `saltelli` sampler made.

    The rows show whether it has second order, and which inputs form a group. A group is named by
    its members.

    Args:
        x: The sample, as an `(n, d)` array or a data frame.
        on_failure: "raise", or "drop" to leave a run with a missing or infinite value out of the
            indices that need it.
    """
    confidence = fraction("confidence", confidence, 0.95)
    data = Data.of(x, y, on_failure, least=6, rows="design")
    x, y = (data.with_gaps(part) for part in (data.x, data.y))
    step, members = next(_layouts(x), (0, None))
    if members is None:
        advice = _NOT_SALTELLI.format(paths("data", rows="any"))
        raise ValueError(ONE_AT_A_TIME.message if data.sweeps else advice)
    first = x[: _NOISE_ROWS * step], y[: _NOISE_ROWS * step]
    groups, y = len(members), np.moveaxis(y.reshape(-1, step, y.shape[1]), 0, -1)
    y = y[[0, step - 1, *range(1, step - 1)]]
    totals = totals_of(functools.partial(_terms, groups), y, scrambles=1, vital_runs=2)
    values, replicates = totals.estimate(_indices)
    names = tuple(", ".join(np.array(data.names)[own]) for own in members)
    sample = y[:2].swapaxes(1, 2).reshape(-1, y.shape[1])
    doubts = thin_warnings(data.outputs, sample[np.isfinite(sample).all(axis=1)])
    doubts += contradictions(names, data.outputs, values, replicates)
    doubts += noise_warnings(
        data.outputs, *(part.reshape(-1, step, part.shape[1]) for part in first)
    )
    info = Info(
        "Sobol' indices",
        names,
        data.outputs,
        n_runs=data.n_runs,
        confidence=confidence,
        settings=(("n", y.shape[-1]), ("estimator", "SALib's")),
        notes=(*data.left_out, _ONE_SAMPLE),
        doubts=(*data.warnings, *doubts),
    )
    return announced(SobolResult(info, values, replicates, n_failed=data.n_failed))


def _layouts(x: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each length of a block that fits the rows, and for each group, which columns it has."""
    n, d = x.shape
    for groups in range(d, 0, -1):
        for step in (step for step in (groups + 2, 2 * groups + 2) if n % step == 0):
            if (members := _members(x.reshape(-1, step, d), groups)) is not None:
                yield step, members


def _members(blocks: np.ndarray, groups: int) -> np.ndarray | None:
    """It reads a few blocks at a time, since the first ones refute nearly every wrong layout."""
    step, d = blocks.shape[1:]
    size, whole, crossed = max(2**16 // (step * d), 1), 0, step > groups + 2
    varies, (members, of_a) = np.zeros(d, bool), np.ones((2, groups, d), bool)
    for start in range(0, len(blocks), size):
        some = blocks[start : start + size]
        some = some[np.isfinite(some).all(axis=(1, 2))]
        a, first, second, b = np.split(some, [1, groups + 1, step - 1], axis=1)
        members &= (first == b).all(axis=0) & (not crossed or (second == a).all(axis=0))
        of_a &= (first == a).all(axis=0) & (not crossed or (second == b).all(axis=0))
        varies, whole = varies | (a != b).any(axis=(0, 1)), whole + len(some)
        if not (members | of_a).all():
            return None
    members &= varies
    fits = whole >= 2 and members.any(axis=1).all() and (members.sum(axis=0) == varies).all()
    return members if fits else None


def _terms(groups: int, y: Array, unit: Array, failed: Array = None) -> Terms:
    terms = saltelli.pooled_terms(y, groups, failed)
    if failed is None:
        return terms
    if "crossed" in terms:
        terms |= lost("crossed", count=saltelli.pairs_lost(failed, groups).swapaxes(0, 1))
    return terms | lost("d", "dd", "db", count=failed[: groups + 2]) | lost("y", count=failed)


def _indices(means: Terms, scaling: OutputScaling) -> Terms:
    found = saltelli.pooled_indices(means)
    return found | scaling.restore(found["mean"], found["variance"])
