"""Hierarchical sensitivity analysis with shared variables (Liu et al. 2010)."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxsa._checks import fraction, key_words, listing, one_of, whole_number
from jaxsa._display import Result
from jaxsa._engines import Settings, Terms, start_study, table_at, totals_of, unit_at
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS
from jaxsa._methods.catalogue import catalogued, independent
from jaxsa._methods.hierarchical.aggregation import Local, Upward
from jaxsa._methods.hierarchical.results import HierarchicalResult, PosteriorResult
from jaxsa._methods.hierarchical.submodels import Submodels
from jaxsa._methods.hierarchical.surrogates import by_surrogates
from jaxsa._methods.sampling import CovarianceResult, SobolScheme, covariance_result, decomposition
from jaxsa._results import Info, announced, contents_of
from jaxsa._simulators import System
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import is_traced, ratio
from jaxsa_kernels.fitted.reweighting import Weighted
from jaxsa_kernels.intervals import whole_and_replicates
from jaxsa_kernels.sampling import covariances

DEFAULT_N = {"hssa-sv": 2**14, "hssa": 2**14, "surrogate": 2**9}


@catalogued("first_order", transformations=(), groups=None, needs_system=True)
def hierarchical(
    system: System,
    inputs: Any,
    *,
    n: int | None = None,
    priors: Mapping[str, Any] | None = None,
    threshold: float = 0.01,
    method: str = "hssa-sv",
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
) -> HierarchicalResult:
    """The global importance of every input of a system, from runs of each submodel by itself.

    Choose it when the submodels are costly to run as a chain. One with d inputs and subsets of
    responses costs n·(d + 2) runs, or n·(2d + 2) if it shares two inputs with another. With
    `method="surrogate"`, each costs n.

    Args:
        system: A `System`.
        inputs: A dict of distributions and constants, by the submodels' parameter names.
        n: The base sample size of each submodel. By default 2^14, or 512 for surrogates.
        priors: By submodel, a distribution that covers its response. By default a wide uniform
            one, from 128 pilot runs.
        threshold: Submodels with a smaller total index under the priors are not analysed.
        method: "hssa-sv", the paper's; "hssa", the older one that ignores shared inputs; or
            "surrogate", which also gives total and second order, and assumes no linearity.

    Example:
        >>> import jaxsa
        >>> system = jaxsa.System(u=lambda a, s: a + s, v=lambda s: s, z=lambda u, v: u + v)
        >>> inputs = {"a": jaxsa.Normal(0, 1), "s": jaxsa.Normal(0, 1)}
        >>> [round(float(index), 1) for index in jaxsa.hierarchical(system, inputs).first_order]
        [0.2, 0.8]
    """
    inputs = independent(inputs, "hierarchical")
    if is_traced(inputs, seed, jax.device_put(0)):
        raise TypeError(
            "hierarchical decides what to run from earlier runs, which jit, vmap and grad do not "
            "allow. Call it outside them, or transform jaxsa.sobol(system, inputs)."
        )
    method = one_of("method", method, DEFAULT_N)
    n = DEFAULT_N[method] if n is None else n
    n = whole_number("n", n, 16 if method == "surrogate" else 256, MAX_ROWS)
    threshold = 0.0 if threshold == 0 else fraction("threshold", threshold, 0.01)
    confidence = fraction("confidence", confidence, 0.95)
    fixed = {"seed": seed, "method": method}
    settings = Settings("hierarchical", on_failure, progress, devices, checkpoint, **fixed)
    submodels = Submodels(system, inputs, priors, settings)
    if method == "surrogate":
        return announced(by_surrogates(submodels, n, seed, confidence))
    return announced(_Paper(submodels, n, method, seed, confidence).analyse(threshold))


class _Paper:
    """The steps of the paper's Figure 2."""

    def __init__(
        self, submodels: Submodels, n: int, method: str, seed: Any, confidence: float
    ) -> None:
        self.submodels, self.n, self.method = submodels, n, method
        self.seed, self.confidence = seed, confidence
        # The older method gives each submodel a copy of a shared input, as if it were its own.
        place: dict[Any, int] = {}
        self.columns = {
            name: {
                scalar: place.setdefault((scalar, method == "hssa" and name), len(place))
                for scalar in submodels.own(name)
            }
            for name in submodels.names
        }
        self.scalars = [scalar for scalar, _ in place]
        self.sequence = sequences.interleaved(2, len(place), key_words(seed))

    def analyse(self, threshold: float) -> HierarchicalResult:
        submodels, local, left = self.submodels, *self._downward(threshold)
        points = sequences.first_chunk(self.sequence, 1 << (self.n - 1).bit_length())
        unit = sequences.to_unit(points[: len(self.scalars), : self.n], np.float64)
        upward = Upward(unit, local, submodels)
        top = upward.real[submodels.top]

        first: Terms = {}
        for column, curve in top.curves.items():
            scalar = self.scalars[column]
            first[scalar] = first.get(scalar, 0) + upward.variance(curve)
        variance = top.estimates["variance"]
        shares = [first.get(scalar, np.nan * variance) for scalar in submodels.inputs.names]
        values, replicates = _split(
            top.estimates | {"first_order": ratio(np.stack(shares), variance)}
        )
        values["unexplained"] = np.zeros(len(top.y)) + sum(left.values())

        parts: dict[str, Result] = {}
        for name, real in upward.real.items():
            parts[f"local {name}"] = result = local[name].result
            if submodels.responses(name):
                parts[f"prior {name}"] = result
                info = dataclasses.replace(
                    contents_of(result).info, title="Posterior indices", notes=()
                )
                slopes = tuple(
                    (x, tuple(slope.ravel().tolist())) for x, slope in real.slopes.items()
                )
                info = dataclasses.replace(info, settings=(("slopes", slopes),), warnings=())
                parts[f"local {name}"] = PosteriorResult(info, *_split(real.estimates))
        if covariance := self._covariance(local, upward):
            parts["covariance"] = covariance
        skipped = tuple(name for name in submodels.names if name not in local)
        notes = ["The intervals leave out the error of taking each upper model as linear."]
        if skipped:
            notes.append(
                f"Not analysed, being below the threshold: {listing(skipped)}. They account for "
                f"about {values['unexplained'].max():.2g} of the variance at most, and inputs that "
                "act only through them are NaN."
            )
        info = Info(
            "Hierarchical indices",
            submodels.inputs.names,
            contents_of(local[submodels.top].result).info.outputs,
            n_runs=sum(submodels.runs.values()),
            confidence=self.confidence,
            settings=(
                ("n", self.n),
                ("method", self.method),
                *submodels.facts(self._subsets, local),
            ),
            notes=tuple(notes),
            warnings=(
                *submodels.warnings({name: one.result for name, one in local.items()}),
                *(text for real in upward.real.values() for text in real.warnings),
            ),
        )
        n_failed = sum(one.result.n_failed for one in local.values())
        return HierarchicalResult(info, values, replicates, parts, n_failed)

    def _subsets(self, name: str) -> list[list[str]]:
        if self.method == "hssa":
            return [[response] for response in self.submodels.responses(name)]
        return self.submodels.subsets(name)

    def _downward(self, threshold: float) -> tuple[dict[str, Local], dict[str, np.ndarray]]:
        """Analyses one level after another. Also gives the shares of the subsets that it skips."""
        submodels, local, left = self.submodels, dict[str, Local](), dict[str, Any]()
        share: dict[str, Any] = {submodels.top: None}
        while level := [name for name in share if name not in local]:
            for response in {x: None for name in level for x in submodels.responses(name)}:
                if response not in submodels.priors:
                    submodels.pilot(response, self.seed)
            local |= submodels.each(self._local, level)
            for name in level:
                result = local[name].result
                for label, members in local[name].subsets.items():
                    total = np.nan_to_num(
                        contents_of(result).values["total_order"][result.names.index(label)]
                    )
                    total = total if share[name] is None else share[name] * total.max()
                    if total.max() >= threshold:
                        share |= {x: share.get(x, 0) + total for x in members}
                    else:
                        left[label] = left.get(label, 0) + total
        skips = (
            label for one in local.values() for label, x in one.subsets.items() if x[0] not in local
        )
        return local, {label: left[label] for label in skips}

    def _local(self, name: str, settings: Settings) -> Local:
        submodels, columns = self.submodels, self.columns[name]
        inputs, subsets = (
            submodels.local_inputs(name),
            {", ".join(x): x for x in self._subsets(name)},
        )
        elsewhere = {c for x, other in self.columns.items() if x != name for c in other.values()}
        pairs = not subsets and len(elsewhere.intersection(columns.values())) > 1
        scheme = SobolScheme.of(inputs, self.n, pairs, "saltelli", subsets, self.confidence)
        salt = np.uint32(submodels.names.index(name) + 1)
        plan = scheme.sampled(inputs, key_words(self.seed) ^ salt << 24)
        if not subsets:  # The lowest submodels meet the same values of the inputs that they share.
            own = np.array([columns[scalar] for scalar in inputs.names])
            own = np.concatenate([own, own + len(self.scalars)])
            sequence = self.sequence.columns(own)
            plan = dataclasses.replace(plan, sequence=sequence)
        study = start_study(submodels.wiring.models[name], inputs, plan, settings)
        values = study.values(self.n, least=self.n // 2)
        totals = totals_of(plan.terms, values.y, 1)._replace(n_failed=values.n_failed)
        result = scheme.analyze(study, totals)
        submodels.runs[name] += result.n_runs
        rows = np.arange(self.n)
        unit = unit_at(plan, rows).reshape(2, -1, self.n)
        points = table_at(plan, rows)[0] if subsets else unit[0]
        y = plan.full_row(values.y)
        return Local(inputs, plan, y, values.kept, unit, points, result, columns, subsets)

    def _covariance(self, local: dict[str, Local], upward: Upward) -> CovarianceResult | None:
        """Of the responses that depend on each other, over the inputs that they share."""
        subsets = [x for one in local.values() for x in one.subsets.values() if len(x) > 1]
        names = [name for name in self.submodels.names if any(name in x for x in subsets)]
        if not (names := [name for name in names if name in local]):
            return None
        reals = [upward.real[name] for name in names]
        shared = [c for c in range(len(self.scalars)) if sum(c in x.curves for x in reals) > 1]
        scalars, kept = [self.scalars[c] for c in shared], np.all([x.kept for x in reals], axis=0)
        if not any(local[name].subsets for name in names):
            y = np.concatenate([_over_shared(local[name], scalars) for name in names], axis=1)
            y = np.where(kept, y, np.nan)
            totals = totals_of(lambda y, _: covariances.terms(y, len(shared)), y, 1)
            values, replicates = totals.estimate(decomposition)
        else:
            y = np.concatenate([real.y for real in reals])
            matrix = Weighted(kept.astype(float), reals[-1].rows.block).covariance(y, y)
            found = {"covariance": matrix.reshape(len(matrix), -1)}
            first = []
            for c in shared:
                parts = [
                    x.curves.get(c, np.zeros((len(matrix), len(upward.mass), len(x.y))))
                    for x in reals
                ]
                first.append(upward.mass @ covariances.outer(*2 * [np.concatenate(parts, axis=-1)]))
            found["first_order"] = np.reshape(first, (len(shared), *found["covariance"].shape))
            found["higher_order"] = found["covariance"] - found["first_order"].sum(axis=0)
            values, replicates = whole_and_replicates(found)
        labels = [
            name + ("." + label if outputs.keys else label[1:])
            for name in names
            for outputs in [contents_of(local[name].result).info.outputs]
            for label in outputs.labels()
        ]
        n_runs = sum(local[name].result.n_runs for name in names)
        return covariance_result(
            tuple(scalars), labels, values, replicates, n_runs=n_runs, confidence=self.confidence
        )


def _over_shared(local: Local, scalars: list[str]) -> np.ndarray:
    """The full Saltelli row over the shared inputs. One that the submodel lacks changes nothing."""
    a, b = local.y[:2]
    swaps = [local.run(x) if x in local.columns else a for x in scalars]
    made = [x in local.columns and local.plan.second_order for x in scalars]
    back = [local.run(x, True) if own else b for x, own in zip(scalars, made, strict=True)]
    return np.stack([a, b, *swaps, *back])


def _split(estimates: Terms) -> tuple[Terms, Terms]:
    values, replicates = whole_and_replicates(estimates)
    return values, {name: replicates[name] for name in ("first_order", "mean", "variance")}
