"""One model, run over one plan: what a method may ask of a study, and which engine makes it."""

from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import get_opaque_trace_state

from jaxsa._checkpoints import PROBED_ROWS, Fingerprint, digest_of
from jaxsa._compiler import Graph, Program, best_batch, index_warnings
from jaxsa._engines.batched import BatchedRuns
from jaxsa._engines.devices import (
    agree,
    default_mesh,
)
from jaxsa._engines.hosted import Hosted
from jaxsa._engines.keeping import check_devices, remedy_of, section_of, start_simulator
from jaxsa._engines.kept_runs import PlanPoints
from jaxsa._engines.on_device import Compiled, Sharded, TracedStudy, is_better_batched
from jaxsa._engines.progress import Progress
from jaxsa._engines.report_runs import watched
from jaxsa._engines.settings import Settings
from jaxsa._engines.stepwise import Engine, StepwiseStudy
from jaxsa._engines.totals import Totals, Values
from jaxsa._inputs import InputSpace, input_warnings
from jaxsa._outputs import Outputs
from jaxsa._recorded import Recorded
from jaxsa._simulators import Batches, Calls, most_kept, prepare
from jaxsa._warnings import Doubt, warn
from jaxsa_kernels.arrays import Array, is_traced, with_usual_promotion


class Study(Protocol):
    plan: Any
    is_traced: bool

    @property
    def inputs(self) -> InputSpace | None:
        """Unknown for runs that were made elsewhere."""

    @property
    def graph(self) -> Graph | None:
        """Of a JAX model."""

    @property
    def outputs(self) -> Outputs: ...

    @property
    def known_outputs(self) -> int:
        """How many outputs there are at least, before any run is made."""

    @property
    def dtype(self) -> Any:
        """The least precise floating-point type that an output came in."""

    def n_runs(self, rows: int) -> int:
        """How many runs those rows took, once they are made. A black box repeats few points."""

    def totals(self, n: int) -> Totals:
        """The sums over the first `n` rows. Rows that an earlier call made are not made again."""

    def values(self, n: int, least: int = 2, vital: int | None = None) -> Values:
        """The outputs of the first `n` rows, of which at `least` so many must succeed.

        A row succeeds if its first `vital` runs do, which by default are all.
        """

    def warnings(
        self, mean: Array, variance: Array, *, constant: bool = True, tails: bool = True
    ) -> list[Doubt]:
        """What makes the result doubtful, given each output's moments.

        A `constant` output, or heavy `tails` in a sample of Sobol' points, may do a method no harm.
        """


@with_usual_promotion
def start_study(
    model: Any,
    inputs: InputSpace,
    plan: Any,
    settings: Settings,
    *,
    rows: int | None = None,
    needs_all: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Chooses the engine. No run is made yet, but for the few that a checkpoint compares.

    Args:
        rows: The number of rows, for a plan that is no sequence and so has an end.
        needs_all: For a method that can drop no run, the advice to give when one fails.
        progress: One that several studies share.
    """
    remedy = remedy_of(settings, needs_all)
    progress = progress or Progress(settings.progress, settings.stop)
    traced = is_traced(plan) or is_under_jit()
    prepared = prepare(model, inputs, traced=traced, batch_size=settings.batch_size)
    if isinstance(prepared, Calls):
        return _hosted(model, prepared, inputs, plan, settings, progress, remedy)
    if traced or is_traced(prepared):
        for doubt in index_warnings(prepared):  # A traced result holds no warnings.
            warn(doubt)
        return TracedStudy(prepared, plan, inputs.is_valid(), settings, drops=remedy is None)

    mesh = settings.mesh or default_mesh()
    engine: Engine
    if is_better_batched(prepared, mesh):
        engine = watched(model, _batched(prepared, inputs, plan, settings, progress, remedy))
    else:
        kind, size = Compiled if mesh is None else Sharded, settings.batch_size
        engine = kind(prepared, plan, rows, mesh, careful=not remedy, batch_size=size)

    def fingerprint() -> Fingerprint:
        probed = engine.values(0, min(rows or PROBED_ROWS, PROBED_ROWS))
        return Fingerprint.of_program(prepared, np.dstack([*probed]))

    if mesh is not None and mesh.is_multi_process:
        parts = {"model or its data": prepared, "inputs or seed": plan, "options": settings.drops}
        for what, part in parts.items():
            agree(mesh, digest_of(part), f"The processes differ in their {what}")
    section = section_of(inputs, plan, settings, fingerprint, mesh)
    if section and mesh is not None and mesh.is_multi_process:
        rows_saved = str(section.saved().get("rows", 0))
        agree(mesh, rows_saved, "The processes do not all see the same file as their checkpoint")
    doubts = [*index_warnings(prepared), *input_warnings(inputs, jnp.result_type(float))]
    return StepwiseStudy(
        plan,
        inputs.names,
        engine,
        progress,
        remedy,
        section,
        doubts,
        True,
        inputs,
        prepared.graph,
    )


def recorded_study(runs: Recorded, plan: Any, settings: Settings, needs_all: str | None) -> Study:
    """Of runs that were made elsewhere."""
    engine = watched(None, Hosted(runs, plan, runs.points))
    return StepwiseStudy(plan, runs.names, engine, Progress(False), remedy_of(settings, needs_all))


def is_under_jit() -> bool:
    """Outside all transformations, the answer starts no device."""
    state = get_opaque_trace_state()
    with jax.core.eval_context():
        is_plain = state == get_opaque_trace_state()
    # Under `jit`, even a constant that is put on the device becomes a tracer.
    return not is_plain and is_traced(jax.device_put(0))


def _batched(
    program: Program,
    inputs: InputSpace,
    plan: Any,
    settings: Settings,
    progress: Progress,
    remedy: str | None,
) -> Hosted:
    graph, size = program.graph, settings.batch_size
    batches = Batches(program, size)
    runs = BatchedRuns(graph, batches, plan, inputs.names, progress.update, remedy)
    # A checkpoint is saved between spans of rows, so they are short.
    most = (size or best_batch(graph)) * (1 if settings.checkpoint else 16)
    return Hosted(runs, plan, may_be_noisy=False, most_rows=most)


def _hosted(
    model: Any,
    calls: Calls,
    inputs: InputSpace,
    plan: Any,
    settings: Settings,
    progress: Progress,
    remedy: str | None,
) -> Study:
    check_devices(settings)
    points = PlanPoints(plan, most_kept(calls, settings.checkpoint is not None))
    runs, section, doubts = start_simulator(
        calls, inputs, plan, points, settings, progress, remedy, journal=points
    )
    engine = watched(model, Hosted(runs, plan, doubts=runs.warnings))
    return StepwiseStudy(
        plan, inputs.names, engine, progress, remedy, section, doubts, inputs=inputs
    )
