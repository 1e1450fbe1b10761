"""The corrected surrogate, cross-fitted on runs that already exist. See docs/data.md."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import fraction, key_words
from jaxsa._engines import OutputScaling, Terms
from jaxsa._inputs import Groups, GroupSpec, InputSpace, resolve_groups, space_of
from jaxsa._methods.catalogue import accepting_correlation, catalogued, independent
from jaxsa._methods.fitted import Form
from jaxsa._methods.frugal.adaptive.estimate import EXACT, Correction, Effort, scaling_of
from jaxsa._methods.frugal.adaptive.mixtures import Decomposition, Judges
from jaxsa._methods.frugal.adaptive.predictor import Predictor
from jaxsa._methods.frugal.adaptive.problem import Problem
from jaxsa._methods.frugal.adaptive.resampling import TablePairs
from jaxsa._methods.frugal.adaptive.results import AdaptiveResult
from jaxsa._methods.frugal.points import Pairs, SobolPairs
from jaxsa._methods.frugal.tails import Pool, Tails, pool_size
from jaxsa._methods.study_size import check_count
from jaxsa._recorded import ONE_AT_A_TIME, Data, Families, sample_warnings
from jaxsa._results import Info, announced
from jaxsa._surrogates import FOLDS, Coordinates, Lessons
from jaxsa._warnings import Doubt
from jaxsa_kernels import dependence, sequences
from jaxsa_kernels.intervals import BLOCKS
from jaxsa_kernels.surrogates.correction import Parts

_LEAST_ROWS = 2 * BLOCKS
_POOR = 0.05
"""With a larger share unexplained, there is a warning."""
_HARMLESS = 0.45
"""A weaker dependence among quasi-random points gets no warning."""
_NUMBERS_AT_ONCE = 2**21


@catalogued("total_order", correlation="within groups", transformations=())
def total_order(
    x: Any,
    y: Any,
    inputs: Any = None,
    *,
    second_order: bool = False,
    groups: GroupSpec = None,
    seed: Any = 0,
    confidence: float = 0.95,
    on_failure: str = "raise",
) -> AdaptiveResult:
    """First and total order from any sample of independent inputs, with no special design.

    It fits surrogates, and corrects each on the rows that it has not seen. What they miss, the
    result's `unexplained`, may belong to any input, so a poor fit gives wide intervals. It needs
    32 rows, and refuses columns that depend on each other.

    Args:
        inputs: The distributions that `x` was drawn from, which narrow the intervals of a good
            fit by far. By default, the columns' own values stand in for them.
        second_order: Whether to estimate the interaction of each pair too.
        groups: Labels, each with the names of inputs to analyse as one. Those may be dependent.
        seed: Deals the rows into blocks, and draws the points that the surrogates are run on.

    Example:
        >>> import numpy as np, jaxsa
        >>> x = np.random.default_rng(0).uniform(-1, 1, (128, 2))
        >>> y = x[:, 0] + 3 * x[:, 0] * x[:, 1]
        >>> result = jaxsa.from_data.total_order(x, y, 2 * [jaxsa.Uniform(-1, 1)])
        >>> [round(float(index), 3) for index in result.total_order]
        [1.0, 0.75]
    """
    confidence = fraction("confidence", confidence, 0.95)
    inputs = None if inputs is None else space_of(inputs)
    data = Data.of(x, y, on_failure, least=_LEAST_ROWS, inputs=inputs)
    if inputs is None:
        grouping = resolve_groups(data.names, groups)
    else:
        grouping = inputs.grouping(groups)
        inputs = independent(inputs, "total_order", grouping.of_input)
    parts = Parts(len(grouping.names), bool(second_order))
    check_count(parts.size * data.outputs.size)
    warnings = [*data.warnings, *_check_independence(data, inputs, grouping)]

    scaling, split = scaling_of(data.y.T), Decomposition(np.array(grouping.of_input), parts)
    table = _Table.of(data, scaling, seed)
    if inputs is None:
        source = _Source.of_table(table, Form.of_table(data, x), split, seed)
    else:
        source = _Source.of_inputs(inputs, seed)
        # Dependence has had its own, sharper test.
        warnings += sample_warnings(inputs, data, np.inf, "")
    correction = _corrected(table, source, split, scaling)
    most = _surrogate_runs(correction, len(data.x), parts, known=inputs is not None)
    values = correction.estimate(scaling, confidence, Effort(most)).values
    if inputs is None:
        values = _zero_for_constants(values, data.x, split)

    # Known distributions and an exact fit need neither independent rows nor the tails.
    # An output that is mostly one value is met exactly wherever its rare rows are not.
    is_exact = (values["unexplained"] <= EXACT) & ((data.y == np.median(data.y, 0)).mean(0) <= 0.5)
    if inputs is None or not is_exact.all():
        warnings += [*data.families.warnings(_LEAST_ROWS), *data.thin_warnings()]
    info = Info(
        "Sobol' indices from data, by a corrected surrogate",
        grouping.names,
        data.outputs,
        data.n_runs,
        confidence,
        notes=data.notes(),
        doubts=(*warnings, *_fit_warnings(data, values["unexplained"])),
    )
    predictor = Predictor.of(correction, scaling, source.form, data.outputs)
    return announced(AdaptiveResult(info, values, n_failed=data.n_failed, expansion=predictor))


class _Table(NamedTuple):
    """The rows, along the last axes, in a random order: a fit may take only the first ones."""

    x: np.ndarray
    y: np.ndarray
    family: np.ndarray
    """Family f belongs to block f % `BLOCKS`."""

    @classmethod
    def of(cls, data: Data, scaling: OutputScaling, seed: Any) -> Self:
        family = data.families.splittable(_LEAST_ROWS).shuffled(seed)
        order = np.random.default_rng([*key_words(seed).tolist(), 2]).permutation(len(family))
        y = (data.y[order] - scaling.centre) / scaling.scale
        return cls(data.x[order].T, y.T, family[order])

    def distinct(self) -> Self:
        """For the fit, in which a replicate would pass for a check of its twin."""
        families = Families(self.family, int(self.family.max()) + 1)
        x, y, families = families.without_replicates(self.x.T, self.y.T)
        return type(self)(x.T, y.T, families.label)


class _Source(NamedTuple):
    """What is known of the inputs' distribution."""

    coordinates: Coordinates
    sample: Pairs
    pool: Pool
    partners: Callable[[int, int], np.ndarray]
    """A second point for each of a range of the table's rows."""
    is_orthonormal: bool
    form: Form

    @classmethod
    def of_inputs(cls, inputs: InputSpace, seed: Any) -> Self:
        keys = sequences.random_bits(key_words(seed), np.arange(4, dtype=np.uint32)).reshape(2, 2)
        sample, others = (
            SobolPairs(sequences.interleaved(2, len(inputs), key, BLOCKS), inputs.transform())
            for key in keys
        )
        apart = inputs.copula is None
        random = np.random.default_rng([*key_words(seed).tolist(), 3])
        pool = Tails(inputs.transform(), len(inputs)).pool(pool_size(len(inputs)), random)
        return cls(
            Coordinates.of(inputs),
            sample,
            pool,
            lambda *rows: others(*rows)[0],
            apart,
            Form.of(inputs),
        )

    @classmethod
    def of_table(cls, table: _Table, form: Form, split: Decomposition, seed: Any) -> Self:
        pairs = TablePairs(table.x, table.family, BLOCKS, split.group_of_input, key_words(seed))
        pool = Pool(pairs(0, size := pool_size(len(table.x)))[0], np.ones(size))
        return cls(Coordinates.of_sample(table.x), pairs, pool, pairs.partners, False, form)


