"""The loop that makes a study's runs on a model, until the study wants no more."""

from collections.abc import Callable
from typing import Any, TypeVar

from jaxsa._compiler import Program
from jaxsa._engines import OnDemand, Settings, report_runs
from jaxsa._methods.frugal.study import Source, Study
from jaxsa._outputs import Outputs
from jaxsa._results import announced
from jaxsa._simulators import Calls

R = TypeVar("R")


def completed(
    study: Study[R],
    model: Any,
    settings: Settings,
    plan: Any,
    outputs: Outputs | None = None,
    *,
    prepared: Program | Calls | None = None,
    check: Callable[[Outputs], object] | None = None,
) -> R:
    """Its result.

    Args:
        plan: A checkpoint knows the study by this plan's first points.
        outputs: The model's own, if its runs give further numbers after them.
        prepared: The model, if the method has prepared it already.
        check: Sees the outputs of the first run, so that its error wastes no other.
    """
    runner = OnDemand(model, study.inputs, plan, settings, study, outputs, prepared)
    runs = runner.simulator
    runs.check_outputs = check
    report_runs.watched(model, study)
    with runner.progress:
        while not study.is_done:
            y = runner.outputs_of(study.n_told, study.n_told + study.ask().size)
            assert runs.outputs is not None
            source = outputs or runs.outputs, runs.dtype, runs.messages, runs.spared
            study.tell(y, Source(*source, runner.doubts()))
            runner.progress.tell(study.state)
    return announced(study.result())  # type: ignore[type-var]
