"""The loop that makes a study's runs on a model, until the study wants no more."""

from collections.abc import Callable
from typing import Any, TypeVar

from jaxsa._engines import OnDemand, Settings, report_runs
from jaxsa._methods.frugal.study import Source, Study
from jaxsa._outputs import Outputs
from jaxsa._results import announced

R = TypeVar("R")


def completed(
    study: Study[R],
    model: Any,
    settings: Settings,
    plan: Any,
    outputs: Outputs | None = None,
    check: Callable[[Outputs], object] | None = None,
) -> R:
    """Its result.

    Args:
        plan: A checkpoint knows the study by this plan's first points.
        outputs: The model's own, if its runs give further numbers after them.
        check: Sees the outputs of the first run, so that its error wastes no other.
    """
    runner = OnDemand(model, study.inputs, plan, settings, study, outputs)
    runs = runner.simulator
    report_runs.watched(model, study)
    with runner.progress:
        if check and study.ask() and len(runner.outputs_of(0, 1)) and runs.outputs:
            check(runs.outputs)
        while not study.is_done:
            y = runner.outputs_of(study.n_told, study.n_told + study.ask().size)
            assert runs.outputs is not None
            source = outputs or runs.outputs, runs.dtype, runs.messages, runs.spared
            study.tell(y, Source(*source, runner.doubts()))
            runner.progress.tell(study.state)
    return announced(study.result())  # type: ignore[type-var]
