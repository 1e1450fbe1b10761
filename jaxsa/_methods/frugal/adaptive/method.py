"""Sobol' indices in as few runs as the model allows. See docs/adaptive.md."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._engines import Settings, check_not_traced
from jaxsa._files import PathLike
from jaxsa._inputs import MAX_ROWS, GroupSpec, space_of
from jaxsa._methods.catalogue import Cost, catalogued, independent
from jaxsa._methods.frugal.adaptive import schedule
from jaxsa._methods.frugal.adaptive.given import Given
from jaxsa._methods.frugal.adaptive.gradients import with_gradients
from jaxsa._methods.frugal.adaptive.migration import migrate
from jaxsa._methods.frugal.adaptive.policy import IndexPolicy
from jaxsa._methods.frugal.adaptive.results import AdaptiveResult
from jaxsa._methods.frugal.running import completed
from jaxsa._methods.frugal.study import Study
from jaxsa._methods.sampling import SobolScheme

SCRAMBLES = 8


@catalogued(
    "total_order",
    costs=[
        Cost(
            "first and total order to ±0.01: so many at least",
            lambda _: schedule.least_unseen(0.01),
        )
    ],
    correlation="within groups",
    transformations=(),
)
def adaptive(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    tolerance: float | None = 0.01,
    budget: int | None = None,
    second_order: bool = False,
    surrogate: Callable[..., Any] | Any = None,
    gradients: bool = False,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> AdaptiveResult:
    """Sobol' indices to a tolerance, in as few runs as the model allows.

    It fits a surrogate, and corrects it on runs that the fit has not seen. Some of those go to the
    inputs' tails, and carry weights. Choose it when a run takes more than about 50 microseconds.
    A smooth model needs a few hundred runs; one that nothing fits, about as many as in `sobol`.

    Args:
        tolerance: It stops once no interval reaches further than this from its estimate. With
            None, it spends the whole budget.
        budget: The most runs to make.
        second_order: Whether to estimate the interaction of each pair too.
        surrogate: A far cheaper model of the same inputs and outputs, such as a coarse mesh. It
            may be run a million times.
        gradients: Whether to fit to the derivatives of a JAX model too.
        scrambles: How many independent randomisations share the runs. By default 8.

    Example:
        >>> import jax.numpy as jnp, jaxsa
        >>> inputs = {"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)}
        >>> result = jaxsa.adaptive(lambda a, b: jnp.exp(a + 3 * b), inputs)
        >>> result.n_runs, [round(float(index), 2) for index in result.total_order]
        (256, [0.17, 0.9])
    """
    inputs = space_of(inputs)
    scheme = SobolScheme.of(inputs, 2, second_order, "saltelli", groups, confidence)
    inputs = independent(inputs, "adaptive", scheme.groups.of_input)
    if tolerance is None and budget is None:
        raise ValueError("With tolerance=None nothing would stop the study. Give a budget.")
    tolerance = None if tolerance is None else fraction("tolerance", tolerance, 0.01)
    fixed = {
        "second_order": scheme.second_order,
        "groups": scheme.groups,
        "gradients": bool(gradients),
    }
    settings = Settings(
        "adaptive", on_failure, progress, devices, checkpoint, batch_size, seed=seed, **fixed
    )
    count = whole_number("scrambles", settings.scrambles(scrambles, SCRAMBLES), 2, 256)
    budget = None if budget is None else whole_number("budget", budget, 2 * count, MAX_ROWS)
    scheme = dataclasses.replace(scheme, scrambles=count)
    check_not_traced("adaptive", inputs, seed)
    given = None if surrogate is None else Given(surrogate, inputs)
    policy, outputs = IndexPolicy(inputs, scheme, key_words(seed), tolerance, given), None
    if gradients:
        model, outputs = with_gradients(model, inputs)
    if settings.checkpoint:
        migrate(settings.checkpoint, policy.drawing)
    study = Study(inputs, policy, budget)
    return completed(study, model, settings, policy.drawing.plain_plan, outputs)