def _corrected(
    table: _Table, source: _Source, split: Decomposition, scaling: OutputScaling
) -> Correction:
    problem = Problem(
        source.coordinates,
        split,
        BLOCKS,
        source.sample,
        source.pool,
        source.is_orthonormal,
        is_resampled=isinstance(source.sample, TablePairs),
    )
    points = table.distinct()
    lessons = Lessons(
        points.x, points.y, -scaling.centre / scaling.scale, np.ones(len(points.family))
    )
    correction = Correction(problem, lessons, points.family % FOLDS)
    n, step = len(table.family), _NUMBERS_AT_ONCE // len(table.x)
    for start in range(0, n, step):
        rows = slice(start, min(start + step, n))
        x = np.stack([table.x[:, rows], source.partners(rows.start, rows.stop)])
        block = table.family[rows] % BLOCKS
        correction.add_runs(Judges(x, table.y[:, rows], np.ones(len(block)), block))
    return correction


def _surrogate_runs(correction: Correction, rows: int, parts: Parts, *, known: bool) -> int:
    """Enough that their noise is small beside that of the table, unless the outputs are many."""
    outputs = min(max(map(len, correction.fits), default=1), 16)
    runs = max(min(32 * rows, 2**16), rows) * (parts.groups + 2)
    # With known distributions, a good fit leaves no other noise.
    return max(runs, 2**20 * known) * outputs


