"""One model, run over one plan. Methods reach the execution layer through this file."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import listing, one_of
from jaxsa._execution import failures
from jaxsa._execution.black_box import BlackBox, Simulator
from jaxsa._execution.calling import on_vector
from jaxsa._execution.compiled import Compiled
from jaxsa._execution.hosted import Hosted
from jaxsa._execution.program import capture
from jaxsa._execution.progress import Progress
from jaxsa._execution.totals import Ledger, Totals, block_size
from jaxsa._execution.traced import traced_totals
from jaxsa._inputs.resolution import input_warnings, resolution_warning, unresolved
from jaxsa._inputs.tree import Inputs
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, is_traced


class Study:
    """Chooses how the model runs, and deals with failed runs."""

    def __init__(
        self, model: Any, inputs: Inputs, plan: Any, *, on_failure: str, progress: bool | None
    ) -> None:
        self.names, self.plan = inputs.names, plan
        self._drops = one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
        self._inputs, self._progress = inputs, Progress(progress)
        self._ledger = Ledger()
        self._engine: Compiled | Hosted
        # Under `jit`, even a constant that is put on the device becomes a tracer.
        self.is_traced = is_traced(plan, jax.device_put(0))
        if isinstance(model, BlackBox):
            if self.is_traced:
                raise TypeError(
                    "A BlackBox runs in plain Python, so it cannot be used under jit, vmap or "
                    "grad. Call the method outside them, or write the model in JAX."
                )
            self._host(dataclasses.replace(model, fn=on_vector(model.fn, inputs)), np.float64)
            return
        function = on_vector(model, inputs)
        self._program = capture(function, len(inputs), differentiable=self.is_traced)
        self.is_traced = self.is_traced or is_traced(self._program)
        if self._program.graph.has_effects and not self.is_traced:
            # A model that prints or counts must see each run once, and no padding.
            box = BlackBox(jax.jit(jax.vmap(function)), vectorized=True)
            self._host(box, jnp.result_type(float))
        elif not self.is_traced:
            self._engine = Compiled(self._program, plan, expect_failures=self._drops)
            self._input_warnings = input_warnings(inputs, jnp.result_type(float))

    def _host(self, box: BlackBox, dtype: Any) -> None:
        remedy = None if self._drops else failures.DROP
        self._engine = Hosted(Simulator(box, self.names, self._progress, remedy), self.plan)
        self._input_warnings = input_warnings(self._inputs, dtype)

    @property
    def outputs(self) -> Outputs:
        outputs = self._program.graph.outputs if self.is_traced else self._engine.outputs
        assert outputs is not None
        return outputs

    @property
    def known_outputs(self) -> int:
        """How many outputs there are at least, before any run is made."""
        return self.outputs.size if self.is_traced or self._engine.outputs else 1

    def totals(self, n: int) -> Totals:
        """The sums over the first `n` rows. Rows that an earlier call made are not made again."""
        if self.is_traced:
            return traced_totals(self._program, self.plan, n, self._inputs._is_valid(), self._drops)
        ledger, runs = self._ledger, self.plan.runs_per_row
        ledger.widen(block_size(n))
        with self._progress.towards(n * runs):
            for stop, tally in self._engine.tallies(ledger.n, n, ledger.block):
                ledger.add(stop, tally)
                self._progress.update(stop * runs)
        self._check(ledger)
        assert self._engine.frame is not None
        return ledger.totals(self._engine.frame)

    def warnings(self, mean: Array, variance: Array) -> list[str]:
        """What makes the result doubtful, given each output's moments."""
        if self.is_traced:
            return []
        found, ledger = list(self._input_warnings), self._ledger
        if ledger.n_failed:
            failed = failures.failed_points(self.plan, ledger.examples)
            reference = failures.reference_points(self.plan, ledger.n)
            found += failures.dependence_warnings(self.names, failed, reference)
        if np.any(constant := variance <= 0):
            found.append(f"Indices are NaN for {self._name(constant)}: a constant has no variance.")
        coarse = unresolved(mean, np.sqrt(np.maximum(variance, 0)), self._engine.dtype)
        if np.any(coarse):
            found.append(resolution_warning(self._name(coarse), self._engine.dtype))
        return found

    def _name(self, chosen: np.ndarray) -> str:
        if self.outputs.is_scalar:
            return "the output"
        return "output " + listing(list(np.array(self.outputs.labels())[chosen]))

    def _check(self, ledger: Ledger) -> None:
        too_few = np.count_nonzero(ledger.kept) < 2
        if ledger.n_failed and (too_few or not self._drops):
            x = failures.failed_points(self.plan, ledger.examples[:1])[0]
            remedy = failures.TOO_FEW if self._drops else failures.DROP
            n_runs = ledger.n * self.plan.runs_per_row
            raise failures.failure_error(self.names, x, ledger.n_failed, n_runs, remedy)
        if not all(np.isfinite(x).all() for sums in ledger.sums for x in sums.values()):
            raise OverflowError(
                "The model's outputs are finite, but span so many orders of magnitude that their "
                "squares overflow. Analyse their logarithm, or compute in float64."
            )
