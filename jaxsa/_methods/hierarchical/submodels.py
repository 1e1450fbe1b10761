"""A system's submodels, each with its own inputs: the wiring, the priors and the local runs."""

import threading
from collections.abc import Callable, Container, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import jax
import numpy as np

from jaxsa._checks import listing, suggestion
from jaxsa._display import Result
from jaxsa._engines import Listed, Settings, default_mesh, start_study
from jaxsa._inputs import InputSpace, space_of
from jaxsa._inputs.distributions import Uniform
from jaxsa._outputs import Outputs
from jaxsa._simulators import BlackBox, System, wiring_of
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import ratio

PILOT_RUNS = 128
_MOST_MISSED = 0.01
_MOST_VARIANCE_MISSED = 0.1
_MARGIN = 0.2
"""Of a pilot's range, added at each end."""
T = TypeVar("T")


class Submodels:
    """Those that depend on an uncertain input. The others are run once, and become constants."""

    def __init__(
        self,
        system: System,
        inputs: InputSpace,
        priors: Mapping[str, Any] | None,
        settings: Settings,
    ) -> None:
        if not isinstance(system, System):
            raise TypeError(
                "hierarchical needs a jaxsa.System, such as System(y=lower, z=upper). For a "
                "single model, use sobol."
            )
        wiring = wiring_of(system)
        tree = wiring.given(inputs)
        self.wiring, self.inputs, self.settings, self._tree = wiring, inputs, settings, tree
        self.runs = dict.fromkeys(wiring.models, 0)
        self.beneath = {key: set(self.scalars(inputs, key)) for key in tree}
        """For each input and each submodel, the scalar inputs that it depends on."""
        for name in wiring.models:
            takes = wiring.takes[name]
            self.beneath[name] = set().union(*(self.beneath.get(p, ()) for p in takes))
            if not self.beneath[name]:
                tree[name], self.runs[name] = wiring.run(name, tree), 1
        self.names = [name for name in wiring.models if self.beneath[name]]
        """Each after those that it uses."""
        self.top = self.names[-1]
        self.priors = dict(priors or {})
        self.chosen = set(self.priors)
        """The responses whose priors are the user's."""
        for name in self.priors:
            if name not in self.names[:-1]:
                advice = suggestion(name, self.names[:-1]) if self.names[:-1] else "Leave it out."
                raise ValueError(f"priors: {name!r} is no response of a lower submodel. {advice}")
        self.pilots: dict[str, np.ndarray] = {}

    @staticmethod
    def scalars(inputs: InputSpace, key: str) -> list[str]:
        """The names of the scalar inputs under a key."""
        return [x for x in inputs.names if x == key or x.startswith((key + "[", key + "."))]

    def responses(self, name: str) -> list[str]:
        return [parameter for parameter in self.wiring.takes[name] if parameter in self.names]

    def own(self, name: str) -> list[str]:
        """The scalar inputs that a submodel takes itself."""
        keys = (key for key in self.wiring.takes[name] if key not in self.names)
        return [scalar for key in keys for scalar in self.scalars(self.inputs, key)]

    def subsets(self, name: str) -> list[list[str]]:
        """A submodel's responses, with those together that depend on a common input."""
        found: list[list[str]] = []
        for response in (responses := self.responses(name)):
            linked = [s for s in found if any(self.beneath[x] & self.beneath[response] for x in s)]
            merged = sorted([response, *(x for s in linked for x in s)], key=responses.index)
            found = [subset for subset in found if subset not in linked] + [merged]
        return found

    def local_inputs(self, name: str) -> InputSpace:
        """With priors for its responses, which must have been given or made."""
        known = self._tree | self.priors
        return space_of({key: known[key] for key in self.wiring.takes[name] if key in known})

    def pilot(self, name: str, seed: Any) -> np.ndarray:
        """A few real responses `(outputs, runs)`. They give a prior where the user gave none."""
        if name in self.pilots:
            return self.pilots[name]
        below = {response: self.pilot(response, seed) for response in self.responses(name)}
        x = self.inputs.host_sample(PILOT_RUNS, seed).T
        local, points = self.points(name, dict(zip(self.inputs.names, x, strict=True)), below)
        plan = Listed(points)
        settings = self._settings(name, f"the pilot of {name}")
        study = start_study(self.wiring.models[name], local, plan, settings, rows=PILOT_RUNS)
        y, kept, _ = self.naming(name, lambda: study.values(PILOT_RUNS))
        self.runs[name] += study.n_runs(PILOT_RUNS)
        self.priors.setdefault(name, uniform_over(study.outputs, y[0][:, kept], _MARGIN))
        self.pilots[name] = np.where(kept, y[0], np.median(y[0][:, kept], axis=1, keepdims=True))
        return self.pilots[name]

    def points(
        self, name: str, x: Mapping[str, np.ndarray], responses: Mapping[str, np.ndarray]
    ) -> tuple[InputSpace, np.ndarray]:
        """A submodel's inputs and their values `(d, rows)`, from the system's and its responses."""
        columns, local = dict(x), self.local_inputs(name)
        for response, y in responses.items():
            columns |= zip(self.matching(local, response, len(y)), y, strict=True)
        return local, np.stack([columns[scalar] for scalar in local.names])

    def _settings(self, name: str, key: str) -> Settings:
        settings = self.settings.part(key)
        if isinstance(self.wiring.models[name], BlackBox):
            settings.mesh = None  # The devices are for the system's other submodels.
        return settings

    def matching(self, local: InputSpace, response: str, size: int) -> list[str]:
        """The scalar inputs that stand for a response with so many outputs."""
        if len(scalars := self.scalars(local, response)) != size:
            raise ValueError(
                f"priors: {response!r} has {len(scalars)} distributions, and that submodel returns "
                f"{size} numbers. Give its prior the form of its output."
            )
        return scalars

    def prior_points(self, response: str, size: int | None = None) -> np.ndarray:
        """`(outputs, runs)`, which span the prior."""
        prior = space_of({response: self.priors[response]})
        self.matching(prior, response, size or len(prior))
        return prior.host_sample(2**12).T

    def facts(
        self, subsets: Callable[[str], list[list[str]]], analysed: Container[str]
    ) -> tuple[tuple[str, Any], ...]:
        """The settings that describe the system in a result."""
        return (
            ("runs", tuple(self.runs.items())),
            ("subsets", tuple((x, tuple(map(tuple, subsets(x)))) for x in self.names)),
            ("skipped", tuple(name for name in self.names if name not in analysed)),
        )

    @staticmethod
    def warnings(local: Mapping[str, Result]) -> list[Doubt]:
        return [in_submodel(x, doubt) for x in local for doubt in local[x].doubts]

    def naming(self, name: str, run: Callable[[], T], on_priors: bool = True) -> T:
        """Says in an error which submodel it is of."""
        try:
            return run()
        except (TypeError, ValueError) as error:
            if type(error) in (TypeError, ValueError):
                responses = listing(self.responses(name))
                advice = f" It runs on priors for {responses}, which priors= sets."
                advice *= on_priors and bool(responses)
                error.args = (f"In submodel {name}: {error}{advice}",)
            raise

    def each(
        self, analyse: Callable[[str, Settings], T], names: Sequence[str], on_priors: bool = True
    ) -> dict[str, T]:
        """Local analyses. Black boxes run at once; a JAX model uses every core by itself."""
        boxes = [name for name in names if isinstance(self.wiring.models[name], BlackBox)]
        together = len(boxes) > 1 and (self.settings.mesh or default_mesh()) is None
        stop, x64 = threading.Event(), jax.enable_x64.value

        def one(name: str) -> T:
            settings = self._settings(name, name)
            if together:
                settings.stop = stop
                settings.progress = name == boxes[0] and settings.progress
            with jax.enable_x64(x64):  # The setting may be local to the caller's thread.
                return self.naming(name, lambda: analyse(name, settings), on_priors)

        if not together:
            return {name: one(name) for name in names}
        with ThreadPoolExecutor(len(names), "jaxsa") as pool:
            futures = {name: pool.submit(one, name) for name in names}
            try:
                for future in wait(futures.values(), return_when=FIRST_EXCEPTION).done:
                    future.result()
            finally:
                stop.set()  # After an error or Ctrl-C, the others save what they have and end.
        return {name: future.result() for name, future in futures.items()}


