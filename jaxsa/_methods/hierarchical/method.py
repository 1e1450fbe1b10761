"""Hierarchical sensitivity analysis with shared variables (Liu et al. 2010)."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxsa._checks import fraction, key_words, listing, one_of, whole_number
from jaxsa._display import Result
from jaxsa._engines import (
    OutputScaling,
    Scattered,
    Settings,
    Terms,
    blocks_of,
    start_study,
    table_at,
    totals_of,
    unit_at,
)
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS
from jaxsa._methods.catalogue import catalogued, independent, refuse_draws
from jaxsa._methods.hierarchical.aggregation import REMEDY, Local, Upward
from jaxsa._methods.hierarchical.chain import Chain, Runs
from jaxsa._methods.hierarchical.dependence import covariance_of
from jaxsa._methods.hierarchical.results import HierarchicalResult, PosteriorResult
from jaxsa._methods.hierarchical.submodels import PILOT_RUNS, Submodels, in_submodel
from jaxsa._methods.hierarchical.surrogates import by_surrogates
from jaxsa._methods.sampling import SobolScheme
from jaxsa._methods.study_size import sample_notes
from jaxsa._results import Info, announced, contents_of
from jaxsa._simulators import System
from jaxsa._warnings import Doubt
from jaxsa_kernels import sequences
from jaxsa_kernels.arrays import is_traced, ratio
from jaxsa_kernels.fitted import long_tails, main_effects
from jaxsa_kernels.intervals import whole_and_replicates

DEFAULT_N = {"hssa-sv": 2**14, "hssa": 2**14, "surrogate": 2**9}
_LEEWAY = 1.5
"""How far the real share of the skipped submodels may exceed that under the priors."""


@catalogued("first_order", draws=False, transformations=(), groups=None, needs_system=True)
def hierarchical(
    system: System,
    inputs: Any,
    *,
    n: int | None = None,
    priors: Mapping[str, Any] | None = None,
    threshold: float = 0.01,
    method: str = "hssa-sv",
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> HierarchicalResult:
    """The global importance of every input of a system, from runs of each submodel by itself.

    Choose it when the submodels are costly to run as a chain. One with d inputs and subsets of
    responses costs n·(d + 2) runs, or n·(2d + 2) if it shares two inputs with another. One that
    takes responses costs n more on their real values, which correct the indices; `scrambles=1`
    leaves that out, as the paper does. With `method="surrogate"`, each costs n.

    Args:
        system: A `System`.
        inputs: A dict of distributions and constants, by the submodels' parameter names.
        n: The base sample size of each submodel. By default 2^14, or 512 for surrogates.
        priors: By submodel, a distribution that covers its response. By default a wide uniform
            one, from 128 pilot runs.
        threshold: Submodels with a smaller total index are not analysed.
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
    refuse_draws(inputs, "hierarchical")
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
    settings = Settings(
        "hierarchical", on_failure, progress, devices, checkpoint, batch_size, **fixed
    )
    scrambles = settings.scrambles(scrambles)
    submodels = Submodels(system, inputs, priors, settings)
    if method == "surrogate":
        return announced(by_surrogates(submodels, n, seed, scrambles, confidence))
    return announced(_Paper(submodels, n, method, seed, scrambles, confidence).analyse(threshold))


