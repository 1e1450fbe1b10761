"""The probability of passing a limit, and its inverse. See docs/rare-events.md."""

from collections.abc import Callable
from typing import Any, cast

from jaxsa._compiler import Program, is_costly
from jaxsa._engines import Scattered, Settings
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, InputSpace, space_of
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.frugal.asking import StagedDesign, staged_design
from jaxsa._methods.frugal.events.drawing import DIRECT
from jaxsa._methods.frugal.events.question import Question
from jaxsa._methods.frugal.events.recipe import EventRecipe
from jaxsa._methods.frugal.events.results import ExceedanceResult, QuantileResult
from jaxsa._methods.frugal.running import completed
from jaxsa._simulators import prepare
from jaxsa_kernels import sequences

_FACTS: dict[str, Any] = {
    "correlation": "any",
    "transformations": (),
    "groups": None,
    "of_event": True,
}


def exceedance_design(
    inputs: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    output: str | None = None,
    tolerance: float = 0.2,
    budget: int | None = None,
    earlier: Any = None,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> StagedDesign[ExceedanceResult]:
    """The study of `jaxsa.exceedance`, which asks for its runs in batches of a few dozen.

    Example:
        >>> import jaxsa
        >>> inputs = {"load": jaxsa.Normal(10, 3), "strength": jaxsa.Normal(30, 4)}
        >>> design = jaxsa.design.exceedance(inputs, below=0)
        >>> while not design.done:
        ...     runs = design.ask()
        ...     design.tell(runs.assign(margin=runs.strength - runs.load))
        >>> f"{design.result().probability:.0e}"
        '3e-05'
    """
    question, inputs = Question.of_limit(output, above, below), space_of(inputs)
    recipe = EventRecipe.of(question, inputs, tolerance, budget, earlier, seed, confidence)
    return staged_design(inputs, recipe, on_failure)


@catalogued("probability", design=exceedance_design, **_FACTS)
def exceedance(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    output: str | None = None,
    tolerance: float = 0.2,
    budget: int | None = None,
    earlier: Any = None,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> ExceedanceResult:
    """The chance that an output passes a limit, down to 1e-10, and the inputs that drive it.

    A surrogate aims runs at the limit, and their weights give the estimate and its interval. A
    smooth model needs a few hundred runs, however rare the event. A cheap JAX model gets no
    surrogate, and some thousands of runs. A separate region that no run came near is not counted.

    Args:
        above: The event is that the output exceeds this.
        below: Or that it lies under this.
        output: One of several, by its label, such as "stress" or "stress[2]".
        tolerance: It stops once the interval lies within this share of the probability.
        budget: The most new runs to make.

    Example:
        >>> import jaxsa
        >>> inputs = {"load": jaxsa.Normal(10, 3), "strength": jaxsa.Normal(30, 4)}
        >>> result = jaxsa.exceedance(lambda load, strength: load - strength, inputs, above=0)
        >>> f"{result.probability:.0e}"
        '3e-05'
    """
    question, inputs = Question.of_limit(output, above, below), space_of(inputs)
    recipe = EventRecipe.of(question, inputs, tolerance, budget, earlier, seed, confidence)
    how = on_failure, progress, devices, checkpoint, batch_size
    return cast(ExceedanceResult, _answered(recipe, model, inputs, seed, how))


@catalogued("value", **_FACTS)
def quantile(
    model: Callable[..., Any] | Any,
    inputs: Any,
    q: float,
    *,
    output: str | None = None,
    tolerance: float = 0.2,
    budget: int | None = None,
    earlier: Any = None,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> QuantileResult:
    """The value that an output stays under with the probability q, however near to 0 or 1.

    It is the inverse of `exceedance`, and costs about as much.

    Args:
        q: Such as 0.999, for the value that one case in a thousand exceeds.
        output: One of several, by its label, such as "stress" or "stress[2]".
        tolerance: It stops once the probability of the smaller tail is known to this share of it.
        budget: The most new runs to make.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Normal(0, 3), "b": jaxsa.Normal(0, 4)}
        >>> round(float(jaxsa.quantile(lambda a, b: a + b, inputs, 0.99997).value))
        20
    """
    question, inputs = Question.of_quantile(output, q), space_of(inputs)
    recipe = EventRecipe.of(question, inputs, tolerance, budget, earlier, seed, confidence)
    how = on_failure, progress, devices, checkpoint, batch_size
    return cast(QuantileResult, _answered(recipe, model, inputs, seed, how))


def _answered(
    recipe: EventRecipe, model: Any, inputs: InputSpace, seed: Any, how: tuple[Any, ...]
) -> Any:
    question, earlier = recipe.question, recipe.earlier
    fixed = question.options | {"output": question.output, "earlier": earlier and earlier.digest}
    settings = Settings(recipe.method, *how, seed=seed, **fixed)
    plan = Scattered(sequences.scrambled(len(inputs), recipe.key), inputs.transform(), len(inputs))
    prepared = prepare(model, inputs, traced=False, batch_size=settings.batch_size)
    is_cheap = isinstance(prepared, Program) and not is_costly(prepared.graph)
    # A small budget, or earlier runs, say that runs are dear all the same.
    is_cheap = is_cheap and not earlier and (recipe.budget or MAX_ROWS) >= 16 * DIRECT
    study = recipe.study(inputs, is_cheap)
    return completed(study, model, settings, plan, prepared=prepared, check=question.place)
