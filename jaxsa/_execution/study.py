"""One model, run over one plan. Methods reach the execution layer through this file."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._checks import one_of
from jaxsa._execution import failures
from jaxsa._execution.black_box import BlackBox, Simulator
from jaxsa._execution.calling import on_vector
from jaxsa._execution.compiled import Compiled
from jaxsa._execution.hosted import Hosted
from jaxsa._execution.program import capture
from jaxsa._execution.progress import Progress
from jaxsa._execution.recorded import Recorded
from jaxsa._execution.totals import MOST_EXAMPLES, Ledger, Totals, Values, block_size
from jaxsa._execution.traced import traced_totals, traced_values
from jaxsa._inputs.resolution import input_warnings, output_warnings
from jaxsa._inputs.tree import Inputs
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, is_traced

MAX_VALUES = 2**27
"""The most outputs, over all runs, that a method may hold at once."""


class Study:
    """Chooses how the model runs, and deals with failed runs.

    Args:
        model: A function, a `BlackBox`, or `Recorded` runs, which need no `inputs`.
        rows: The number of rows, for a plan that is no sequence and so has an end.
        needs_all: For a method that can drop no run, the advice to give when one fails.
    """

    def __init__(
        self,
        model: Any,
        inputs: Inputs | None,
        plan: Any,
        on_failure: str,
        progress: bool | None,
        *,
        rows: int | None = None,
        needs_all: str | None = None,
    ) -> None:
        drops = one_of("on_failure", on_failure, ("raise", "drop")) == "drop"
        self.plan, self.is_traced = plan, False
        self._drops, self._remedy = drops and not needs_all, needs_all or failures.DROP
        self._progress, self._ledger = Progress(progress), Ledger()
        self._recorded = model if isinstance(model, Recorded) else None
        self._input_warnings: list[str] = []
        self._engine: Compiled | Hosted
        if inputs is None:
            self.names, self._engine = model.names, Hosted(model, plan)
            return
        self.names, self._inputs = inputs.names, inputs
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
            self._engine = Compiled(self._program, plan, rows, expect_failures=self._drops)
            self._input_warnings = input_warnings(inputs, jnp.result_type(float))

    def _host(self, box: BlackBox, dtype: Any) -> None:
        remedy = None if self._drops else self._remedy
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

    @property
    def dtype(self) -> Any:
        """The least precise floating-point type that an output came in."""
        return self._program.graph.coarsest_dtype if self.is_traced else self._engine.dtype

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
        self._check_failures(enough=np.count_nonzero(ledger.kept) >= 2)
        if not all(np.isfinite(x).all() for sums in ledger.sums for x in sums.values()):
            raise OverflowError(
                "The model's outputs are finite, but span so many orders of magnitude that their "
                "squares overflow. Analyse their logarithm, or compute in float64."
            )
        assert self._engine.frame is not None
        return ledger.totals(self._engine.frame)

    def values(self, n: int, least: int = 2) -> Values:
        """The outputs of the first `n` rows, of which at `least` so many must succeed."""
        runs = self.plan.runs_per_row
        if n * runs * self.known_outputs > MAX_VALUES:
            raise ValueError(
                f"This method holds every output, here {self.known_outputs:,} from each of "
                f"{n * runs:,} runs, and the limit is {MAX_VALUES:,} in all. Ask for fewer runs, "
                "or return fewer outputs."
            )
        if self.is_traced:
            return traced_values(self._program, self.plan, n, self._inputs._is_valid(), self._drops)
        y, kept, ledger = np.empty(0), np.ones(n, bool), Ledger()
        with self._progress.towards(n * runs):
            for piece in self._engine.values(0, n):
                y = y if ledger.n else np.empty((*piece.shape[:-1], n))
                rows = np.arange(ledger.n, ledger.n + piece.shape[-1])
                y[..., rows[0] : rows[-1] + 1] = piece
                if not np.isfinite(piece).all():
                    failed = ~np.isfinite(piece).all(axis=1)
                    kept[rows] = ~failed.any(axis=0)
                    examples = np.stack([rows, failed.argmax(axis=0)], axis=1)[~kept[rows]]
                    ledger.examples = np.concatenate([ledger.examples, examples])[:MOST_EXAMPLES]
                    ledger.n_failed += int(failed.sum())
                ledger.n += len(rows)
                self._progress.update(ledger.n * runs)
        self._ledger = ledger
        self._check_failures(enough=kept.sum() >= least)
        return Values(y, kept, ledger.n_failed)

    def warnings(self, mean: Array, variance: Array) -> list[str]:
        """What makes the result doubtful, given each output's moments."""
        if self.is_traced:
            return []
        found, ledger = list(self._input_warnings), self._ledger
        if ledger.n_failed:
            samples = (ledger.examples, failures.reference_runs(ledger.n))
            found += failures.dependence_warnings(self.names, *map(self._points, samples))
        return found + output_warnings(self.outputs, mean, variance, self.dtype)

    def _points(self, runs: np.ndarray) -> np.ndarray:
        """The inputs of runs given as (row, run)."""
        if self._recorded is None:
            return failures.failed_points(self.plan, runs)
        return self._recorded.points[runs @ [self.plan.runs_per_row, 1]]

    def _check_failures(self, enough: bool | np.bool_) -> None:
        ledger = self._ledger
        if ledger.n_failed and not (self._drops and enough):
            x = self._points(ledger.examples[:1])[0]
            remedy = failures.TOO_FEW if self._drops else self._remedy
            n_runs = ledger.n * self.plan.runs_per_row
            raise failures.failure_error(self.names, x, ledger.n_failed, n_runs, remedy)
