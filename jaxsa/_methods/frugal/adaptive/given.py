"""The user's own cheap model, as a function of many points."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxsa._checks import listing
from jaxsa._compiler import Program, evaluate_rows
from jaxsa._inputs import InputSpace
from jaxsa._outputs import Outputs
from jaxsa._recorded import failures
from jaxsa._simulators import Calls, Simulator, prepare

_BATCH, _MOST_KEPT = 1024, 2**24
_REMEDY = "A surrogate must give a number everywhere. Mend it, or leave it out."
_evaluate = jax.jit(evaluate_rows, static_argnums=2)


class Given:
    """It is the same at every stage, so its outputs are remembered."""

    def __init__(self, surrogate: Any, inputs: InputSpace) -> None:
        self._prepared, self._names = prepare(surrogate, inputs, traced=False), inputs.names
        self._kept: dict[bytes, np.ndarray] = {}
        self._room = _MOST_KEPT
        self.outputs: Outputs | None = None
        self.n_runs = 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The outputs `(outputs, runs)` at points `(d, runs)`."""
        key = hashlib.sha1(x.tobytes(), usedforsecurity=False).digest()
        if key in self._kept:
            return self._kept[key]
        self.outputs, y = _run(self._prepared, self._names, x)
        self.n_runs += y.shape[1]
        if len(bad := np.flatnonzero(~np.isfinite(y).all(axis=0))):
            raise ValueError(
                f"The surrogate gave NaN or infinity at "
                f"{failures.describe_run(self._names, x[:, bad[0]])}. {_REMEDY}"
            )
        if y.size <= self._room:
            self._kept[key], self._room = y, self._room - y.size
        return y

    def like(self, outputs: Outputs) -> Callable[[np.ndarray], np.ndarray]:
        """With its outputs in the order of the model's, which they must match."""
        order = self._order(outputs)
        return lambda x: self(x)[order]

    def traceable(self, outputs: Outputs) -> Callable[[Any], Any]:
        """The same, but it remembers nothing, and a JAX model can be traced."""
        order, run = self._order(outputs), functools.partial(_run, self._prepared, self._names)
        return lambda x: run(x)[1][order]

    def _order(self, outputs: Outputs) -> np.ndarray:
        own = self.outputs
        assert own is not None
        if sorted(own.labels()) != sorted(outputs.labels()):
            raise ValueError(
                f"The surrogate returns {listing(own.labels())}, and the model "
                f"{listing(outputs.labels())}. Return the same keys and shapes from both."
            )
        place = {label: k for k, label in enumerate(own.labels())}
        return np.array([place[label] for label in outputs.labels()])


def _run(prepared: Program | Calls, names: tuple[str, ...], x: Any) -> tuple[Outputs | None, Any]:
    if isinstance(prepared, Calls):
        points = np.asarray(x).T
        simulator = Simulator(
            prepared, names, lambda a, b: points[a:b], lambda _: None, _REMEDY, None
        )
        y = simulator.runs(0, len(points)).T
        return simulator.outputs, y
    outputs, on_cpu, count = prepared.graph.outputs, jax.default_backend() == "cpu", x.shape[1]
    if not isinstance(x, np.ndarray):
        return outputs, _evaluate(prepared, x, on_cpu)
    x = np.pad(x, [(0, 0), (0, -count % _BATCH)], mode="edge")  # One size is compiled once.
    parts = [_evaluate(prepared, part, on_cpu) for part in np.hsplit(x, x.shape[1] // _BATCH)]
    return outputs, np.concatenate(parts, axis=1, dtype=np.float64)[:, :count]
