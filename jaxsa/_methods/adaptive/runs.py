"""The runs of the model that a study makes: plain ones, and rows of Saltelli's design."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxsa._checks import key_words
from jaxsa._compiler import with_derivatives
from jaxsa._engines import Progress, Scattered, Settings, Study, Values, start_study
from jaxsa._inputs import InputSpace, OnVector, binder
from jaxsa._methods.adaptive.points import SobolPairs
from jaxsa._methods.sampling import SobolScheme
from jaxsa._outputs import Outputs
from jaxsa._simulators import is_black_box, traced_model
from jaxsa_kernels import sequences

_NO_DERIVATIVE = 1e30
"""Stands for one that is not finite, which is no reason to fail the run."""


class Runner:
    """Each kind of run follows a sequence of its own, so any run is made only once."""

    def __init__(
        self,
        model: Any,
        inputs: InputSpace,
        scheme: SobolScheme,
        seed: Any,
        settings: Settings,
        *,
        gradients: bool,
    ) -> None:
        self._model, self._inputs, self._settings = model, inputs, settings
        d, count, transform = len(inputs), scheme.scrambles, inputs.transform()
        keys = sequences.random_bits(key_words(seed), np.arange(6, dtype=np.uint32)).reshape(3, 2)
        self.plan = scheme.sampled(inputs, keys[0])
        self.row_points = SobolPairs(self.plan.sequence, transform)
        # The model is run at the first point of each pair, which has the best dimensions.
        self.plain_points = SobolPairs(sequences.scrambled(2 * d, keys[1], count), transform)
        self.sample = SobolPairs(sequences.interleaved(2, d, keys[2], count), transform)
        self.progress = Progress(settings.progress, settings.stop)
        self.n_plain = self.n_rows = 0
        self._outputs: Outputs | None = None
        self.has_gradients = gradients
        if gradients:
            model, self._outputs = _with_gradients(model, inputs)
        plan = Scattered(self.plain_points.sequence.columns(np.arange(d)), transform, d)
        self.plain_study = self._start(model, plan, "plain runs", 2 * count)

    @functools.cached_property
    def row_study(self) -> Study:
        return self._start(self._model, self.plan, "rows", self.plan.sequence.scrambles)

    @property
    def outputs(self) -> Outputs:
        return self._outputs or self.plain_study.outputs

    @property
    def n_runs(self) -> int:
        return self.n_plain + self.n_rows * self.plan.runs_per_row

    @property
    def spared(self) -> int:
        """How many of them took the outputs of an earlier run at the same point."""
        of_rows = self.row_study.n_runs(self.n_rows) if self.n_rows else 0
        return self.n_runs - self.plain_study.n_runs(self.n_plain) - of_rows

    def plain(self, n: int) -> tuple[Values, np.ndarray | None]:
        """The first `n` plain runs, and any gradients `(d, outputs, runs)`."""
        self.progress.before = self.n_runs - self.n_plain
        found, self.n_plain = self.plain_study.values(n, least=min(n, 8)), max(n, self.n_plain)
        if self._outputs is None:
            return found, None
        y, slopes = np.split(found.y, [self._outputs.size], axis=1)
        slopes = np.where(abs(slopes) < _NO_DERIVATIVE / 2, slopes, np.nan)
        return found._replace(y=y), slopes.reshape(-1, self._outputs.size, n)

    def rows(self, n: int) -> Values:
        self.progress.before, self.n_rows = self.n_plain, n
        return self.row_study.values(n, least=0)

    def _start(self, model: Any, plan: Any, name: str, step: int) -> Study:
        """Every stage adds a multiple of `step` rows, so chunks of that size waste no run."""
        settings = self._settings.part(name)
        return start_study(model, self._inputs, plan, settings, step=step, progress=self.progress)


def _with_gradients(model: Any, inputs: InputSpace) -> tuple[OnVector, Outputs]:
    if is_black_box(model):
        raise TypeError("gradients=True needs a JAX model. Leave it out for a BlackBox.")
    bind = binder(model, inputs)
    graph = traced_model(model, inputs).graph
    extended = with_derivatives(lambda x: bind(x)(), graph)

    def both(x: Any) -> Any:
        found = extended(x)
        slopes = jnp.where(jnp.isfinite(found["gradient"]), found["gradient"], _NO_DERIVATIVE)
        return jnp.concatenate([found["value"], slopes.ravel()])

    return OnVector(both), graph.outputs