class _Paper:
    """The steps of the paper's Figure 2, and a correction by real runs."""

    def __init__(
        self,
        submodels: Submodels,
        n: int,
        method: str,
        seed: Any,
        scrambles: int,
        confidence: float,
    ) -> None:
        self.submodels, self.n, self.method = submodels, n, method
        self.seed, self.scrambles, self.confidence = seed, scrambles, confidence
        self.local: dict[str, Local] = {}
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
        self.sequence = sequences.interleaved(2, len(place), key_words(seed), scrambles)
        self.chain: Chain | None = None
        # The correction compares rows that must be independent, and so of different scrambles.
        if method == "hssa-sv" and scrambles > 1:
            inputs = submodels.inputs
            sequence = self.sequence.columns([self.scalars.index(x) for x in inputs.names])
            sample = Scattered(sequence, inputs.transform(), len(inputs))
            self.chain = Chain(submodels, table_at(sample, np.arange(n))[0], seed)

    def analyse(self, threshold: float) -> HierarchicalResult:
        submodels, local, (runs, unexplained) = (
            self.submodels,
            self.local,
            self._screened(threshold),
        )
        bits = sequences.first_chunk(self.sequence.columns(slice(len(self.scalars))), self.n)
        unit = sequences.to_unit(bits, np.float64)
        upward = Upward(unit, blocks_of(self.n, self.scrambles), local, submodels, runs)
        top = upward.real[submodels.top]
        first = ratio(self._main_effects(unit, upward), top.estimates["variance"])
        values, replicates = _split(top.estimates | {"first_order": first})
        values["unexplained"] = np.zeros(len(top.y)) + unexplained
        if self.chain:
            shares, y = (
                {"first_order": values["first_order"]},
                OutputScaling.scaled(top.y, top.kept)[1],
            )
            values |= long_tails.allowances(shares, values["variance"], y, top.kept)

        notes = list(sample_notes(self.n, self.scrambles))
        if not self.chain:
            notes.append("The intervals leave out the error of taking each upper model as linear.")
        elif rough := [name for name, x in upward.real.items() if x.warnings or x.tails]:
            notes.append(
                f"The local shares of {listing(rough)} are rough, since the priors fit the real "
                "responses poorly: see the warnings in local. The global indices do not rest on "
                "the priors."
            )
        if skipped := [name for name in submodels.names if name not in local]:
            notes.append(
                f"Not analysed, being below the threshold: {listing(skipped)}. They account for "
                f"about {values['unexplained'].max():.2g} of the variance, and inputs that act "
                "only through them are NaN."
            )
        sizes = ("n", self.n), ("method", self.method), ("scrambles", self.scrambles)
        info = Info(
            "Hierarchical indices",
            submodels.inputs.names,
            contents_of(local[submodels.top].result).info.outputs,
            n_runs=sum(submodels.runs.values()),
            confidence=self.confidence,
            settings=(*sizes, *submodels.facts(self._subsets, local)),
            notes=tuple(notes),
            doubts=tuple(self._warnings(upward, runs)),
        )
        n_failed = sum(one.result.n_failed for one in local.values())
        n_failed += self.chain.n_failed if self.chain else 0
        return HierarchicalResult(info, values, replicates, self._parts(upward), n_failed)

    def _screened(self, threshold: float) -> tuple[dict[str, Runs], Any]:
        """Analyses the submodels that matter. Gives any real runs, and the share of the others."""
        submodels, local, claimed = self.submodels, self.local, self._downward(threshold)
        if not self.chain:
            return {}, claimed
        lowest = {
            name: Runs.of(one.y[0], one.kept, one.result.doubts)
            for name, one in local.items()
            if not one.subsets
        }
        runs = self.chain.runs(local, lowest)
        used = {x for name in local for x in submodels.responses(name)}
        if not (skipped := [x for x in submodels.names if x in used and x not in local]):
            return runs, 0
        share = self.chain.total_index(skipped, local, runs)
        if np.any(share > np.maximum(threshold, _LEEWAY * claimed)):
            return self._screened(0)  # The priors are no guide to what matters.
        return runs, share

    def _main_effects(self, unit: np.ndarray, upward: Upward) -> np.ndarray:
        """Their variances `(inputs, replicates, outputs)`, or NaN beneath skipped submodels."""
        top, names = upward.real[self.submodels.top], self.submodels.inputs.names
        found = np.full((len(names), *top.estimates["variance"].shape), np.nan)
        if self.chain:
            guesses = np.stack([curve[0] for curve in top.curves.values()])
            variances = main_effects.variances(top.rows, unit[list(top.curves)], top.y, guesses)
        else:
            variances = np.stack([upward.variance(curve) for curve in top.curves.values()])
        places = [names.index(self.scalars[column]) for column in top.curves]
        found[places] = 0
        np.add.at(found, places, variances)
        return found

    def _parts(self, upward: Upward) -> dict[str, Result]:
        parts: dict[str, Result] = {}
        for name, real in upward.real.items():
            parts[f"local {name}"] = result = self.local[name].result
            if self.submodels.responses(name):
                parts[f"prior {name}"] = result
                slopes = tuple(
                    (x, tuple(slope.ravel().tolist())) for x, slope in real.slopes.items()
                )
                info = dataclasses.replace(
                    contents_of(result).info,
                    title="Posterior indices",
                    settings=(("slopes", slopes),),
                    notes=(),
                    doubts=(*real.warnings, *real.tails),
                )
                parts[f"local {name}"] = PosteriorResult(info, *_split(real.estimates))
        if covariance := covariance_of(self.local, upward, self.scalars, self.confidence):
            parts["covariance"] = covariance
        return parts

    def _warnings(self, upward: Upward, runs: Mapping[str, Runs]) -> Iterator[Doubt]:
        submodels = self.submodels
        if self.chain:
            for name, (y, _, warnings) in runs.items():
                if name in self.local or np.ptp(y, axis=1).all() or name not in submodels.pilots:
                    yield from (in_submodel(name, doubt) for doubt in warnings)
                else:
                    yield (
                        Doubt(
                            "skipped_submodel",
                            f"{name} was skipped, and has an output that is constant in all "
                            f"{self.n:,} rows. If it can have a rarer event, the indices cannot be "
                            "trusted: raise n.",
                            voids=True,
                        )
                    )
            for name, real in upward.real.items():
                if submodels.chosen.intersection(submodels.responses(name)):
                    scope = f"That affects local[{name!r}], and not the global indices."
                    yield from (Doubt(x.code, f"{x.message} {scope}") for x in real.warnings)
            return
        yield from submodels.warnings({name: one.result for name, one in self.local.items()})
        for real in upward.real.values():
            yield from (*real.warnings, *real.tails, *real.bends)
        if unchecked := [name for name in submodels.pilots if name not in self.local]:
            yield (
                Doubt(
                    "skipped_submodel",
                    f"{listing(unchecked)} was skipped on the evidence of {PILOT_RUNS} pilot runs. "
                    "If those missed a tail, the indices cannot be trusted. Pass threshold=0. "
                    f"{REMEDY}",
                )
            )

    def _subsets(self, name: str) -> list[list[str]]:
        if self.method == "hssa":
            return [[response] for response in self.submodels.responses(name)]
        return self.submodels.subsets(name)

    def _downward(self, threshold: float) -> Any:
        """Analyses one level after another. Gives the share of the subsets that it skips."""
        submodels, local, left = self.submodels, self.local, dict[str, Any]()
        share: dict[str, Any] = {submodels.top: None}
        done: list[str] = []
        while level := [name for name in share if name not in done]:
            done += level
            for response in {x: None for name in level for x in submodels.responses(name)}:
                if response not in submodels.priors:
                    submodels.pilot(response, self.seed)
            local |= submodels.each(self._local, [name for name in level if name not in local])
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
        return sum(left[label] for label in dict.fromkeys(skips))

    def _local(self, name: str, settings: Settings) -> Local:
        submodels, columns = self.submodels, self.columns[name]
        inputs, subsets = (
            submodels.local_inputs(name),
            {", ".join(x): x for x in self._subsets(name)},
        )
        elsewhere = {c for x, other in self.columns.items() if x != name for c in other.values()}
        pairs = not subsets and len(elsewhere.intersection(columns.values())) > 1
        scheme = SobolScheme.of(
            inputs, self.n, pairs, "saltelli", subsets, self.confidence, self.scrambles
        )
        salt = np.uint32(submodels.names.index(name) + 1)
        plan = scheme.sampled(inputs, key_words(self.seed) ^ salt << 24)
        if not subsets:  # The lowest submodels meet the same values of the inputs that they share.
            own = np.array([columns[scalar] for scalar in inputs.names])
            own = np.concatenate([own, own + len(self.scalars)])
            sequence = self.sequence.columns(own)
            plan = dataclasses.replace(plan, sequence=sequence)
        study = start_study(submodels.wiring.models[name], inputs, plan, settings)
        values = study.values(self.n, least=self.n // 2, vital=1)
        totals = totals_of(plan.terms, values.y, self.scrambles, plan.vital_runs)
        result = scheme.analyze(study, totals._replace(n_failed=values.n_failed))
        submodels.runs[name] += result.n_runs
        rows = np.arange(self.n)
        unit = unit_at(plan, rows).reshape(2, -1, self.n)
        points = table_at(plan, rows)[0] if subsets else unit[0]
        y = plan.full_row(values.y)
        return Local(inputs, plan, y, unit, points, result, columns, subsets)


def _split(estimates: Terms) -> tuple[Terms, Terms]:
    values, replicates = whole_and_replicates(estimates)
    return values, {name: replicates[name] for name in ("first_order", "mean", "variance")}
