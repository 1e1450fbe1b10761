"""The probability of passing a limit, and its inverse. See docs/rare-events.md."""

from collections.abc import Callable
from typing import Any

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._compiler import is_costly
from jaxsa._engines import Scattered, Settings, check_not_traced
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, space_of
from jaxsa._methods.catalogue import catalogued
from jaxsa._methods.frugal.events.policy import DIRECT, EventPolicy
from jaxsa._methods.frugal.events.question import Question
from jaxsa._methods.frugal.events.results import ExceedanceResult, QuantileResult
from jaxsa._methods.frugal.running import completed
from jaxsa._methods.frugal.study import Study
from jaxsa._simulators import is_black_box, traced_model
from jaxsa_kernels import sequences

_FACTS: dict[str, Any] = {"correlation": "any", "transformations": (), "groups": None, "of_event": True}


@catalogued("probability", **_FACTS)
def exceedance(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    output: str | None = None,
    tolerance: float = 0.2,
    budget: int | None = None,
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
        budget: The most runs to make.

    Example:
        >>> import jaxsa
        >>> inputs = {"load": jaxsa.Normal(10, 3), "strength": jaxsa.Normal(30, 4)}
        >>> result = jaxsa.exceedance(lambda load, strength: load - strength, inputs, above=0)
        >>> f"{result.probability:.0e}"
        '3e-05'
    """
    question = Question.of_limit(output, above, below)
    settings = Settings("exceedance", on_failure, progress, devices, checkpoint, batch_size, seed=seed)
    result = _answered(question, model, inputs, settings, tolerance, budget, seed, confidence)
    assert isinstance(result, ExceedanceResult)
    return result


@catalogued("value", **_FACTS)
def quantile(
    model: Callable[..., Any] | Any,
    inputs: Any,
    q: float,
    *,
    output: str | None = None,
    tolerance: float = 0.2,
    budget: int | None = None,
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
        budget: The most runs to make.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Normal(0, 3), "b": jaxsa.Normal(0, 4)}
        >>> round(float(jaxsa.quantile(lambda a, b: a + b, inputs, 0.99997).value))
        20
    """
    question = Question.of_quantile(output, q)
    settings = Settings("quantile", on_failure, progress, devices, checkpoint, batch_size, seed=seed)
    result = _answered(question, model, inputs, settings, tolerance, budget, seed, confidence)
    assert isinstance(result, QuantileResult)
    return result


def _answered(
    question: Question,
    model: Any,
    inputs: Any,
    settings: Settings,
    tolerance: float,
    budget: int | None,
    seed: Any,
    confidence: float,
) -> Any:
    inputs, key = space_of(inputs), key_words(seed)
    tolerance, confidence = fraction("tolerance", tolerance, 0.2), fraction("confidence", confidence, 0.95)
    budget = None if budget is None else whole_number("budget", budget, 16, MAX_ROWS)
    check_not_traced(settings.method, inputs, seed)
    settings.options = {**settings.options, **question._asdict()}
    is_cheap = False
    if not is_black_box(model):
        graph = traced_model(model, inputs).graph
        question.place(graph.outputs)
        is_cheap = not is_costly(graph) and (budget or MAX_ROWS) >= 16 * DIRECT
    policy = EventPolicy(inputs, question, key, tolerance, confidence, is_cheap)
    plan = Scattered(sequences.scrambled(len(inputs), key), inputs.transform(), len(inputs))
    return completed(Study(inputs, policy, budget), model, settings, plan)