def in_submodel(name: str, doubt: Doubt) -> Doubt:
    """A submodel's doubt as one about the system, whose inputs and outputs are others."""
    return Doubt(doubt.code, f"In submodel {name}: {doubt}", voids=doubt.voids)


def missed_warnings(response: str, real: np.ndarray, prior: np.ndarray) -> list[Doubt]:
    """From samples `(outputs, runs)` of a response and of its prior."""
    # A few fall beyond the ends of any sample of the prior.
    if (missed := _outside(real, prior).any(axis=0).mean()) <= max(
        _MOST_MISSED, 10 / prior.shape[1]
    ):
        return []
    return [
        Doubt(
            "narrow_prior",
            f"The prior of {response} misses {missed:.0%} of its real values, which run from "
            f"{real.min():.4g} to {real.max():.4g}, so the upper model was not run there. Give a "
            "wider one in priors.",
            voids=True,
        )
    ]


def tail_warnings(response: str, real: np.ndarray, prior: np.ndarray) -> list[Doubt]:
    """Of values outside the prior that are too few for `missed_warnings`, but far out."""
    outside, squares = _outside(real, prior), (real - real.mean(axis=1, keepdims=True)) ** 2
    share = np.nan_to_num(ratio((squares * outside).sum(axis=1), squares.sum(axis=1))).max()
    if share <= _MOST_VARIANCE_MISSED or outside.any(axis=0).mean() > _MOST_MISSED:
        return []
    return [
        Doubt(
            "narrow_prior",
            f"The prior of {response} misses a tail with {share:.0%} of its variance, so these "
            f"indices cannot be trusted. Give one in priors that spans {real.min():.4g} to "
            f"{real.max():.4g}.",
            voids=True,
        )
    ]


def _outside(real: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return (real < prior.min(axis=1, keepdims=True)) | (real > prior.max(axis=1, keepdims=True))


def uniform_over(outputs: Outputs, y: np.ndarray, margin: float) -> Any:
    """A prior in the form of the outputs. It keeps their sign, which a model may rely on."""
    least, most = y.min(axis=1), y.max(axis=1)
    pad = np.where(most > least, margin * (most - least), np.where(most == 0, 1, abs(most)) / 1000)
    low = np.where((least >= 0) & (most > 0), np.maximum(least - pad, least / 100), least - pad)
    high = np.where(most < 0, np.minimum(most + pad, most / 100), most + pad)
    lows, highs = outputs.unflatten(low), outputs.unflatten(high)
    if isinstance(lows, dict):
        return {key: Uniform(lows[key], highs[key]) for key in lows}
    return Uniform(lows, highs)
