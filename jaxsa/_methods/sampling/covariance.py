"""Which inputs make a model's outputs move together (Liu et al. 2010, section 3.1)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax

from jaxsa._engines import OutputScaling, Settings, Terms, Totals, lost, start_study
from jaxsa._files import PathLike
from jaxsa._inputs import GroupSpec, space_of
from jaxsa._methods.catalogue import Cost, catalogued, independent
from jaxsa._methods.sampling.results import CovarianceResult, covariance_result
from jaxsa._methods.sampling.sobol import DEFAULT_N, Saltelli, SobolScheme, saltelli_runs
from jaxsa._methods.sampling.sobol_doubts import thin_effects, unseen_effects
from jaxsa._methods.study_size import sample_notes
from jaxsa._results import announced
from jaxsa_kernels.arrays import Array
from jaxsa_kernels.sampling import covariances
from jaxsa_kernels.tails import one_row_share

MAX_TERMS = 2**22


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Products(Saltelli):
    def products(self, y: Array) -> Terms:
        if (count := (self.groups * y.shape[1]) ** 2) > MAX_TERMS:
            raise ValueError(
                f"That is {count:,} terms, one for each two inputs and each two outputs, and the "
                f"limit is {MAX_TERMS:,}. Group the inputs, or return fewer outputs."
            )
        return covariances.terms(y, self.groups)

    @staticmethod
    def powers(totals: Totals) -> tuple[Array, Array]:
        return covariances.diagonal(totals.total("dd")), totals.total("dddd")

    def losses(self, failed: Array) -> Terms:
        return lost("d", "dd", "db", count=failed[2:])


@catalogued(
    "total_order",
    costs=[
        Cost(
            "the covariance of outputs, by input",
            functools.partial(saltelli_runs, second_order=True),
        )
    ],
    correlation="within groups",
)
def covariance(
    model: Callable[..., Any] | Any,
    inputs: Any,
    *,
    n: int = DEFAULT_N,
    groups: GroupSpec = None,
    seed: Any = 0,
    scrambles: int | None = None,
    confidence: float = 0.95,
    on_failure: str = "raise",
    progress: bool | None = None,
    devices: Any = None,
    checkpoint: PathLike | None = None,
    batch_size: int | None = None,
) -> CovarianceResult:
    """Splits the covariance of each two outputs among the inputs and their interactions.

    The terms are covariances, not shares, and may be negative. It costs n·(2d + 2) runs.

    Args:
        n: The base sample size; a power of two is the most accurate.

    Example:
        >>> import jaxsa
        >>> inputs = {"a": jaxsa.Normal(0, 1), "b": jaxsa.Normal(0, 1)}
        >>> result = jaxsa.covariance(lambda a, b: {"u": a + b, "v": 3 * a - b}, inputs)
        >>> [round(float(term), 1) for term in result.first_order[:, 0, 1]]
        [3.0, -1.0]
    """
    inputs = space_of(inputs)
    scheme = SobolScheme.of(inputs, n, True, "saltelli", groups, confidence)
    inputs = independent(inputs, "covariance", scheme.groups.of_input)
    fixed = {"seed": seed, "groups": scheme.groups}
    settings = Settings(
        "covariance", on_failure, progress, devices, checkpoint, batch_size, **fixed
    )
    scheme = dataclasses.replace(scheme, scrambles=settings.scrambles(scrambles))
    plan = Products(**vars(scheme.sampled(inputs, seed)))
    study = start_study(model, inputs, plan, settings)
    totals = study.totals(scheme.rows)
    values, replicates = totals.estimate(decomposition)
    variance = values["covariance"][:: study.outputs.size + 1]
    doubts = study.warnings(totals.scaling.centre, variance, constant=False)
    if scheme.scrambles > 1:
        values |= totals.allowances(_margins, values, replicates)
    if not study.is_traced and "dddd" in totals.sums:  # The sums of version 0.1 lack it.
        total = covariances.shares(values)["total_order"]
        doubts += thin_effects(study, scheme.groups, totals, total)
        doubts += unseen_effects(study, scheme.groups, totals)
    return announced(
        covariance_result(
            scheme.groups.names,
            study.outputs.labels(),
            values,
            replicates,
            totals.n_failed,
            n_runs=study.n_runs(scheme.rows),
            confidence=scheme.confidence,
            notes=sample_notes(scheme.rows, scheme.scrambles),
            doubts=tuple(doubts),
        )
    )


def _margins(values: Terms, totals: Totals, of_output: Array) -> Terms:
    return covariances.allowances(values, of_output, one_row_share(*Products.powers(totals)))


def decomposition(means: Terms, scaling: OutputScaling) -> Terms:
    return covariances.decomposition(means, scaling.scale)
