"""Sobol' indices in as few runs as the model allows. See docs/adaptive.md."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._engines import Settings, check_not_traced
from jaxsa._files import PathLike, storable
from jaxsa._inputs import MAX_ROWS, GroupSpec, InputSpace, space_of
from jaxsa._methods.catalogue import Cost, catalogued, independent
from jaxsa._methods.frugal.adaptive import schedule
from jaxsa._methods.frugal.adaptive.given import Given
from jaxsa._methods.frugal.adaptive.gradients import with_gradients
from jaxsa._methods.frugal.adaptive.migration import migrate
from jaxsa._methods.frugal.adaptive.policy import IndexPolicy
from jaxsa._methods.frugal.adaptive.results import AdaptiveResult
from jaxsa._methods.frugal.asking import StagedDesign, staged_design
from jaxsa._methods.frugal.earlier import Earlier
from jaxsa._methods.frugal.running import completed
from jaxsa._methods.frugal.study import Study
from jaxsa._methods.sampling import SobolScheme

SCRAMBLES = 8


@storable("adaptive")
class AdaptiveRecipe(NamedTuple):
    """The options that decide the runs and the result, whoever makes the runs."""

    scheme: SobolScheme
    key: np.ndarray
    tolerance: float | None
    budget: int | None
    earlier: Earlier | None = None

    @property
    def method(self) -> str:
        return "adaptive"

    @classmethod
    def of(
        cls,
        inputs: InputSpace,
        scheme: SobolScheme,
        scrambles: int,
        seed: Any,
        tolerance: float | None,
        budget: int | None,
        earlier: Earlier | None,
    ) -> Self:
        check_not_traced("adaptive", inputs, seed)
        independent(inputs, "adaptive", scheme.groups.of_input)
        if tolerance is None and budget is None:
            raise ValueError("With tolerance=None nothing would stop the study. Give a budget.")
        count = whole_number("scrambles", scrambles, 2, 256)
        return cls(
            dataclasses.replace(scheme, scrambles=count),
            earlier.key(key_words(seed)) if earlier else key_words(seed),
            None if tolerance is None else fraction("tolerance", tolerance, 0.01),
            None if budget is None else whole_number("budget", budget, 2 * count, MAX_ROWS),
            earlier,
        )

    def policy(self, inputs: InputSpace, given: Given | None = None) -> IndexPolicy:
        return IndexPolicy(inputs, self.scheme, self.key, self.tolerance, given, self.earlier)

    def study(self, inputs: InputSpace, policy: IndexPolicy | None = None) -> Study[AdaptiveResult]:
        return Study(inputs, policy or self.policy(inputs), self.budget)


def adaptive_design(
    inputs: Any,
    *,
    tolerance: float | None = 0.01,
    budget: int | None = None,
    earlier: Any = None,
    second_order: bool = False,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> StagedDesign[AdaptiveResult]:
    """The study of `jaxsa.adaptive`, which asks for its runs in batches, the first of 128.

    Example:
        >>> import jaxsa, numpy as np
        >>> design = jaxsa.design.adaptive({"a": jaxsa.Uniform(0, 1), "b": jaxsa.Uniform(0, 1)})
        >>> while not design.done:
        ...     runs = design.ask()
        ...     design.tell(runs.assign(y=np.exp(runs.a + 3 * runs.b)))
        >>> [round(float(index), 2) for index in design.result()["y"].total_order]
        [0.17, 0.9]
    """
    inputs = space_of(inputs)
    scheme = SobolScheme.of(inputs, 2, second_order, "saltelli", groups, confidence)
    count = SCRAMBLES if scrambles is None else scrambles
    recipe = AdaptiveRecipe.of(
        inputs, scheme, count, seed, tolerance, budget, Earlier.of(earlier, inputs)
    )
    return staged_design(inputs, recipe, on_failure)


@catalogued(
    "total_order",
    costs=[
        Cost(
            "first and total order to ±0.01: so many at least",
            lambda _: schedule.least_unseen(0.01),
        )
    ],
    design=adaptive_design,
    correlation="within groups",
    transformations=(),
)
def adaptive(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    tolerance: float | None = 0.01,
    budget: int | None = None,
    earlier: Any = None,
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
    inputs' tails, and carry weights. Choose it when a run takes more than about 0.1 ms.
    A smooth model needs a few hundred runs; one that nothing fits, about as many as in `sobol`.

    Args:
        tolerance: It stops once no interval reaches further than this from its estimate. With
            None, it spends the whole budget.
        budget: The most new runs to make.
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
    earlier = Earlier.of(earlier, inputs)
    fixed = {
        "earlier": earlier and earlier.digest,
        "second_order": scheme.second_order,
        "groups": scheme.groups,
        "gradients": bool(gradients),
    }
    settings = Settings(
        "adaptive", on_failure, progress, devices, checkpoint, batch_size, seed=seed, **fixed
    )
    count = settings.scrambles(scrambles, SCRAMBLES)
    recipe = AdaptiveRecipe.of(inputs, scheme, count, seed, tolerance, budget, earlier)
    policy = recipe.policy(inputs, None if surrogate is None else Given(surrogate, inputs))
    model, outputs = with_gradients(model, inputs) if gradients else (model, None)
    if settings.checkpoint:
        migrate(settings.checkpoint, policy.drawing)
    study = recipe.study(inputs, policy)
    return completed(study, model, settings, policy.drawing.plain_plan, outputs)