def _zero_for_constants(values: Terms, x: np.ndarray, split: Decomposition) -> Terms:
    """What a surrogate misses may belong to any input but one that never varies."""
    varies = (np.bincount(split.group_of_input, np.ptp(x, axis=0) > 0) > 0)[:, None]
    masks = {"first": varies, "total": varies, "second": varies[:, None] & varies}
    return {name: value * masks.get(name.split("_")[0], 1) for name, value in values.items()}


def _check_independence(data: Data, inputs: InputSpace | None, groups: Groups) -> list[Doubt]:
    """Raises if columns are dependent. Gives a warning if a design may only make them seem so."""
    # A group may hold dependent columns, unless `inputs` says that there are none.
    may_share = inputs is None or inputs.copula is not None
    group = np.array(groups.of_input) if may_share else np.arange(len(data.names))
    order = data.shuffled(0)
    # One row stands for each family. The rest would count the same evidence again.
    first = np.unique(data.families.splittable().label[order], return_index=True)[1]
    found = dependence.strongest(data.x[order[np.sort(first)]], group)
    if found is None or (found.may_be_design and found.strength < _HARMLESS):
        return []
    pair = f"{data.names[found.first]} and {data.names[found.second]}"
    if found.may_be_design:
        return [
            Doubt(
                "patterned_sample",
                f"{pair} move together in x, as some columns do in a quasi-random sample with few "
                "rows for its inputs, so their effects may be mixed up. Add rows. If the inputs "
                "themselves are dependent, these indices do not apply: "
                f"{accepting_correlation('data')}",
                (data.names[found.first], data.names[found.second]),
                voids=True,
            )
        ]
    if data.sweeps:
        raise ValueError(ONE_AT_A_TIME.message)
    dropped = " Leaving out the failed rows may have made them so." * bool(data.n_failed)
    raise ValueError(
        f"{pair} depend on each other in x, and total_order needs independent inputs.{dropped} "
        f"Leave out a column that follows from the others. As for dependent inputs, "
        f"{accepting_correlation('data')}"
    )


def _fit_warnings(data: Data, unexplained: np.ndarray) -> list[Doubt]:
    if not (poor := unexplained > _POOR).any():
        return []
    return [
        Doubt(
            "poor_fit",
            f"The surrogate misses {unexplained[poor].max():.0%} of the variance of "
            f"{data.outputs.describe(poor)}. That share may belong to any input, so each interval "
            "is a wide bracket, and the estimate within it is a guess. Add rows, or any input that "
            "x lacks; noise in y stays unexplained. If you can run the model, jaxsa.adaptive "
            "closes the bracket.",
            outputs=data.outputs.among(poor),
        )
    ]
