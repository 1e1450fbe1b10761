"""A system's indices of every order, from a polynomial that stands in for each submodel."""

import dataclasses
from typing import Any

import numpy as np

from jaxsa._engines import Settings, start_study
from jaxsa._methods.fitted import PceResult, fit_model
from jaxsa._methods.hierarchical.results import HierarchicalResult
from jaxsa._methods.hierarchical.submodels import (
    Submodels,
    missed_warnings,
    tail_warnings,
    uniform_over,
)
from jaxsa._methods.sampling import SobolScheme
from jaxsa._outputs import Outputs
from jaxsa._results import contents_of
from jaxsa._warnings import Doubt

_N = 2**16
"""Of the analysis of the composition, which runs no submodel."""
_RANGE_RUNS = 2**12
_MARGIN = 0.05
_MOST_PAIRED = 64


def by_surrogates(
    submodels: Submodels, n: int, seed: Any, scrambles: int, confidence: float
) -> HierarchicalResult:
    inputs, local = submodels.inputs, dict[str, PceResult]()
    real = inputs.assemble(inputs.host_sample(_RANGE_RUNS, seed))
    doubts: list[Doubt] = []

    def fit(name: str, settings: Settings) -> PceResult:
        model, own = submodels.wiring.models[name], submodels.local_inputs(name)
        subsets = {", ".join(subset): subset for subset in submodels.subsets(name)}
        submodels.runs[name] += n
        return fit_model(model, own, n, None, subsets, seed, confidence, settings)

    def predict(name: str, values: dict[str, Any]) -> Any:
        takes = submodels.wiring.takes[name]
        return local[name].predict(**{key: values[key] for key in takes if key in values})

    while waiting := [name for name in submodels.names if name not in local]:
        ready = [name for name in waiting if all(x in local for x in submodels.responses(name))]
        local |= submodels.each(fit, ready)
        for name in (name for name in ready if name != submodels.top):
            real[name] = predict(name, real)
            outputs, parts = Outputs.split(real[name], leading=1)
            y = np.concatenate(parts, axis=1).T
            submodels.priors.setdefault(name, uniform_over(outputs, y, _MARGIN))
            prior = submodels.prior_points(name, len(y))
            doubts += missed_warnings(name, y, prior) + tail_warnings(name, y, prior)

    def composition(**values: Any) -> Any:
        for name in submodels.names:
            values[name] = predict(name, values)
        return values[name]

    scheme = SobolScheme.of(
        inputs, _N, len(inputs) <= _MOST_PAIRED, "saltelli", {}, confidence, scrambles
    )
    settings = Settings("sobol", "raise", False, submodels.settings.mesh)
    whole = scheme.analyze(start_study(composition, inputs, scheme.sampled(inputs, seed), settings))
    info = dataclasses.replace(
        contents_of(whole).info,
        title="Hierarchical indices",
        n_runs=sum(submodels.runs.values()),
        settings=(
            ("n", n),
            ("method", "surrogate"),
            ("scrambles", scrambles),
            *submodels.facts(submodels.subsets, local),
        ),
        notes=(
            "The intervals leave out the error of the surrogates.",
            *contents_of(whole).info.notes,
        ),
        doubts=(*submodels.warnings(local), *doubts, *whole.doubts),
    )
    fits = {f"local {name}": result for name, result in local.items()}
    n_failed = sum(result.n_failed for result in local.values())
    return HierarchicalResult(
        info, contents_of(whole).values, contents_of(whole).replicates, fits, n_failed
    )
