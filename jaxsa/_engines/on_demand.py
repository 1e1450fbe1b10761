"""Makes any model's runs, at points that are chosen as the study goes."""

import functools
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np

from jaxsa._compiler import Program, calls_back, is_costly
from jaxsa._engines.devices import default_mesh
from jaxsa._engines.keeping import check_devices, remedy_of, start_simulator
from jaxsa._engines.plan import Listed
from jaxsa._engines.progress import Progress
from jaxsa._engines.settings import Settings
from jaxsa._engines.study import is_under_jit, start_study
from jaxsa._inputs import InputSpace
from jaxsa._outputs import Outputs
from jaxsa._recorded import failures
from jaxsa._simulators import Batches, Calls, Journal, Run, prepare
from jaxsa._warnings import Doubt
from jaxsa_kernels.arrays import is_traced

_FEW, _MANY = 32, 1024
"""The two sizes of batch that a JAX model is compiled for."""
_NUMBERS_AT_ONCE = 2**21


class Demand(Journal, Protocol):
    def points(self, ids: np.ndarray) -> np.ndarray:
        """`(runs, d)`."""


class OnDemand:
    """A JAX model is called as a vectorised black box is, so that all runs are kept in one way."""

    def __init__(
        self,
        model: Any,
        inputs: InputSpace,
        plan: Any,
        settings: Settings,
        demand: Demand,
        own_outputs: Outputs | None = None,
        prepared: Program | Calls | None = None,
    ) -> None:
        """A checkpoint knows the study by the first points of the `plan`."""
        self._model, self._inputs, self._settings = model, inputs, settings
        self.progress, self._mesh = Progress(settings.progress, settings.stop), None
        calls = prepared or prepare(model, inputs, traced=False, batch_size=settings.batch_size)
        check_not_traced(settings.method, calls)
        if isinstance(calls, Calls):
            check_devices(settings)
        else:
            self._mesh, calls = settings.mesh or default_mesh(), self._calls_of(calls)
        self.simulator, self._section, self._doubts = start_simulator(
            calls,
            inputs,
            plan,
            lambda first, end: demand.points(np.arange(first, end)),
            settings,
            self.progress,
            remedy_of(settings, None),
            journal=demand,
            mesh=self._mesh,
            own_outputs=own_outputs,
        )

    def outputs_of(self, first: int, end: int) -> np.ndarray:
        """`(runs, outputs)`. However it ends, by Ctrl-C too, all that is finished is saved."""
        step = max(_NUMBERS_AT_ONCE // len(self._inputs), 1)
        self.progress.towards(end)
        try:
            spans = [
                self.simulator.runs(k, min(k + step, end)).copy() for k in range(first, end, step)
            ]
        finally:
            if self._section:
                self._section.offer(now=True)
        return np.concatenate(spans)

    def doubts(self) -> tuple[Doubt, ...]:
        of_file = self._section.checkpoint.warnings() if self._section else []
        return *self._doubts, *self.simulator.warnings(), *of_file

    def _calls_of(self, program: Program) -> Calls:
        graph = program.graph
        batches = functools.cache(functools.partial(Batches, program, self._settings.batch_size))

        def on_one_device(x: np.ndarray, first: int) -> np.ndarray:
            is_many = len(x) >= (8 * _MANY if is_costly(graph) else 8 * _FEW)
            step = _MANY if is_many else _FEW
            # A callback would see the runs that pad a batch.
            own = batches(np.gcd(len(x), step).item() if calls_back(graph) else step)
            parts: list[np.ndarray] = []
            for y, error in own.run(x):
                if error and len(self.simulator.messages) < failures.MOST_MESSAGES:
                    self.simulator.messages[str(first + sum(map(len, parts)))] = error
                parts.append(y)
            return np.concatenate(parts)

        def outputs(x: np.ndarray, run: Run) -> Any:
            y = on_one_device(x, run.id) if self._mesh is None else self._on_the_mesh(x)
            return graph.outputs.unflatten(y.astype(graph.coarsest_dtype))

        return Calls(
            lambda x, run: functools.partial(outputs, x, run),
            vectorized=True,
            batch_size=None if self._mesh else 8 * _MANY,
            dtype=jnp.result_type(float),
            program=program,
            spares_repeats=False,
        )

    def _on_the_mesh(self, x: np.ndarray) -> np.ndarray:
        settings = Settings("", "drop", False, self._mesh, None, self._settings.batch_size)
        study = start_study(self._model, self._inputs, Listed(x.T), settings, rows=len(x))
        return study.values(len(x), least=0).y[0].T


def check_not_traced(method: str, *given: Any) -> None:
    if is_under_jit() or is_traced(given):
        raise TypeError(
            f"{method} chooses its runs from their outputs, which jit, vmap and grad hide. Call it "
            "outside them, or use jaxsa.sobol."
        )
