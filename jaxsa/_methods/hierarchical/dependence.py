"""The covariance of the responses that depend on each other, over the inputs that they share."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxsa._engines import Terms, totals_of
from jaxsa._methods.hierarchical.aggregation import Local, Real, Upward
from jaxsa._methods.sampling import CovarianceResult, Products, covariance_result, decomposition
from jaxsa._results import contents_of
from jaxsa_kernels.intervals import whole_and_replicates
from jaxsa_kernels.sampling import covariances


def covariance_of(
    local: Mapping[str, Local], upward: Upward, scalars: Sequence[str], confidence: float
) -> CovarianceResult | None:
    """`scalars` names the columns of the sample of all inputs."""
    subsets = [x for one in local.values() for x in one.subsets.values() if len(x) > 1]
    if not (names := [name for name in upward.real if any(name in x for x in subsets)]):
        return None
    reals = [upward.real[name] for name in names]
    shared = [c for c in range(len(scalars)) if sum(c in x.curves for x in reals) > 1]
    inputs = tuple(scalars[c] for c in shared)
    if any(local[name].subsets for name in names):
        values, replicates = _from_curves(reals, shared, upward.mass)
    else:
        values, replicates = _from_runs([local[name] for name in names], inputs)
    labels = [
        name + ("." + label if outputs.keys else label[1:])
        for name in names
        for outputs in [contents_of(local[name].result).info.outputs]
        for label in outputs.labels()
    ]
    n_runs = sum(local[name].result.n_runs for name in names)
    return covariance_result(
        inputs, labels, values, replicates, n_runs=n_runs, confidence=confidence
    )


def _from_runs(lowest: Sequence[Local], inputs: Sequence[str]) -> tuple[Terms, Terms]:
    y = np.concatenate([_over_shared(local, inputs) for local in lowest], axis=1)
    sequence = lowest[0].plan.sequence
    if not inputs:
        totals = totals_of(lambda y, _: covariances.terms(y, 0), y, sequence.scrambles)
    else:
        plan = Products(sequence, None, tuple(range(len(inputs))), True, False)
        totals = totals_of(plan.terms, y, sequence.scrambles, plan.vital_runs)
    return totals.estimate(decomposition)


def _from_curves(reals: list[Real], shared: list[int], mass: np.ndarray) -> tuple[Terms, Terms]:
    y = np.concatenate([real.y for real in reals])
    kept = np.all([real.kept for real in reals], axis=0)
    matrix = reals[-1].rows._replace(weight=kept * 1.0).covariance(y, y)
    found, first = {"covariance": matrix.reshape(len(matrix), -1)}, []
    for c in shared:
        parts = [x.curves.get(c, np.zeros((len(matrix), len(mass), len(x.y)))) for x in reals]
        first.append(mass @ covariances.outer(*2 * [np.concatenate(parts, axis=-1)]))
    found["first_order"] = np.reshape(first, (len(shared), *found["covariance"].shape))
    found["higher_order"] = found["covariance"] - found["first_order"].sum(axis=0)
    return whole_and_replicates(found)


def _over_shared(local: Local, scalars: Sequence[str]) -> np.ndarray:
    """The full Saltelli row over the shared inputs. One that the submodel lacks changes nothing."""
    a, b = local.y[:2]
    swaps = [local.run(x) if x in local.columns else a for x in scalars]
    made = [x in local.columns and local.plan.second_order for x in scalars]
    back = [local.run(x, True) if own else b for x, own in zip(scalars, made, strict=True)]
    return np.stack([a, b, *swaps, *back])
