"""One model, run over one plan. Methods reach the execution layer through this file."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsa._execution import failures
from jaxsa._execution.black_box import BlackBox, Simulator
from jaxsa._execution.calling import binder
from jaxsa._execution.checkpoints import Section
from jaxsa._execution.compiled import Compiled
from jaxsa._execution.devices import default_mesh
from jaxsa._execution.hosted import Hosted
from jaxsa._execution.identity import PROBED_ROWS, Fingerprint, Identity
from jaxsa._execution.program import capture
from jaxsa._execution.progress import Progress
from jaxsa._execution.recorded import Recorded
from jaxsa._execution.settings import Settings
from jaxsa._execution.sharded import Sharded
from jaxsa._execution.system import System
from jaxsa._execution.totals import MOST_EXAMPLES, Ledger, Totals, Values, block_size, failures_in
from jaxsa._execution.traced import traced_totals, traced_values
from jaxsa._inputs.resolution import input_warnings, output_warnings
from jaxsa._inputs.tree import Inputs
from jaxsa._outputs import Outputs
from jaxsa_kernels.arrays import Array, is_traced

MAX_VALUES = 2**27
"""The most outputs, over all runs, that a method may hold at once."""


class Study:
    """Chooses how the model runs, deals with failed runs, and keeps the checkpoint.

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
        settings: Settings,
        *,
        rows: int | None = None,
        needs_all: str | None = None,
    ) -> None:
        self.plan, self.is_traced, self._settings = plan, False, settings
        self._drops, self._remedy = settings.drops and not needs_all, needs_all or failures.DROP
        self._progress, self._ledger = Progress(settings.progress, settings.stop), Ledger()
        self._recorded = model if isinstance(model, Recorded) else None
        self._section: Section | None = None
        self._saved: dict[str, Any] = {}
        self._messages: dict[str, str] = {}
        self._input_warnings: list[str] = []
        self._engine: Compiled | Hosted
        if inputs is None:
            self.names, self._engine = model.names, Hosted(model, plan)
            return
        self.names, self._inputs = inputs.names, inputs
        # Under `jit`, even a constant that is put on the device becomes a tracer.
        self.is_traced = is_traced(plan, jax.device_put(0))
        if isinstance(model, System):
            model = model._as_model(inputs)
        if isinstance(model, BlackBox):
            if self.is_traced:
                raise TypeError(
                    "A BlackBox runs in plain Python, so it cannot be used under jit, vmap or "
                    "grad. Call the method outside them, or write the model in JAX."
                )
            self._host(model, binder(model.fn, inputs), np.float64)
            return
        bind = binder(model, inputs)
        self._program = capture(lambda x: bind(x)(), len(inputs), differentiable=self.is_traced)
        self.is_traced = self.is_traced or is_traced(self._program)
        if self.is_traced and settings.checkpoint:
            raise TypeError(
                "A checkpoint cannot be written under jit, vmap or grad. Call the method outside "
                "them: it compiles by itself."
            )
        if self._program.graph.has_effects and not self.is_traced:
            # A model that prints or counts must see each run once, and no padding.
            box = BlackBox(jax.jit(jax.vmap(lambda x: bind(x)())), vectorized=True)
            self._host(
                box, lambda x: functools.partial(box.fn, x), jnp.result_type(float), self._program
            )
        elif not self.is_traced:
            self._compile(rows)

    def _host(
        self, box: BlackBox, bind: Callable[..., Any], dtype: Any, program: Any = None
    ) -> None:
        if self._settings.mesh is not None:
            raise ValueError(
                "devices needs a JAX model without side effects. To spread a BlackBox over "
                "workers, give it an executor."
            )
        self._open(
            lambda: Fingerprint.of_program(program) if program else Fingerprint.of_function(box.fn)
        )
        remedy = None if self._drops else self._remedy
        simulator = Simulator(box, bind, self.names, self._progress, remedy, self._section)
        self._engine, self._messages = Hosted(simulator, self.plan), simulator.messages
        self._input_warnings = input_warnings(self._inputs, dtype)

    def _compile(self, rows: int | None) -> None:
        mesh = self._settings.mesh or default_mesh()
        kind = Compiled if mesh is None else Sharded
        engine = self._engine = kind(self._program, self.plan, rows, mesh, careful=self._drops)
        self._input_warnings = input_warnings(self._inputs, jnp.result_type(float))
        probe = functools.partial(engine.values, 0, min(rows or PROBED_ROWS, PROBED_ROWS))
        self._open(lambda: Fingerprint.of_program(self._program, np.dstack([*probe()])), mesh)
        if self._section:
            self._saved = self._section.saved()
            engine.frame = self._saved.get("frame")
            if mesh is not None and mesh.is_multi_process:
                self._section.agree(self._saved.get("rows", 0))

    def _open(self, model: Callable[[], Fingerprint], mesh: Any = None) -> None:
        if checkpoint := self._settings.checkpoint:
            identity = Identity.of(self._inputs, self.plan, self._settings.options, model())
            self._section = Section(checkpoint, self._settings.key, identity, mesh)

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
            return traced_totals(self._program, self.plan, n, *self._traced_options())
        earlier = self._resume(n)
        ledger = self._ledger = self._ledger.widened(block_size(n))
        with self._running(n):
            for stop, tally in self._engine.tallies(ledger.n, n, ledger.block):
                ledger = self._ledger = ledger.added(stop, tally)
                self._advance(stop, frame=self._engine.frame, ledgers=(*earlier, ledger))
        self._check_failures(enough=np.count_nonzero(ledger.kept) >= 2)
        if not all(np.isfinite(x).all() for sums in ledger.sums for x in sums.values()):
            raise OverflowError(
                "The model's outputs are finite, but span so many orders of magnitude that their "
                "squares overflow. Analyse their logarithm, or compute in float64."
            )
        assert self._engine.frame is not None
        return ledger.totals(self._engine.frame)

    def _resume(self, n: int) -> tuple[Ledger, ...]:
        """Goes on from the checkpoint's furthest sums that lie within `n` rows.

        Gives the finished sums of each smaller sample, which stay in the checkpoint.
        """
        saved = self._saved.get("ledgers", ())
        usable = [x for x in saved if x.n <= n and x.block <= block_size(n)]
        if len(usable) < len(saved) and not any(x.n == n for x in usable):
            assert self._settings.checkpoint is not None
            raise self._settings.checkpoint.refusal(
                f"it holds the sums for a larger n than {n:,}, which cannot be taken apart"
            )
        self._ledger = usable[-1] if usable else self._ledger
        return tuple(x for x in usable if x.block < block_size(n) and x.block == block_size(x.n))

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
            return traced_values(self._program, self.plan, n, *self._traced_options())
        y, kept, ledger = np.empty(0), np.ones(n, bool), Ledger()
        saved = [self._saved["y"][..., :n]] if self._saved else []
        known = saved[0].shape[-1] if saved else 0
        with self._running(n):
            for piece in itertools.chain(saved, self._engine.values(known, n)):
                y = y if ledger.n else np.empty((*piece.shape[:-1], n))
                rows = np.arange(ledger.n, stop := ledger.n + piece.shape[-1])
                y[..., ledger.n : stop] = piece
                ledger = ledger._replace(n=stop)
                if not np.isfinite(piece).all():
                    dropped, count, found = failures_in(piece, rows)
                    kept[rows] = ~dropped
                    found = np.concatenate([ledger.examples, found])[:MOST_EXAMPLES]
                    ledger = ledger._replace(examples=found, n_failed=ledger.n_failed + count)
                if stop > known:
                    self._advance(stop, y=y[..., :stop])
        self._ledger = ledger
        self._check_failures(enough=kept.sum() >= least)
        # The method may overwrite its own, while a later save needs the checkpoint's.
        return Values(y.copy() if self._section else y, kept, ledger.n_failed)

    def _traced_options(self) -> tuple[Array, bool, Any]:
        return self._inputs._is_valid(), self._drops, self._settings.mesh

    @contextlib.contextmanager
    def _running(self, n: int) -> Iterator[None]:
        """However the runs end, by Ctrl-C or an error too, all that is finished is saved."""
        try:
            with self._progress.towards(n * self.plan.runs_per_row):
                yield
        finally:
            if self._section:
                self._section.offer(now=True)

    def _advance(self, rows: int, **state: Any) -> None:
        self._progress.update(rows * self.plan.runs_per_row)
        if self._section and isinstance(self._engine, Compiled):  # A simulator saves its runs.
            saved = self._saved = state | {"rows": rows}
            self._section.offer(lambda: saved)

    def warnings(self, mean: Array, variance: Array, *, constant: bool = True) -> list[str]:
        """What makes the result doubtful, given each output's moments. A `constant` one may not."""
        if self.is_traced:
            return []
        found, ledger = list(self._input_warnings), self._ledger
        if ledger.n_failed:
            samples = (ledger.examples, failures.reference_runs(ledger.n))
            found += failures.dependence_warnings(self.names, *map(self._points, samples))
            found += failures.exception_warnings(self._messages)
        variance = variance if constant else np.where(variance > 0, variance, np.nan)
        return found + output_warnings(self.outputs, mean, variance, self.dtype)

    def _points(self, runs: np.ndarray) -> np.ndarray:
        """The inputs of runs given as (row, run)."""
        if self._recorded is None:
            return failures.failed_points(self.plan, runs)
        return self._recorded.points[runs @ [self.plan.runs_per_row, 1]]

    def _check_failures(self, enough: bool | np.bool_) -> None:
        ledger, runs = self._ledger, self.plan.runs_per_row
        if ledger.n_failed and not (self._drops and enough):
            x = self._points(ledger.examples[:1])[0]
            message = self._messages.get(str(ledger.examples[0] @ [runs, 1]))
            remedy = failures.TOO_FEW if self._drops else self._remedy
            raise failures.failure_error(
                self.names, x, ledger.n_failed, ledger.n * runs, remedy, message
            )
